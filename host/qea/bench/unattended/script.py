"""Writing the script for a station: wind, faults and commands that exercise whatever its file uses.

Whether a sample is taken must never hang on a few microseconds. So nothing but plain wind comes near the end of an
interval or while a record may still be written, and requests come while the sonic is silent or has just spoken.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qea.bench.model.figures import ENABLE_S, HOUSEKEEPING_S, RESYNC_PERIODS
from qea.harness.events import Ask, Enable, Event, Manual, RunPlan, Send, Skip, Start, Stop, Timing, Wind, own_period_s
from qea.method import Floats
from qea.protocol import sonic as codes
from qea.recordings import read_intervals
from qea.resources import bundled_recording
from qea.sonics import instrument
from qea.sonics.cases import Sentence, cases_of
from qea.sonics.delay import delay_budget
from qea.station import Station

DRIFT = 0.0013
"""The sonic's clock against the board's. It is some twenty times a real one's, to pass through every phase soon."""

DAY_S = 86_400
MIDNIGHT_MS = 1_719_792_000_000  # 1 July 2024, UTC
_WIND_SAMPLES = 2000
_SHUFFLE_STRIDE = 137  # it shares no factor with the count of blocks, so each block is taken once
_WIND_AT_ONCE = 2000  # sentences; the host hears from the board in between
_LONGEST_PLAN_S = 12 * DAY_S  # a board counts it by its ticks


@cache
def _recorded_wind() -> Floats:
    """Rows of u, v, w and Ts from the bundled recording."""
    parts = list(read_intervals(bundled_recording(), 1800))
    return np.hstack([np.array([part.u, part.v, part.w, part.scalars["ts"]]) for part in parts]).T


class ScriptWriter:
    """Each scene adds to it. `time` is where the script has got to, and the methods that play or wait move it on."""

    def __init__(self, station: Station, timing: Timing, hold_shut: bool) -> None:
        self.station, self.timing, self._hold_shut = station, timing, hold_shut
        self.sonic, self.cases = instrument(station.sonic), cases_of(station.sonic)
        self.events: list[Event] = []
        self.time = 0.0
        self.count = 0  # of the sonic's periods, silent ones too
        self.period = self.step = timing.period_s
        self.delay = delay_budget(station).queue_ms / 1000
        self._line_is_busy = self.sonic.wire_s > 0.7 * self.period  # it cannot carry a sonic that runs fast
        self.has_enable = station.field.enable_pin is not None
        # From the end of an interval until samples are surely taken again, in periods.
        self.pause = self.periods(self.delay + timing.write_s + timing.timer_s) + 2
        self.pause += RESYNC_PERIODS if timing.byte_s else 0
        settings = station.settings()
        seed, self.limit = settings.parameters(0, settings.initial_sigma_w), settings.max_w
        self.gust = min(1.1 * seed.full_scale, 0.6 * self.limit)  # enough to open a valve at once
        self._recording = _recorded_wind().copy()
        self._recording[:, 2] *= min(1.5 * seed.sigma_w, self.limit / 5) / self._recording[:_WIND_SAMPLES, 2].std()
        blocks = self._recording[:_WIND_SAMPLES].reshape(-1, 4, 4)  # shuffled, a short stretch varies enough
        self._wind = itertools.cycle(blocks[np.arange(len(blocks)) * _SHUFFLE_STRIDE % len(blocks)].reshape(-1, 4))
        self._notes: list[tuple[float, str]] = []

    def finished(self) -> list[Event]:
        """The events, with each plan told how long the board must wait for the bench."""
        events = []
        for event in self.events:
            if isinstance(event, Start):
                event = replace(event, plan=replace(event.plan, length_s=min(self.time - event.time, _LONGEST_PLAN_S)))
            events.append(event)
        return events

    def stop(self) -> None:
        self.events.append(Stop(self.time, self._hold_shut))

    def start(
        self, periods: int | None, least: int | None, *, drift: float = DRIFT, power_on: bool = False, **more: int
    ) -> float:
        """Begin a stretch with intervals of so many periods, and return their length in seconds."""
        own_period = self.period == own_period_s(self.station)
        interval_ms = periods and round(1000 * periods * self.period)
        plan = RunPlan(interval_ms, least, None if own_period else round(1e6 * self.period), **more)
        self.events.append(Start(self.time, plan, power_on))
        self.get_ready(drift, enables=not power_on)
        return interval_ms / 1000 if interval_ms else self.station.quantizer.interval_s

    def get_ready(self, drift: float = DRIFT, *, enables: bool = True) -> None:
        """After a start, wait until the board would take a sample."""
        self.step = self.period * (1 + (abs(drift) if self._line_is_busy else drift))
        self.wait(self.timing.write_s + self.timing.timer_s)
        if self.has_enable and enables:
            self.enable(True)
            self.wait(2 * HOUSEKEEPING_S + ENABLE_S + self.period + self.timing.timer_s)
        self.count = 0

    def power_on_station(self) -> None:
        """Begin a spare board's script with no test run, so that every setting is the station's own."""
        self.events.append(Start(self.time, RunPlan(), power_on=True, is_test=False))

    def note(self, occasion: str) -> None:
        """Say what is special from now on, for the reason of a fault."""
        self._notes.append((self.time, occasion))

    def on_occasion(self, time: float, reason: str) -> str:
        occasions = [occasion for since, occasion in self._notes if since <= time]
        return ", ".join([*occasions[-1:], reason])

    def skip_until(self, time: float) -> None:
        """Let days pass at once. It may only come between a start and its first sentence."""
        self.wait(3 * HOUSEKEEPING_S + 2 * self.period)  # the board sees to its LED only between two sleeps
        self.events.append(Skip(self.time, max(0, math.floor(time - self.time))))
        self.time = max(self.time, time)

    def plain(self, w: float, u: float = 1.5, v: float = -0.5, ts: float = 21.5) -> Sentence:
        return next(self._encode(np.array([[u, v, w, ts]])))

    def calm(self) -> Sentence:
        return self.plain(0.25)

    def _encode(self, rows: Floats) -> Iterator[Sentence]:
        u, v, w, ts = rows.T
        sent = self.sonic.encode(u, v, w, ts, self.count)
        values = np.array([sent.u, sent.v, sent.w, sent.ts]).T.tolist()
        for data, decided_at, carried in zip(sent.sentences, sent.accept_at.tolist(), values, strict=True):
            outcome = codes.FLAGGED if math.isnan(carried[2]) else codes.GOOD
            yield Sentence(data, outcome, len(data) - 1 - decided_at, *carried)

    def send(self, sentence: Sentence, what: str = "", jitter_s: float = 0) -> None:
        self.skip(1)
        self.events.append(Send(self.time + jitter_s, sentence, what, self.count, jitter_s))

    def send_all(self, sentences: Iterable[Sentence], what: str = "") -> None:
        for sentence in sentences:
            self.send(sentence, what)

    def play(self, rows: Iterable[Iterable[float]]) -> None:
        """Each row has u, v, w and Ts."""
        self.send_all(self._encode(np.array(list(rows), float)))

    def play_wind(self, count: int) -> None:
        self.play(itertools.islice(self._wind, count))

    def play_recording(self, count: int) -> None:
        """The bundled recording in its own order, and round again if need be. A sample must come just before it."""
        for first in range(0, count, _WIND_AT_ONCE):
            rows = self._recording.take(np.arange(first, min(first + _WIND_AT_ONCE, count)), axis=0, mode="wrap")
            u, v, w, ts = rows.T
            playback, began = self.sonic.encode(u, v, w, ts, self.count), self.time + self.step
            self.skip(len(rows))
            self.events.append(Wind(began, playback, self.step, self.count))

    def steady(self, w: float, count: int, ts: float = 20) -> None:
        self.play([(0, 0, w, ts)] * count)

    def play_until(self, time: float) -> None:
        """A very short interval may have ended already."""
        if (count := int((time - self.time) / self.step)) > 0:
            self.play_wind(count)

    def skip(self, periods: int) -> None:
        self.time += periods * self.step
        self.count += periods

    def wait(self, seconds: float) -> None:
        self.skip(self.periods(seconds))

    def silent_until(self, time: float) -> None:
        self.skip(max(0, int((time - self.time) / self.step)))

    def fall_silent(self) -> None:
        """Until the valves have come to rest."""
        self.wait(2 * self.period + self.delay + self.timing.timer_s)

    def end_in_silence(self, boundary: float) -> None:
        self.fall_silent()
        self.silent_until(boundary)
        self.wait(self.timing.write_s + 2 * self.timing.timer_s + 2 * self.period)
        self.ask()

    def dead_calm(self, spare_periods: int = 0, ts: float = 20) -> None:
        """Begin a stretch with an interval that takes sigma to its floor. The next has so many periods to spare."""
        self.start(spare_periods + self.pause + 20, 2)
        self.steady(0, 4, ts)
        self.hold_briefly()

    def hold_briefly(self) -> None:
        """End the interval by way of the manual mode."""
        self.fall_silent()
        self.events.append(Manual(self.time, frozenset(), 60))
        self.skip(2)
        self.events.append(Manual(self.time, frozenset(), 0))

    def enable(self, active: bool) -> None:
        self.events.append(Enable(self.time + self.period / 4, active))

    def ask(self) -> None:
        self.events.append(Ask(self.time))

    def periods(self, seconds: float) -> int:
        return math.ceil(seconds / self.period - 1e-9)
