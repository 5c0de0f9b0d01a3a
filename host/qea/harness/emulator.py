"""An emulated board: sentences come down its wire at line rate, and the edges are its pins' own."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence

from qea.devices.emulator import EmulatedDevice
from qea.devices.emulator.chip import Chip
from qea.devices.sim_script import TICKS_WRAP_S
from qea.errors import FirmwareError
from qea.harness.base import Ability
from qea.harness.events import TICK_S, Enable, Event, Port, Request, Send, Voltage, wire_timing
from qea.harness.wired import WiredHarness
from qea.progress import Progress, silent

_QUEUED_AHEAD_S = 2.0
_STEP_S = 0.25
_FIRST_ADC_PIN, _ADC_STEPS_PER_V = 26, 4095 / 3.3
_SETTLE_S = 1.0  # a reset returns at the firmware's first sleep, which may come before its start has ended
_CONTROL_REQUEST_S = 1.5  # a board answers one between two sentences at the latest
_BOOT_S = 2.0  # from power-on, with that


class EmulatorHarness(WiredHarness):
    abilities = Ability.SONIC | Ability.PINS | Ability.RESTART | Ability.HOST | Ability.ANALOG
    clock = "emulated"
    device: EmulatedDevice

    def _set_up(self, limit_s: float) -> None:
        self._pico = self.device.pico
        write_s = 0.1 + 3 * self._pico.flash.erase_s  # storing a record erases at most three blocks
        self.timing = wire_timing(self.station, limit_s, early_s=TICK_S, timer_s=0.02, write_s=write_s)
        self._volts: dict[int, float] = {}
        chip = getattr(self._pico, "chip", None)
        if not isinstance(chip, Chip):  # only the RP2040's converter is emulated
            self.abilities &= ~Ability.ANALOG
        elif self.station.input:
            chip.connect_adc(lambda at: round(self._volts.get(_FIRST_ADC_PIN + at, 0) * _ADC_STEPS_PER_V))

    def play(self, events: Sequence[Event], progress: Progress = silent) -> list[Event]:
        times = [event.time - events[0].time for event in events if isinstance(event, Send)] or [0.0]
        self._wraps_after_s = times[3 * len(times) // 4] + self.timing.period_s / 4
        return super().play(events, progress)

    def _carry_out(self, event: Event, due: float) -> Event:
        if isinstance(event, Voltage):
            self._volts[event.pin] = event.volts
        elif isinstance(event, Port):
            self.device.port.dtr = event.is_open
        elif isinstance(event, Request) and not self._has_usb():
            raise FirmwareError(f"{self.device.name}: its USB hangs after a host has closed and opened the port")
        return super()._carry_out(event, due)

    def _has_usb(self) -> bool:
        usb = self._pico.usb
        return usb.ready or self._pico.run_until(lambda: usb.ready, _CONTROL_REQUEST_S)

    def levels(self) -> int:
        return self.device.levels()

    def _begin(self, restarts: bool) -> float:
        pico = self._pico
        self._first_levels = [(0.0, wire.name, pico.level(wire.board_pin)) for wire in self.outputs]
        self._arrivals, self._enables = [], deque[Enable]()
        pico.edges.clear()
        if restarts:
            self._set_enable(None)
            self._restart()
        self._resets = pico.resets
        return pico.now

    def _restart(self) -> None:
        """An RP2040's timer starts so late that both tick counters wrap while the sonic sends."""
        pico, booted_at = self._pico, self._pico.now + _BOOT_S
        if not isinstance(pico.chip, Chip):
            self.device.reset()
            pico.run_for(_SETTLE_S)
            return
        pico.power_off()
        pico.power_on(TICKS_WRAP_S - _BOOT_S - self._wraps_after_s)
        self.device.wait_for_start()
        pico.run_to(max(booted_at, pico.now + _SETTLE_S))

    def _queue(self, step: Send | Enable) -> bool:
        start, sonic = self.zero + self.timing.start_of(step), self.station.sonic
        if start > self._pico.now + _QUEUED_AHEAD_S:
            return False
        if isinstance(step, Enable):
            self._enables.append(step)
        else:
            ends = self._pico.send_serial(sonic.rx_pin, step.sentence.data, sonic.baud, start)
            self._arrivals.append(ends[step.deciding])
        return True

    def _advance(self, until: float) -> int:
        pico, until = self._pico, min(until, self._pico.now + _STEP_S)
        while self._enables and self.zero + self._enables[0].time <= until:
            step = self._enables.popleft()
            pico.run_to(self.zero + step.time)
            self._set_enable(step.active == self.station.field.enable_high)
        pico.run_to(until)
        if pico.resets != self._resets:
            raise FirmwareError(f"{self.device.name}: the board restarted {pico.now - self.zero:.1f} s in")
        return bisect_right(self._arrivals, pico.now)

    def _pin_changes(self) -> Iterator[tuple[float, str, bool | None]]:
        names = {wire.board_pin: wire.name for wire in self.outputs}
        yield from self._first_levels
        yield from ((time, names[pin], high) for time, pin, high in self._pico.edges if pin in names)

    def _keeps_port(self, restarts: bool) -> bool:
        return True

    def _end_restart(self) -> None:
        self._set_enable(None)

    def _set_enable(self, high: bool | None) -> None:
        if self.station.field.enable_pin is not None:
            self._pico.set_input(self.station.field.enable_pin, high)
