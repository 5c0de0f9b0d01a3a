"""The DS3231 of a `sim` whose station has one. It is a file in the flash's folder, and without that none answers."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from qea.protocol.field import RTC_FILE

_AT_FIRST_POWER = bytes(7) + b"\x1c\x88"  # no alarm, and the flag that its oscillator has stopped


@dataclass(frozen=True)
class SimRtc:
    """The defaults are those of a new chip, or of one whose battery is flat."""

    time_ms: int = 946_684_800_000
    """Its count since 1970 when the interpreter starts."""
    ppm: int = 0
    """How much faster it runs than the interpreter's clock."""
    registers: bytes = _AT_FIRST_POWER
    """Those from 7 to 15, or all sixteen of a chip that reads the same for ever."""
    stuck: bool = False

    @classmethod
    def read(cls, flash_dir: Path) -> Self:
        time_ms, ppm, registers, bus = (flash_dir / RTC_FILE).read_text().split()
        return cls(int(time_ms), int(ppm), bytes.fromhex(registers), bus == "stuck")

    def write(self, flash_dir: Path) -> None:
        bus = "stuck" if self.stuck else "free"
        (flash_dir / RTC_FILE).write_text(f"{self.time_ms} {self.ppm} {self.registers.hex()} {bus}")

    def after(self, seconds: float) -> Self:
        """The chip for an interpreter that starts so long after this one did, by the interpreter's clock."""
        return replace(self, time_ms=self.time_ms + round(1000 * seconds * (1 + self.ppm / 1e6)))
