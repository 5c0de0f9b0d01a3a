"""The options of every command that reads recordings."""

import argparse
from pathlib import Path

from qea.cli.options import positive
from qea.recordings import ReadOptions
from qea.resources import bundled_recording


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILES", help="recordings (default: the bundled one)")
    group = parser.add_argument_group("reading recordings")
    group.add_argument("--samples", type=positive(int), metavar="N", help="use the first N samples only")
    group.add_argument(
        "--columns", type=_columns, default={}, metavar="w=3,ts=4", help="columns, by name or by position from 1"
    )
    group.add_argument("--rate", type=positive(float), metavar="HZ", help="sample rate, where the files do not give it")
    group.add_argument("--align", action="store_true", help="align intervals to the clock, not to the first sample")


def recording_paths(args: argparse.Namespace) -> list[Path]:
    return list(args.files) or bundled_recording()


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(columns=args.columns, rate_hz=args.rate, samples=args.samples, align=args.align)


def _columns(text: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in text.split(",")]
    if not all(name.strip() and column.strip() for name, _, column in pairs):
        raise argparse.ArgumentTypeError(f"expected pairs such as w=3,ts=4, found {text!r}")
    return {name.strip().lower(): column.strip() for name, _, column in pairs}
