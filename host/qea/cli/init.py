"""Write a station file that lists every key, with its default and what it means."""

import argparse
from pathlib import Path

from qea.cli.console import show
from qea.errors import InputError
from qea.files import write_file
from qea.settings import parse_settings
from qea.station import Station
from qea.station.boards import BOARDS
from qea.station.template import station_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("station.toml"), metavar="FILE", help="default: station.toml"
    )
    parser.add_argument("--board", type=str.upper, choices=BOARDS, metavar="ID", help=f"one of {', '.join(BOARDS)}")
    parser.add_argument("--name", help="the station's name (default: the file's)")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    path = args.file / "station.toml" if args.file.is_dir() else args.file
    if path.exists() and not args.force:
        raise InputError(f"{path} exists; name another file, or replace it with --force")
    keys = {"name": path.stem if args.name is None else args.name, "board": args.board or Station().board}
    write_file(path, station_text(parse_settings(Station, keys, str(path))))
    show(f"Wrote {path}. Set its pins and sonic, then give it to `qea build`.")
    return 0
