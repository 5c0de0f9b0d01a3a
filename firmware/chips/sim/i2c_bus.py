"""A DS3231 for `sim`. It is on the bus while the flash's folder has its file, which qea.devices.sim_rtc writes.

It counts its days without chips.calendar, or a fault there would cancel out.
"""

from errno import EIO, ENODEV, ETIMEDOUT

import machine

from config import SDA_PIN
from qea.protocol.field import RTC_FILE
from station import modes

_YEAR_2000_S = 946_684_800
_REGISTERS = 16

_clock = modes.recorder.clock  # the station's own, for its uptime


class _Bus:
    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        ahead_ms, ppm, others = _load()
        registers = _registers((_counted_ms(ppm) + ahead_ms) // 1000) + others
        return registers[-_REGISTERS:][register : register + count]  # the file may give the time's registers too

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        ppm = _load()[1]
        if not 1 <= data[3] <= 7:  # a real chip's behaviour is undefined with such a day of the week
            raise OSError(EIO)
        ahead_ms = 1000 * _seconds(data) - _counted_ms(ppm)
        with open(RTC_FILE, "w") as file:
            file.write("%d %d %s free" % (ahead_ms, ppm, data[7:].hex()))


def open_bus() -> _Bus:
    return _Bus()


def _months(year: int) -> list[int]:
    return [31, 28 if year % 4 else 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def _registers(seconds: int) -> bytes:
    day, second = divmod(seconds - _YEAR_2000_S, 86_400)
    year = month = 0
    while day >= sum(_months(year)):
        day, year = day - sum(_months(year)), year + 1
    while day >= _months(year)[month]:
        day, month = day - _months(year)[month], month + 1
    values = second % 60, second // 60 % 60, second // 3600, 1, day + 1, month + 1, year % 100
    return bytes.fromhex("%02d" * 7 % values)


def _seconds(registers: bytes) -> int:
    second, minute, hour, _, day, month, year = [int("%x" % byte) for byte in registers[:7]]
    day = min(day, _months(year)[month - 1])  # a day beyond the month's end does not count as the next month's first
    days = sum([sum(_months(past)) for past in range(year)]) + sum(_months(year)[: month - 1]) + day - 1
    return _YEAR_2000_S + ((days * 24 + hour) * 60 + minute) * 60 + second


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
