"""`sim`: an interpreter that acts a script out as fast as it can."""

import math
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import TypeGuard

from qea.devices.base import Clock
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.devices.sim_script import Script, cut_power, noted_answers, noted_edges
from qea.errors import FirmwareError
from qea.harness.base import Ability, Edge, Harness, Via
from qea.harness.events import (
    Enable,
    Event,
    Fetch,
    Interrupt,
    Request,
    Send,
    Skip,
    Timing,
    Voltage,
    Wind,
    own_period_s,
    powers_on,
)
from qea.harness.sim_tower import Ending, SimTower
from qea.progress import Progress, silent
from qea.sonics.delay import delay_budget
from qea.station import Station
from qea.station.signals import VALVES

_PART_EVENTS = 2000  # `sim` hears no request while it acts a script out, so a long one goes in parts
_BREAK_EVERY_S = 1000
_LAST_MOMENT_S = 1e-4  # an edge so close to the end of a script belongs to what follows it


def as_script(station: Station, events: Sequence[Event], began: float, timing: Timing) -> Script:
    script = Script()
    for event in events:
        script.wait_until(timing.start_of(event) - began)
        match event:
            case Send():
                script.send(event.sentence.data)
            case Wind():
                script.send_each(event.playback.sentences, event.step_s)
            case Skip():
                script.skip(event.seconds)
            case Fetch():
                pass  # the harness sends it, once the script has ended
            case Enable():
                script.set_input(station.field.enable_pin or 0, event.active == station.field.enable_high)
            case Voltage():
                script.set_voltage(event.pin, event.volts)
            case Request():
                script.request(*event.message())
    return script


class SimHarness(Harness):
    """It plays sentences only, and with no tube leaves the latencies on this computer's clock."""

    abilities = Ability.SONIC | Ability.MOVE_TIME
    clock = "script"
    zero = math.nan
    lead_in_s = 0.0
    patience_s = 5.0
    device: SimDevice

    def _set_up(self, limit_s: float) -> None:
        # Edges are exact to the rounding of the script. Only the board's own clock counts whole milliseconds.
        self.timing = Timing(own_period_s(self.station), 0, early_s=5e-6, late_s=5e-6, timer_s=0.0011, write_s=0)
        self.most_recorded_us, self.keeps_records = 0, self.device.keeps_flash

    def play(self, events: Sequence[Event], progress: Progress = silent) -> list[Event]:
        sent, total = 0, sum(isinstance(each, Send) for each in events)
        for first in range(1, len(events), _PART_EVENTS):
            part = events[first : first + _PART_EVENTS]
            as_script(self.station, part, events[first - 1].time, self.timing).start(self.link)
            sent += sum(isinstance(each, Send) for each in part)
            progress(sent, total)
        return list(events)

    def latency_clock(self, via: Via) -> Clock:
        """A decision that waits for the tube is written when the script's time has come."""
        if via == "sonic" and delay_budget(self.station).queue_ms:
            return "script"
        return super().latency_clock(via)


class ScriptedSimHarness(SimHarness):
    """All time is the script's, so every edge is exact. That stops the interpreter's clock for good."""

    abilities = ~Ability.NONE
    _booted_at = 0.0  # on the script's clock
    _last_levels: int | None = None

    def can(self, abilities: Ability) -> bool:
        if abilities & (Ability.HOST | Ability.SPARE) and "boot" not in self.device.source.modules:
            return False  # a copy of a released firmware has that release's `sim`
        return super().can(abilities)

    def play(self, events: Sequence[Event], progress: Progress = silent) -> list[Event]:
        device, restarts = self.device, powers_on(events)
        self._began, self._ended = events[0].time, events[-1].time
        if restarts:
            self._booted_at, self._last_levels = self._began, None
            self._earlier_edges = earlier_answers = 0
        else:
            self.link.status()  # it is answered once all that came before has been noted
            self._earlier_edges, earlier_answers = len(list(noted_edges(device))), len(list(noted_answers(device)))
        steps = self._act_out(events[1:] if restarts else events, restarts, progress)
        answers = list(noted_answers(device))[earlier_answers:]
        if len(answers) != sum(map(_is_scripted_request, steps)):
            raise FirmwareError(f"{device.name}: the board does not sample to the end of its script")
        if isinstance(events[-1], Interrupt):
            self._interrupt()
        played = [each.answered(answers.pop(0)) if _is_scripted_request(each) else each for each in steps]
        return [events[0], *played] if restarts else played

    def _act_out(self, events: Sequence[Event], restarts: bool, progress: Progress) -> list[Event]:
        """Play them in parts, between which the host is heard. Returns them with the answers to their fetches."""
        events = list(_with_breaks(events))
        played, began = list(events), self._began
        ends = [index + 1 for index, event in enumerate(events[:-1]) if isinstance(event, Fetch | Wind | _Break)]
        sent, total = 0, _sentence_count(events)
        for first, end in pairwise([0, *ends, len(events)]):
            script, last = as_script(self.station, events[first:end], began, self.timing), events[end - 1]
            if restarts and not first:
                script.start_at_boot(self.device)
                self._link = self._link.successor() if self._link else Link(self.device, fresh=True)
            else:
                script.start(self.link, wholly=True, continued=bool(first))
            if isinstance(last, Fetch):
                played[end - 1] = last.answered(self.link.request(*last.message()))
            progress(sent, total)  # the next part is prepared while the board plays this one
            began, sent = began + script.length_s, sent + _sentence_count(events[first:end])
        self.link.status()
        progress(total, total)
        return [event for event in played if not isinstance(event, _Break)]

    def edges(self) -> list[Edge]:
        wires = {wire.board_pin: wire for wire in self.outputs}
        return [
            Edge(max(self._began, self._booted_at + time), wires[pin].name, wires[pin].is_active(high))
            for time, pin, high in list(noted_edges(self.device))[self._earlier_edges :]
            if pin in wires and self._booted_at + time < self._ended - _LAST_MOMENT_S
        ]

    def levels(self) -> int | None:
        """They are known once Ctrl-C has ended the interpreter."""
        return self._last_levels

    @contextmanager
    def tower(self, *, spare: bool = False) -> Iterator[SimTower]:
        with ExitStack() as stack:
            tower = SimTower(stack.enter_context(self._spare_device()) if spare else self.device, self.station)
            if not spare:
                tower.connect(self.link)
            yield tower

    @contextmanager
    def spare(self) -> Iterator[Harness]:
        with self._spare_device() as device:
            yield ScriptedSimHarness(device, self.station)

    @contextmanager
    def _spare_device(self) -> Iterator[SimDevice]:
        """An interpreter starts when it is made, and that start must leave nothing behind."""
        with self.device.twin() as device:
            cut_power(device)
            shutil.rmtree(device.flash_dir)
            device.flash_dir.mkdir()
            yield device

    def _interrupt(self) -> None:
        high = Ending.parse(self.link.interrupt(b"}")).high_pins
        self._last_levels = sum(w.level_bit for w in self.outputs if w.name in VALVES and w.board_pin in high)


class _Break(Event):
    """A moment in a long silence at which the host hears from the board, so that it does not take it for hung."""


def _with_breaks(events: Sequence[Event]) -> Iterator[Event]:
    yield from events[:1]
    for before, event in pairwise(events):
        if not isinstance(before, Skip | Wind):
            count = int((event.time - before.time) / _BREAK_EVERY_S)
            yield from (_Break(before.time + (index + 0.5) * _BREAK_EVERY_S) for index in range(count))
        yield event


def _is_scripted_request(event: Event) -> TypeGuard[Request]:
    return isinstance(event, Request) and not isinstance(event, Fetch)


def _sentence_count(events: Sequence[Event]) -> int:
    return sum(len(each.playback.sentences) if isinstance(each, Wind) else isinstance(each, Send) for each in events)
