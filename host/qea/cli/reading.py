"""The options of every command that reads recordings."""

import argparse
from pathlib import Path

from qea.cli.options import pairs, positive
from qea.recordings import ReadOptions
from qea.resources import bundled_recording

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILES", help="files, folders or globs (default: the bundled recording)"
    )
    group = parser.add_argument_group("reading recordings")
    group.add_argument("--samples", type=positive(int), metavar="N", help="use the first N samples only")
    group.add_argument(
        "--columns", type=pairs, action=_Merge, metavar="w=3,ts=4", help="columns, by name or by position from 1"
    )
    group.add_argument(
        "--units",
        type=pairs,
        action=_Merge,
        metavar="w=cm/s,ts=K",
        help="units, where the files lack or misstate them",
    )
    group.add_argument("--rate", type=positive(float), metavar="HZ", help="sample rate, where the files do not give it")
    group.add_argument("--align", action="store_true", help="align intervals to the clock, not to the first sample")
    group.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read a date such as 01/02/2024")
    group.add_argument("--decimal", type=_mark, metavar="MARK", help="point or comma: how to read 1,234")
    group.add_argument("--delimiter", type=_mark, metavar="MARK", help="a character, tab or space (default: detected)")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251 or gbk (default: detected)")


def recording_paths(args: argparse.Namespace) -> list[Path]:
    return list(args.files) or bundled_recording()


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        columns=args.columns or {},
        rate_hz=args.rate,
        samples=args.samples,
        align=args.align,
        units=args.units or {},
        date_order=args.date_order,
        decimal=args.decimal,
        delimiter=args.delimiter,
        encoding=args.encoding,
    )


class _Merge(argparse.Action):
    """Repeating the option adds to it."""

    def __call__(self, parser: object, namespace: argparse.Namespace, given: object, option: object = None) -> None:
        assert isinstance(given, dict)
        setattr(namespace, self.dest, (getattr(namespace, self.dest) or {}) | given)


def _mark(text: str) -> str:
    return _MARKS.get(text.lower(), text)
