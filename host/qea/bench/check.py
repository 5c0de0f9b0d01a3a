"""The check: play recordings through a board, and require what the reference makes of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from qea.bench.compare import (
    ASPECTS,
    Flux,
    Mismatch,
    differences,
    disagreements,
    first_mismatch,
    fluxes,
    knows_residuals,
    wrong_samples,
)
from qea.bench.coverage import Coverage, measuring_coverage
from qea.bench.crashes import crash_located, with_crash_located
from qea.bench.feed import Feed, feed_on, usual_via
from qea.bench.timing import Latency, LatencyTally
from qea.bench.trace import Trace
from qea.bench.unattended.phase import check_unattended
from qea.bench.unattended.result import LEFT_OUT, UnattendedResult
from qea.bench.unattended.spares import SpareTrials
from qea.bench.unnamed import with_unnamed_uses
from qea.bench.verdict import Judged
from qea.devices.base import Device
from qea.devices.link import Link
from qea.errors import InputError
from qea.harness.base import MAX_LATENCY_US, Via
from qea.logbook.board import FieldBoard
from qea.method import Diffusion, Parameters, Reference
from qea.progress import Progress, silent
from qea.recordings import Recording
from qea.station import Station
from qea.station.model import MAX_INTERVAL_SAMPLES
from qea.station.reference import ReferenceId

_CALM_SPAN = 0.1  # m/s; a recording whose w varies by no more than this is no wind, and shows nothing of any station
_SETTINGS_OPEN_NONE = "the station's settings open no valve in this wind, so no latency was measured"


@dataclass(frozen=True)
class DeviceInfo:
    name: str
    micropython: str | None = None
    machine: str | None = None
    build_id: str | None = None
    serial_number: str | None = None
    probe: str | None = None
    """The name of the probe that watched its pins."""


def device_info(link: Link) -> DeviceInfo:
    device, identity = link.device, link.identity
    probe = device.probe.device.name if device.probe else None
    return DeviceInfo(
        device.name, identity.micropython, identity.machine, identity.build_id, FieldBoard(link).serial, probe
    )


@dataclass(frozen=True)
class IntervalResult:
    """Parameters (m/s) and counts as the board gave them."""

    start: datetime | None
    source: str
    complete: bool
    seeded: bool
    offset: float
    threshold: float
    full_scale: float
    n: int
    n_up: int
    n_down: int
    missing: int
    mismatches: int
    flux: Mapping[str, Flux]


@dataclass(frozen=True)
class CheckResult(Judged):
    station: str
    device: DeviceInfo
    samples: int
    missing: int
    mismatches: int
    """Samples whose w_q or valve state differs from the reference's."""
    latency_us: Latency
    max_latency_us: float
    round_trip_us: Latency
    """From sending a sample to an idle board until its reply is back: an upper bound of the latency."""
    link_recoveries: int
    checks: Mapping[str, str | None]
    """Each aspect that was judged, with its first difference or None."""
    first_mismatch: Mismatch | None
    units: Mapping[str, str]
    intervals: tuple[IntervalResult, ...]
    unattended: UnattendedResult = LEFT_OUT
    """The fields above describe the recording only, but for the one entry `unattended` of `checks`."""
    disagreements: tuple[str, ...] = ()
    """Where the board's own report is not what the probe saw."""
    time: datetime | None = None
    """When the check began, in UTC."""
    coverage: Coverage | None = None
    """Only where it was asked for."""
    reference: ReferenceId | None = None
    """The user's own reference, if the board was judged by one and not by the stock method."""
    firmware: str | None = None
    """The folder of the user's own firmware, if the board ran one."""
    printed_lines: int = 0
    last_printed: tuple[str, ...] = ()
    """The last few of the lines that the board printed."""
    diffusion: Diffusion = "directional"
    """The station's. Without any, the method is REA, and its fluxes here are not comparable with eddy covariance."""

    @property
    def recordings(self) -> tuple[str, ...]:
        """The files that the intervals began in."""
        return tuple(dict.fromkeys(interval.source for interval in self.intervals if interval.source))

    def with_unattended(self, phase: UnattendedResult) -> "CheckResult":
        """This result and that phase's as one, which fails if either does.

        A station's settings may rightly open no valve in a wind. The phase then vouches for the timing.
        """
        checks = dict(self.checks)
        if phase.verdict != "skipped":
            checks["unattended"] = phase.first_failure
        timing_holds = phase.verdict == "pass" and "timing" in phase.checks
        if timing_holds and checks.get("latency") == _SETTINGS_OPEN_NONE:
            del checks["latency"]
        return replace(self, unattended=phase, checks=checks)


def check(
    device: Device,
    station: Station,
    recordings: Iterable[Recording],
    *,
    via: Via | None = None,
    sonic_port: str | None = None,
    realtime: bool = False,
    hold_shut: bool = False,
    max_latency_us: float = MAX_LATENCY_US,
    on_trace: Callable[[Trace], None] | None = None,
    progress: Progress = silent,
    unattended: bool = True,
    coverage: bool = False,
    reference: Path | str | None = None,
) -> CheckResult:
    """Stream the recordings through the board, and then have it sample on its own unless `unattended` is false.

    They go via USB, or via the sonic if the device has a probe. That way, any other real board needs `sonic_port`.
    With `hold_shut` no valve may move, and latency is not judged.
    With `coverage`, which needs `sim`, the result says which lines of the firmware never ran.
    `reference` is a Python file with the user's own `condition` or `quantize`, as in `Station.with_reference`.
    """
    station, console = station.with_reference(reference), device.console
    printed_before = console.line_count
    measuring = measuring_coverage(device, station) if coverage else nullcontext(lambda: None)
    trials = SpareTrials(device, station, hold_shut) if unattended else nullcontext()
    with console.shown_with_a_crash(), measuring as measured, trials as spares, Link(device) as link:
        link.require_build()
        with feed_on(link, station, via or usual_via(device), sonic_port, paced=realtime, hold_shut=hold_shut) as feed:
            result = judge(
                feed, station, recordings, max_latency_us=max_latency_us, on_trace=on_trace, progress=progress
            )
        phase = LEFT_OUT
        if unattended:
            phase = check_unattended(
                link, station, hold_shut=hold_shut, max_latency_us=max_latency_us, progress=progress, spares=spares
            )
            phase = with_crash_located(phase, device, station, hold_shut)
        result = result.with_unattended(with_unnamed_uses(phase, device, station))
    console.finish_lines()
    printed = console.line_count - printed_before
    last_printed = tuple(console.last_lines)[-printed:] if printed else ()
    return replace(result, coverage=measured(), printed_lines=printed, last_printed=last_printed)


def judge(
    feed: Feed,
    station: Station,
    recordings: Iterable[Recording],
    *,
    max_latency_us: float = MAX_LATENCY_US,
    on_trace: Callable[[Trace], None] | None = None,
    progress: Progress = silent,
) -> CheckResult:
    """Check a board through any feed. Each interval's `Trace` goes to `on_trace` and is then let go."""
    checks: dict[str, str | None] = dict.fromkeys(ASPECTS[:-1])
    if not knows_residuals(station):
        del checks["residuals"]
    units: dict[str, str] = {}
    disputed: dict[str, str] = {}
    began = datetime.now(UTC).replace(microsecond=0)
    intervals, mismatch = [], None
    latencies, round_trips = LatencyTally(), LatencyTally()
    samples = missing = 0
    has_wind = False
    for trace in _play(feed, station, recordings, progress):
        wrong, flux = wrong_samples(trace), fluxes(trace)
        for aspect, reason in differences(trace, wrong, flux).items():
            checks[aspect] = checks[aspect] or reason
        disputed = disagreements(trace) | disputed
        mismatch = mismatch or first_mismatch(trace, wrong)
        intervals.append(_interval_result(trace, int((wrong["w_q"] | wrong["valves"]).sum()), flux))
        latencies.add(trace.latency_us)
        round_trips.add(trace.played.streamed.round_trip_us.round(1))
        units.update(trace.recording.units)
        samples += trace.reference.n
        usable = trace.exact_w[np.isfinite(trace.exact_w)]
        has_wind = has_wind or bool(len(usable) and np.ptp(usable) > _CALM_SPAN)
        missing += len(trace.recording) - trace.reference.n
        if on_trace:
            on_trace(trace)
    if not intervals:
        raise InputError("there are no samples to check")

    latency = latencies.summary(feed.harness.latency_clock(feed.via))
    if not feed.hold_shut:
        checks["latency"] = latency.failure(max_latency_us)
        if has_wind and not latency.count and checks["valves"] is None:
            checks["latency"] = _SETTINGS_OPEN_NONE
    source = feed.link.device.source
    return CheckResult(
        station=station.name,
        device=device_info(feed.link),
        samples=samples,
        missing=missing,
        mismatches=sum(interval.mismatches for interval in intervals),
        latency_us=latency,
        max_latency_us=max_latency_us,
        round_trip_us=round_trips.summary(feed.link.device.pacing_clock),
        link_recoveries=feed.link.recoveries,
        checks=checks,
        first_mismatch=mismatch,
        units=units,
        intervals=tuple(intervals),
        disagreements=tuple(disputed.values()),
        time=began,
        reference=station.reference,
        diffusion=station.quantizer.diffusion,
        firmware=str(source.own_folder) if source and source.own_folder else None,
    )


def _play(feed: Feed, station: Station, recordings: Iterable[Recording], progress: Progress) -> Iterator[Trace]:
    settings = station.settings()
    reference, done, valve = None, 0, 0
    for index, original in enumerate(recordings):
        _require_playable(original, station)
        recording = feed.carried(original)
        wind = recording.w, recording.u, recording.v
        afresh = reference is None or recording.fresh
        if reference is None or afresh:
            reference, valve = Reference(settings, recording.rate_hz), 0
        decisions = reference.run(settings.condition(*wind))
        if afresh:
            feed.start(decisions.parameters, recording.rate_hz)
        with crash_located(feed.link.device, partial(_play_again, feed, station, recording, decisions.parameters)):
            played = feed.play(recording, _after(done, progress))
        exact_w = settings.condition(*wind, rounded=False)
        trace = Trace(index, recording, exact_w, decisions, played, station, feed.hold_shut, valve)
        done, valve = done + len(recording), int(trace.valve[-1]) if len(recording) else valve
        yield trace


def _play_again(like: Feed, station: Station, recording: Recording, parameters: Parameters, link: Link) -> None:
    with feed_on(link, station, like.via, None, paced=False, hold_shut=like.hold_shut) as feed:
        feed.start(parameters, recording.rate_hz)
        feed.play(recording, silent)


def _after(done: int, progress: Progress) -> Progress:
    """An interval's progress as that of the whole run, whose length is known only up to this interval's end."""
    return lambda count, total: progress(done + count, done + (total or 0))


def _require_playable(recording: Recording, station: Station) -> None:
    name = recording.source or "the recording"
    if station.settings().tilt and (recording.u is None or recording.v is None):
        raise InputError(f"{name}: the station's planar fit needs u and v; name their columns with --columns")
    if len(recording) > MAX_INTERVAL_SAMPLES:
        raise InputError(
            f"{name}: an interval at {recording.rate_hz:g} Hz has {len(recording)} samples, and a board takes "
            f"{MAX_INTERVAL_SAMPLES}; shorten quantizer.interval_s"
        )


def _interval_result(trace: Trace, mismatches: int, flux: Mapping[str, Flux]) -> IntervalResult:
    recording, summary = trace.recording, trace.played.summary
    return IntervalResult(
        start=recording.start,
        source=recording.source,
        complete=recording.complete,
        seeded=recording.fresh or trace.index == 0,
        offset=summary.offset,
        threshold=summary.threshold,
        full_scale=summary.full_scale,
        n=summary.n,
        n_up=summary.n_up,
        n_down=summary.n_down,
        missing=summary.missing,
        mismatches=mismatches,
        flux=flux,
    )
