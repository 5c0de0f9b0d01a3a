"""Where a board differs from the model of its station: which promise broke, and when."""

import bisect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from qea.bench.unattended.events import Ask, Send, Start, Timing
from qea.bench.unattended.model import Move, Prediction, RecordedInterval
from qea.bench.unattended.model.prediction import Span
from qea.bench.unattended.model.promises import HOUSEKEEPING_S, SILENCE_PERIODS
from qea.bench.unattended.players import VALVES, Edge, Observed
from qea.logbook.record import Record
from qea.method import Reservoirs, true_alpha
from qea.protocol import sonic as codes
from qea.station.sonic import BITS_PER_BYTE

_SHIFTED_EDGES = 10  # so many edges in a row that are off by the same time make it a fault of timing
_UNDERSTATED_S = 10e-6


@dataclass(frozen=True)
class Fault:
    promise: str
    time: float
    reason: str


class Pin:
    """One output: what it did, and the moves that should have changed it. Both start from inactive."""

    def __init__(self, name: str, moves: Sequence[Move], edges: Sequence[Edge]) -> None:
        self.name = name
        self.expected: list[Move] = []
        self.times: list[float] = []
        for move in moves:
            if move.levels.get(name, self._odd(self.expected)) != self._odd(self.expected):
                self.expected.append(move)
        for time, output, level in edges:
            if output == name and level != self._odd(self.times):
                self.times.append(time)

    def level(self, time: float) -> bool:
        return bisect.bisect_right(self.times, time) % 2 == 1

    def first_difference(self, polled: bool) -> tuple[int, int] | None:
        """The places in `expected` and in `times` from which the two no longer agree."""
        due = seen = 0
        while due < len(self.expected):
            move, *following = self.expected[due : due + 2]
            if seen < len(self.times) and move.when.low <= self.times[seen] <= move.when.high:
                due, seen = due + 1, seen + 1
            elif polled and following and following[0].when.low <= move.when.high:
                due += 2
            else:
                break
        return None if (due, seen) == (len(self.expected), len(self.times)) else (due, seen)

    @staticmethod
    def _odd(changes: Sequence[object]) -> bool:
        return len(changes) % 2 == 1


def pin_faults(pins: Mapping[str, Pin], model: Prediction, timing: Timing, delay_s: float) -> Iterator[Fault]:
    """The valves' first difference, the bank output's and the marker's. All that follows one may be its effect."""
    for group in (VALVES, ("bank",), ("marker",)):
        found = [_pin_fault(pins[name], pins, model, timing, delay_s) for name in group if name in pins]
        if faults := [fault for fault in found if fault]:
            yield min(faults, key=lambda fault: fault.time)


def _pin_fault(pin: Pin, pins: Mapping[str, Pin], model: Prediction, timing: Timing, delay_s: float) -> Fault | None:
    if (places := pin.first_difference(timing.polled)) is None:
        return None
    expected, times = pin.expected[places[0] :], pin.times[places[1] :]
    missed = bool(expected) and (not times or times[0] > expected[0].when.high)
    time = expected[0].when.high if missed else times[0]
    if pin.name not in VALVES:
        level = "high" if (places[1] + (not missed)) % 2 else "low"
        what = f"stays {level}, though {expected[0].cause}" if missed else f"goes {level} out of turn"
        return Fault(pin.name, time, f"the {pin.name} output {what}")

    shifts = [seen - move.when.low for move, seen in zip(expected[:_SHIFTED_EDGES], times, strict=False)]
    if len(shifts) == _SHIFTED_EDGES and np.ptp(shifts) < min(timing.timer_s + timing.late_s, timing.period_s / 2):
        shift_ms = 1000 * (shifts[0] - timing.early_s)
        due = f"{1000 * delay_s:g} ms after its sample, for the tube's delay" if delay_s else "with its sample"
        how = f"{abs(shift_ms):.3g} ms too {'late' if shift_ms > 0 else 'early'}"
        return Fault("timing", time, f"the {pin.name} valve moves {how}; it is due {due}")

    soon = time + timing.period_s / 8  # a sonic that runs fast is a little ahead of what the board times itself
    moves = [move for move in model.moves if move.when.low <= soon and move.promise not in ("bank", "marker")]
    moves.sort(key=lambda move: move.when.low)
    levels = next((move.levels for move in reversed(moves) if move.levels), {})
    should = [name for name in VALVES if name in pins and levels.get(name)]
    if missed:
        move, should = expected[0], [name for name in VALVES if name in pins and expected[0].levels.get(name)]
    else:
        move = moves[-1] if moves else Move(Span(0, 0), {}, "valves", "no sample has come")
    opened = [name for name in VALVES if name in pins and pins[name].level(time + 1e-9)]
    if opened == should:  # the pulse was over at once, or came within another move's time
        return Fault(move.promise, time, f"{move.cause}, but the {pin.name} valve moves")
    reason = f"{move.cause}, so {_valves(should)} should be open, but {_valves(opened)} {'are' if opened[1:] else 'is'}"
    return Fault(move.promise, time, reason)


def _valves(names: Sequence[str]) -> str:
    return f"the {' and '.join(names)} valve{'s' * (len(names) > 1)}" if names else "no valve"


def held_faults(seen: Observed) -> Iterator[Fault]:
    """With the valves held shut, none may open, and the bank output may not change."""
    bank = next((level for _, output, level in seen.held_edges if output == "bank"), False)
    for time, output, level in seen.held_edges:
        if level != (bank and output == "bank"):
            yield Fault("held_shut", time, f"the {output} pin moved, though the valves are to be held shut")
            return


def led_faults(pin: Pin, model: Prediction, timing: Timing) -> Iterator[Fault]:
    """A board sees to its LED between other things, so that is judged from a second after each change of state."""
    slowest = HOUSEKEEPING_S + SILENCE_PERIODS * timing.period_s + timing.timer_s
    for (start, light), (end, _) in pairwise(model.lights):
        start, end = start + HOUSEKEEPING_S + slowest, end - timing.early_s
        if light == "unknown" or start >= end:
            continue
        changes = [time for time in pin.times if start < time < end]
        if light == "blinking":
            too_slow = max(np.diff([start, *changes, end])) > slowest
            if too_slow or min(np.diff(changes), default=HOUSEKEEPING_S) < HOUSEKEEPING_S - timing.timer_s:
                yield Fault("led", start, "the LED does not blink once a second, though good samples are coming")
        elif changes or pin.level(start) != (light == "steady"):
            state = "the board samples without a good w" if light == "steady" else "the board does not sample"
            yield Fault("led", start, f"the LED is not {light}, though {state}")


def record_faults(records: Sequence[Record], model: Prediction) -> Iterator[Fault]:
    stored = {record.id: record for record in records}
    expected = [interval for interval in model.intervals if interval.record.id >= model.oldest_id]
    for interval in expected:
        if (record := stored.get(interval.record.id)) is None:
            held = f"only {len(records)} of {len(expected)} records" if records else "no record: no interval ends"
            reason = f"record {interval.record.id} should be stored now, but the board ends up with {held}"
            yield Fault("records", interval.ended, reason)
        elif differences := _differences(vars(record), vars(interval.record)):
            yield Fault("records", interval.ended, f"in record {record.id}, {differences}")
    if extra := sorted(stored.keys() - {interval.record.id for interval in expected}):
        time = expected[-1].ended if expected else 0
        yield Fault("records", time, f"the board holds record {extra[0]}, which it should not")


def latency_faults(
    records: Sequence[Record], model: Prediction, pins: Mapping[str, Pin], timing: Timing
) -> Iterator[Fault]:
    """A record may not show less than the up and down pins' worst latency. They must have made every expected move.

    The vent moves alone only when it opens after a rest, which changes no reservoir and has no latency in a record.
    """
    slack_s = _UNDERSTATED_S + timing.early_s + timing.byte_s / BITS_PER_BYTE  # a UART may wait out the stop bit
    edges = [
        (move.when.low + timing.early_s, time)
        for pin in (pins["up"], pins["down"])
        for move, time in zip(pin.expected, pin.times, strict=True)
        if move.promise in ("valves", "swap")
    ]
    recorded_us = {record.id: record.max_latency_us or 0 for record in records}
    for interval in (each for each in model.intervals if each.times and each.record.id in recorded_us):
        own = Span(interval.times[0], interval.times[-1]).widened(1e-6, 1e-6)
        late_s, at = max(((time - due, time) for due, time in edges if own.low <= due <= own.high), default=(0, 0))
        if late_s > (shown_us := recorded_us[interval.record.id]) / 1e6 + slack_s:
            reason = f"a valve moves {1e6 * late_s:.0f} us late, but its record shows at most {shown_us} us"
            yield Fault("records", at, reason)


def status_faults(model: Prediction) -> Iterator[Fault]:
    for ask, expected in model.statuses:
        ended = ask.answer.next_id - 1 if ask.answer and ask.answer.boot == expected["boot"] else -1
        if 0 <= ended < expected["next_id"] - 1:
            reason = f"an interval should end now, but {ask.time - model.intervals[ended].ended:.1f} s later the board "
            yield Fault("intervals", model.intervals[ended].ended, reason + f"has ended only {ended} in all")
        if ask.answer and (differences := _differences(vars(ask.answer), expected)):
            yield Fault("status", ask.time, f"in the board's status, {differences}")


def count_faults(seen: Observed) -> Iterator[Fault]:
    """From one status to the next, the parser's counts must be those of the script. It needs a line that loses none."""
    names = {codes.GOOD: "good", codes.FLAGGED: "flagged", codes.DAMAGED: "damaged"}
    before, sent = None, dict.fromkeys(names.values(), 0)
    strays: list[int | None] = []
    for event in seen.events:
        if isinstance(event, Start) and event.power_on:
            before = None
        elif isinstance(event, Send):
            strays.append(0 if event.sentence.outcome == codes.GOOD else event.sentence.stray)
            if event.sentence.outcome in names:
                sent[names[event.sentence.outcome]] += 1
        elif isinstance(event, Ask) and event.answer:
            counted = before and vars(event.answer.sentences.since(before))
            if len(strays) == 1 and strays[0] is not None:
                sent["noise"] = strays[0]
            strays = []
            if counted and (differences := _differences(counted, sent)):
                yield Fault("status", event.time, f"of the sentences since the last status, {differences}")
            before, sent = event.answer.sentences, dict.fromkeys(names.values(), 0)


def _differences(board: Mapping[str, Any], model: Mapping[str, Any]) -> str:
    wrong = [name for name, value in model.items() if board[name] != value]
    shown = "; ".join(f"{name} is {board[name]} and should be {model[name]}" for name in wrong[:3])
    return shown + (f"; and {len(wrong) - 3} more fields differ" if wrong[3:] else "")


def heat_fluxes(
    records: Sequence[Record], model: Prediction, pins: Mapping[str, Pin], timing: Timing
) -> Iterator[tuple[RecordedInterval, float, float]]:
    """The board's flux and the model's, with Ts for the gas, wherever both reservoirs take air.

    The board's comes as on a tower: from the air that its pins let into each channel, and from its record.
    """
    stored = {record.id: record for record in records}
    for interval in model.intervals:
        record, samples = stored.get(interval.record.id), interval.samples
        usable = ~np.isnan(samples.w)
        c, valve = np.nan_to_num(samples.ts[usable]), np.array(samples.valves(), np.int8)[usable]
        if record is None or interval.record.mode != "sampling" or not (1 in valve and -1 in valve):
            continue
        until_next = np.minimum(np.diff(interval.times, append=math.inf), timing.period_s)
        moments = (interval.times + np.minimum(timing.late_s + timing.period_s / 4, 0.85 * until_next))[usable]
        channel = np.array([pins["up"].level(time) - pins["down"].level(time) for time in moments], np.int8)
        filled = Reservoirs.fill(c, -channel if record.swap else channel, record.full_scale)
        board = Reservoirs(record.full_scale, record.n, record.n_up, record.n_down, filled.c_up, filled.c_down)
        full_scale = interval.record.full_scale
        alpha = true_alpha(c, valve.astype(float) * full_scale)
        if not math.isnan(expected := Reservoirs.fill(c, valve, full_scale).flux(alpha)):
            yield interval, board.flux(alpha), expected
