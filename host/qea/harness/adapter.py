"""A board on a port, with at most a serial adapter in its sonic's place. Nothing sees its pins."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qea.devices.serial_port import close_port, open_port
from qea.errors import RigError
from qea.harness.base import Ability
from qea.harness.events import Enable, Send, wire_timing
from qea.harness.wired import WiredHarness
from qea.sonics.delay import delay_budget


class AdapterHarness(WiredHarness):
    """It plays by this computer's clock. After a hold-up the script goes on from where it was, and does not rush."""

    _sonic_port: str | None = None
    _held_up_s = 0.0
    _next: Send | None = None

    def use_port(self, url: str) -> None:
        self._sonic_port, self.abilities = url, Ability.SONIC

    def _set_up(self, limit_s: float) -> None:
        self.timing = wire_timing(self.station, limit_s, early_s=0, timer_s=0.045, write_s=1.0)
        self.patience_s += delay_budget(self.station).queue_ms / 1000

    @contextmanager
    def watching(self) -> Iterator[None]:
        if not self._sonic_port:
            yield
            return
        self._port, baud = open_port(self._sonic_port), self.station.sonic.baud
        try:
            try:
                self._port.baudrate = baud
            except (OSError, ValueError) as error:
                raise RigError(f"{self._sonic_port}: cannot set it to {baud} baud: {error}") from None
            yield
        finally:
            close_port(self._port)

    def _now(self) -> float:
        return self.device.now() - self._held_up_s

    def _begin(self, restarts: bool) -> float:
        self._arrivals, self._held_up_s, self._next = [], 0.0, None
        return self._now()

    def _queue(self, step: Send | Enable) -> bool:
        if self._next:
            return False
        self._next = step if isinstance(step, Send) else None  # an adapter has no wire to the enable input
        return True

    def _has_unsent(self, waiting: Sequence[Send | Enable], time: float) -> bool:
        step = self._next or next(iter(waiting), None)
        return step is not None and step.time < time

    def _advance(self, until: float) -> int:
        due = self.zero + self._next.time if self._next else until
        if self._next and self._now() > due + self.timing.period_s:
            self._held_up_s += self._now() - due
        self.device.sleep_until(min(due, until) + self._held_up_s)
        if self._next and due <= until:
            self._arrivals.append(self.device.now())
            try:
                self._port.write(self._next.sentence.data)
            except OSError as error:
                raise RigError(f"{self._port.name}: the sonic's port was lost: {error}") from None
            self._next = None
        return len(self._arrivals)
