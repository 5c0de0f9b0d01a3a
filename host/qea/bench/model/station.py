"""A station from one start to the next: its modes, and when its intervals end."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qea.bench.model import figures
from qea.bench.model.clock import BoardClock, as_time
from qea.bench.model.flash import StoredState
from qea.bench.model.instrument import Instrument
from qea.bench.model.interval import RunningInterval, StepKind, ValveStep
from qea.bench.model.prediction import BoardFacts, Light, Move, Prediction, RecordedInterval, Span
from qea.bench.model.samples import TS_STEP
from qea.bench.model.turbulence import board_layout, turbulence_fields
from qea.generator.constants import records_kept
from qea.harness.events import (
    Ask,
    Enable,
    Event,
    Fetch,
    Interrupt,
    Manual,
    Send,
    SetClock,
    Skip,
    Start,
    Timing,
    Voltage,
    Wind,
)
from qea.logbook import timebase
from qea.logbook.record import Record
from qea.method import to_grid
from qea.protocol import sonic as codes
from qea.protocol.record import TIME_STEP_MS
from qea.sonics import instrument
from qea.sonics.delay import delay_budget
from qea.station import Station


def predict(station: Station, timing: Timing, events: Sequence[Event], board: BoardFacts) -> Prediction:
    """What `board` must do. The events begin with a `Start`, and end with a `Stop` or a bare event."""
    result, settings, model = Prediction(), station.settings(), None
    seed = settings.parameters(0, settings.initial_sigma_w)
    stored = of_tests = StoredState(seed)
    winds = [(e.sentence.w, e.sentence.u, e.sentence.v) if isinstance(e, Send) else (0, 0, 0) for e in events]
    for event, w in zip(events, settings.condition(*np.array(winds).T).tolist(), strict=True):
        if model:
            model.pass_time(event.time)
            model.take(event, w)
        if isinstance(event, Start):
            enabled = station.field.enable_pin is None or (model is not None and model.enabled and not event.power_on)
            stored = of_tests if event.is_test else StoredState(seed)  # the station's own begins on an empty flash
            model = _Model(station, timing, board, stored, result, event, enabled)
    result.oldest_id, result.first_ids = stored.oldest_id, stored.first_ids
    return result


class _Model:
    def __init__(
        self,
        station: Station,
        timing: Timing,
        board: BoardFacts,
        stored: StoredState,
        result: Prediction,
        start: Start,
        enabled: bool,
    ) -> None:
        self._station, self._timing, self._board, self._stored, self._result = station, timing, board, stored, result
        self._settings, plan = station.settings(), start.plan
        self._period, self._delay = timing.period_s, delay_budget(station).queue_ms / 1000
        self._interval_ms = plan.interval_ms or 1000 * self._settings.interval_s
        self._least_samples = plan.least_samples or self._settings.min_samples(station.sonic.rate_hz)
        self._layout = board_layout(station, board.records.values())
        self._whole_count = 1000 * self._interval_ms / round(1e6 * self._period)
        per_file = plan.segment_records or self._layout.segment_records
        self._ring = per_file, plan.records_kept or records_kept(station)
        stored.boot += 1
        self._turn = stored.turn if plan.turn is None else plan.turn
        self._seeded, self._mixed = True, stored.boot > 1
        booting_s = figures.BOOT_S if start.power_on and timing.write_s else 0
        self._clock = BoardClock(start.time - booting_s / 2, booting_s / 2 + 2 * timing.timer_s)
        self._uptime = self._clock  # setting the clock replaces that one only
        self._timebase = ""
        self._rtc = "silent" if station.field.rtc and not start.is_test else None  # a spare board lacks the chip
        self.enabled = self._enable_input = enabled
        self._enable_changed_at = self._sampled_at = self._beat_at = self._counted_to = start.time
        self._interval: RunningInterval | None = None  # the first begins with the first whole sentence
        self._has_counter, self._count = instrument(station.sonic).has_counter, 0
        self._silent = True
        self._writing: Span | None = None  # when a record will have been written, while sentences go by
        self._manual_ends = Span(0, 0)
        self._latest: tuple[float | None, float | None] = None, None
        self._fault: tuple[int | None, int] = codes.FAULT_NONE, 0
        self._mode, self._bank = "", 0
        self._instrument = Instrument(station, timing, plan, result)
        started = Span(start.time - timing.early_s, start.time + timing.timer_s + timing.write_s)
        result.starts.append(started)
        self._enter(self._own_mode(), started)

    def pass_time(self, now: float) -> None:
        """Do what the board does by its own clock before `now`."""
        if not self._silent and now > (time := self._sampled_at + figures.SILENCE_PERIODS * self._period):
            self._silent, self._latest = True, (None, None)
            self._step("rest", Span(time, time + self._timing.timer_s), "silence", "the sonic is silent")
            self._light(time)
        if not self._interval and self.enabled != self._enable_input:
            self.enabled = self._enable_input
            self._enter(self._own_mode(), Span(self._enable_changed_at, now))
        while self._interval and self._silent and now > (due := self._due()).high:
            self._end_interval(due)

    def take(self, event: Event, w: float) -> None:
        """`w` is a sentence's, with the station's limits and corrections."""
        match event:
            case Send():
                self._hear(event, w)
            case Wind():
                self._hear_wind(event)
            case Skip() | Fetch() | Voltage():
                pass
            case Enable(time, active):
                self._enable_input, self._enable_changed_at = active, time
            case Manual():
                self._hold(event)
            case SetClock():
                self._set_clock(event)
            case Ask():
                self._result.statuses.append((event, self._status(event)))
            case _:  # Ctrl-C stores the running interval, and a stop or another start drops it
                self._add_valve_moves()
                if isinstance(event, Interrupt):
                    self._store(Span(event.time, event.time + self._timing.timer_s), on_boundary=False)
                self._result.lights.append((event.time, "unknown"))
                self._instrument.stop(event.time)
                self._interval = None

    # The sonic.

    def _hear(self, event: Send, w: float) -> None:
        sentence, time, now = event.sentence, event.time, Span(event.time, event.time)
        harmless = f"{event.what or 'a w beyond its limit'} must collect no air"
        if sentence.outcome == codes.NOISE:
            self._step("stay", now, "faults", harmless)
            return
        if sentence.outcome == codes.DAMAGED:
            self._running.damaged += 1
            self._fault = sentence.fault, 0
            in_place = not self._silent and time - self._sampled_at >= figures.DAMAGE_PERIODS * self._period
            self._step("neither" if in_place else "stay", now, "faults", harmless)
            return
        if self._interval and not self._silent and not self._belongs(time):
            self._end_interval(Span(self._due().low, time))
        if not self._interval:
            self._open(time, time)
        elif not self._writing:
            gaps, skipped = self._overdue(time - event.jitter_s), event.count - self._count - 1
            counted = round((self._counted_to - self._beat_at) / self._period)
            by_counter = self._has_counter and max(skipped, counted + gaps) < figures.COUNTER_PERIODS
            self._running.gaps = max(0, self._running.gaps + (skipped - counted if by_counter else gaps))
        elif self._is_lost(time, self._writing):
            return
        else:
            self._running.lost, self._writing = self._overdue(time), None

        ts = to_grid(sentence.ts, TS_STEP)
        if sentence.outcome == codes.FLAGGED:
            self._fault = sentence.fault, sentence.status
        self._running.sentences.append((time, w, ts, sentence.u, sentence.v))
        self._sampled_at = time
        self._beat_at = self._counted_to = time - event.jitter_s
        self._count = event.count
        self._silent, self._latest = False, (None if math.isnan(w) else w, None if math.isnan(ts) else ts)
        self._step("sample", now, "faults", harmless)
        self._mark([time])
        self._light(time)
        self._result.samples += 1

    def _hear_wind(self, event: Wind) -> None:
        assert not (self._silent or self._writing), "wind follows a sample"
        sent, times = event.playback, event.times.tolist()
        w, ts = self._settings.condition(sent.w, sent.u, sent.v), to_grid(sent.ts, TS_STEP)
        self._running.sentences += zip(times, *(each.tolist() for each in (w, ts, sent.u, sent.v)), strict=True)
        later_s = (event.times - event.time).tolist()
        self._step("wind", Span(event.time, event.time), "faults", "a w beyond its limit must collect no air", later_s)
        self._sampled_at = self._beat_at = self._counted_to = times[-1]
        self._count = event.count
        self._mark(times)
        for at in (0, *(np.flatnonzero(np.diff(np.isnan(w))) + 1), -1):  # the LED follows whether they are usable
            self._latest = None if math.isnan(w[at]) else float(w[at]), None if math.isnan(ts[at]) else float(ts[at])
            self._light(times[at])
        self._result.samples += len(times)

    def _mark(self, times: Sequence[float]) -> None:
        if self._station.valves.marker_pin is None:
            return
        timing, moves = self._timing, self._result.moves
        for time in times:
            low, high = time - timing.early_s, time + timing.late_s
            moves.append(Move(Span(low, high), {"marker": True}, "marker", "it marks each sample"))
            moves.append(Move(Span(low, high + timing.timer_s), {"marker": False}, "marker", "it marks each sample"))

    def _overdue(self, time: float) -> int:
        """The periods up to `time` that are not counted yet, and whose sentence is over half a period late."""
        return max(0, math.floor((time - self._counted_to) / self._period - 0.5))

    def _belongs(self, time: float) -> bool:
        """Whether a sentence belongs to the running interval. One that meets its end may or may not."""
        due = self._due().widened(0, self._period if self._timing.byte_s else 0)
        if not due.low < time <= due.high:
            return time <= due.low
        interval, seen = self._running, self._record
        whole = seen.n + seen.rejected - min(interval.damaged, interval.gaps) if seen else 0
        return len(interval.sentences) < whole

    def _is_lost(self, time: float, written: Span) -> bool:
        """Whether a sentence goes by while the record before is written."""
        if not written.low <= time <= written.high:
            return time < written.low
        return self._record is not None and self._overdue(time) < self._record.lost

    def _give_up_waiting(self, written: Span, ended: Span) -> None:
        """No sentence has come since the record before. The board takes only the first few periods for lost."""
        patience_s = figures.RESYNC_PERIODS * self._period
        least = self._overdue(min(ended.low, written.low + patience_s))
        most = self._overdue(min(ended.high, written.high + patience_s + 2 * self._period))
        self._running.lost = round(Span(least, most).nearest(self._record.lost if self._record else None))
        self._counted_to += self._running.lost * self._period
        self._instrument.wait_for_sonic(min(ended.low, written.high + patience_s + 2 * self._period))
        self._writing = None

    # The host.

    def _hold(self, event: Manual) -> None:
        when = Span(event.time - self._timing.early_s, event.time + self._timing.timer_s)
        if event.blank:
            self._instrument.ask_for_blanks()
        if not event.seconds:
            if self._mode == "manual":
                self._end_interval(when)
            return
        if self._mode != "manual":
            when = self._end_interval(when, by_hand=True)
        if event.bank is not None:
            self._bank = event.bank % figures.banks(self._station)
        # The vent may have a reservoir too, which firmware of release 0.1.0 does not allow for.
        to_reservoirs = event.valves if self._layout.parts else event.valves - {"vent"}
        if to_reservoirs and self._bank == self._turn % figures.banks(self._station):
            self._mixed = True
        levels = {valve: valve in event.valves for valve in ("up", "down", "vent")} | {"bank": bool(self._bank)}
        self._result.moves.append(Move(when, levels, "manual", "the valves are held by hand"))
        self._instrument.hold(event, when)
        self._manual_ends = when.widened(self._timing.timer_s - event.seconds, self._timing.timer_s + event.seconds)

    def _set_clock(self, event: SetClock) -> None:
        step_ms = event.to_ms - self._clock.shows(event.time)
        leap = not self._clock.is_set or abs(step_ms) > figures.LEAP * self._interval_ms
        self._clock = BoardClock(event.time - event.to_ms / 1000, 2 * self._timing.timer_s, is_set=True)
        if self._interval:
            self._interval.corrected = True
        if self._interval and leap:
            self._interval.start_ms, self._interval.leapt = None, True
            boundary_ms = (event.to_ms // self._interval_ms + 1) * self._interval_ms
            start_ms = self._clock.shows(self._interval.began)
            self._interval.end_ms = self._instrument.planned_end_ms(start_ms, boundary_ms)

    def _status(self, event: Ask) -> dict[str, Any]:
        live, slack, ends_in_s = event.answer, self._timing.timer_s, None
        interval = self._interval or RunningInterval(self._settings, self._stored.parameters, event.time, 0)
        fields = interval.samples().fields()
        if self._interval:
            ends = self._manual_ends if self._mode == "manual" else self._boundary()
            ends_in_s = ends.widened(event.time + slack, slack - event.time).nearest(live.ends_in_s if live else None)
        fault, status = self._fault
        return {
            **{name: fields[name] for name in ("n", "n_up", "n_down", "offset", "threshold", "full_scale")},
            "mode": self._mode,
            "time": as_time(self._clock.reading(Span(event.time, event.time), live.time if live else None)),
            "ends_in_s": ends_in_s,
            "clock_set": self._clock.is_set,
            "boot": self._stored.boot,
            "oldest_id": self._stored.oldest_id,
            "next_id": self._stored.next_id,
            "unstored": 0,
            "silent": self._silent,
            "w": self._latest[0],
            "ts": self._latest[1],
            "bank": self._bank,
            "swap": self._swap,
            "mixed": self._mixed,
            "uptime_s": self._uptime_s(event.time, live.uptime_s if live else None),
            "rtc": self._rtc,
            **({} if fault is None else {"fault": fault}),
            **({"status": status} if fault == codes.FAULT_STATUS else {}),
        }

    # Intervals.

    @property
    def _running(self) -> RunningInterval:
        assert self._interval, "a script begins with a whole sentence"
        return self._interval

    @property
    def _record(self) -> Record | None:
        """The board's record of the running interval."""
        return self._board.records.get(self._stored.next_id)

    def _open(self, time: float, now: float) -> None:
        """Begin an interval at `time`, up to the first boundary after `now`. An unset clock counts from `time`."""
        origin = 0 if self._clock.is_set else self._clock.shows(time)
        passed = self._clock.shows(max(time, now)) - origin + 0.5  # the half keeps a boundary from ending itself
        end_ms = origin + (passed // self._interval_ms + 1) * self._interval_ms
        end_ms = self._instrument.planned_end_ms(self._clock.shows(time), end_ms)
        self._instrument.begin_interval(time)
        self._interval = RunningInterval(self._settings, self._stored.parameters, time, end_ms)

    def _boundary(self) -> Span:
        time = self._clock.time_of(self._running.end_ms)
        return Span(time - self._timing.timer_s, time + self._timing.timer_s)

    def _due(self) -> Span:
        """When the running interval is to end."""
        if self._mode == "manual":
            return self._manual_ends
        steady_at = self._enable_changed_at + figures.ENABLE_S
        if self.enabled != self._enable_input and steady_at < self._boundary().low:
            return Span(steady_at, steady_at + 2 * self._period + self._timing.timer_s)
        return self._boundary()

    def _end_interval(self, when: Span, *, by_hand: bool = False) -> Span:
        """Bring the valves to rest, store the record, and go on. Returns when that is done."""
        timing, in_step = self._timing, not self._silent
        promise = "intervals" if when.low >= self._boundary().low else "enable"
        promise = "manual" if by_hand or self._mode == "manual" else promise
        if self._mode == "manual":
            shut = dict.fromkeys(("up", "down", "vent"), False)
            self._result.moves.append(Move(when.widened(0, timing.late_s), shut, promise, "the manual mode has ended"))
        # The last decision has its whole period, or has had one and a half, and the tube's delay comes on top.
        rest_at = self._sampled_at + self._period * (1 if in_step else figures.SILENCE_PERIODS)
        if in_step:
            when = Span(rest_at, max(rest_at, when.high) + timing.timer_s)
            self._step("rest", when, promise, "the interval has ended")
        drained = rest_at + self._delay
        at_rest = Span(max(when.low, drained), max(when.high + self._delay * in_step, drained + timing.timer_s))
        self._add_valve_moves()
        had_record, end_ms = self._record is not None, self._store(at_rest, promise == "intervals")

        written = at_rest.widened(timing.timer_s, timing.write_s + timing.late_s)
        if in_step:
            self._writing = written.widened(0, figures.RESYNC_PERIODS * self._period if timing.byte_s else 0)
            if timing.byte_s:  # a UART that overruns meanwhile cuts a sentence, which leaves a fault of any kind
                self._fault = None, 0
        if promise != "intervals" and not by_hand:
            self.enabled = self._enable_input
        self._silent = True
        self._enter("manual" if by_hand else self._own_mode(), written, when.low - timing.timer_s)
        self._open(self._clock.time_of(end_ms), at_rest.low)
        self._running.start_ms = end_ms if had_record else None
        return written

    def _bounds(self, at_rest: Span, on_boundary: bool) -> tuple[int, int]:
        """The running interval's start and end on the board's clock."""
        interval, clock, seen = self._running, self._clock, self._record
        start_ms = interval.start_ms
        if start_ms is None or (interval.corrected and not on_boundary):
            start_ms = clock.reading(Span(interval.began, interval.began), seen.start if seen else None)
            if not clock.is_set:  # now it is known when the clock began
                ahead_ms = start_ms - clock.shows(interval.began)
                clock.zero, clock.doubt_s = clock.zero - ahead_ms / 1000, 2 * self._timing.timer_s
                interval.end_ms += ahead_ms
        end_ms = round(interval.end_ms) if on_boundary else clock.reading(at_rest, seen.end if seen else None)
        return start_ms, end_ms if self._mode == "manual" else min(end_ms, round(interval.end_ms))

    def _uptime_s(self, time: float, seen: float | None) -> float:
        """The board's count of it at `time`, given that it says `seen`."""
        slack = self._uptime.doubt_s + 2 * self._clock.doubt_s + 2 * TIME_STEP_MS / 1000
        shown = self._uptime.shows(time) / 1000
        return Span(shown - slack, shown + slack).nearest(seen)

    def _dating(self, end_ms: int) -> dict[str, Any]:
        """What a record holds for a visit to date it by. Its start's id is random, and must only stay the same."""
        seen, name = self._record, timebase.of_start(self._stored.boot, 0)
        if not self._timebase and seen and seen.timebase and seen.timebase[:-6] == name[:-6]:
            self._timebase = seen.timebase
        end_s = self._uptime_s(self._clock.time_of(end_ms), seen.timebase_end_s if seen else None)
        return {
            "timebase": self._timebase or name,
            "timebase_start_s": self._uptime_s(self._running.began, seen.timebase_start_s if seen else None),
            "timebase_end_s": end_s,
            "time_error_s": timebase.stamp_error_s(timebase.CRYSTAL, end_s) if self._clock.is_set else None,
        }

    def _store(self, at_rest: Span, on_boundary: bool) -> int:
        """Make the record of the running interval, and return its end on the board's clock."""
        interval, seen, sampling = self._running, self._record, self._mode == "sampling"
        start_ms, end_ms = self._bounds(at_rest, on_boundary)
        samples, switches = interval.samples(), interval.switches() if sampling else []
        fields = samples.fields()
        unusable = len(samples.w) - fields["n"]
        if self._silent:  # the periods up to this moment belong to this record, and the later ones to the next
            ended, slack = self._clock.time_of(end_ms), self._timing.timer_s
            if self._writing:
                self._give_up_waiting(self._writing, Span(at_rest.low - 2 * slack, at_rest.high + slack))
            low, high = self._overdue(max(ended, at_rest.low) - 2 * slack), self._overdue(at_rest.high + slack)
            gaps = round(
                Span(low, high).nearest(seen.missing + seen.rejected - unusable - interval.gaps if seen else None)
            )
            interval.gaps += gaps
            self._counted_to += gaps * self._period
        damaged, limit_us = min(interval.damaged, interval.gaps), self._board.max_latency_us
        whole = end_ms - start_ms == self._interval_ms
        if self._instrument.in_run:
            whole = self._instrument.was_triggered and not self._enable_input
        record = Record(
            id=self._stored.next_id,
            serial=self._board.serial,
            boot=self._stored.boot,
            build=self._board.build,
            start=as_time(start_ms),
            end=as_time(end_ms),
            clock_set=self._clock.is_set,
            complete=whole and not (interval.leapt or (self._mixed and sampling)),
            **fields,
            **turbulence_fields(interval.values(), self._whole_count, self._settings.diffusion, self._layout),
            missing=interval.gaps - damaged,
            rejected=unusable + damaged,
            lost=interval.lost,
            late=min(seen.late if seen else 0, fields["n"] if limit_us > figures.LATE_US else 0),
            seeded=self._seeded,
            switches_up=switches.count(1),
            switches_down=switches.count(-1),
            max_latency_us=int(min((seen.max_latency_us or 0) if seen else 0, limit_us)) if switches else None,
            bank=self._bank,
            swap=self._swap and sampling,
            mode="blank" if sampling and self._instrument.is_blank else self._mode,
            mixed=self._mixed and sampling,
            wrong_rate=False,
            **self._dating(end_ms),
            inputs=seen.inputs if seen else {},  # the promise `inputs` judges these two
            out_of_range=seen.out_of_range if seen else None,
        )
        if sampling:
            self._mixed = not self._instrument.has_emptied(end_ms - start_ms)
        times = [time + self._delay for time, *_ in interval.sentences]
        self._result.intervals.append(RecordedInterval(record, at_rest.low, times, samples))
        self._stored.add_record(*self._ring)
        if following := samples.following(self._least_samples):
            self._stored.parameters, self._seeded = following, False
        self._stored.turn = self._turn = (self._turn + sampling) % figures.turns(self._station)
        return end_ms

    # Outputs.

    @property
    def _swap(self) -> bool:
        every, filling = self._station.field.swap_every, self._turn // figures.banks(self._station)
        return every > 0 and filling % (2 * every) >= every

    def _own_mode(self) -> str:
        return "sampling" if self.enabled else "disabled"

    def _enter(self, mode: str, when: Span, busy_from: float | None = None) -> None:
        self._mode, self._bank = mode, self._turn % figures.banks(self._station)
        self._result.moves.append(Move(when, {"bank": bool(self._bank)}, "bank", "the banks take turns"))
        busy_from = when.low if busy_from is None else busy_from
        self._instrument.enter(mode, self._turn, when, busy_from, was_running=self._interval is not None)
        self._result.lights.append((busy_from, "unknown"))
        self._light(when.high)

    def _step(self, kind: StepKind, when: Span, promise: str, cause: str, later_s: Sequence[float] = ()) -> None:
        at_valves = when.widened(self._timing.early_s - self._delay, self._timing.late_s + self._delay)
        self._running.steps.append(ValveStep(kind, at_valves, promise, cause, later_s))

    def _add_valve_moves(self) -> None:
        if self._interval and self._mode == "sampling":
            self._result.moves += self._interval.moves(self._swap, self._instrument.is_blank)
        elif self._interval and self._mode == "disabled":
            steps = [step for step in self._interval.steps if not self._instrument.is_flushing(step.when.low)]
            self._result.moves += [Move(step.when, {}, "enable", "the enable input is off") for step in steps]

    def _light(self, time: float) -> None:
        light: Light = "off" if self._mode != "sampling" else "steady" if self._latest[0] is None else "blinking"
        if self._result.lights[-1][1] != light:
            self._result.lights.append((time, light))
