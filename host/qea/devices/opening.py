"""From a device's name to an open device."""

from contextlib import ExitStack
from pathlib import Path

from qea.devices.base import Device
from qea.devices.locks import WAIT_S, board_lock
from qea.devices.naming import Address, resolve
from qea.devices.serial_board import SerialBoard
from qea.devices.sim import SimDevice
from qea.errors import InputError
from qea.generator.targets import board_source
from qea.station import Station


def open_device(
    name: str | Address = "sim",
    station: Station | None = None,
    *,
    image: Path | None = None,
    firmware_dir: Path | None = None,
    rig: Path | None = None,
    wait_s: float = WAIT_S,
    revive: bool = False,
) -> Device:
    """Open whatever `--device` takes, for the firmware of `station`, which defaults to a rig board's own.

    A board on a port is locked until it is closed. If another job has it, this waits up to `wait_s`.
    With `revive`, one whose port is missing gets the rig file's power cycle first.
    """
    address = resolve(name, rig) if isinstance(name, str) else name
    station = station or address.station()
    if not address.virtual:
        return SerialBoard(address, board_source(station, firmware_dir).build_id, wait_s=wait_s, revive=revive)
    device = _start(address.port, station, image, firmware_dir, wait_s)
    if address.rig:
        device.name = address.name
    return device


def _start(name: str, station: Station, image: Path | None, firmware_dir: Path | None, wait_s: float) -> Device:
    match name:
        case "sim":
            return SimDevice(station, None, firmware_dir)
        case "sim-unix":
            return SimDevice(station, "unix", firmware_dir)
        case "sim-wasi":
            return SimDevice(station, "wasi", firmware_dir)
        case "pico-emu":
            from qea.devices.emulator import open_emulator  # it loads rp2040py

            return open_emulator(station, image=image, firmware_dir=firmware_dir)
        case "sim:":
            raise InputError("sim: needs the folder that keeps its flash, as in sim:board")
    return _KeptSim(station, firmware_dir, Path(name.removeprefix("sim:")).expanduser(), wait_s)


class _KeptSim(SimDevice):
    """Its flash is a folder that other jobs can name too, so it is locked like a board."""

    def __init__(self, station: Station, firmware_dir: Path | None, folder: Path, wait_s: float) -> None:
        with ExitStack() as stack:
            stack.enter_context(board_lock(f"sim:{folder.resolve()}", f"sim:{folder}", wait_s))
            super().__init__(station, None, firmware_dir, flash_dir=folder)
            self._lock = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            super().close()
