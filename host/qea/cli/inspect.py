"""Show what was read from recordings: format, period, rate, columns and units, missing samples and statistics."""

import argparse
from pathlib import Path

from qea.cli.console import progress_bar, show, show_json
from qea.cli.options import add_json, add_out, add_station
from qea.cli.reading import add_recordings, read_options, recording_paths
from qea.files import write_file
from qea.recordings import inspect_recordings
from qea.report import inspect as report
from qea.report.data import json_text
from qea.station import load_station


def configure(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    add_station(parser)
    add_json(parser)
    add_out(parser, "result.json and report.html")
    parser.add_argument("--plot", type=_picture, metavar="FILE", help="plot the series into a .png, .pdf or .svg file")


def run(args: argparse.Namespace) -> int:
    station = load_station(args.station)
    with progress_bar("reading", "samples") as progress:
        result = inspect_recordings(
            recording_paths(args),
            read_options(args),
            max_w=station.sonic.max_w,
            interval_s=station.quantizer.interval_s,
            progress=progress,
        )
    if args.plot:
        from qea.report.plots import image_bytes

        write_file(args.plot, image_bytes(report.figure(result), args.plot.suffix[1:].lower()))
    if args.out:
        write_file(args.out / "result.json", json_text(report.document(result)))
        write_file(args.out / "report.html", report.page(result))
    if args.json:
        show_json(report.document(result))
    else:
        show(*report.terminal(result))
    return 0


def _picture(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError(f"expected a file name that ends in .png, .pdf or .svg, found {text!r}")
    return Path(text)
