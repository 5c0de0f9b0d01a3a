"""Bugs that need time, a start or a crash. Each fails a whole check, with a reason that names it."""

import re
import tomllib

import pytest

from qea.bench.unattended.phase import check_unattended
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.station import Station
from support import bugs
from support.bench import NO_LIMIT
from support.bugs import broken_firmware

pytestmark = pytest.mark.usefixtures("spare_boards")

SEASON = {"fetching", "raw_bytes", "self_test", "starts", "crash", "hang", "prompt", "ring", "uptime", "whole_interval"}
BRIEF = "quantizer.interval_s = 30\n"
TUBE = BRIEF + "field.delay_ms = 120\n"
ESP32 = BRIEF + 'board = "ESP32_GENERIC"\n'
FORGETFUL = """from station.sampler import arrival_words
from station.slots import SILENT
if kind == FETCH and not arrival_words[SILENT]:
    content = content[:HEADER_SIZE] + b"zzz" + bytes(3)"""
TICK = "station/clock.py:Clock.tick"


def unattended(text, folder=None, change=None, interpreter=None):
    station = Station.model_validate(tomllib.loads(text))
    with SimDevice(station, interpreter, change and broken_firmware(folder, change)) as device:
        return check_unattended(Link(device), station)


def slow(*values):
    return pytest.param(*values[1:], id=values[0], marks=pytest.mark.slow)


def quick(*values):
    return pytest.param(*values[1:], id=values[0])


def test_the_default_check_takes_a_whole_interval_and_fails_one_that_ends_after_six_minutes(qea, tmp_path):
    firmware = broken_firmware(tmp_path, bugs.constant("station/loop.py", "_MOST_SAMPLES", 7200))
    outcome = qea("check", "--firmware", firmware, "--samples", 100, "--max-latency-us", NO_LIMIT, "--json")
    assert outcome.status == 1
    assert "whole interval" in outcome.json["failures"]["unattended"]
    assert "an interval ends after 36" in outcome.json["failures"]["unattended"]


@pytest.mark.parametrize(
    ("text", "change", "promise", "reason"),
    [
        quick(
            "days", BRIEF, bugs.without_assignment(TICK, "self._days"), "uptime", "after 24 hours of uptime.*time is"
        ),
        slow(
            "ticks of milliseconds",
            BRIEF,
            bugs.assigned(TICK, "self._ms", "ticks - self._ticks", which=0),
            "uptime",
            "after 13 days of uptime.*time is",
        ),
        slow(
            "a time-out across the wrap",
            BRIEF,
            bugs.result("station/clock.py:elapsed_us", "now_us() - since"),
            "uptime",
            "tick counters wrap",
        ),
        slow(
            "an interval across the wrap",
            BRIEF,
            bugs.replaced(
                "station/recorder.py:Recorder.left_ms", "elapsed_ms(self._planned_at)", "now_ms() - self._planned_at"
            ),
            "uptime",
            "tick counters wrap",
        ),
        slow(
            "the queue across the wrap",
            TUBE,
            bugs.assigned("station/outputs.py:write_due", "age", "OLD if OLD <= int(now_us()) else DELAY_US"),
            "uptime",
            "wrap at midnight while a decision",
        ),
        quick(
            "parameters never adapt",
            BRIEF,
            bugs.imported_constant("station/recorder.py", "LEAST_SAMPLES", "INTERVAL_MS"),
            "whole_interval",
            "does not set the next one's parameters",
        ),
        slow(
            "the station's own records are not stored",
            BRIEF,
            bugs.first("station/store.py:Store._write", "if self._folder == FOLDER:\n    return"),
            "ring",
            "ring of records",
        ),
        quick(
            "the ring's sizes change places",
            BRIEF,
            bugs.replaced(
                "station/store.py:Store.__init__", "RECORDS_KEPT, RECORDS_IN_FILE", "RECORDS_IN_FILE, RECORDS_KEPT"
            ),
            "ring",
            "as its ring of records fills, the board keeps",
        ),
        quick(
            "only the up valve mixes",
            BRIEF,
            bugs.replaced("station/modes.py:hold", "_TO_RESERVOIRS", "UP_LEVEL"),
            "records",
            "mixed is False",
        ),
        quick(
            "a valve starts open",
            BRIEF,
            bugs.replaced("boot.py", "Pin(UP_PIN, Pin.OUT, value=1 - OPEN_LEVEL)", "Pin(UP_PIN, Pin.OUT, value=1)"),
            "starts",
            "the up valve opens between the reset and the first sentence",
        ),
        slow(
            "raw bytes",
            BRIEF,
            bugs.assigned("station/tap.py:add", "copy[state[_LENGTH]]", "OLD & 63"),
            "raw_bytes",
            "not what was sent",
        ),
        slow(
            "a gap in them",
            BRIEF,
            bugs.body("station/tap.py:was_full", "return False"),
            "raw_bytes",
            "some are missing",
        ),
        slow(
            "valves that are not held",
            BRIEF,
            bugs.body("station/valves.py:keep_shut", "pass"),
            "self_test",
            "held shut",
        ),
        quick(
            "valves that stay held",
            BRIEF,
            bugs.without_call("link/trial.py:end", "_hold_outputs"),
            "self_test",
            "once the valves have been held shut, no valve opens",
        ),
        slow(
            "a record behind a torn one",
            BRIEF,
            bugs.replaced("station/store.py:Store.scan", "not spare", "True"),
            "storage",
            "after a power cut",
        ),
        slow(
            "no room is made", BRIEF, bugs.constant("station/store.py", "_NO_SPACE", 29), "storage", "gives up 0 files"
        ),
        slow(
            "a garbled record is believed",
            BRIEF,
            bugs.replaced(
                "station/packing.py:unpack_shared",
                "record[-CHECK_SIZE:]",
                'struct.pack("<I", crc32(record[:-CHECK_SIZE]))',
            ),
            "storage",
            "after a power cut",
        ),
        slow(
            "a silence after a record counts as lost",
            BRIEF,
            bugs.without_assignment("station/sampler.py:watch_for_silence", "arrival[RESUMING]"),
            "records",
            "lost is",
        ),
        slow(
            "failed samples shorten the blocks",
            BRIEF,
            bugs.result("method/statistics.py:sample_count", "OLD - 2 * interval_words[MISSING]"),
            "records",
            "stationarity",
        ),
        slow(
            "damaged frames count twice",
            BRIEF,
            bugs.assigned("link/receiver.py:_receive", "link[_DROPPED]", "OLD + 1"),
            "requests",
            "miscounts",
        ),
        slow(
            "no station file",
            BRIEF,
            bugs.without_assignment("link/requests.py:_station_file", "text"),
            "runs",
            "NameError",
        ),
        slow("a start's name", BRIEF, bugs.body("station/clock.py:_random", "return now_us()"), "starts", "same name"),
        quick("no restart", BRIEF, bugs.without_call("app.py:main", "machine.reset"), "crash", "does not restart"),
        slow("no traceback", BRIEF, bugs.without_call("app.py:main", "sys.print_exception"), "crash", "traceback"),
        quick(
            "a late watchdog",
            BRIEF,
            bugs.imported_constant("chips/watchdog.py", "WATCHDOG_MS", "OLD + 2000"),
            "hang",
            "within 5 s, but the watchdog restarts it after 6",
        ),
        slow(
            "the prompt for ever",
            BRIEF,
            bugs.without_call("station/maintenance.py:enter", "count_down"),
            "prompt",
            "after Ctrl-C.*nothing restarts it",
        ),
        slow(
            "a soft reset for ever",
            BRIEF,
            bugs.without_call("boot.py", "maintenance.count_down"),
            "prompt",
            "after a soft reset.*nothing restarts it",
        ),
        slow(
            "a watchdog that cannot be stopped goes unfed",
            ESP32,
            bugs.without_call("station/maintenance.py:_feed", "_watchdog.feed"),
            "prompt",
            "the watchdog restarts it after 5",
        ),
        slow(
            "the countdown runs on",
            BRIEF,
            bugs.without_call("app.py:main", "maintenance.cancel"),
            "runs",
            "a timer has restarted the board",
        ),
        slow(
            "a fetch while the sonic sends",
            BRIEF,
            bugs.first("link/session.py:handle", FORGETFUL),
            "fetching",
            "between two sentences gets record 0",
        ),
    ],
)
def test_each_is_named(tmp_path, text, change, promise, reason):
    result = unattended(text, tmp_path, change)
    assert re.search(reason, result.failures.get(promise, "")), result.failures


@pytest.mark.parametrize(
    ("text", "interpreter"),
    [
        quick("a board that cannot stop its watchdog", ESP32, None),
        quick(
            "the most fields",
            BRIEF + f'sonic = {{model = "delimited", baud = 115200, rate_hz = 10, fields = {["-"] * 31 + ["w"]}}}',
            None,
        ),
        slow(
            "a tilt that takes half of a burst beyond the limit",
            TUBE + "sonic.max_w = 0.5\nplanar_fit = {b0 = -0.2, b1 = -0.3, b2 = 0.1}",
            None,
        ),
        slow("32 bits", TUBE, "wasi"),
    ],
)
def test_right_firmware_keeps_them_all(text, interpreter):
    result = unattended(text, interpreter=interpreter)
    assert result.failures == {} and result.checks.keys() >= SEASON
    assert result.samples > 30 * 10


def test_spare_boards_are_not_blamed_for_a_fault_that_is_known(tmp_path):
    result = unattended(BRIEF, tmp_path, bugs.argument("station/modes.py:signal", "valves.enable", 0, "not OLD"))
    assert "valves" in result.failures and "whole_interval" not in result.checks
    assert any("spare boards" in text for text in result.not_checked)


def test_a_board_that_stores_no_record_gets_a_verdict(tmp_path):
    result = unattended(BRIEF, tmp_path, bugs.first("station/store.py:Store.append", "return"))
    assert result.verdict == "fail" and {"records", "storage"} <= result.failures.keys()
