"""A technician's whole job on `qea emulate --blank`, through the real mpremote and a serial port."""

import os
from pathlib import Path

import pytest
import serial

from qea.field.logbook import read_records
from qea.station import Station
from support.emulator import served
from support.field import sentences

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")


def test_flash_check_and_flash_again_over_the_running_firmware(qea):
    def flash_and_check(station):
        flashed = qea("flash", station, "--device", board.port, "--samples", 20, "--json")
        assert flashed.status == 0, flashed.err
        checked = qea("check", "--station", station, "--device", board.port, "--samples", 40, "--json").json
        (receipt,) = flashed.json["boards"]
        assert (checked["verdict"], checked["device"]["build_id"]) == ("pass", receipt["build_id"])
        assert checked["latency_us"]["clock"] == "board"
        return receipt

    with served("--blank", "--sonic") as board, serial.Serial(board.sonic_port) as sonic:
        first = flash_and_check("old.toml")
        refusal = qea("check", "--device", board.port, "--station", "new.toml")
        assert refusal.status == 3 and first["build_id"] in refusal.err
        sonic.write(sentences(Station(), [3]).sentences[0])
        for words in (["valves", "shut", "--detach"], ["valves", "auto"], ["log", "--out", "before.csv"]):
            assert qea(*words, "--device", board.port).status == 0
        second = flash_and_check("new.toml")
        assert qea("log", "--device", board.port, "--out", "after.csv").status == 0
    assert second["previous_build_id"] == first["build_id"] != second["build_id"]
    before, after = read_records(Path("before.csv")), read_records(Path("after.csv"))
    assert [(record.n_up, record.clock_set, record.build) for record in before[:1]] == [(1, True, first["build_id"])]
    assert after[: len(before)] == before and len(after) > len(before)
