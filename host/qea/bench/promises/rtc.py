from calendar import monthrange
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from qea.bench.model import figures
from qea.bench.model.clock import as_time
from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import DAY_S
from qea.devices.sim_rtc import SimRtc
from qea.harness.base import Ability
from qea.harness.events import Manual, SetClock
from qea.harness.sim_tower import SimTower
from qea.logbook import timebase
from qea.logbook.record import RTC
from qea.logbook.stored import milliseconds
from qea.protocol.field import RTC_FILE
from qea.protocol.record import TIMEBASE_MASK

promise = Promise("rtc", "The clock takes its time from the DS3231", applies=lambda station: station.field.rtc)

_SET_MS = 1_735_685_999_700  # an hour and 0.3 s before 2025, UTC
_FIRST_MS, _END_MS = 946_684_800_000, 4_102_444_800_000  # the chip holds the years 2000 to 2099
_OFF_PPM = 1000  # a chip that gains or loses nearly two seconds between two runs of readings
_ONE_READING_S = 0.25  # a board reads the chip at most once in this time
_EXACT_S, _FIRST_READING_S = 0.002, 0.51

# The chip's first seven registers hold the second, minute, hour, day of the week, day, month and year, as decimals.
_EARLIEST, _LATEST = bytes.fromhex("00 00 00 00 01 01 00"), bytes.fromhex("59 59 23 07 31 12 99")
_IMPOSSIBLE = [(0, 0x60), (0, 0x0A), (1, 0x60), (2, 0x24), (3, 8), (4, 0), (4, 0x32), (5, 0), (5, 0x13), (6, 0xA0)]
_RUNNING = b"\x55" * 7 + b"\x1c\x00"  # the other registers, after some other program has set the chip


@promise.judge(Stage.ENDED, needs=Ability.PARTS, what="the battery-backed clock")
def follows_the_chip(run: Run) -> Findings:
    with run.harness.tower(spare=True) as tower:
        for trial in (_faulty_chips, _settings, _calendar, _drift, _noise, _failed_readings):
            if reason := next(trial(tower), None):
                yield Fault(tower.now, reason)
                return


def _wrong(tower: SimTower, state: str, true_ms: float | None = None, within_s: float = _EXACT_S) -> Iterator[str]:
    live = tower.board.live()
    if (live.rtc, live.clock_set) != (state, true_ms is not None):
        clock = "set" if live.clock_set else "not set"
        yield f"the DS3231's state is {live.rtc} and should be {state}, and the board's clock is {clock}"
    elif true_ms is not None and abs(off_s := (live.time - as_time(round(true_ms))).total_seconds()) > within_s:
        yield f"the board's clock is {off_s:+.3f} s from the true time, {as_time(round(true_ms)):%Y-%m-%d %H:%M:%S}"


def _start_with(tower: SimTower, chip: SimRtc) -> None:
    chip.write(tower.device.flash_dir)
    tower.power_on()


def _set(tower: SimTower, time_ms: int) -> SimRtc:
    """Set the board's clock, and return its chip as that is now."""
    tower.ask(SetClock(0, time_ms))
    return SimRtc.read(tower.device.flash_dir).after(tower.now)


def _faulty_chips(tower: SimTower) -> Iterator[str]:
    """The board names each fault, and takes no time from such a chip. At first there is none on the bus."""
    tower.power_on()
    yield from _wrong(tower, "silent")
    chips = [("stuck", SimRtc(stuck=True)), ("silent", SimRtc(registers=bytes(16)))]
    for at, value in _IMPOSSIBLE:
        chips.append(("stopped", SimRtc(registers=_LATEST[:at] + bytes([value]) + _LATEST[at + 1 :] + _RUNNING)))
    for state, chip in [*chips, ("stopped", SimRtc())]:
        _start_with(tower, chip)
        tower.wait(1)
        yield from _wrong(tower, state)


def _settings(tower: SimTower) -> Iterator[str]:
    """Each setting has a name that outlasts a restart, and a chip that keeps time never moves the board's clock."""

    def misnamed(setting: int) -> Iterator[str]:
        if (name := timebase.of_rtc(setting & TIMEBASE_MASK)) not in (names := tower.board.live().timebases):
            yield f"the board's timebases are {' and '.join(names)}, and should include {name}"

    set_at, minute = tower.now, _SET_MS // 60_000
    for count in range(3):
        _set(tower, _SET_MS)
        yield from misnamed(minute + count)
    for _ in range(12):
        tower.wait(0.3)
        yield from _wrong(tower, "holds", _SET_MS + 1000 * (tower.now - set_at))
    _start_with(tower, SimRtc.read(tower.device.flash_dir))
    yield from misnamed(minute + 2)
    for registers, time_ms in ((_EARLIEST, _FIRST_MS), (_LATEST, _END_MS - 1000)):
        _start_with(tower, SimRtc(registers=registers + _RUNNING))
        yield from _wrong(tower, "holds", time_ms + 500, _FIRST_READING_S)
        yield from misnamed(0)
    for time_ms, state in ((_FIRST_MS - 1000, "stopped"), (_FIRST_MS, "holds"), (_END_MS, "stopped")):
        _set(tower, time_ms)
        yield from _wrong(tower, state, time_ms)


def _calendar(tower: SimTower) -> Iterator[str]:
    """The chip is set and read rightly on each month's last day in a leap year, and on its first in other years."""
    for month in range(1, 13):
        last_day = datetime(2028, month, monthrange(2028, month)[1], 2 * month - 1, 5 * month - 1, 50, tzinfo=UTC)
        for time in (last_day, datetime(2015 + 7 * month, month, 1, 0, month, 5 * month - 1, tzinfo=UTC)):
            chip = _set(tower, milliseconds(time))
            if abs(((in_chip := as_time(chip.time_ms)) - time).total_seconds()) >= 1:
                yield f"the DS3231 shows {in_chip:%Y-%m-%d %H:%M:%S} after a setting to {time:%Y-%m-%d %H:%M:%S}"
            _start_with(tower, chip)
            yield from _wrong(tower, "holds", milliseconds(time), _FIRST_READING_S)


def _drift(tower: SimTower) -> Iterator[str]:
    """The board has the time after a day without power, and each run of readings brings it close to the chip's."""
    closest_s = 0.12 if tower.station.sonic.rate_hz in (10, 20) else 1
    for ppm in (_OFF_PPM, -_OFF_PPM):
        chip = _set(tower, _SET_MS)
        _start_with(tower, replace(chip, time_ms=chip.time_ms + 1000 * DAY_S, ppm=ppm))
        for let_pass, seconds, within_s in (
            (tower.wait, 0, _FIRST_READING_S),
            (tower.play_wind, 8, closest_s),
            (tower.wait, figures.RTC_RUN_S - 5, 3),
            (tower.play_wind, 30, closest_s),
        ):
            let_pass(seconds)
            yield from _wrong(tower, "holds", _SET_MS + 1000 * (DAY_S + tower.now * (1 + ppm / 1e6)), within_s)


def _noise(tower: SimTower) -> Iterator[str]:
    """Readings that are far off, and each another way, must not move the clock. Those that agree must."""
    _start_with(tower, chip := replace(_set(tower, _SET_MS), ppm=0))
    for days in range(1, 9):
        chip.after(days * DAY_S).write(tower.device.flash_dir)
        tower.wait(_ONE_READING_S)
        yield from _wrong(tower, "holds", _SET_MS + 1000 * tower.now, 1)
    tower.wait(4 * figures.HOUSEKEEPING_S)
    yield from _wrong(tower, "holds", _SET_MS + 1000 * (8 * DAY_S + tower.now), 1)


def _failed_readings(tower: SimTower) -> Iterator[str]:
    """After one failed reading the next must still be made. After more, the board must not vouch for its time."""
    _start_with(tower, chip := _set(tower, _SET_MS))
    file = tower.device.flash_dir / RTC_FILE
    file.unlink()
    while tower.board.live().rtc == "holds" and tower.now < 2 * figures.HOUSEKEEPING_S:
        tower.wait(0.1)
    chip.write(file.parent)
    tower.wait(2 * figures.HOUSEKEEPING_S)
    if tower.board.live().rtc != "holds":
        yield "the board gives up on the DS3231 after a single reading has failed"
    file.unlink()
    tower.wait(2)
    tower.play_wind()
    tower.ask(Manual(0, frozenset(), 0.1))  # this ends the interval
    live = tower.board.live()
    if live.rtc != "silent" or any(each.time_source == RTC for each in tower.board.records(live.next_id - 1)):
        yield "the board still vouches for its time after the DS3231 has fallen silent"
