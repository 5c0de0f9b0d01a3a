"""rp2040py's RP2040, stepped on its own clock.

This is the only module that imports rp2040py, some of whose private names it needs: hence the pinned version.
Times are in nanoseconds since the chip was made.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, cast

from rp2040py import RP2040, GPIOPinState
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import usb, vreg_and_chip_reset, watchdog
from rp2040py.peripherals.peripheral import atomic_update

PINS = 30

_LEVELS = {GPIOPinState.LOW: False, GPIOPinState.HIGH: True}
_CLK_PERI_CTRL = 0x48
_BUS = [f"{access}_uint{bits}" for access in ("read", "write") for bits in (8, 16, 32)]


class Registers(Protocol):
    """A model that takes the place of one of rp2040py's peripherals."""

    def read(self, offset: int) -> int: ...
    def write(self, offset: int, value: int) -> None: ...


class Alarm:
    """A call that happens once, at a time on the chip's clock."""

    def __init__(self, clock: Any, action: Callable[[], None]) -> None:
        self.pending = False
        self._clock, self._action = clock, action
        self._alarm = clock.create_alarm(self._ring)

    def at(self, time: float) -> None:
        self.pending = True
        self._alarm.schedule(max(0, time - self._clock.nanos))

    def after(self, delay: float) -> None:
        self.at(self._clock.nanos + delay)

    def cancel(self) -> None:
        self.pending = False
        self._alarm.cancel()

    def _ring(self) -> None:
        self.pending = False
        self._action()


class Chip:
    """The processor, its memories and its pins. It starts without power."""

    def __init__(self) -> None:
        self._mcu = cast(Any, RP2040())
        self._mcu.logger = _Silence()
        # The compiled core looks these up at every access, in case they are overridden. Finding them already bound
        # saves 40% of the emulator's time.
        for name in _BUS:
            setattr(self._mcu, name, getattr(self._mcu, name))
        self._mcu.load_bootrom(BOOTROM_B1)
        self._mcu.on_break = lambda code: self.hold(math.inf)
        self._mcu.watchdog.on_watchdog_trigger = self._bite
        self._clock = self._mcu.clock
        self._batch: Any = _Batch(self._mcu)
        self._mcu.simulator = self._batch  # else a PIO block would look for an asyncio loop to run in
        self._deadline = self.alarm(self.pause)
        self._held_until = math.inf
        self._bitten = self._paused = False
        self._levels: list[bool | None] = [None] * PINS
        self._inputs: list[bool | None] = [None] * PINS
        for pin in range(PINS):
            self._mcu.gpio[pin].add_listener(partial(self._on_state, pin))
        self.flash = memoryview(self._mcu.flash)
        self.usb = UsbController(self._mcu.usb_ctrl)
        self.on_reset: list[Callable[[], None]] = []
        self.on_edge: Callable[[int, bool | None], None] = lambda pin, level: None

    @property
    def now(self) -> float:
        return float(self._clock.nanos)

    @property
    def asleep(self) -> bool:
        """Whether the core waits for an interrupt."""
        return bool(self._mcu.core.waiting) and not self.held

    @property
    def held(self) -> bool:
        """Whether the core cannot run: it waits for the flash, has crashed, or has no power."""
        return self.now < self._held_until

    @property
    def next_event(self) -> float:
        """When something is next due to happen to a core that does not run."""
        alarm = self.now + self._clock.nanos_to_next_alarm if self._clock.has_scheduled_alarm else math.inf
        return min(alarm, self._held_until if self.held else math.inf)

    @property
    def program_counter(self) -> int:
        return int(self._mcu.core.pc)

    @property
    def peripheral_hz(self) -> int:
        """The UARTs' clock, which MicroPython takes from the USB PLL."""
        return 48_000_000 if self._mcu.clocks.read_uint32(_CLK_PERI_CTRL) >> 5 & 7 == 2 else 125_000_000

    def alarm(self, action: Callable[[], None]) -> Alarm:
        return Alarm(self._clock, action)

    def run(self, until: float) -> None:
        """Run to the first instruction boundary at or after `until`, or to a `pause`."""
        self._paused = False
        self._deadline.at(until)
        while not self._paused:
            self._batch.stopped = False
            if self.held:
                self._clock.tick(self.next_event - self.now)
            else:
                execute_batch(self._batch, 1)
            if self._bitten:
                self._reset(by_watchdog=True)
                self._start()
        self._deadline.cancel()

    def pause(self) -> None:
        """Make `run` return."""
        self._paused = self._batch.stopped = True

    def hold(self, duration: float) -> None:
        """Stop the core, while time and the peripherals go on."""
        self._held_until = self.now + duration
        self._batch.stopped = True

    def power_off(self) -> None:
        self._reset(by_watchdog=False)
        self._mcu.watchdog.reset()
        self._mcu.vreg_and_chip_reset.record_reset_cause(vreg_and_chip_reset.HAD_POR)
        self._mcu.sram[:] = bytes(len(self._mcu.sram))
        self.hold(math.inf)

    def power_on(self, uptime: float) -> None:
        """Start a chip that has no power. Its microsecond timer counts on from `uptime`."""
        self._mcu.timer._epoch_nanos = self.now - uptime
        self._mcu.rtc.reset()
        self._start()

    def level(self, pin: int) -> bool | None:
        """What the chip drives `pin` to, or None while it is an input."""
        return self._levels[pin]

    def set_input(self, pin: int, level: bool | None) -> None:
        """Drive `pin` from outside, or with None leave it to its pull resistor."""
        self._inputs[pin] = level
        self._sense(pin)

    def function(self, pin: int) -> int:
        """Which peripheral `pin` is connected to: FUNCSEL in the datasheet."""
        return int(self._mcu.gpio[pin].function_select)

    def interrupt(self, number: int, raised: bool) -> None:
        self._mcu.core.set_interrupt(number, raised)

    def map_registers(self, address: int, model: Registers) -> None:
        self._mcu.peripherals[address >> 12] = _Mapped(model)

    def tap_flash(self, answer: Callable[[bytearray], int | None], write: Callable[[bytes], None]) -> None:
        """Take over parts of the flash chip.

        `answer` sees a command so far, and may give the byte that comes back. `write` gets each whole erase or
        program command, in place of rp2040py, which would carry it out in no time.
        """
        ssi = self._mcu.ssi
        shift = ssi._shift_byte

        def shift_byte(byte: int) -> int:
            usual, own = shift(byte), answer(ssi._tx_buffer)
            return int(usual if own is None else own)

        def apply_command() -> None:
            command, ssi._tx_buffer = bytes(ssi._tx_buffer), bytearray()
            if command[:1] in (b"\x01", b"\x02", b"\x20", b"\xd8") and ssi._write_enabled:
                ssi._write_enabled = False
                if len(command) >= 4:
                    write(command)

        ssi._shift_byte, ssi._apply_command = shift_byte, apply_command

    def _bite(self) -> None:
        # rp2040py would reset in the middle of an instruction, and leave the watchdog running.
        self._bitten = self._batch.stopped = True

    def _reset(self, *, by_watchdog: bool) -> None:
        self._bitten = False
        self._mcu.enter_reset(from_watchdog=by_watchdog)
        self._mcu.watchdog.write_uint32(watchdog.CTRL, 0)
        for pin in range(PINS):
            self._drive(pin, None)
        for action in self.on_reset:
            action()

    def _start(self) -> None:
        self._held_until = 0
        self._mcu.leave_reset()

    def _on_state(self, pin: int, state: GPIOPinState, before: GPIOPinState) -> None:
        self._drive(pin, _LEVELS.get(state))

    def _drive(self, pin: int, level: bool | None) -> None:
        if level != self._levels[pin]:
            self._levels[pin] = level
            self._sense(pin)
            self.on_edge(pin, level)

    def _sense(self, pin: int) -> None:
        """Let the pin's input see its level. In rp2040py an output does not read back."""
        level = self._inputs[pin] if self._levels[pin] is None else self._levels[pin]
        if level is None:
            self._mcu.gpio[pin].release_input()
        else:
            self._mcu.gpio[pin].set_input_value(level)


class UsbController:
    """The chip's USB controller, as a host on the bus meets it."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self._transfer = controller.dpram_updated
        self._offers: dict[int, tuple[int, int]] = {}
        self.on_enabled: Callable[[], None] = lambda: None
        self.on_bus_reset: Callable[[], None] = lambda: None
        self.on_room: Callable[[int], None] = lambda endpoint: None
        self.on_offer: Callable[[int, int], None] = lambda endpoint, size: None
        self.on_packet: Callable[[int, bytes], None] = lambda endpoint, packet: None
        self.on_wants_frames: Callable[[], None] = lambda: None
        controller.on_usb_enabled = lambda: self.on_enabled()
        controller.on_reset_received = lambda: self.on_bus_reset()
        controller.on_endpoint_read = lambda endpoint, size: self.on_room(endpoint)
        controller.on_endpoint_write = lambda endpoint, packet: self.on_packet(endpoint, bytes(packet))
        controller.on_reset = self._offers.clear
        controller.write_delay_microseconds = 0
        controller.dpram_updated = self._buffer_written
        read, write = controller.read_uint32, controller.write_uint32

        def read_register(offset: int) -> int:
            if offset == usb.SOF_RD:
                controller._int_raw &= ~usb.INTR_DEV_SOF
                controller.check_interrupts()
            return int(read(offset))

        def write_register(offset: int, value: int) -> None:
            write(offset, value)
            if offset == usb.INTE and value & usb.INTR_DEV_SOF:
                self.on_wants_frames()

        controller.read_uint32, controller.write_uint32 = read_register, write_register

    def reset_bus(self) -> None:
        self._controller.reset_device()

    def send_setup(self, packet: bytes) -> None:
        self._controller.send_setup_packet(packet)

    def send(self, endpoint: int, packet: bytes) -> None:
        """Complete an OUT transfer for which the chip has made room."""
        self._controller._finish_read(endpoint, packet)

    def collect(self, endpoint: int) -> None:
        """Complete the IN transfer that the chip has offered."""
        self._transfer(*self._offers.pop(endpoint))

    def start_frame(self) -> bool:
        """Signal a start of frame, if the chip wants to hear of it."""
        wanted = bool(self._controller._int_enable & usb.INTR_DEV_SOF)
        if wanted:
            self._controller._int_raw |= usb.INTR_DEV_SOF
            self._controller.check_interrupts()
        return wanted

    def _buffer_written(self, offset: int, value: int) -> None:
        # rp2040py completes an IN transfer at once, as if the host always read.
        endpoint, out = divmod(offset - usb.EP0_IN_BUFFER_CONTROL, 8)
        if 0 <= endpoint < usb.ENDPOINT_COUNT and not out and value & usb.USB_BUF_CTRL_AVAILABLE:
            self._offers[endpoint] = offset, value
            self.on_offer(endpoint, (value & usb.USB_BUF_CTRL_LEN_MASK) + (value >> 16 & usb.USB_BUF_CTRL_LEN_MASK))
        else:
            self._transfer(offset, value)


class _Batch:
    """All that rp2040py's inner loop needs of its asyncio simulator."""

    __slots__ = ("clock", "rp2040", "stopped")

    def __init__(self, mcu: Any) -> None:
        self.rp2040, self.clock, self.stopped = mcu, mcu.clock, False


class _Mapped:
    def __init__(self, model: Registers) -> None:
        self._model = model
        self.read_uint32 = model.read

    def write_uint32_atomic(self, offset: int, value: int, alias: int) -> None:
        self._model.write(offset, atomic_update(self._model.read(offset), alias, value) if alias else value)


class _Silence:
    """rp2040py logs every register that it does not model, and MicroPython touches many."""

    def debug(self, component: str, message: str) -> None:
        pass

    info = warning = error = debug
