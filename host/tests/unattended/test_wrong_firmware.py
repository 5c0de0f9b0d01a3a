"""One-line bugs that only a tower would show. Each fails `qea check` with exit 1, and a reason that names it."""

import re
import tomllib

import pytest

from qea.bench.unattended.phase import check_unattended
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.report.pins_plot import pins_figure
from qea.station import Station, load_station
from support import bugs
from support.bench import NO_LIMIT
from support.bugs import broken_firmware
from support.unattended import BUGS, PARTS, TOWER

YOUNG, DELIMITED = "sonics/young_81000.py:feed", "sonics/delimited.py:feed"


@pytest.fixture
def tower(tmp_path):
    path = tmp_path / "tower.toml"
    path.write_text(TOWER)
    return path


@pytest.fixture
def check_broken(qea, tower, tmp_path):
    def run(bug, *options):
        firmware = broken_firmware(tmp_path, BUGS[bug].change)
        limits = ["--samples", 300, "--max-latency-us", NO_LIMIT]
        return qea("check", "--station", tower, "--firmware", firmware, *limits, *options)

    return run


@pytest.mark.parametrize("bug", BUGS)
def test_each_fails_on_sim_and_is_named(check_broken, bug):
    outcome = check_broken(bug, "--json")
    assert (outcome.status, outcome.json["verdict"]) == (1, "fail")
    assert (outcome.json["mismatches"], list(outcome.json["failures"])) == (0, ["unattended"])
    assert outcome.json["unattended"]["verdict"] == "fail"
    assert re.search(BUGS[bug].reason, reason := outcome.json["unattended"]["checks"][BUGS[bug].promise])
    assert BUGS[bug].promise == "runs" or re.match(r"at \d+\.\d+ s", reason)


@pytest.mark.parametrize("bug", [name for name, bug in BUGS.items() if bug.promise != "runs" and bug.seen_by_a_board])
def test_each_is_found_through_usb_alone_with_the_valves_held_shut(tower, tmp_path, bug):
    station = load_station(tower)
    with SimDevice(station, None, broken_firmware(tmp_path, BUGS[bug].change)) as device:
        result = check_unattended(Link(device), station, hold_shut=True)
    assert (result.verdict, result.clock, result.checks["held_shut"]) == ("fail", "board", None)
    assert BUGS[bug].promise in result.failures


@pytest.mark.parametrize(
    ("promise", "change", "reason"),
    [
        ("start_command", bugs.constant("station/start_command.py", "_SILENCE_MS", 300), "should have been sent b''"),
        ("start_command", bugs.constant("station/start_command.py", "_REPEAT_MS", 100_000), "a silent sonic"),
        (
            "start_command",
            bugs.replaced("station/start_command.py:send_step", "heard != _heard", "False"),
            "that is running",
        ),
        ("report_line", bugs.argument("station/report.py:post", "crc32", 0, "record"), "not those of the records"),
        ("report_line", bugs.without_assignment("station/report.py:post", "_sent"), "not those of the records"),
        ("rtc", bugs.result("chips/ds3231.py:read", "OLD[0] - 2 * late_ms, setting"), "s from the true time"),
        ("rtc", bugs.constant("chips/ds3231.py", "_HAS_STOPPED", 0), "should be stopped"),
        ("rtc", bugs.constant("station/rtc.py", "_BETWEEN_RUNS_MS", 18_000_000), "s from the true time"),
        ("rtc", bugs.result("chips/calendar.py:_days_to", "OLD + (month == 9)"), "after a setting to 2028-09-30"),
        ("rtc", bugs.replaced("chips/calendar.py:_days_to", "month > 2", "month >= 2"), "the DS3231 shows 2028-02-28"),
        (
            "rtc",
            bugs.replaced(
                "chips/calendar.py:to_registers",
                "_days_to(year, month) > days",
                "_days_to(year, month) > days - (month > 1)",
            ),
            "2029-02-01",
        ),
        ("rtc", bugs.constant("chips/calendar.py", "_RANGES", "OLD[:4] + ((1, 30),) + OLD[5:]"), "should be holds"),
        ("rtc", bugs.without_assignment("station/rtc.py:step", "_recorder.clock.rtc_setting"), "still vouches"),
        ("rtc", bugs.replaced("station/rtc.py:step", "before != RTC_HOLDS", "True"), "after a single reading"),
    ],
)
def test_a_bug_in_an_optional_part_is_named(tmp_path, promise, change, reason):
    station = Station.model_validate(tomllib.loads(PARTS))
    with SimDevice(station, None, broken_firmware(tmp_path, change)) as device:
        failures = check_unattended(Link(device), station).failures
    assert list(failures) == [promise] and reason in failures[promise]


@pytest.mark.parametrize(
    ("model", "change"),
    [
        ("gill-windmaster", bugs.result("sonics/sentence.py:expect_last_byte", "ARMED")),
        (
            "young-81000",
            bugs.replaced(YOUNG, "could_end and parser[_DAMAGE] == 0", "could_end or parser[_DAMAGE] == 0"),
        ),
        ("young-81000", bugs.assigned(YOUNG, "could_end", "field == 4 or parser[TAIL] == _DIGIT_0", which=2)),
        ("young-81000", bugs.assigned(YOUNG, "could_end", "int(hex_pair(parser)) != parser[_BEFORE_BLANK]", which=1)),
        ("delimited", bugs.replaced(DELIMITED, "field == FIELD_COUNT - 1", "field >= 2")),
        ("delimited", bugs.replaced(DELIMITED, "int(_store(parser, role)) != 0", "int(_store(parser, role)) < 2")),
    ],
)
def test_a_parser_that_would_let_a_pico_switch_on_a_bad_sentence_fails_on_sim(tmp_path, model, change):
    station = Station.model_validate({"sonic": {"model": model}})
    with SimDevice(station, None, broken_firmware(tmp_path, change)) as device:
        assert "valve" in check_unattended(Link(device), station).first_failure


def test_a_crash_comes_with_its_traceback(check_broken):
    outcome = check_broken("a misspelt attribute")
    assert outcome.out.startswith("FAIL") and re.search(r'recorder.py", line \d+, in close', outcome.out)


def test_the_streamed_phase_alone_does_not_see_the_reversed_valves(check_broken):
    outcome = check_broken("reversed", "--no-unattended", "--json")
    assert (outcome.status, outcome.json["unattended"]["verdict"]) == (0, "skipped")
    assert "left out" in outcome.json["unattended"]["not_checked"][0]


def test_the_report_draws_the_pins_around_the_failure(check_broken, tower, tmp_path, browser):
    outcome = check_broken("reversed", "--out", tmp_path / "out")
    assert outcome.out.startswith("FAIL  the unattended test failed\n")
    assert "should be open, but" in outcome.out
    page = browser(tmp_path / "out" / "report.html")
    assert "Expected and observed outputs" in page
    first, second, third, *_ = re.findall(r"<th>(\w+)</th><td>[^<]*</td><td>(at|holds)", page)
    assert [first, second, third] == [("valves", "at"), ("flux", "at"), ("runs", "holds")]
    assert "Each decision opens its own valve" in page
    assert 'name="unattended"' in (tmp_path / "out" / "junit.xml").read_text()

    station = load_station(tower)
    with SimDevice(station, None, tmp_path / "firmware") as device:
        excerpt = check_unattended(Link(device), station).excerpt
    for expected, observed in (("up", "down"), ("down", "up"), ("vent", "vent")):
        assert [level for _, level in excerpt.expected[expected]] == [level for _, level in excerpt.observed[observed]]
    (axes,) = pins_figure(excerpt).axes
    *lanes, moment = axes.lines
    assert [label.get_text() for label in axes.get_yticklabels()] == ["up", "down", "vent", "bank", "marker"]
    assert list(lanes[0].get_xdata()) == [time for time, _ in excerpt.observed["up"]]
    assert axes.get_xlim()[0] < moment.get_xdata()[0] == excerpt.time_s < axes.get_xlim()[1]


def test_a_clock_that_shows_no_date_fails_in_one_line(qea, tmp_path):
    firmware = broken_firmware(tmp_path, bugs.result("station/clock.py:Clock.now", "OLD + (1 << 60)"))
    outcome = qea("check", "--firmware", firmware, "--samples", 300, "--max-latency-us", NO_LIMIT)
    assert outcome.status == 1 and "which is no date" in outcome.out
