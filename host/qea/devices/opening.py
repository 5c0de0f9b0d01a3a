"""From a device's name to an open device."""

from pathlib import Path

from qea.build.source import Target, generate
from qea.devices.base import Device
from qea.devices.serial_board import SerialBoard
from qea.devices.sim import SimDevice
from qea.station import Station


def open_device(
    name: str = "sim", station: Station | None = None, *, image: Path | None = None, firmware_dir: Path | None = None
) -> Device:
    """Open `sim` (or `sim-unix`, `sim-wasi`), a port or a pyserial URL, for that station's firmware."""
    station = station or Station()
    match name:
        case "sim":
            return SimDevice(station, None, firmware_dir)
        case "sim-unix":
            return SimDevice(station, "unix", firmware_dir)
        case "sim-wasi":
            return SimDevice(station, "wasi", firmware_dir)
    return SerialBoard(name, generate(station, Target(station.board), firmware_dir).build_id)
