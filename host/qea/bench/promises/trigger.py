from itertools import pairwise

from qea.bench.model import figures
from qea.bench.unattended.promise import Fault, Findings, NotChecked, Promise
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import MIDNIGHT_MS, ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Manual, SetClock

promise = Promise(
    "trigger", "The enable input begins and ends each run", applies=lambda station: station.field.triggered
)


def _step(script: ScriptWriter) -> int:
    """The periods in which the board surely acts on a change of the input, and takes a few samples."""
    return script.periods(figures.ENABLE_S) + script.pause + 6


def _has_room(script: ScriptWriter) -> bool:
    """Whether the input can change well away from an idle interval's end. Near one, either may be acted on first."""
    return script.station.quantizer.interval_s > 2 * _step(script) * script.period


def _switch(script: ScriptWriter, active: bool) -> None:
    script.enable(active)
    script.play_wind(_step(script))


def _end_the_last_run(script: ScriptWriter) -> None:
    """The idle interval after it is stored too. Only its record tells which sentences the board lost as it began."""
    _switch(script, False)
    script.fall_silent()
    script.events.append(Manual(script.time, frozenset(), 60))
    script.wait(script.timing.write_s + 2 * script.timing.timer_s)


@promise.scene()
def across_a_boundary(script: ScriptWriter) -> None:
    """The clock is set so that one of its boundaries falls within a run, which must not end there."""
    step = _step(script)
    interval_ms = round(1000 * script.start(None if _has_room(script) else 4 * step, 4))
    script.play_wind(4)
    _switch(script, False)
    if _has_room(script):
        boundary_ms = MIDNIGHT_MS // interval_ms * interval_ms
        script.events.append(SetClock(script.time, boundary_ms - round(1500 * step * script.period)))
    script.play_wind(2)
    _switch(script, True)
    script.play_wind(step)
    _end_the_last_run(script)


@promise.scene(needs=Ability.MOVE_TIME, what="a run that is longer than the station's interval")
def longer_than_an_interval(script: ScriptWriter) -> None:
    if not _has_room(script):
        return
    station = script.station
    script.start(None, None)
    script.play_wind(4)
    _switch(script, False)
    _switch(script, True)
    script.wait(min(1.25 * station.quantizer.interval_s, station.longest_interval_s - 60))
    script.play_wind(4)
    _end_the_last_run(script)


@promise.judge()
def one_record_for_each_run(run: Run) -> Findings:
    kept = [
        interval
        for before, interval in pairwise(run.model.intervals)
        if before.record.mode == "disabled" and interval.record.mode != "disabled" and interval.record.id in run.records
    ]
    for interval in kept:
        expected, seen = interval.record, run.records[interval.record.id]
        if (seen.start, seen.end, seen.complete) != (expected.start, expected.end, expected.complete):
            lengths = [(each.end - each.start).total_seconds() for each in (expected, seen)]
            state = "complete" if seen.complete else "incomplete"
            reason = f"a run lasts {lengths[0]:.2f} s, but record {seen.id} covers {lengths[1]:.2f} s and is {state}"
            yield Fault(interval.ended - lengths[0], reason)
    if not _has_room(ScriptWriter(run.station, run.timing, run.hold_shut)):
        yield NotChecked("a triggered run across a boundary: the intervals are too short to aim at one", in_part=True)
    if not kept:
        yield NotChecked("a whole triggered run: the board kept the record of none")
