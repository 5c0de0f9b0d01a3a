"""Characterize switching latency: play a recording at its own rate, or judge a logic analyzer's capture."""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

from qea.cli import connecting, feeding, judging, options, reading
from qea.cli.console import note, progress_bar, show, show_json
from qea.latency.baseline import TOLERANCE, Baseline, load_baseline
from qea.latency.capture import judge_capture
from qea.latency.cost import flux_change
from qea.latency.measure import measure_latency
from qea.latency.result import LatencyResult
from qea.recordings import read_intervals
from qea.report.latency import terminal
from qea.report.verdict import document
from qea.station import Station

DEFAULT_SAMPLES = 400


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"Without FILES or --samples, the first {DEFAULT_SAMPLES} samples of the bundled recording are played."
    )
    reading.add_recordings(parser)
    options.add_station(parser)
    connecting.add_device(parser)
    feeding.add_feed(parser)
    judging.add_latency_limit(parser)
    parser.add_argument("--baseline", type=Path, metavar="FILE", help="fail if slower than this earlier result.json")
    parser.add_argument(
        "--tolerance",
        type=options.positive(float),
        default=100 * TOLERANCE,
        metavar="PERCENT",
        help="how much slower than the baseline passes (default: %(default)g)",
    )
    parser.add_argument("--capture", type=Path, metavar="FILE", help="judge this VCD or sigrok file, not a device")
    parser.add_argument(
        "--channels", type=options.pairs, default={}, metavar="marker=D0,up=D1,down=D2", help="the capture's channels"
    )
    options.add_out(parser, "result.json, junit.xml, valves.vcd and report.html")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    station = connecting.chosen_station(args)
    baseline = load_baseline(args.baseline, args.tolerance / 100) if args.baseline else None
    with judging.faults_recorded(args.out, "qea latency"):
        result = _from_capture(args, station, baseline) if args.capture else _from_device(args, station, baseline)
    result = _with_cost(args, station, result)
    if args.out:
        from qea.report.latency_files import write_latency_files  # it loads matplotlib

        write_latency_files(args.out, result, station.valves.active_high)
    if args.json:
        show_json(document(result))
    else:
        show(*terminal(result))
    if args.out:
        note(f"report: {args.out / 'report.html'}")
    return 0 if result.passed else 1


def _from_capture(args: argparse.Namespace, station: Station, baseline: Baseline | None) -> LatencyResult:
    return judge_capture(
        args.capture, station, args.channels, via=args.via, max_latency_us=args.max_latency_us, baseline=baseline
    )


def _from_device(args: argparse.Namespace, station: Station, baseline: Baseline | None) -> LatencyResult:
    how = replace(reading.read_options(args), samples=args.samples or (None if args.files else DEFAULT_SAMPLES))
    recordings = read_intervals(reading.recording_paths(args), station.quantizer.interval_s, how)
    sonic_port = feeding.sonic_port(args)
    with connecting.connect(args, station) as device, progress_bar("timing", "samples") as bar:
        return measure_latency(
            device,
            station,
            recordings,
            via=args.via,
            sonic_port=sonic_port,
            max_latency_us=args.max_latency_us,
            baseline=baseline,
            progress=bar,
        )


def _with_cost(args: argparse.Namespace, station: Station, result: LatencyResult) -> LatencyResult:
    """The cost is taken over whole intervals, since a few seconds have no flux to speak of."""
    if not result.latency_us.count:
        return result
    interval_s = station.quantizer.interval_s
    recordings = read_intervals(
        reading.recording_paths(args), interval_s, replace(reading.read_options(args), samples=None)
    )
    played = itertools.islice(recordings, 1 + int((result.samples - 1) / result.rate_hz / interval_s))
    return replace(result, flux_change=flux_change(played, station.settings(), result.latency_us.mean))
