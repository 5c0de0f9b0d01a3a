"""Latency from a paced run on a board. The run is a whole check too: a fast wrong valve is worth nothing."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from qea.bench.check import device_info, judge
from qea.bench.feed import Feed, feed_on, usual_via
from qea.bench.timing import LatencyTally
from qea.bench.trace import Trace
from qea.devices.base import Clock, Device
from qea.devices.link import Link
from qea.devices.probe import RESPONSE, PinEdge
from qea.errors import FirmwareError, InputError, RigError
from qea.harness.base import MAX_LATENCY_US, Via
from qea.harness.choose import harness_for
from qea.latency import loads as loading
from qea.latency.baseline import Baseline, load_name
from qea.latency.pieces import piece_lengths_s, pieces, repeated
from qea.latency.result import Heap, LatencyResult, characterize
from qea.latency.tally import RunTally
from qea.latency.timeline import Spread, Timeline
from qea.progress import Progress, silent
from qea.recordings import Recording
from qea.station import Station


def measure_latency(
    device: Device,
    station: Station,
    recordings: Iterable[Recording],
    *,
    via: Via | None = None,
    sonic_port: str | None = None,
    max_latency_us: float = MAX_LATENCY_US,
    baseline: Baseline | None = None,
    progress: Progress = silent,
    reference: Path | str | None = None,
    duration_s: float | None = None,
    loads: Collection[str] = (),
    on_partial: Callable[[LatencyResult], object] | None = None,
) -> LatencyResult:
    """Play recordings at their own rate. `via`, `sonic_port` and `reference` are those of `check`.

    With `duration_s` they are repeated for so long, on the board's clock. With `loads`, which are `fetch`, `records`
    and `silence`, the board samples on its own. If Ctrl-C, a crash or the rig ends such a run, `on_partial` is given
    the result so far before the error is raised.
    """
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise InputError(f"a run lasts some seconds, not {duration_s:g}")
    if loads and via == "usb":
        raise InputError("under --load the board samples its sonic, as on a tower; leave --via usb out")
    station = station.with_reference(reference)
    rounds = loading.rounds_for(loads) if loads else {}
    via = via or ("sonic" if loads else usual_via(device))
    harness = harness_for(device, station)
    clock = loading.load_clock(device, station) if loads else harness.latency_clock(via)
    if baseline:
        baseline.require(clock, via, station.name, load_name(loads))
    with Link(device) as link:
        link.require_build()
        run = _Measurement(link, station, clock, via, max_latency_us, progress)
        try:
            if loads:
                run.play_rounds(rounds, recordings, duration_s)
            else:
                edges = harness.capture() if via == "sonic" and duration_s is None else []
                with feed_on(link, station, via, sonic_port, paced=True, hold_shut=False) as feed:
                    if duration_s is None:
                        run.stream(feed, recordings, edges)
                    else:
                        run.stream_for(feed, recordings, duration_s)
            status = link.status()
        except (KeyboardInterrupt, FirmwareError, RigError) as error:
            if on_partial and run.samples:
                on_partial(_cut_short(run.result(baseline), error))
            raise
    return replace(run.result(baseline), heap=Heap(status.heap_used, status.heap_free))


def _cut_short(result: LatencyResult, error: BaseException) -> LatencyResult:
    if isinstance(error, FirmwareError):
        return replace(result, checks={"runs": str(error), **result.checks})
    return replace(result, stopped=str(error) or "interrupted")


class _Measurement:
    """All that a run has found so far."""

    def __init__(
        self, link: Link, station: Station, clock: Clock, via: Via, max_latency_us: float, progress: Progress
    ) -> None:
        self._link, self._station, self._clock, self._via = link, station, clock, via
        self._limit_us, self._progress = max_latency_us, progress
        self._device = device_info(link)
        self._tally: RunTally | None = None
        self._round_trips, self._timed_closings = LatencyTally(), LatencyTally()
        self._checks: dict[str, str | None] = {}
        self._disagreements: tuple[str, ...] = ()
        self._sources: dict[str, None] = {}
        self._missed = 0
        self._total: int | None = None
        self._first_sent_s: float | None = None

    @property
    def samples(self) -> int:
        return self._tally.samples if self._tally else 0

    def stream_for(self, feed: Feed, recordings: Iterable[Recording], duration_s: float) -> None:
        for piece in pieces(recordings, duration_s):
            self._total = self._total or round(duration_s * piece.rate_hz)
            self.stream(feed, [piece])

    def stream(self, feed: Feed, recordings: Iterable[Recording], edges: Sequence[PinEdge] = ()) -> None:
        """Play and check the recordings in one go. `edges` is filled meanwhile, where a probe captures them."""
        parts, rates = [], []

        def keep(trace: Trace) -> None:
            streamed = trace.played.streamed
            parts.append((streamed.sent_s, streamed.round_trip_us, trace.valve, trace.latency_us))
            rates.append(trace.recording.rate_hz)

        checked = judge(
            feed, self._station, recordings, max_latency_us=self._limit_us, on_trace=keep, progress=self._show_progress
        )
        sent_s, round_trip_us, valve, latency_us = map(np.concatenate, zip(*parts, strict=True))
        period_us = 1e6 / rates[0]
        if self._first_sent_s is None:
            self._first_sent_s = float(sent_s[0])
        if np.isnan(sent_s).any():
            arrival_us = (self.samples + np.arange(len(valve), dtype=float)) * period_us
        else:
            arrival_us = (sent_s - self._first_sent_s) * 1e6
        captured = [((time - sent_s[0]) * 1e6, name, high) for time, name, high in edges if name != RESPONSE]
        lost = max(0, sum(interval.missing for interval in checked.intervals) - checked.missing)
        where = f"in the piece that begins at sample {self.samples:,}, " if self.samples else ""
        self._note({aspect: reason and where + reason for aspect, reason in checked.checks.items()})
        self._missed += lost + int((round_trip_us > period_us).sum())
        self._round_trips.add(round_trip_us)
        self._disagreements = self._disagreements or checked.disagreements
        self._sources |= dict.fromkeys(checked.recordings)
        self._tally = self._tally or RunTally(self._clock, period_us, self._limit_us)
        self._tally.add(Timeline(self._clock, period_us, arrival_us, valve, latency_us, captured))
        self._show_progress(0, self.samples)

    def play_rounds(
        self, rounds: Mapping[str, Sequence[str]], recordings: Iterable[Recording], duration_s: float | None
    ) -> None:
        """The loads take turns, so that each meets all hours of the run. Each has at least one round."""
        rate_hz = self._station.sonic.rate_hz
        if duration_s is None:
            recordings = list(recordings)
            duration_s = sum(map(len, recordings)) / rate_hz
        self._total = round(duration_s * rate_hz)
        self._tally = tally = RunTally(self._clock, 1e6 / rate_hz, self._limit_us, list(rounds))
        wind, now_us = loading.wind_of(self._noting_sources(repeated(recordings))), 0.0
        for length_s in piece_lengths_s(first_s=8):
            share = math.ceil((self._total - tally.samples) / len(rounds))
            samples = min(share, round(length_s * rate_hz))
            for name, loads in rounds.items():
                played = loading.play_round(
                    self._link, self._station, loads, wind, samples, now_us, self._show_progress
                )
                self._note({"valves": played.wrong_move and f"under the load {name}, {played.wrong_move}"})
                self._missed += played.lost
                self._timed_closings.add(played.timed_closings_us)
                tally.add(played.timeline, load=name, samples=played.samples, missed=played.lost)
                now_us = played.timeline.arrival_us[-1] + tally.period_us
            if samples == share or tally.samples >= self._total:
                return

    def result(self, baseline: Baseline | None) -> LatencyResult:
        assert self._tally
        not_checked = []
        if self._clock == "script":
            not_checked.append("the time that the firmware's work takes: on sim only the script moves the clock")
        if {"fetch", "silence"} <= self._tally.loads().keys():
            not_checked.append("a host's request just before the sonic starts again, which can cost a sample")
        if self._missed and not self._tally.loads():
            not_checked.append(f"why samples were missed ({self._missed:,}): this computer may have held them up")
        result = characterize(
            self._tally,
            station=self._station.name,
            device=self._device,
            via=self._via,
            missed=self._missed,
            checks=self._checks,
            max_latency_us=self._limit_us,
            baseline=baseline,
            not_checked=not_checked,
        )
        round_trip = Spread.of_tally(self._round_trips, self._link.device.pacing_clock)
        return replace(
            result,
            round_trip_us=round_trip,
            timed_closings_us=Spread.of_tally(self._timed_closings, self._clock)
            if self._timed_closings.count
            else None,
            disagreements=self._disagreements,
            recordings=tuple(self._sources),
            reference=self._station.reference,
        )

    def _note(self, checks: Mapping[str, str | None]) -> None:
        """Keep each aspect's first failure. That of the latency gives way to a judgement of the whole run."""
        for aspect, reason in checks.items():
            self._checks[aspect] = self._checks.get(aspect) or reason

    def _noting_sources(self, recordings: Iterable[Recording]) -> Iterator[Recording]:
        for recording in recordings:
            if recording.source:
                self._sources[recording.source] = None
            yield recording

    def _show_progress(self, done: int, total: int | None) -> None:
        self._progress(self.samples + done, self._total or total)
