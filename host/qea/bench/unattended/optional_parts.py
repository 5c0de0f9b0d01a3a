"""The start command, the report line and the DS3231, which a test run leaves alone.

They belong to the station's own sampling, and would mislead a real sonic, logger or clock. So they are judged on `sim`
only, each on an interpreter of its own that is thrown away afterwards.
"""

import itertools
import math
import zlib
from calendar import monthrange
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from qea.bench.unattended.compare import Fault
from qea.bench.unattended.events import Manual, SetClock
from qea.bench.unattended.model import promises
from qea.bench.unattended.model.clock import as_time
from qea.bench.unattended.sim_tower import SimTower
from qea.devices.sim import SimDevice
from qea.devices.sim_rtc import SimRtc
from qea.logbook.record import RTC
from qea.logbook.stored import milliseconds
from qea.protocol import record
from qea.protocol.field import RTC_FILE, TO_LOGGER_FILE, TO_SONIC_FILE
from qea.sonics.start import start_steps
from qea.station import Station

_LOOK_S = 0.25  # between two looks at what was sent to the sonic. Each wakes the board, so it must divide a step
_LINE_S = 6.0  # a report line takes less, even while the sonic is silent
_NEW_YEAR_MS = 1_735_689_600_000  # 2025, UTC
_DAY_S = 86_400
_FAST_PPM = 1000  # a chip that gains nearly two seconds between two runs of readings


def parts_of(station: Station) -> dict[str, Callable[[SimTower], Iterator[str]]]:
    """The promise and the test of each part that the station has."""
    tests = {
        "start_command": station.sonic.tx_pin is not None and bool(start_steps(station.sonic)) and _start_command,
        "report_line": station.field.report_pin is not None and _report_line,
        "rtc": station.field.rtc is not None and _rtc,
    }
    return {promise: test for promise, test in tests.items() if test}


def part_faults(device: SimDevice, station: Station) -> Iterator[Fault]:
    """The first fault of each part. Its time counts from that board's latest start."""
    for promise, test in parts_of(station).items():
        with device.twin() as twin:
            tower = SimTower(twin, station)
            if reason := next(test(tower), None):
                yield Fault(promise, tower.now, reason)


def _start_command(tower: SimTower) -> Iterator[str]:
    """Twice while the sonic is silent, and never while it sends."""
    steps = start_steps(tower.station.sonic)
    waits = [promises.START_STEP_S] * (len(steps) - 1)
    waits = [promises.START_SILENCE_S, *waits, promises.START_REPEAT_S, *waits]
    earliest, latest = 0.9 * np.cumsum(waits), np.cumsum(waits) + 2 * promises.HOUSEKEEPING_S
    tower.power_on()
    for _ in range(math.ceil(latest[-1] / _LOOK_S) + 1):
        tower.wait(_LOOK_S)
        least, most = (b"".join((2 * steps)[: np.searchsorted(times, tower.now)]) for times in (latest, earliest))
        sent = tower.sent(TO_SONIC_FILE)
        if not (sent.startswith(least) and most.startswith(sent)):
            yield f"a silent sonic has been sent {sent[:60]!r}, and should have been sent {least[:60]!r}"
    tower.blow(2 * promises.START_REPEAT_S)
    if tower.sent(TO_SONIC_FILE) != b"".join(2 * steps):
        yield "the board sends to a sonic that is running"


def _report_line(tower: SimTower) -> Iterator[str]:
    """A line for each record, and the newest once more after a start."""

    def line(record_id: int) -> bytes:
        stored = tower.board.fetch(record_id)[1][: record.RECORD_SIZE]
        text = f"{tower.board.serial}-{stored.hex()}".encode()
        return b"$QEA-%s-%08x\r\n" % (text, zlib.crc32(text))

    tower.power_on()
    tower.blow(0)
    tower.ask(Manual(0, frozenset(), 0.1))  # which ends two intervals
    tower.wait(2 * _LINE_S)
    before = tower.sent(TO_LOGGER_FILE)
    if not before.startswith(line(1) + line(2)):
        yield "the lines that were sent are not those of the records"
    newest = line(tower.board.live().next_id - 1)
    tower.power_on()
    tower.wait(_LINE_S)
    if tower.sent(TO_LOGGER_FILE) != before + newest:
        yield "the newest record is not sent again after a start"


def _rtc(tower: SimTower) -> Iterator[str]:
    """The board names each fault of the chip, has the time after a day without power, and keeps to the chip's."""
    flash, set_ms = tower.device.flash_dir, _NEW_YEAR_MS - 3_600_300

    def wrong(state: str, true_ms: float | None = None, within_s: float = 0) -> Iterator[str]:
        live = tower.board.live()
        if (live.rtc, live.clock_set) != (state, true_ms is not None):
            clock = "set" if live.clock_set else "not set"
            yield f"the DS3231's state is {live.rtc} and should be {state}, and the board's clock is {clock}"
        elif true_ms is not None and abs(off_s := (live.time - as_time(round(true_ms))).total_seconds()) > within_s:
            yield f"the board's clock is {off_s:+.2f} s from the DS3231's"

    for state, chip in (("silent", None), ("stuck", SimRtc(stuck=True)), ("stopped", SimRtc())):
        if chip:
            chip.write(flash)
        tower.power_on()
        tower.wait(1)
        yield from wrong(state)
    tower.ask(SetClock(0, set_ms))
    yield from wrong("holds", set_ms, 0.01)
    replace(SimRtc.read(flash).after(tower.now + _DAY_S), ppm=_FAST_PPM).write(flash)
    tower.power_on()
    closest_s = 0.12 if tower.station.sonic.rate_hz in (10, 20) else 1
    for let_pass, seconds, within_s in (
        (tower.wait, 0, 0.51),
        (tower.blow, 8, closest_s),
        (tower.wait, promises.RTC_RUN_S + 30, 1),
    ):
        let_pass(seconds)
        yield from wrong("holds", set_ms + 1000 * (_DAY_S + tower.now * (1 + _FAST_PPM / 1e6)), within_s)
    yield from _rtc_calendar(tower)
    (flash / RTC_FILE).unlink()  # during the run of readings that the latest setting began
    tower.wait(2)
    tower.blow(0)
    tower.ask(Manual(0, frozenset(), 0.1))  # which ends the interval
    live = tower.board.live()
    if live.rtc != "silent" or any(each.time_source == RTC for each in tower.board.records(live.next_id - 1)):
        yield "the board still vouches for its time after the DS3231 has fallen silent"


def _rtc_calendar(tower: SimTower) -> Iterator[str]:
    """The chip is set and read rightly on each month's last day in a leap year, and on its first in the next year."""
    flash = tower.device.flash_dir
    for year, month in itertools.product((2028, 2029), range(1, 13)):
        replace(SimRtc.read(flash), ppm=0).write(flash)
        time = datetime(year, month, monthrange(year, month)[1] if year == 2028 else 1, 23, 59, 50, tzinfo=UTC)
        tower.ask(SetClock(0, milliseconds(time)))
        tower.wait(1.5)
        live, in_chip = tower.board.live(), as_time(SimRtc.read(flash).after(tower.now).time_ms)
        if live.rtc != "holds":
            yield f"the board cannot read the DS3231 on {time:%Y-%m-%d}"
        for what, shown in (("the DS3231", in_chip), ("the board's clock", live.time)):
            if abs((shown - time).total_seconds()) > 5:
                yield f"{what} shows {shown:%Y-%m-%d %H:%M:%S} after a setting to {time:%Y-%m-%d %H:%M:%S}"
