"""`qea log FILE...`: records from the lines that a logger has kept, with no board."""

import argparse
from pathlib import Path

from qea.cli.console import show, show_json
from qea.errors import InputError
from qea.logbook.csv_file import RecordsFile
from qea.logbook.reports import read_reports
from qea.report.text import counted

_FOR_A_BOARD = ("device", "follow", "raw", "save_station")


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "reports", nargs="*", metavar="FILE", help="a logger's files of a board's report lines, in place of the board"
    )


def run(args: argparse.Namespace, path: Path) -> int:
    if args.reports[0].lower().endswith(".toml"):
        raise InputError(f"{args.reports[0]}: expected a logger's file; give a station file with --station")
    for name in _FOR_A_BOARD:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for a board, and {args.reports[0]} is read without one")
    records = read_reports(*args.reports)
    added = RecordsFile(path, args.date_order).add(records)
    if args.json:
        show_json({"verdict": "pass", "file": path, "read": len(records), "added": added})
    else:
        show(f"{counted(len(records), 'record')} read; {counted(added, 'new record')} in {path}")
    return 0
