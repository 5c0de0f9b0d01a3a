"""A technician's whole job, as the README has it, on `qea emulate --blank` through the real mpremote."""

import os
from pathlib import Path

import pytest
import serial

from qea.logbook.csv_file import read_records
from qea.station import Station
from support.emulator import served
from support.field import sentences
from support.manual import readme_commands
from support.records import as_stored

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")]


def test_flash_check_and_flash_again_over_the_running_firmware(qea):
    readme = {words[0]: words for words in readme_commands() if any("pico" in word for word in words)}
    (init,) = [words for words in readme_commands() if words[0] == "init"]
    assert list(readme) == ["emulate", "flash", "latency"] and qea(*init).status == 0

    briefly = ["--samples", 40, "--no-unattended", "--json"]

    def flash_and_check(_, station, *options):
        flashed = qea("flash", station, *options, "--samples", 20, "--no-unattended", "--json")
        assert flashed.status == 0, flashed.err
        checked = qea("check", "--station", station, "--device", board.port, *briefly).json
        (receipt,) = flashed.json["boards"]
        assert (checked["verdict"], checked["device"]["build_id"]) == ("pass", receipt["build_id"])
        assert checked["latency_us"]["clock"] == "board"
        return receipt

    with served(*readme["emulate"][1:-1], "--sonic") as board, serial.Serial(board.sonic_port) as sonic:
        first = flash_and_check(*readme["flash"])
        refusal = qea("check", "--device", board.port, "--station", "new.toml")
        assert refusal.status == 3 and first["build_id"] in refusal.err
        sonic.write(sentences(Station(), [3]).sentences[0])
        for words in (["valves", "shut", "--detach"], ["valves", "auto"]):
            assert qea(*words, "--device", board.port).status == 0
        assert qea("log", "--device", board.port).status == 0
        second = flash_and_check("flash", "new.toml", "--device", board.port)
        assert qea("log", "--device", board.port, "--out", "after.csv").status == 0
    assert second["previous_build_id"] == first["build_id"] != second["build_id"]
    before, after = read_records(Path("records.csv")), read_records(Path("after.csv"))
    assert [(record.n_up, record.clock_set, record.build) for record in before[:1]] == [(1, True, first["build_id"])]
    assert as_stored(after[: len(before)]) == as_stored(before) and len(after) > len(before)
