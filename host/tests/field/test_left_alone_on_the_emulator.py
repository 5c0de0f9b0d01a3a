"""The emulated Pico through a power cut with a DS3231, and through a careless visit."""

import os
import time
from datetime import timedelta

import pytest

from qea.devices.emulator import open_emulator
from qea.devices.emulator.ds3231 import Ds3231
from qea.devices.link import Link
from qea.devices.opening import open_device
from qea.errors import RigError
from qea.logbook.board import FieldBoard
from support.bench import station
from support.emulator import image_path, mpremote, served
from support.field import NOON, UP_PIN, sentences

pytestmark = pytest.mark.slow

SDA_PIN, BANK_PIN = 8, 10
SITE = station(
    sonic={"baud": 115_200, "rate_hz": 10},
    quantizer={"interval_s": 5},
    field={"rtc": "ds3231", "sda_pin": SDA_PIN, "scl_pin": 9, "bank_pin": BANK_PIN},
)


def blow(pico, count):
    """Gusts up and down in turn. Returns how long after each updraft's last byte its valve opened, or None."""
    start, gusts, delays = pico.now + 0.01, sentences(SITE, [9, -9]).sentences, []
    for index in range(count):
        decided = pico.send_serial(SITE.sonic.rx_pin, gusts[index % 2], 115_200, at=start + index / 10)[-3]
        pico.run_to(start + index / 10 + 0.09)
        opened = [edge.time - decided for edge in pico.edges if edge[1:] == (UP_PIN, True) and edge.time >= decided]
        delays += [min(opened, default=None)] * (index % 2 == 0)
    return delays


def test_after_a_power_cut_the_first_whole_interval_has_its_true_time_and_a_stuck_bus_delays_nothing():
    device = open_emulator(SITE, image=image_path())
    pico = device.pico
    chip, board = Ds3231(pico, SDA_PIN), FieldBoard(Link(device))
    assert board.live().rtc == "silent"
    zero = NOON + timedelta(seconds=0.63 - pico.now)
    board.set_clock(zero + timedelta(seconds=pico.now))
    assert (board.live().rtc, chip.writes) == ("holds", 1)

    pico.power_off()
    pico.run_for(600.4)
    device.reset()
    pico.edges.clear()
    delays = blow(pico, 110)
    turns = [zero + timedelta(seconds=edge.time) for edge in pico.edges if edge.pin == BANK_PIN]
    board = FieldBoard(Link(device))
    cut, whole, *_ = board.records()
    assert (cut.mixed, whole.complete, whole.time_source) == (True, True, "rtc")
    assert (whole.end.second % 5, whole.end.microsecond, chip.writes) == (0, 0, 1)
    assert -0.1 < (turns[1] - whole.end).total_seconds() < 0.5  # the last pulse ends, and the record is written
    assert max(filter(None, delays)) < 100e-6

    blow(pico, 2)
    chip.stick()
    board.set_clock(zero + timedelta(seconds=pico.now))
    assert board.live().rtc == "stuck" and max(filter(None, blow(pico, 6))) < 100e-6


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_after_mpremote_ls_the_board_samples_again_by_itself(tmp_path):
    (tmp_path / "tower.toml").write_text("field.maintenance_s = 10")

    def live(port):
        deadline = time.monotonic() + 900
        while True:
            try:
                with open_device(port) as device, Link(device, timeout_s=20, retry_s=3) as link:
                    return FieldBoard(link).live()
            except RigError:
                assert time.monotonic() < deadline

    with served("--station", tmp_path / "tower.toml") as board:
        assert live(board.port).boot == 1
        assert "boot.py" in mpremote(board.port, "ls")
        after = live(board.port)
    assert (after.boot, after.mode) == (2, "sampling")
