import itertools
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
from qea.logbook.record import RTC
from qea.logbook.stored import milliseconds
from qea.protocol.field import RTC_FILE

promise = Promise("rtc", "The clock takes its time from the DS3231", applies=lambda station: station.field.rtc)

_NEW_YEAR_MS = 1_735_689_600_000  # 2025, UTC
_FAST_PPM = 1000  # a chip that gains nearly two seconds between two runs of readings


@promise.judge(Stage.ENDED, needs=Ability.PARTS, what="the battery-backed clock")
def follows_the_chip(run: Run) -> Findings:
    with run.harness.tower(spare=True) as tower:
        if reason := next(_faults(tower), None):
            yield Fault(tower.now, reason)


def _faults(tower: SimTower) -> Iterator[str]:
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
    replace(SimRtc.read(flash).after(tower.now + DAY_S), ppm=_FAST_PPM).write(flash)
    tower.power_on()
    closest_s = 0.12 if tower.station.sonic.rate_hz in (10, 20) else 1
    for let_pass, seconds, within_s in (
        (tower.wait, 0, 0.51),
        (tower.play_wind, 8, closest_s),
        (tower.wait, figures.RTC_RUN_S + 30, 1),
    ):
        let_pass(seconds)
        yield from wrong("holds", set_ms + 1000 * (DAY_S + tower.now * (1 + _FAST_PPM / 1e6)), within_s)
    yield from _calendar_faults(tower)
    yield from _faults_after_a_glitch(tower)
    (flash / RTC_FILE).unlink()  # during the run of readings that the latest setting began
    tower.wait(2)
    tower.play_wind()
    tower.ask(Manual(0, frozenset(), 0.1))  # this ends the interval
    live = tower.board.live()
    if live.rtc != "silent" or any(each.time_source == RTC for each in tower.board.records(live.next_id - 1)):
        yield "the board still vouches for its time after the DS3231 has fallen silent"


def _faults_after_a_glitch(tower: SimTower) -> Iterator[str]:
    """One reading fails within a run of them. The next must still be made."""
    chip = SimRtc.read(flash := tower.device.flash_dir)
    (flash / RTC_FILE).unlink()
    until = tower.now + 2 * figures.HOUSEKEEPING_S
    while tower.board.live().rtc == "holds" and tower.now < until:
        tower.wait(0.1)
    chip.write(flash)
    tower.wait(2 * figures.HOUSEKEEPING_S)
    if tower.board.live().rtc != "holds":
        yield "the board gives up on the DS3231 after a single reading has failed"


def _calendar_faults(tower: SimTower) -> Iterator[str]:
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
