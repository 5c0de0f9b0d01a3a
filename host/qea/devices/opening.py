"""From a device's name to an open device."""

from pathlib import Path

from qea.build.targets import board_source
from qea.devices.base import Device
from qea.devices.serial_board import SerialBoard
from qea.devices.sim import SimDevice
from qea.station import Station


def open_device(
    name: str = "sim", station: Station | None = None, *, image: Path | None = None, firmware_dir: Path | None = None
) -> Device:
    """Open `sim` (or `sim-unix`, `sim-wasi`), `pico-emu`, a port or a pyserial URL, for that station's firmware."""
    station = station or Station()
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
    return SerialBoard(name, board_source(station, firmware_dir).build_id)
