"""Bugs that need a rare input, a part that misbehaves or an awkward host. Each fails by its promise's name."""

import re
import tomllib

import pytest

from qea.bench.unattended.phase import check_unattended
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.station import Station
from support import bugs
from support.bugs import broken_firmware

pytestmark = [pytest.mark.usefixtures("spare_boards"), pytest.mark.slow]

RTC = 'field = {rtc = "ds3231", sda_pin = 10, scl_pin = 11}'
FOLLOW = "station/rtc.py:_follow"
CASES = {
    "a slow chip is not followed": (
        RTC,
        bugs.replaced(FOLLOW, "min(0, second + 1000 - before)", "0"),
        "rtc",
        "s from the true time",
    ),
    "each reading moves the clock": (
        RTC,
        bugs.replaced(FOLLOW, "min(0, second + 1000 - before)", "min(1, second + 1000 - before)"),
        "rtc",
        r"is \+0.003 s from the true time",
    ),
    "one wild reading is believed": (
        RTC,
        bugs.replaced(FOLLOW, "abs(step_ms - doubted) > _DOUBTFUL_MS", "False"),
        "rtc",
        "s from the true time",
    ),
    "a digit of ten": (
        RTC,
        bugs.replaced("chips/calendar.py:from_registers", "byte & 15 > 9", "byte & 15 > 10"),
        "rtc",
        "is holds and should be stopped",
    ),
    "a year that the chip cannot hold": (
        RTC,
        bugs.result("chips/ds3231.py:can_hold", "OLD or time < 1000 * calendar.FIRST_SECOND"),
        "runs",
        "crashed",
    ),
    "an eighth day of the week": (
        RTC,
        bugs.assigned("chips/calendar.py:to_registers", "weekday", "OLD + 1"),
        "rtc",
        "the DS3231",
    ),
    "a huge number passes for a small one": (
        'sonic.model = "delimited"',
        bugs.replaced(
            "sonics/delimited.py:_store", "parser[word + 1] >= divisor or parser[word + 2] or parser[word + 3]", "False"
        ),
        "status",
        "",
    ),
    "a checksum of zero passes for a code": (
        'sonic.model = "young-81000"',
        bugs.replaced("sonics/young_81000.py:_end_extra", "pair < 0 or parser[_HAS_CODE]", "OLD or pair == 0"),
        "status",
        "",
    ),
    "settings share a name": (
        RTC,
        bugs.without_assignment("station/rtc.py:_write", "setting", which=1),
        "rtc",
        "should include rtc-",
    ),
    "a counter's upper bytes": (
        'sonic.model = "campbell-ec100-binary"',
        bugs.replaced("sonics/campbell_ec100_binary.py:feed", "previous << 16", "previous << 17"),
        "records",
        "missing is",
    ),
    "a full queue": (
        "field.delay_ms = 120",
        bugs.without_call("station/outputs.py:schedule", "_take_oldest"),
        "timing",
        "samples that come at once, only",
    ),
    "a full copy stays full": (
        "",
        bugs.without_assignment("station/tap.py:take", "_state_words[_WAS_FULL]"),
        "raw_bytes",
        "does not say just where",
    ),
    "a stopped copy is kept": (
        "",
        bugs.without_call("link/raw.py:handle", "tap.restart"),
        "raw_bytes",
        "after the host has stopped it",
    ),
    "another build's largest records": (
        "",
        bugs.imported_constant("station/store.py", "MOST_RECORD_SIZE", "OLD - 1"),
        "storage",
        "a record of 179 bytes from another build",
    ),
    "another build's empty file": (
        "",
        bugs.without_call("station/store.py:Store._write", "os.remove"),
        "storage",
        "a file of its own",
    ),
    "a spoilt file is tried again": (
        "",
        bugs.without_assignment("station/store.py:Store.append", "self._appendable", which=0),
        "storage",
        "for which it has made room",
    ),
    "no collection": ("", bugs.without_call("heap.py:collect", "gc.collect"), "runs", "bytes of the heap"),
    "the marker stays high": (
        "valves.marker_pin = 7",
        bugs.without_call("link/receiver.py:_commit_and_reply", "mark"),
        "marker",
        "a sample that comes by USB",
    ),
    "an emptied count of starts": (
        "",
        bugs.first("station/store.py:Store.count_boot", "at_least = 0"),
        "storage",
        "emptied its count of starts",
    ),
    "a wind along one axis": (
        "",
        bugs.replaced("method/turbulence.py:_horizontal_wind", "u * u + v * v", "OLD if u and v else 2 * OLD"),
        "records",
        "sigma_lateral is",
    ),
    "stray bytes count as frames": (
        "",
        bugs.without_assignment("link/receiver.py:_receive", "kind", which=5),
        "requests",
        "bytes between two requests",
    ),
    "the test's bank stays": (
        "field.bank_pin = 8",
        bugs.without_call("link/trial.py:end", "panel.select_bank"),
        "self_test",
        "the bank is still the test's",
    ),
    "the plan stays": ("", bugs.without_call("link/trial.py:follow_plan", "os.remove"), "left_as_found", "has left"),
}


@pytest.mark.parametrize("name", CASES)
def test_each_is_named(tmp_path, name):
    text, change, promise, reason = CASES[name]
    station = Station.model_validate(tomllib.loads(f"quantizer.interval_s = 30\n{text}"))
    with SimDevice(station, None, broken_firmware(tmp_path, change)) as device:
        failures = check_unattended(Link(device), station).failures
    assert promise in failures and re.search(reason, failures[promise]), failures
