"""A Pico's flash chip: writes that take time and can be cut short, and a unique id."""

from pathlib import Path

from qea.devices.emulator.base import BaseChip
from qea.devices.emulator.chip import Chip
from qea.devices.emulator.rp2350 import Rp2350
from qea.errors import InputError
from qea.files import read_bytes
from qea.generator.uf2 import describe

SIZE = Chip.flash_size
"""That of a Pico or a Pico W."""

_PROGRAM, _ERASE_SECTOR, _ERASE_BLOCK, _READ_ID = 0x02, 0x20, 0xD8, 0x4B
_ID_STARTS = 5  # after the command and four dummy bytes


def read_flash(path: Path) -> bytes:
    """A copy of the flash that was saved earlier."""
    contents = read_bytes(path)
    if len(contents) not in (SIZE, Rp2350.flash_size) or not describe(contents).filesystem:
        raise InputError(f"{path}: not a copy of a Pico's flash with MicroPython on it; name a new file")
    return contents


class Flash:
    """The core waits out each write with its interrupts off, as the boot ROM's routines make it."""

    def __init__(self, chip: BaseChip, unique_id: bytes) -> None:
        self.erase_s, self.program_s = 0.045, 0.0004
        """How long a sector's erase and a page's programming take. Slow chips need 0.4 s and 3 ms."""
        self.erases = self.programs = 0
        self._chip, self._id = chip, unique_id
        self._write: tuple[int, bytes, float, float] | None = None
        self._finishing = chip.alarm(self._end_write)
        chip.tap_flash(self._answer, self._begin_write)
        chip.on_reset.append(self._end_write)

    @property
    def busy(self) -> bool:
        """Whether a write is under way."""
        return self._write is not None

    def contents(self) -> bytes:
        return bytes(self._chip.flash[: self._chip.flash_size])

    def load(self, contents: bytes) -> None:
        self._chip.flash[: self._chip.flash_size] = contents.ljust(self._chip.flash_size, b"\xff")

    def _answer(self, command: bytearray) -> int | None:
        place = len(command) - 1 - _ID_STARTS
        return self._id[place] if command[0] == _READ_ID and 0 <= place < len(self._id) else None

    def _begin_write(self, command: bytes) -> None:
        address = int.from_bytes(command[1:4]) % self._chip.flash_size
        if command[0] == _PROGRAM:
            before = self._chip.flash[address : address + len(command) - 4]
            result, seconds = bytes(old & new for old, new in zip(before, command[4:], strict=True)), self.program_s
            self.programs += 1
        elif command[0] in (_ERASE_SECTOR, _ERASE_BLOCK):
            size = 4096 if command[0] == _ERASE_SECTOR else 65536
            address, result, seconds = address & -size, b"\xff" * size, self.erase_s
            self.erases += 1
        else:
            return
        duration = max(1, round(seconds * 1e9))
        self._write = address, result, self._chip.now, duration
        self._finishing.after(duration)
        self._chip.hold(duration)

    def _end_write(self) -> None:
        """Keep as much of the write as there was time for."""
        if self._write is not None:
            address, result, start, duration = self._write
            done = min(len(result), round(len(result) * (self._chip.now - start) / duration))
            self._chip.flash[address : address + done] = result[:done]
            self._write = None
            self._finishing.cancel()
