"""The firmware as it is passes, whatever the station file says."""

import random
import re
import tomllib

import pytest

from qea.bench.promises import PROMISES
from qea.bench.unattended.phase import check_unattended
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.station import Station
from support.manual import ROOT
from support.sonics import MODELS
from support.unattended import INSTRUMENT, OPTIONS, PARTS, TOWER


def run(text, interpreter=None, **options):
    station = Station.model_validate(tomllib.loads(text))
    with SimDevice(station, interpreter) as device:
        result = check_unattended(Link(device), station, **options)
    assert (result.verdict, result.failures) == ("pass", {}), text
    return result


@pytest.mark.parametrize("options", ["", TOWER], ids=["bare", "everything"])
@pytest.mark.parametrize("model", MODELS)
def test_every_sonic_with_and_without_every_option(model, options):
    result = run(f'{options}sonic.model = "{model}"')
    assert {"valves", "silence", "faults", "intervals", "timing", "records", "flux", "manual"} <= result.checks.keys()
    assert ({"swap", "bank", "enable", "led", "marker"} <= result.checks.keys()) == bool(options)
    assert [text for text in result.not_checked if not re.search("chip|has no flag|on Linux", text)] == []


def test_the_report_and_the_manual_explain_every_promise(spare_boards):
    judged = run(TOWER + PARTS + INSTRUMENT).checks.keys() | run("", hold_shut=True).checks.keys()
    table = (ROOT / "docs" / "check.md").read_text(encoding="utf-8").partition("| Promise |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()[1:]))
    assert sorted([*judged, "busy_host"]) == sorted(PROMISES) == sorted(listed)  # that one needs a chip


@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_alone(option):
    run(OPTIONS[option])


@pytest.mark.parametrize(
    "text",
    [
        "",
        'sonic.model = "campbell-csat3"\nsonic.rate_hz = 10\nfield.enable_pin = 9',
        'sonic.model = "young-81000"\nsonic.rate_hz = 4\nquantizer.interval_s = 60\nfield.delay_ms = 2000',
        'sonic.start_command = "a\\nb\\n"\nsonic.baud = 115200\nsonic.rate_hz = 100',
    ],
)
def test_the_optional_parts(text):
    assert {"rtc", "report_line", "start_command"} <= run(PARTS + text).checks.keys()


def test_through_usb_alone_the_optional_parts_are_listed_as_not_checked():
    result = run(PARTS, hold_shut=True)
    assert "rtc" not in result.checks
    assert all(part in " ".join(result.not_checked) for part in ("battery-backed", "start command", "report line"))


def test_an_output_may_wait_for_a_slow_sonic_that_falls_silent_as_an_interval_begins():
    assert "outputs" in run('sonic.rate_hz = 4\noutput = [{name = "pump", pin = 10, on = [[0, 1080]]}]').checks


def test_a_32_bit_interpreter():
    run(TOWER, "wasi")


def unusual_station(seed):
    choices = {
        "sonic.rate_hz": [1, 4, 10, 12.5, 25, 32, 50, 60, 100],
        "sonic.max_w": [0.5, 1, 5, 30],
        "valves.vent_pin": [6],
        "valves.active_high": ["false"],
        "field.delay_ms": [0.5, 20, 50, 100, 333, 1302, 2000],
        "field.bank_pin": [8],
        "field.swap_every": [1, 3, 64],
        "field.enable_pin": [9],
        "field.enable_high": ["false"],
        "field.led_pin": [25],
        "field.watchdog_s": [2],
        "quantizer.diffusion": ['"single"', '"none"'],
        "quantizer.interval_s": [1, 20, 3600],
        "quantizer.initial_sigma_w": [0.01, 3],
    }
    chance = random.Random(seed)
    lines = [f"{key} = {chance.choice(values)}" for key, values in choices.items() if chance.random() < 0.6]
    return "\n".join([f'sonic.model = "{MODELS[seed % len(MODELS)]}"', "sonic.baud = 115200", *lines])


@pytest.mark.parametrize("seed", range(11))
def test_unusual_stations(seed):
    run(unusual_station(seed))


@pytest.mark.parametrize("seed", range(12))
def test_through_usb_alone_it_takes_under_a_minute_and_says_what_it_could_not_see(seed):
    result = run(unusual_station(seed), hold_shut=True)
    assert result.clock == "board" and result.seconds < 60
    assert "Ctrl-C and a restart" in result.not_checked and any("were held" in text for text in result.not_checked)
    assert "the board logs its own outputs" in result.own_word[0]


def test_a_sentence_that_comes_just_as_a_triggered_run_is_stored_may_go_unmarked():
    run("valves.marker_pin = 7\nfield = {delay_ms = 0.5, enable_pin = 9, triggered = true}")


def test_a_flush_may_last_while_an_idle_interval_waits_for_a_long_tube():
    sonic = "sonic = {rate_hz = 50, baud = 115200}\n"
    run(sonic + "field = {delay_ms = 1302, enable_pin = 9, triggered = true, flush_s = 0.5}")


def test_a_station_whose_valves_the_wind_cannot_open_is_told_so():
    result = run("quantizer.min_sigma_w = 30\nsonic.max_w = 0.1")
    assert "flux" not in result.checks and any(text.startswith("both directions") for text in result.not_checked)


@pytest.mark.parametrize(("rate_hz", "interval_s"), [(2, 1), (1, 1), (1, 10)])
def test_an_interval_of_only_a_few_samples(spare_boards, rate_hz, interval_s):
    station = Station.model_validate({"sonic": {"rate_hz": rate_hz}, "quantizer": {"interval_s": interval_s}})
    with SimDevice(station) as device:
        result = check_unattended(Link(device), station)
    assert result.failures == {}
    assert ("whole_interval" in result.checks) == (interval_s == 10)
    assert any("under 10 samples" in line for line in result.not_checked) == (interval_s != 10)


@pytest.mark.parametrize(("rate_hz", "delay_ms"), [(2, 0.5), (4, 8), (1, 0)])
def test_triggered_runs_with_intervals_too_short_to_switch_between_their_ends(rate_hz, delay_ms):
    field = f"field = {{delay_ms = {delay_ms}, enable_pin = 9, triggered = true}}"
    result = run(f"sonic.rate_hz = {rate_hz}\nquantizer.interval_s = 1\n{field}")
    assert "trigger" in result.checks and any("run across a boundary" in line for line in result.not_checked)
