"""The drive that an RP2 board shows in BOOTSEL mode."""

import os
import re
import string
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from qea.devices import discovery
from qea.devices.discovery import Port
from qea.errors import InputError, RigError
from qea.files import read_text
from qea.station.boards import Chip

_INFO = "INFO_UF2.TXT"
_CHIPS: dict[str, Chip] = {"RPI-RP2": "rp2040", "RP2350": "rp2350"}
_VENDOR = "2e8a:"


@dataclass(frozen=True)
class Drive:
    path: Path
    chip: Chip
    """The boot ROM knows no more than this: a Pico and a Pico W look the same."""

    @property
    def name(self) -> str:
        return str(self.path)


def read_drive(path: Path) -> Drive | None:
    """The drive, if an RP2 boot ROM is behind that folder."""
    with suppress(InputError):
        if found := re.search(r"^Board-ID:\s*(\S+)", read_text(path / _INFO), re.MULTILINE):
            return Drive(path, _CHIPS[found[1]]) if found[1] in _CHIPS else None
    return None


def list_drives() -> list[Drive]:
    return [drive for path in sorted(mount_points()) if (drive := read_drive(path))]


def mount_points() -> Iterator[Path]:
    """Where desktops mount a USB drive."""
    if sys.platform == "win32":
        yield from (Path(f"{letter}:\\") for letter in string.ascii_uppercase[3:])
    else:
        for pattern in ("Volumes/*", "media/*", "media/*/*", "run/media/*/*"):
            yield from Path("/").glob(pattern)


def copy_uf2(drive: Drive, uf2: bytes, timeout_s: float) -> Port:
    """Write the file, and return the port that the board comes back with.

    The boot ROM has no serial number of the board's own, so the board is known as the one port that is new.
    """
    before = {port.identity for port in discovery.list_ports()}  # a board that restarts meanwhile is not new
    try:
        with (drive.path / "firmware.uf2").open("wb") as file:
            file.write(uf2)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        if read_drive(drive.path):  # otherwise it has left with the last block, as it may before the write returns
            raise RigError(f"cannot write to the drive: {error.strerror}; mount it writable for your user") from None
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        ports = discovery.list_ports()
        new = [port for port in ports if port.identity not in before and (port.usb_id or "").startswith(_VENDOR)]
        if len(new) == 1:
            return new[0]
        if new:
            raise RigError(
                f"the UF2 was copied, and then {len(new)} boards appeared: {', '.join(map(str, new))}; "
                "verify the right one with --device and --force"
            )
        time.sleep(0.1)
    raise RigError(f"the UF2 was copied, but no new port appeared in {timeout_s:g} s; plug the board in again")
