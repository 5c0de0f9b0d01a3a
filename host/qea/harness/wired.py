"""What the harnesses have in common that play down a wire, while the board's time passes."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

from qea.devices.ping import Prompt
from qea.devices.prompt import ping_after_reset
from qea.errors import FirmwareError
from qea.harness.base import Ability, Edge, Harness
from qea.harness.events import Ask, Enable, Event, Interrupt, Manual, Request, Send, powers_on
from qea.progress import Progress, silent
from qea.station.boards import BOARDS
from qea.station.signals import VALVES

_ROUNDING_S = 1e-6


class WiredHarness(Harness):
    """Sentences and the enable input are queued ahead of their time. Requests go over the board's USB."""

    _began, _ended = 0.0, math.inf
    _latest_request_s = 0.0
    """The most by which a request was late."""
    _arrivals: list[float]
    """When the deciding byte of each sentence of this play arrived."""

    def can(self, abilities: Ability) -> bool:
        if Ability.RESTART in abilities and not BOARDS[self.station.board].is_pico:
            return False
        return super().can(abilities)

    def play(self, events: Sequence[Event], progress: Progress = silent) -> list[Event]:
        restarts, self._began, self._ended = powers_on(events), events[0].time, math.inf
        self.zero = self._begin(restarts) - self._began
        steps = deque(sorted((each for each in events if isinstance(each, Send | Enable)), key=self.timing.start_of))
        total, played = sum(isinstance(each, Send) for each in events), list(events)
        for index, event in enumerate(events):
            if isinstance(event, Send | Enable):
                continue
            due = max(self.zero + event.time, self._now())
            while self._now() < due - _ROUNDING_S or self._has_unsent(steps, event.time):
                while steps and self._queue(steps[0]):
                    steps.popleft()
                arrived = self._advance(due)
                if self._link and self._keeps_port(restarts):
                    self._link.poll()
                progress(arrived, total)
            if not restarts:  # after a restart, the board is left without a host
                played[index] = self._carry_out(event, due)
        if restarts:
            self._ended = self._now()  # a new session ends the test run, and those edges are no part of the script
            self._end_restart()
            self._link = self._link and self._link.successor()
        arrivals = iter(self._arrivals)
        return [replace(each, time=next(arrivals) - self.zero) if isinstance(each, Send) else each for each in played]

    def edges(self) -> list[Edge]:
        """Edges of a restart count as made at its end, where any that opens a valve is unexpected."""
        wires = {wire.name: wire for wire in self.outputs}
        return [
            Edge(max(time - self.zero, self._began), name, wires[name].is_active(high))
            for time, name, high in self._pin_changes()
            if name in wires and time <= self._ended
        ]

    def _carry_out(self, event: Event, due: float) -> Event:
        self._latest_request_s = max(self._latest_request_s, self._now() - due)
        event = replace(event, time=self._now() - self.zero)
        if isinstance(event, Interrupt):
            self.link.interrupt(b">>> ")
            self.device.sleep_until(self.device.now() + self.station.field.watchdog_s + 0.5)  # it must not bite
            if not isinstance(ping_after_reset(self.device).answer, Prompt):
                raise FirmwareError(f"{self.device.name}: the board restarted during maintenance")
        if isinstance(event, Request):
            event = event.answered(self.link.request(*event.message()))
        if isinstance(event, Ask | Manual) and self._misreads_its_pins():
            self.misread_at.append(event.time)
        return event

    def _misreads_its_pins(self) -> bool:
        """If a valve moves while the board is asked, its answer may rightly be out of date."""
        asked_at = self._now()
        is_same = self.link.status().levels == self.levels()
        return not is_same and not any(time >= asked_at and name in VALVES for time, name, _ in self._pin_changes())

    def _now(self) -> float:
        return self.device.now()

    @abstractmethod
    def _begin(self, restarts: bool) -> float:
        """Forget the earlier edges and arrivals, restart the board if asked, and return when the script may begin."""

    @abstractmethod
    def _queue(self, step: Send | Enable) -> bool:
        """Queue a step, unless it is too early for that."""

    @abstractmethod
    def _advance(self, until: float) -> int:
        """Let a little time pass, but not beyond `until`. Returns how many sentences have arrived."""

    def _has_unsent(self, waiting: Sequence[Send | Enable], time: float) -> bool:
        """Whether a step from before that time is still to be sent, as it can be if this computer was held up."""
        return False

    def _pin_changes(self) -> Iterable[tuple[float, str, bool | None]]:
        """Each output's level when the play began, and every change since."""
        return ()

    def _keeps_port(self, restarts: bool) -> bool:
        return not restarts

    def _end_restart(self) -> None:
        """Make the board ready for a host again."""
