"""A DS3231 for `sim`. It is on the bus while the flash's folder has its file, which qea.devices.sim_rtc writes."""

from errno import ENODEV, ETIMEDOUT

import machine

from chips import calendar
from config import SDA_PIN
from qea.protocol.field import RTC_FILE
from station import modes

_clock = modes.recorder.clock  # the station's own, for its uptime


class _Bus:
    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        ahead_ms, ppm, others = _load()
        return (calendar.to_registers((_counted_ms(ppm) + ahead_ms) // 1000) + others)[register : register + count]

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        ppm = _load()[1]
        ahead_ms = 1000 * (calendar.from_registers(data) or 0) - _counted_ms(ppm)
        with open(RTC_FILE, "w") as file:
            file.write("%d %d %s free" % (ahead_ms, ppm, data[7:].hex()))


def open_bus() -> _Bus:
    return _Bus()


def _counted_ms(ppm: int) -> int:
    return _clock.uptime_at(_clock.now()) * (1_000_000 + ppm) // 1_000_000


def _load() -> tuple[int, int, bytes]:
    held_low = machine.held_low  # type: ignore[attr-defined]
    held_low.clear()
    try:
        with open(RTC_FILE) as file:
            ahead_ms, ppm, others, bus = file.read().split()
    except OSError:
        raise OSError(ENODEV) from None
    if bus == "stuck":
        held_low.append(SDA_PIN)
        raise OSError(ETIMEDOUT)
    return int(ahead_ms), int(ppm), bytes.fromhex(others)
