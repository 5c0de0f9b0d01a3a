"""A station's firmware on the modelled ESP32-C3, as a device for the bench."""

import hashlib

import pytest

from qea.devices.emulator import EmulatedDevice
from qea.generator.filesystem import pack_files
from qea.generator.firmware import build_firmware
from qea.resources import cache_dir

BOARD = "ESP32_GENERIC_C3"
IMAGE = "ESP32_GENERIC_C3-20260406-v1.28.0.bin", "c749c22b6fe00cb8211a3b227ed6c0ce9babb518fd8f5a661f7496eb878fa895"
ROM = "esp32c3-rom.bin", "0de1e65020e803bea0d7443dca149d61895e01fca3bb9c82d073234eebd73f99"

_HALF = 2 << 20  # of the flash. The second holds the files


def _cached(name, sha256):
    path = cache_dir() / "images" / name
    if not path.exists() or hashlib.sha256(path.read_bytes()).hexdigest() != sha256:
        pytest.skip(f"no ESP32-C3 to run: put {name} with SHA-256 {sha256} into {path.parent}")
    return path.read_bytes()


def c3_with(files):
    """A board with stock MicroPython and `files`, by path. Skips the test if a part is missing."""
    pytest.importorskip("unicorn")
    from support.esp32c3.chip import Esp32C3

    return Esp32C3(_cached(*ROM), _cached(*IMAGE).ljust(_HALF, b"\xff") + pack_files(files, _HALF))


class C3Device(EmulatedDevice):
    name = "c3-emu"

    def __init__(self, station, firmware_dir=None):
        firmware = build_firmware(station, firmware_dir)
        self._up_pin = station.valves.up_pin
        super().__init__(c3_with(firmware.files), station, firmware.build_id)
        self.wait_for_start()

    def wait_for_start(self):
        """The chip also sleeps on its way up, so this waits for a long rest after boot.py has run."""
        chip = self.pico
        assert chip.run_until(lambda: chip.level(self._up_pin) is not None, 5), chip.usb.read()
        assert chip.run_until(lambda: chip.idle_until > chip.now + 0.008, 5), chip.usb.read()
        chip.usb.read()  # what the ROM has printed
        self._busy_s = 0.0

    def _settle(self):
        """It waits for a bench's samples awake, so it cannot be waited for."""
        self.pico.run_for(0.001)
