"""Any of the four Picos, emulated, on a workbench: power, USB, serial lines and pins.

Times are in emulated seconds.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

from qea.devices.emulator.base import BaseChip
from qea.devices.emulator.chip import Chip
from qea.devices.emulator.flash import Flash
from qea.devices.emulator.rp2350 import Rp2350
from qea.devices.emulator.uart import Uart, uart_of
from qea.devices.emulator.usb import UsbHost
from qea.generator import uf2
from qea.generator.images import UF2_BOARDS, Image
from qea.station.boards import BOARDS

BOARD = "RPI_PICO"
"""The one that is emulated unless an image is another's."""
TICKS_PERIOD_S = 2**30 / 1e6
"""MicroPython's `ticks_us` wraps at this uptime."""

_DEFAULT_ID = bytes.fromhex("e661000000000001")
_STEP_S = 50e-6


class Edge(NamedTuple):
    """A change in what the chip drives a pin to. The level is None once it has let go of the pin."""

    time: float
    pin: int
    level: bool | None


class Pico:
    """A board that has just been given power. Its time passes only inside the `run` methods, and a run repeats exactly.

    `flash` is what its flash holds from the first address on, and the program there says which Pico this is.
    With `plugged=False` it has power but no computer.
    `uptime` starts its microsecond timer late, to bring a wrap of the ticks near.
    """

    def __init__(
        self, flash: bytes, *, unique_id: bytes = _DEFAULT_ID, plugged: bool = True, uptime: float = 0
    ) -> None:
        made_for = uf2.describe(flash).board
        self.board = next((board for board, (name, _) in UF2_BOARDS.items() if name == made_for), BOARD)
        chip: BaseChip = Rp2350(unique_id) if BOARDS[self.board].chip == "rp2350" else Chip()
        self.chip = chip
        self.flash = Flash(chip, unique_id)
        self.usb = UsbHost(chip, plugged=plugged)
        self.uarts = (Uart(chip, 0), Uart(chip, 1))
        self.edges: list[Edge] = []
        """Every edge so far, oldest first. Whoever reads it may clear it."""
        self.resets = 0
        """How often the chip has been reset, by the watchdog, `machine.reset` or a power cut."""
        self.usb.on_data = chip.pause
        chip.on_edge = self._on_edge
        chip.on_reset.append(self._on_reset)
        self.flash.load(flash)
        chip.power_on(round(uptime * 1e9))

    @classmethod
    def from_uf2(
        cls, firmware: bytes, *, unique_id: bytes = _DEFAULT_ID, plugged: bool = True, uptime: float = 0
    ) -> Self:
        """A board that the file `firmware` has been dragged onto."""
        blocks = uf2.read_blocks(firmware)
        flash = uf2.flash_contents(blocks, blocks[-1].family or 0)
        return cls(flash, unique_id=unique_id, plugged=plugged, uptime=uptime)

    @classmethod
    def with_files(cls, image: Image, files: Mapping[str, bytes]) -> Self:
        """A board with stock MicroPython and `files`, by path."""
        return cls.from_uf2(image.with_files(files))

    @property
    def now(self) -> float:
        return self.chip.now / 1e9

    @property
    def asleep(self) -> bool:
        """Whether the core waits for an interrupt."""
        return self.chip.asleep

    @property
    def idle_until(self) -> float:
        """The time up to which the core will do nothing unless it is given input; `now` while it runs."""
        return self.chip.next_event / 1e9 if self.chip.asleep or self.chip.held else self.now

    @property
    def program_counter(self) -> int:
        return self.chip.program_counter

    def run_to(self, time: float) -> None:
        until = math.ceil(time * 1e9 - 0.01)
        while self.chip.now < until:
            self.chip.run(until)

    def run_for(self, seconds: float) -> None:
        self.run_to(self.now + seconds)

    def run_until(self, done: Callable[[], object], timeout: float) -> bool:
        """Run until `done()`, and say whether that came within `timeout`.

        It is asked at each edge, reset and USB packet from the chip, and otherwise every 50 us that the core is awake.
        """
        until = round((self.now + timeout) * 1e9) if math.isfinite(timeout) else math.inf
        while not done():
            if self.chip.now >= until:
                return False
            self.chip.run(min(until, round(min(max(self.idle_until, self.now + _STEP_S), self.now + 1) * 1e9)))
        return True

    def power_off(self) -> None:
        """Cut the power. The flash is kept, with as much of a write as had been done."""
        self.chip.power_off()

    def power_on(self, uptime: float = 0) -> None:
        """Give power back after `power_off`."""
        self.chip.power_on(round(uptime * 1e9))

    def power_cycle(self) -> None:
        self.power_off()
        self.power_on()

    def level(self, pin: int) -> bool | None:
        """What the chip drives `pin` to, or None while it is an input."""
        return self.chip.level(pin)

    def set_input(self, pin: int, level: bool | None) -> None:
        """Drive `pin` from outside, or with None leave it to its pull resistor."""
        self.chip.set_input(pin, level)

    def send_serial(self, pin: int, data: bytes, baud: float, at: float = 0) -> list[float]:
        """Queue 8N1 bytes for `pin`, at line rate, from the time `at` or as soon as the wire is free.

        Returns when each of them will have arrived. A UART that is set to another speed hears them wrongly.
        """
        return [end / 1e9 for end in self.uarts[uart_of(pin)].receive(pin, data, baud, round(at * 1e9))]

    def _on_edge(self, pin: int, level: bool | None) -> None:
        self.edges.append(Edge(self.now, pin, level))
        self.chip.pause()

    def _on_reset(self) -> None:
        self.resets += 1
        self.chip.pause()
