"""The unattended phase on the emulated Pico: at its pins, and through USB alone as on a real board."""

import os
import re
import tomllib
from contextlib import ExitStack

import pytest

from qea.bench.probing import probed
from qea.bench.promises.busy_host import air_is_what_the_record_counts
from qea.bench.promises.lost_bench import samples_renew_the_lease, streaming_faults
from qea.bench.promises.requests import request_in_pieces
from qea.bench.unattended.phase import check_unattended
from qea.bench.unattended.run import Run
from qea.devices.emulator import open_emulator
from qea.devices.link import Link
from qea.errors import FirmwareError
from qea.harness.choose import harness_for
from qea.harness.events import Ask, Event, Manual, RunPlan, Start, sends_of
from qea.logbook.board import FieldBoard
from qea.protocol import field, testrun
from qea.station import Station
from support import bugs
from support.bugs import broken_firmware
from support.emulator import image_path, served
from support.field import NOON, sentences
from support.unattended import BUGS, TOWER

pytestmark = pytest.mark.slow
FAST = "sonic.baud = 115200\n"  # the emulator is slowest while a byte is on its way
ANY_BYTE = bugs.replaced("chips/rp2/sonic_uart.py:receive", "byte == expect", "expect >= 0")


def site(text):
    return Station.model_validate(tomllib.loads(FAST + text))


def findings_of(judge, station, firmware):
    with open_emulator(station, image=image_path(), firmware_dir=firmware) as device:
        link = Link(device)
        link.request(testrun.TEST, bytes([testrun.OPEN, testrun.ERASE]))
        return list(judge(Run(harness_for(device, station, link), hold_shut=False, serial="", found=None)))


@pytest.mark.parametrize(
    ("text", "version"),
    [
        (TOWER, "1.28.0"),
        ('sonic.model = "campbell-csat3"\nvalves.active_high = false', "1.25.0"),
        ('sonic.model = "gill-windmaster-binary"\nvalves.vent_pin = 6', "1.28.0"),
        ('sonic.model = "metek-usonic3-mp"\nfield.enable_pin = 9', "1.28.0"),
    ],
    ids=["everything", "binary", "the vent opens late after a cut sentence", "a write cuts a sentence"],
)
@pytest.mark.lengthy
def test_the_firmware_passes_at_the_pins_and_gets_its_clock_back_after_the_restart(text, version):
    with open_emulator(site(text), image=image_path(version)) as device:
        FieldBoard(link := Link(device)).set_clock(NOON)
        set_at, result = device.now(), check_unattended(link, site(text))
        live, elapsed = FieldBoard(Link(device)).live(), device.now() - set_at
    assert (result.verdict, result.failures, result.clock) == ("pass", {}, "emulated")
    assert (device.pico.resets, live.next_id, live.clock_set) == (1, 1, True)
    assert (live.time - NOON).total_seconds() == pytest.approx(elapsed, abs=0.2)


@pytest.mark.lengthy
def test_a_chip_that_switches_on_any_byte_fails(qea, tmp_path):
    (tmp_path / "station.toml").write_text(FAST)
    options = ["--station", tmp_path / "station.toml", "--firmware", broken_firmware(tmp_path, ANY_BYTE)]
    outcome = qea("check", "--device", "pico-emu", "--image", image_path(), "--samples", 20, *options, "--json")
    assert (outcome.status, list(outcome.json["failures"])) == (1, ["unattended"])
    assert "a sentence with a bad checksum must collect no air" in outcome.json["failures"]["unattended"]


@pytest.mark.parametrize("through_a_probe", [False, True])
def test_a_chip_that_shuts_its_valves_only_when_the_bench_speaks_again_fails(tmp_path, through_a_probe):
    station = site("")
    firmware = broken_firmware(tmp_path, bugs.without_call("chips/rp2/host_port.py:read", "_expire_after"))
    with ExitStack() as stack:
        device = stack.enter_context(open_emulator(station, image=image_path(), firmware_dir=firmware))
        if through_a_probe:
            stack.enter_context(probed(device, station, "pico-emu"))
            stack.enter_context(device.probe.watching())
        faults = list(streaming_faults(harness_for(device, station, Link(device)), hold_shut=False))
    assert faults == ["a valve stays open after the bench's last sample"]


@pytest.mark.lengthy
def test_a_board_that_is_later_than_its_records_say_fails(tmp_path):
    station = site('sonic.model = "gill-windmaster-binary"\nfield.delay_ms = 30')
    firmware = broken_firmware(
        tmp_path, bugs.assigned("chips/rp2/timed_pins.py:write_at", "fifo[0]", "OLD + 200", which=0)
    )
    with open_emulator(station, image=image_path(), firmware_dir=firmware) as device:
        failures = check_unattended(Link(device), station).failures
    assert list(failures) == ["records", "busy_host"]
    for reason in failures.values():
        assert re.search(r"a valve moves 20\d us late, but its record shows at most \d us", reason)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ([], None),
        ([bugs.without_call("station/loop.py:_begin_long_task", "guard.begin")], r"a valve moves \d{4} us late"),
        ([bugs.without_call("station/sampler.py:_pass_over", "commit")], "does not count each of 107 samples"),
        ([bugs.assigned("station/sampler.py:_pass_over", "ptr32(output_words)[LATE]", "2")], "late, and it counts"),
    ],
    ids=["right", "nothing ends the pulse", "a late sample goes uncounted", "it counts twice"],
)
def test_a_task_that_outlasts_a_period_must_leave_no_valve_open_and_no_sample_uncounted(tmp_path, changes, reason):
    station = site('sonic.model = "gill-windmaster-binary"\nsonic.rate_hz = 100')
    findings = findings_of(air_is_what_the_record_counts, station, broken_firmware(tmp_path, *changes))
    assert [bool(re.search(reason, each.reason)) for each in findings] == ([True] if reason else []), findings


@pytest.mark.parametrize(
    ("judge", "change", "reason"),
    [
        (request_in_pieces, bugs.result("chips/rp2/host_port.py:_without_zeros", "0"), "arrives in pieces"),
        (
            samples_renew_the_lease,
            bugs.replaced("link/lease.py:watch", "sample_count() != _samples", "not OLD"),
            "though the bench is sending",
        ),
        (samples_renew_the_lease, bugs.without_assignment("link/lease.py:watch", "_samples"), "samples have stopped"),
    ],
    ids=["a pause loses bytes", "samples do not count", "one sample counts for ever"],
)
def test_a_chip_must_wait_for_a_slow_bench_but_not_for_ever(tmp_path, judge, change, reason):
    (finding,) = findings_of(judge, site('sonic.model = "campbell-csat3"'), broken_firmware(tmp_path, change))
    assert reason in finding.reason


def test_a_chip_whose_usb_hangs_when_its_port_is_reopened_fails(tmp_path):
    slow = Station.model_validate({"sonic": {"baud": 19200}})
    firmware = broken_firmware(tmp_path, bugs.body("chips/rp2/usb_frames.py:hold", "pass"))
    with pytest.raises(FirmwareError, match="its USB hangs after a host has closed and opened the port"):
        findings_of(air_is_what_the_record_counts, slow, firmware)


@pytest.mark.parametrize("is_broken", [False, True])
def test_the_ticks_wrap_after_a_restart_so_a_clock_that_breaks_there_shows(tmp_path, is_broken):
    station = site('sonic.model = "gill-windmaster-binary"')
    unmasked = bugs.assigned("station/clock.py:Clock.tick", "self._ms", "ticks - self._ticks", which=0)
    firmware = broken_firmware(tmp_path, *([unmasked] if is_broken else []))
    with open_emulator(station, image=image_path(), firmware_dir=firmware) as device:
        harness = harness_for(device, station, Link(device))
        harness.play([Start(0, RunPlan(), power_on=True), *sends_of(sentences(station, [3, -3]), 0, 20), Event(0.3)])
        if is_broken:
            with pytest.raises(FirmwareError, match="which is no date"):
                FieldBoard(harness.link).live()
        else:
            assert 0.3 < FieldBoard(harness.link).live().uptime_s < 3


@pytest.mark.parametrize("is_broken", [False, True])
def test_a_board_misreads_its_pins_only_if_no_valve_moved_while_it_was_asked(tmp_path, is_broken):
    station = site('sonic.model = "gill-windmaster-binary"\nsonic.rate_hz = 50')
    blind = bugs.result("chips/registers/valve_pins.py:read", "0")
    firmware = broken_firmware(tmp_path, *([blind] if is_broken else []))
    with open_emulator(station, image=image_path(), firmware_dir=firmware) as device:
        harness = harness_for(device, station, Link(device))
        harness.link.request(testrun.TEST, bytes([testrun.OPEN, 0]))
        first, *wind = sends_of(sentences(station, [3, -3] * 10), 0.3, 50)
        harness.play([Start(0, RunPlan()), first, Ask(first.time), *wind, Manual(1, frozenset(["up"]), 60)])
    assert [round(time) for time in harness.misread_at] == ([1] if is_broken else [])


class KeptList(list):
    def clear(self):
        """The device clears the edges before each streamed sample, and this test needs them all."""


@pytest.mark.lengthy
def test_through_its_own_loopback_a_board_passes_within_a_minute_and_moves_no_valve():
    station = site(TOWER)
    with open_emulator(station, image=image_path()) as device:
        device.pico.edges = KeptList()
        started, result = device.now(), check_unattended(Link(device), station, hold_shut=True)
        assert device.now() - started < 60
    assert (result.verdict, result.failures, result.clock) == ("pass", {}, "board")
    assert "the sonic's pin and its wire" in result.not_checked
    assert {edge.pin for edge in device.pico.edges} == {0, 7, 25}  # the transmit pin is held high meanwhile
    assert not device.pico.uarts[0].sent


def test_a_board_whose_bench_has_gone_goes_back_to_its_station_by_itself():
    station = site("")
    with open_emulator(station, image=image_path()) as device:
        link, pico = Link(device), device.pico
        link.request(testrun.TEST, bytes([testrun.OPEN, testrun.ERASE | testrun.HOLD_SHUT]))
        link.request(*Start(0, RunPlan(interval_ms=500, length_s=1)).message())
        for seconds, opens in ((1, False), (field.BENCH_LEASE_MS / 1000 + 1, True)):
            pico.run_for(seconds)
            pico.run_to(pico.send_serial(1, sentences(station, [3]).sentences[0], 115200)[-1] + 0.001)
            assert pico.level(2) == opens
        live = FieldBoard(link).live()
    assert (live.next_id, live.n_up) == (1, 1) and live.ends_in_s > 1790


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
@pytest.mark.lengthy
def test_flashing_a_blank_pico_refuses_the_reversed_firmware(qea, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QEA_LOCK_DIR", str(tmp_path))
    (tmp_path / "tower.toml").write_text(FAST)
    firmware = broken_firmware(tmp_path, BUGS["reversed"].change)
    with served("--blank") as board:
        options = ["--device", board.port, "--firmware", firmware, "--samples", 20, "--timeout", 900, "--json"]
        outcome = qea("flash", "tower.toml", "--move-valves", *options)
    (receipt,) = outcome.json["boards"]
    assert (outcome.status, receipt["check"]["mismatches"]) == (1, 0), outcome.err
    assert "an updraft, so the up valve should be open, but the down valve is" in receipt["message"]
    assert "must not go to the field" in outcome.err
    assert receipt["unattended"]["own_word"] and "Ctrl-C and a restart" in receipt["unattended"]["not_checked"]
    assert receipt["unattended"]["checks"]["records"] is None
