"""Fit the plane of the mean wind to recordings, or take it from a one-sector EddyPro result.

With --station, the plane is written into that file's [planar_fit] table.
"""

import argparse
from typing import get_args

from qea.cli import options, reading
from qea.cli.console import progress_bar, show, show_json
from qea.errors import InputError
from qea.files import write_file
from qea.fluxes.eddypro import Frame, is_eddypro_fit, read_eddypro_fit
from qea.fluxes.tilt import SiteFit, fit_tilt
from qea.method import Tilt
from qea.recordings import read_intervals
from qea.report.data import json_text
from qea.report.tilt import tilt_document, tilt_figure, tilt_summary
from qea.settings import parse_settings
from qea.station import Station, load_station, update_station


def configure(parser: argparse.ArgumentParser) -> None:
    reading.add_recordings(parser)
    options.add_station(parser)
    parser.add_argument("--dry-run", action="store_true", help="leave the station file as it is")
    parser.add_argument(
        "--min-speed",
        type=options.positive(float),
        default=0.0,
        metavar="M/S",
        help="leave out intervals with less mean horizontal wind",
    )
    parser.add_argument("--frame", choices=get_args(Frame), help="what EddyPro did to u and v before it fitted")
    options.add_out(parser, "result.json and planar_fit.png")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    tilt, fit = _plane(args, load_station(args.station))
    values = {name: round(value, 7) + 0.0 for name, value in vars(tilt).items()}  # no -0.0
    parse_settings(Station, {"planar_fit": values}, "a board cannot use this plane (are u, v and w the right columns?)")
    written = args.station is not None and not args.dry_run
    document = tilt_document(tilt, fit) | {"written": args.station if written else None}
    if args.out and fit:
        from qea.report.plots import image_bytes

        write_file(args.out / "planar_fit.png", image_bytes(tilt_figure(fit)))
    if written:
        update_station(args.station, "planar_fit", values)
    if args.out:
        write_file(args.out / "result.json", json_text(document))
    if args.json:
        show_json(document)
    elif written:
        show(*tilt_summary(tilt, fit), f"Wrote [planar_fit] in {args.station}. Flash the board for it to take effect.")
    else:
        lines = [f"{name} = {value}" for name, value in values.items()]
        show(*tilt_summary(tilt, fit), "For the station file (--station FILE writes it there):", "[planar_fit]", *lines)
    return 0


def _plane(args: argparse.Namespace, station: Station) -> tuple[Tilt, SiteFit | None]:
    paths = reading.recording_paths(args)
    if imported := next(filter(is_eddypro_fit, paths), None):
        if len(paths) > 1:
            raise InputError(f"{imported} is an EddyPro result; give it alone, or give only recordings")
        return read_eddypro_fit(imported, station, args.frame), None
    if args.frame:
        raise InputError("--frame is for an EddyPro result; recordings must hold u and v as the sonic sends them")
    with progress_bar("Averaging", "intervals") as progress:
        intervals = read_intervals(paths, station.quantizer.interval_s, reading.read_options(args))
        fit = fit_tilt(intervals, station, args.min_speed, progress)
    return fit.plane.tilt, fit
