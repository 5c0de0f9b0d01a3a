"""The script for a station: wind, faults and commands that exercise whatever its file uses.

Whether a sample is taken must never hang on a few microseconds. So nothing but plain wind comes near the end of an
interval or while a record may still be written, and requests come while the sonic is silent or has just spoken.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qea.bench.unattended.events import (
    Ask,
    Enable,
    Event,
    Interrupt,
    Manual,
    RunPlan,
    Send,
    SetClock,
    Start,
    Stop,
    Timing,
)
from qea.bench.unattended.model.promises import ENABLE_S, HOUSEKEEPING_S, RESYNC_PERIODS, turns
from qea.method import GRID, Floats
from qea.protocol import sonic as codes
from qea.recordings import ReadOptions, read_intervals
from qea.resources import bundled_recording
from qea.sonics import instrument
from qea.sonics.cases import Sentence, cases_of
from qea.sonics.delay import delay_budget
from qea.station import Station

DRIFT = 0.0013
"""The sonic's clock against the board's. It is some twenty times a real one's, to pass through every phase soon."""

_MIDNIGHT_MS = 1_719_792_000_000  # 1 July 2024, UTC
_WIND_SAMPLES = 2000
_FAULT_PERIODS = 34  # more than the scene of faults takes in any format
_LEAST_SAMPLES = 14  # more than that scene brings, and fewer than an interval of wind does
# How late each sentence is, in periods, or None if it never comes. No pause is near that which makes a silence.
_JITTER = (0.35, -0.35, 0.35, 0, -0.35, 0.35, None, -0.35, -0.35, None, 0.35, 0, 0.7, 0, 0, 0.9, 0, 0, None, 0)


def write_script(station: Station, timing: Timing, *, restart: bool, thorough: bool, hold_shut: bool) -> list[Event]:
    """The events in the order of time. `thorough` adds what is too long for a board that lives in real time."""
    script = _Script(station, timing)
    if thorough:
        script.full_ring()
    script.faults_and_wind()
    script.enable_and_manual()
    if thorough:
        script.odd_sentences()
        script.jitter()
        for sign in (1, -1):
            script.calm_and_storm(sign)
        script.visits()
        script.own_interval()
    script.stop(hold_shut)
    if restart:
        script.interrupt()
        script.restart()
        script.stop(hold_shut)
    return script.finished()


@cache
def _recorded_wind() -> Floats:
    """Rows of u, v, w and Ts from the bundled recording, shuffled in blocks so that a short stretch varies enough."""
    (part,) = read_intervals(bundled_recording()[:1], 1800, ReadOptions(samples=_WIND_SAMPLES))
    rows = np.array([part.u, part.v, part.w, part.scalars["ts"]]).T
    blocks = rows.reshape(-1, 4, 4)
    return blocks[np.arange(len(blocks)) * 137 % len(blocks)].reshape(-1, 4)


class _Script:
    def __init__(self, station: Station, timing: Timing) -> None:
        self._station, self._timing = station, timing
        self._sonic, self._cases = instrument(station.sonic), cases_of(station.sonic)
        self._events: list[Event] = []
        self._time = 0.0
        self._count = 0  # of the sonic's periods, silent ones too
        self._period = self._step = timing.period_s
        self._delay = delay_budget(station).queue_ms / 1000
        self._has_enable = station.field.enable_pin is not None
        # From the end of an interval until samples are surely taken again, in periods.
        self._pause = self._periods(self._delay + timing.write_s + timing.timer_s) + 2
        self._pause += RESYNC_PERIODS if timing.byte_s else 0
        settings = station.settings()
        seed, self._limit = settings.parameters(0, settings.initial_sigma_w), settings.max_w
        self._gust = min(1.1 * seed.full_scale, 0.6 * self._limit)  # enough to open a valve at once
        wind = _recorded_wind().copy()
        wind[:, 2] *= min(1.5 * seed.sigma_w, self._limit / 5) / wind[:, 2].std()
        self._wind = itertools.cycle(wind)

    def finished(self) -> list[Event]:
        """The events, with each plan told how long the board must wait for the bench."""
        events = []
        for event in self._events:
            if isinstance(event, Start):
                event = replace(event, plan=replace(event.plan, length_s=self._time - event.time))
            events.append(event)
        return events

    def stop(self, hold_shut: bool) -> None:
        self._events.append(Stop(self._time, hold_shut))

    def faults_and_wind(self) -> None:
        """By a clock that is set: an interval of faults, then two of wind, between which the channels swap."""
        length = max(_FAULT_PERIODS + 6, self._pause + _LEAST_SAMPLES + 6)
        first_swapped = turns(self._station) // 2 if self._station.field.swap_every else 0
        interval_s = self._start(length, _LEAST_SAMPLES, turn=max(0, first_swapped - 2))
        interval_ms = round(1000 * interval_s)
        self._events.append(SetClock(self._time, (_MIDNIGHT_MS // interval_ms - 1) * interval_ms))
        began = self._time
        self._wait(self._timing.timer_s + 1.3 * self._period)
        self._count = 0
        self._faults()
        self._silent_until(began + interval_s - 4 * self._period - self._timing.timer_s)
        self._blow_until(began + 3 * interval_s - 4 * self._period - self._timing.timer_s)
        self._end_in_silence(began + 3 * interval_s)

    def enable_and_manual(self) -> None:
        """By a clock that is not set: the enable input comes and goes, and then a manual mode times out."""
        hold = self._pause + 4 + self._periods(self._delay)
        self._start(self._pause + hold + 16 + self._periods(2 * ENABLE_S), 4, drift=-DRIFT)
        self._blow(6)
        if self._has_enable:
            for active in (False, True):
                self._enable(active)
                self._blow(self._periods(ENABLE_S) + 3 + self._pause + 3)
        self._fall_silent()
        self._events.append(Manual(self._time, frozenset(["up", "down"]), round(hold * self._period, 3), bank=1))
        self._wait(self._timing.write_s + self._timing.timer_s + self._period)
        self._send_all(self._plain(w) for w in (self._gust, -self._gust, 0))
        self._skip(hold + 1)
        self._wait(self._timing.write_s + self._timing.timer_s)
        self._blow(6)
        self._fall_silent()
        self._ask()

    def interrupt(self) -> None:
        """A visit with a terminal, in the middle of an interval."""
        self._start(self._pause + 20, 4)
        self._blow(6)
        self._fall_silent()
        self._events.append(Interrupt(self._time))

    def restart(self) -> None:
        """From power-on, with no host, and with nothing wired to the enable input at first."""
        self._start(12 + self._pause * self._has_enable, 4, power_on=True)
        if self._has_enable:
            self._blow(3)
            self._enable(True)
        began = self._time
        self._blow(8 + (self._pause + self._periods(ENABLE_S)) * self._has_enable)
        slack = self._delay + ENABLE_S + 4 * self._period if self._has_enable else 0
        self._end_in_silence(began + slack + (13 + self._pause * self._has_enable) * self._period)

    def full_ring(self) -> None:
        """Many short intervals in a small ring of records, through the end of the cycle of banks and swaps.

        None has enough samples to set parameters, so the records that are left still show the station file's.
        """
        length = self._pause + 7
        cycle = turns(self._station)
        interval_s = self._start(length, 4, drift=0, turn=max(0, cycle - 5), segment_records=3, records_kept=6)
        began = self._time + self._step
        for index in range(11):
            self._silent_until(began + index * interval_s + 1.5 * self._period * bool(index))
            self._time = began + index * interval_s + (self._period if index else -self._period)  # in whole periods
            self._blow(3)
        self._fall_silent()
        self._ask()

    def odd_sentences(self) -> None:
        """Every variant of the format and the limits of its values, with the board's status after each.

        After a dead calm, any wind opens a valve. The valves rest before each bad sentence, so acting on one shows.
        """
        self._dead_calm()
        self._fall_silent()
        interval_s = self._start(360, 2)
        began = self._time
        self._blow(7)  # an R3 gives its output mode in every sixth sentence
        for sentence in self._cases.variants(lambda: self._count):
            if sentence.outcome != codes.GOOD:
                self._time += self._step  # this is no skip, since the sentence already carries its count
            self._send(sentence, "a variant of the format")
            self._ask()
        limit = self._limit
        for u, w, ts in [(1, 0, -40), (60, limit, 45), (-60, -limit, math.nan), (1, math.nan, 20), (1, 0, 0)]:
            self._send(self._plain(w, u=u, ts=ts))
            self._ask()
        self._send_all(self._plain(sign * (limit + step)) for step in (2 * GRID, 0.011) for sign in (1, -1))
        self._blow(3)
        # A damaged sentence between two samples leaves the pulse of the first alone.
        self._send(self._plain(self._gust))
        between = list(self._cases.bad_checksum(self._plain(-self._gust), self._calm))
        if len(between) == 1:
            self._events.append(Send(self._time + 0.8 * self._period, between[0], "a damaged sentence", self._count))
        self._blow(3)
        if self._sonic.has_counter:  # which must tell a late sentence from a missing one, also across its own wrap
            self._silent_until(self._time + (60 - self._count % 64) * self._step)
            self._blow(2)
            self._skip(4)
            self._blow(1)
            self._time += 0.7 * self._period
            self._blow(3)
        self._skip(40)  # more than a short counter can tell
        self._blow(3)
        self._end_in_silence(began + self._step + interval_s)

    def jitter(self) -> None:
        """Sentences come early and late, as through a logger or a radio. Only those that never come are missing."""
        interval_s = self._start(len(_JITTER) + self._pause + 20, 2)
        began = self._time
        self._blow(7)
        for periods in _JITTER:
            if periods is None:
                self._skip(1)
            else:
                self._send(self._plain(self._gust * (-1) ** self._count), jitter_s=periods * self._period)
        self._blow(3)
        self._end_in_silence(began + self._step + interval_s)

    def calm_and_storm(self, sign: int) -> None:
        """A dead calm takes sigma to its floor, and the storm after it takes the residuals to their limit.

        The calm before the downdrafts has no temperature, so its record must have none either.
        """
        storm = 0.75 * self._limit
        count = math.ceil(4300 / storm) if storm > 5 else 20
        self._dead_calm(count, ts=20 if sign > 0 else math.nan)
        self._steady(sign * storm, count)
        self._hold_briefly()
        self._steady(-sign * storm, 3)
        self._fall_silent()
        self._ask()

    def visits(self) -> None:
        """What a host does to a board that samples: its clock leaps and is corrected, and valves are held by hand."""
        length = 2 * (2 * self._pause + self._periods(3 * HOUSEKEEPING_S + 2 * ENABLE_S) + 24)
        interval_s = self._start(length, 8, drift=-DRIFT)
        interval_ms = round(1000 * interval_s)
        boundary_ms = _MIDNIGHT_MS // interval_ms * interval_ms
        self._blow(12)
        self._events.append(SetClock(self._time, boundary_ms + interval_ms // 2))
        began = self._time - interval_s / 2  # the moment of `boundary_ms`
        for count, share in enumerate((0.04, -0.04, 0.06), 1):  # the limit between correction and leap is 0.05
            self._blow_until(began + (count + 0.5) * interval_s)
            began -= share * interval_s
            self._events.append(SetClock(self._time, boundary_ms + round(1000 * (self._time - began))))
            self._ask()
        self._blow_until(began + 4.25 * interval_s)
        self._events.append(Manual(self._time, frozenset(["vent", "down"]), 3600, bank=0))
        self._blow(self._pause + self._periods(3 * HOUSEKEEPING_S))
        self._ask()
        self._events.append(Manual(self._time, frozenset(["up"]), round(5.4 * self._period, 3), bank=1))
        self._blow(2)
        self._events.append(Manual(self._time, frozenset(["up"]), round(3.4 * self._period, 3)))
        self._blow(self._pause + 10)
        self._ask()
        if self._has_enable:
            self._enable(False)
            self._events.append(Enable(self._time + self._period / 4 + 0.002, True))  # a contact bounces
            self._blow(self._periods(ENABLE_S) + 4)
            self._enable(False)
            self._blow_until(began + 5.4 * interval_s)
            self._ask()
            self._enable(True)
        self._blow_until(began + 5.75 * interval_s)
        self._end_in_silence(began + 6 * interval_s)

    def own_interval(self) -> None:
        """One interval of the station's own length, in which the sonic soon falls silent."""
        interval_s = self._station.quantizer.interval_s
        if interval_s > self._delay + 30 * self._period:
            self._start(None, None)
            began = self._time
            self._blow(20)
            self._end_in_silence(began + self._step + interval_s)

    def _dead_calm(self, spare_periods: int = 0, ts: float = 20) -> None:
        """Begin a stretch with an interval that takes sigma to its floor. The next has so many periods to spare."""
        self._start(spare_periods + self._pause + 20, 2)
        self._steady(0, 4, ts)
        self._hold_briefly()

    def _faults(self) -> None:
        """Each fault follows a pulse or a silence, and carries a wind that would open a valve."""
        cases, gust, wrong = self._cases, self._gust, 0.7 * self._limit
        self._send(self._plain(gust))
        self._send_all(cases.bad_checksum(self._plain(-wrong), self._calm), "a sentence with a bad checksum")
        self._send(self._plain(-gust))
        if flagged := cases.flagged(wrong, lambda: self._count):
            self._send(flagged, "a sample that the sonic flags")
        self._send(self._plain(gust))
        self._send(self._plain(1.05 * self._limit + 0.02))
        self._send(self._plain(-gust))
        self._skip(2)
        self._send_all(cases.bad_checksum(self._plain(wrong), self._calm), "a sentence with a bad checksum")
        self._skip(1)
        self._send(self._plain(gust / 2, ts=math.nan))
        self._skip(2)
        self._send_all(cases.cut(self._plain(wrong), self._calm), "a sentence that is cut short")
        self._blow(2)
        self._skip(2)
        self._send_all(cases.noise(self._calm), "noise")
        self._blow(2)

    def _start(
        self, periods: int | None, least: int | None, *, drift: float = DRIFT, power_on: bool = False, **more: int
    ) -> float:
        """Begin a stretch with intervals of so many periods, and return their length in seconds."""
        own_period = self._period == round(1 / self._station.sonic.rate_hz, 6)
        interval_ms = periods and round(1000 * periods * self._period)
        plan = RunPlan(interval_ms, least, None if own_period else round(1e6 * self._period), **more)
        self._events.append(Start(self._time, plan, power_on))
        busy = self._sonic.wire_s > 0.7 * self._period  # such a line cannot carry a sonic that runs fast
        self._step = self._period * (1 + (abs(drift) if busy else drift))
        self._wait(self._timing.write_s + self._timing.timer_s)
        if self._has_enable and not power_on:
            self._enable(True)
            self._wait(2 * HOUSEKEEPING_S + ENABLE_S + self._period + self._timing.timer_s)
        self._count = 0
        return interval_ms / 1000 if interval_ms else self._station.quantizer.interval_s

    def _plain(self, w: float, u: float = 1.5, v: float = -0.5, ts: float = 21.5) -> Sentence:
        return next(self._encode(np.array([[u, v, w, ts]])))

    def _calm(self) -> Sentence:
        return self._plain(0.25)

    def _encode(self, rows: Floats) -> Iterator[Sentence]:
        u, v, w, ts = rows.T
        sent = self._sonic.encode(u, v, w, ts, self._count)
        values = np.array([sent.u, sent.v, sent.w, sent.ts]).T.tolist()
        for data, decided_at, carried in zip(sent.sentences, sent.accept_at.tolist(), values, strict=True):
            outcome = codes.FLAGGED if math.isnan(carried[2]) else codes.GOOD
            yield Sentence(data, outcome, len(data) - 1 - decided_at, *carried)

    def _send(self, sentence: Sentence, what: str = "", jitter_s: float = 0) -> None:
        self._skip(1)
        self._events.append(Send(self._time + jitter_s, sentence, what, self._count, jitter_s))

    def _send_all(self, sentences: Iterable[Sentence], what: str = "") -> None:
        for sentence in sentences:
            self._send(sentence, what)

    def _blow(self, count: int) -> None:
        self._send_all(self._encode(np.array(list(itertools.islice(self._wind, count)))))

    def _steady(self, w: float, count: int, ts: float = 20) -> None:
        self._send_all(self._encode(np.tile([0, 0, w, ts], (count, 1))))

    def _blow_until(self, time: float) -> None:
        self._blow(int((time - self._time) / self._step))

    def _skip(self, periods: int) -> None:
        self._time += periods * self._step
        self._count += periods

    def _wait(self, seconds: float) -> None:
        self._skip(self._periods(seconds))

    def _silent_until(self, time: float) -> None:
        self._skip(max(0, int((time - self._time) / self._step)))

    def _fall_silent(self) -> None:
        """Until the valves have come to rest."""
        self._wait(2 * self._period + self._delay + self._timing.timer_s)

    def _end_in_silence(self, boundary: float) -> None:
        self._fall_silent()
        self._silent_until(boundary)
        self._wait(self._timing.write_s + 2 * self._timing.timer_s + 2 * self._period)
        self._ask()

    def _hold_briefly(self) -> None:
        """End the interval by way of the manual mode."""
        self._fall_silent()
        self._events.append(Manual(self._time, frozenset(), 60))
        self._skip(2)
        self._events.append(Manual(self._time, frozenset(), 0))

    def _enable(self, active: bool) -> None:
        self._events.append(Enable(self._time + self._period / 4, active))

    def _ask(self) -> None:
        self._events.append(Ask(self._time))

    def _periods(self, seconds: float) -> int:
        return math.ceil(seconds / self._period - 1e-9)
