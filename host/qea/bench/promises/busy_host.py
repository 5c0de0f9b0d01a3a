"""A chip takes milliseconds over a request, and a sentence that ends meanwhile may be too late to be acted on.

Which ones are depends on microseconds, so no model says. The valves and the record are held against each other.
"""

import itertools
from dataclasses import replace

import numpy as np

from qea.bench.model import figures
from qea.bench.unattended.pins import Pin
from qea.bench.unattended.promise import Fault, Findings, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Event, Fetch, Port, Request, Send
from qea.protocol import wire
from qea.station.boards import BOARDS

promise = Promise(
    "busy_host",
    "A host that keeps the board busy may cost a sample, but no reservoir gets air that its record does not count",
    applies=lambda station: BOARDS[station.board].is_pico,  # the others have no timer that could end a pulse
)

_SERVING_S = 0.028  # a silent board has read and answered a request within this
_SWEEP_S = 0.0013  # the sonic starts again at moments that are so far apart within that time
_SERVING_IN_PIECES_S = 0.1  # between sentences it takes longer
_BEFORE_THE_END_S = (0.005, 0.002)  # the host opens the port so long before a sentence ends
_ANSWER_S = 0.2
_INTERVAL_S = 600  # longer than the script at any rate
_MOST_LATE = 2 / 3  # of these samples
_SPARE_US = 20  # a record's latency may be this much below the pins'
_BUSY = "while a host keeps the board busy"


class _Status(Request):
    """It has the board count its free memory, which at 100 Hz takes longer than a period."""

    def message(self) -> tuple[int, bytes]:
        return wire.STATUS, b""


def _script(run: Run) -> list[Event]:
    """Updrafts and downdrafts take turns. A host asks as a silence ends and while the valves switch, and reopens."""
    script, signs = ScriptWriter(run.station, run.timing, run.hold_shut), itertools.cycle((1, -1))

    def send(count: int) -> None:
        script.send_all(script.plain(0.6 * script.limit * next(signs)) for _ in range(count))

    script.start(script.periods(_INTERVAL_S) + 100, 1000)
    for ahead_s in np.arange(0, _SERVING_S, _SWEEP_S).tolist():
        script.fall_silent()
        script.wait(6 * script.period)  # a board that has just started or stored a record waits for a sentence
        script.events.append(Fetch(script.time + script.step - script.sonic.wire_s - ahead_s, 1))
        send(1 + script.periods(_SERVING_S - ahead_s))
    for request in (_Status(0), Fetch(0, 1), _Status(0), Fetch(0, 1)):
        script.events.append(replace(request, time=script.time))
        send(max(2, script.periods(_SERVING_IN_PIECES_S)))
    script.wait(_ANSWER_S)
    for late_s in _BEFORE_THE_END_S:  # a USB driver's queue fills if the port changes before a sentence and late in it
        ends = script.time + script.step
        script.events.append(Port(max(script.time, ends - script.sonic.wire_s - 0.003), is_open=False))
        script.events.append(Port(max(script.events[-1].time, ends - late_s), is_open=True))
        send(1)
    script.hold_briefly()
    script.wait(script.timing.write_s + script.timing.timer_s)
    if script.has_enable:
        script.enable(False)
    script.skip(1)
    script.stop()
    return script.finished()


@promise.judge(Stage.TRIALS, Ability.HOST)
def air_is_what_the_record_counts(run: Run) -> Findings:
    if not run.timing.byte_s:  # an interpreter's work takes none of the script's time
        yield NotChecked()
        return
    first_id = run.board.live().next_id
    dues = [event.time + run.delay_s for event in run.harness.play(_script(run)) if isinstance(event, Send)]
    pins = [Pin(name, [], run.harness.edges()) for name in ("up", "down")]
    record = next(run.board.records(first_id), None)
    limit_s, pulse_s = max(run.timing.late_s, figures.LATE_US / 1e6), 0.9 * run.timing.period_s

    def late_us(due: float) -> float:
        return 1e6 * max((time - due for pin in pins for time in pin.times if 0 <= time - due < pulse_s), default=0)

    pulses = [due for due in dues if any(pin.level(due + limit_s) for pin in pins)]
    worst_us, worst_pulse_us = max(map(late_us, dues)), max(map(late_us, pulses), default=0)
    shown_us = (record and record.max_latency_us) or 0
    if worst_us > 1e6 * limit_s:
        yield Fault(run.now, f"{_BUSY}, a valve moves {worst_us:.0f} us late")
    elif record is None or record.n + record.rejected != len(dues):
        yield Fault(run.now, f"{_BUSY}, it does not count each of {len(dues)} samples once")
    elif len(pulses) != record.n_up + record.n_down:
        yield Fault(run.now, f"{_BUSY}, {len(pulses)} samples collect air, and it counts {record.n_up + record.n_down}")
    elif record.late > _MOST_LATE * len(dues):
        yield Fault(run.now, f"{_BUSY}, {record.late} of {len(dues)} samples are late")
    elif record.late < record.rejected or (record.late > record.rejected and shown_us <= figures.LATE_US):
        yield Fault(run.now, f"{_BUSY}, {record.rejected} samples are late, and it counts {record.late}")
    elif worst_pulse_us > shown_us + _SPARE_US + 1e6 * run.timing.byte_s:
        shown = f"its record shows at most {shown_us} us"
        yield Fault(run.now, f"{_BUSY}, a valve moves {worst_pulse_us:.0f} us late, but {shown}")
    elif not pulses:
        yield NotChecked("a busy host: the script's wind opened no valve")
