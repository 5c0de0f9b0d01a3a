"""`qea flash` with the real mpremote, on stand-ins."""

import errno
import io
import json
import os
import re
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
import serial

from qea.flash import FlashOptions, flash
from support.stand_in import built

RECORDS = {"records/00000001.v1": b"wind" * 100}
THEIRS = {"main.py": b"import weather\n", "weather.py": b"print('rain')\n"}
STEPS = ["load", "load", "survey", "prune", "copy", "write", "hashes", "move", "remove", "restart"]

pytestmark = pytest.mark.usefixtures("builds")


def receipts(folder="qea-out/receipts"):
    return [json.loads(path.read_text()) for path in sorted(Path(folder).iterdir())]


def test_the_one_attached_board_is_flashed_and_then_left_alone(qea, plug):
    board, firmware = plug(), built()
    first = qea("flash", "old.toml")
    assert first.status == 0, first.err
    assert f"now runs build {firmware.build_id}" in first.out
    assert board.chip.files() == firmware.files
    (receipt,) = receipts()
    assert abs(datetime.now(UTC) - datetime.fromisoformat(receipt["time"])).total_seconds() < 600
    assert receipt["check"] == {"samples": 200, "mismatches": 0, "valves_moved": False}
    assert [receipt[key] for key in ("verdict", "action", "serial_number", "build_id", "previous_build_id")] == [
        *("pass", "installed", board.chip.serial, firmware.build_id, None)
    ]

    writes = len(board.chip.writes())
    assert receipt["clock_set"]
    again = qea("flash", "old.toml")
    assert again.out.startswith("UP TO DATE") and "PASS" not in again.out
    assert (board.interruptions, board.resets, len(receipts())) == (0, 1, 2)
    forced = qea("flash", "old.toml", "--force", "--move-valves", "--samples", 10, "--json").json["boards"][0]
    assert (forced["action"], forced["check"]["valves_moved"], board.resets) == ("installed", True, 2)
    assert len(board.chip.writes()) == writes


def test_what_only_sim_can_stage_is_counted_and_the_receipt_lists_it(qea, plug):
    plug()
    out = qea("flash", "old.toml", "--samples", 10).out
    (receipt,) = receipts()
    whole = receipt["unattended"]["not_checked"]
    (staged,) = [line for line in whole if line not in out]
    assert "jitter" in staged and "jitter" not in out
    assert f"{len(staged.split(', '))} situations that only `qea check` on sim can stage, listed in the receipt" in out
    assert "the pins of the valves: they were held" in whole


def test_a_dry_run_writes_nothing_and_does_not_stop_the_firmware(qea, plug):
    sampling, other = plug(built().files), plug(THEIRS)
    outcome = qea("flash", "new.toml", "--all", "--dry-run", "--timeout", 5)
    assert outcome.status == 0, outcome.err
    assert f"in place of build {built().build_id}" in outcome.out
    assert "replace main.py, which is somebody else's" in outcome.out
    assert "leave weather.py untouched" in outcome.out
    assert sampling.chip.writes() == other.chip.writes() == []
    assert (sampling.interruptions, other.settled()) == (0, "main.py")
    assert not Path("qea-out").exists()


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_strangers_program_is_replaced_only_with_consent(qea, plug, monkeypatch):
    monkeypatch.setattr("qea.flash.running.ANSWER_S", 0.3)
    board = plug(THEIRS)
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    refused = qea("flash", "old.toml", "--json")
    assert (refused.status, refused.json["verdict"]) == (2, "error")
    assert "main.py would no longer run; pass --replace-scripts" in refused.json["message"]
    assert (board.chip.writes(), board.settled()) == ([], "main.py")

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stdin", Terminal("\ny\n"))
    assert qea("flash", "old.toml").status == 2
    assert (board.chip.writes(), board.settled()) == ([], "main.py")
    assert qea("flash", "old.toml").status == 0
    assert board.chip.files() == {**THEIRS, "main.py.old": THEIRS["main.py"], **built().files}


def test_another_kind_of_board_is_refused(qea, plug):
    board = plug()
    board.chip.execute("import sys; sys.implementation._build = 'RPI_PICO2-RISCV'")
    outcome = qea("flash", "old.toml")
    assert (outcome.status, board.chip.writes()) == (2, [])
    assert 'the board is RPI_PICO2, but the station file says board = "RPI_PICO"' in outcome.err
    assert [(receipt["verdict"], receipt["action"]) for receipt in receipts()] == [("error", "none")]


@pytest.mark.fault(13)
def test_of_two_boards_none_is_guessed_and_an_id_writes_to_that_one_alone(qea, plug):
    first, second = plug(), plug()
    for words in ((), ("--device", "auto")):
        outcome = qea("flash", "old.toml", *words)
        assert outcome.status == 2
        assert first.chip.serial in outcome.err and second.chip.serial in outcome.err
    assert first.heard == second.heard == b""
    assert qea("flash", "old.toml", "--device", f"id:{second.chip.serial}").status == 0
    assert (first.heard, second.settled()) == (b"", built().folder)


@pytest.mark.fault(14)
@pytest.mark.parametrize("away_s", [0.1, 5])
def test_a_port_that_returns_under_another_name_is_followed_past_a_board_that_took_the_old_one(qea, plug, away_s):
    board, other = plug({**built().files, **RECORDS}), plug(built(2.4).files)
    board.away_s, name = away_s, board.port.url

    def take_its_name():
        while os.path.lexists(name):
            time.sleep(0.01)
        os.symlink(other.port.url, name)

    threading.Thread(target=take_its_name, daemon=True).start()
    (receipt,) = qea("flash", "new.toml", "--device", name, "--json").json["boards"]
    assert (receipt["verdict"], receipt["serial_number"]) == ("pass", board.chip.serial)
    assert board.port.url != name and os.path.exists(name) and other.heard == b""
    assert board.chip.files() == {**built(2.4).files, **RECORDS}


def test_each_board_of_a_rig_gets_its_own_station_and_a_missing_one_stops_no_other(qea, plug):
    first, second = plug(), plug()
    rows = [("gone", "e661000000000009", "old"), ("a", first.chip.serial, "old"), ("b", second.chip.serial, "new")]
    tables = [f'[boards.{name}]\nport = "id:{serial}"\nstation = "{file}.toml"\n' for name, serial, file in rows]
    Path("rig.toml").write_text("".join(tables) + '[boards.quick]\nport = "sim"\n')
    outcome = qea("flash", "--all", "--out", "shelf")
    assert outcome.status == 3
    assert (first.settled(), second.settled()) == (built().folder, built(2.4).folder)
    assert {each["device"]: each["verdict"] for each in receipts("shelf")} == {
        "gone": "error",
        "a": "pass",
        "b": "pass",
    }
    assert outcome.out.splitlines()[-3].split() == ["gone", "-", "station", "none", "error"]


@pytest.mark.fault(11)
@pytest.mark.parametrize("cut", range(len(STEPS)), ids=STEPS)
def test_cut_at_each_step_the_board_runs_a_whole_build_and_can_be_flashed_again(qea, plug, cut):
    board, seen = plug({**built().files, **RECORDS}), []

    def power_fails_before_the_step(source):
        name = re.search(r"^report\((\w+)", source, re.MULTILINE)[1].replace("None", "load")
        if name == "load" or name not in seen:
            seen.append(name)
            if len(seen) == cut + 1:
                return None
        return source

    board.on_step = power_fails_before_the_step
    first = qea("flash", "new.toml", "--samples", 10)
    assert seen[: cut + 1] == STEPS[: cut + 1]
    if cut <= STEPS.index("survey"):  # nothing had been decided, so it starts over by itself
        assert first.status == 0, first.err
    else:
        runs = built(2.4) if cut > STEPS.index("move") else built()
        assert (first.status, board.settled()) == (3, runs.folder)
        assert ("--force" in first.err) == (cut >= STEPS.index("move")) == (receipts()[0]["action"] == "installed")
        assert qea("flash", "new.toml", "--samples", 10, *["--force"] * ("--force" in first.err)).status == 0
    assert board.chip.files() == {**built(2.4).files, **RECORDS}


def test_a_flash_chip_that_refuses_a_write_leaves_the_old_build_running(qea, plug):
    board = plug(built().files)
    board.on_step = lambda source: "raise OSError(28)" if source.startswith("report(write(") else source
    outcome = qea("flash", "new.toml")
    assert (outcome.status, board.settled()) == (3, built().folder)
    assert "OSError: 28; the board keeps what it ran before" in outcome.err


def test_a_board_that_does_not_come_back_is_the_rigs_fault(qea, plug, monkeypatch):
    monkeypatch.setattr("qea.flash.running.RETURN_S", 0.2)
    plug().away_s = 600
    outcome = qea("flash", "old.toml")
    assert (outcome.status, receipts()[0]["check"]) == (3, None)
    assert "the firmware did not start" in outcome.err and "--force" in outcome.err


def test_ctrl_c_leaves_a_receipt_and_the_old_firmware_running(plug):
    board, given = plug(built().files), []
    board.on_step = lambda source: time.sleep(0.05) or source

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        flash("auto", built(2.4), FlashOptions(), progress=interrupt, on_receipt=given.append)
    assert (board.settled(), given[0].verdict, given[0].action) == (built().folder, "error", "none")


def test_a_board_that_decides_wrongly_fails(qea, plug, monkeypatch):
    board, right = plug(), built()
    play = board._play
    monkeypatch.setattr(board, "_play", lambda _: play(type(right)(**{**vars(right), "station": built(2.4).station})))
    outcome = qea("flash", "old.toml", "--json")
    assert (outcome.status, outcome.json["verdict"]) == (1, "fail")
    assert outcome.json["boards"][0]["check"]["mismatches"] > 0
    again = qea("flash", "old.toml", "--no-unattended")
    assert (again.status, again.out, board.resets) == (1, "", 1)
    assert "must not go to the field" in again.err


def test_a_board_that_runs_the_build_is_checked_unless_a_receipt_shows_that_it_passed_as_much(qea, plug):
    board, briefly = plug(built().files), ("old.toml", "--samples", 10, "--no-unattended")
    Path("shelf").mkdir()
    for name, text in {"cut": '{"serial', "list": "[1]", "other": '{"serial_number": null}'}.items():
        Path("shelf", f"{name}.json").write_text(text)
    assert "no receipt shows that it passed" in qea("flash", *briefly, "--dry-run").out
    options = [(), (), ("--move-valves",), (), ("--out", "shelf")]
    labels = [qea("flash", *briefly, *more).out.split("  ")[0] for more in options]
    assert labels == ["PASS", "UP TO DATE", "PASS", "UP TO DATE", "PASS"]
    assert "no receipt shows that it passed" in qea("flash", "old.toml", "--dry-run").out
    assert (board.chip.writes(), board.resets, {each["action"] for each in receipts()}) == ([], 0, {"unchanged"})


def test_a_busy_port_says_what_to_do(qea, plug):
    with serial.Serial(plug().port.url, exclusive=True):
        outcome = qea("flash", "old.toml")
    assert outcome.status == 3
    assert "another program has it open; close" in outcome.err


def test_a_port_that_is_not_the_users_says_what_to_do(qea, plug, monkeypatch):
    def refuse(port):
        raise serial.SerialException(errno.EACCES, "Permission denied")

    plug()
    monkeypatch.setattr(serial.Serial, "open", refuse)
    outcome = qea("flash", "old.toml")
    assert outcome.status == 3
    assert re.search("permission denied; (join its group|give your user access)", outcome.err)


@pytest.mark.fault(8)
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_board_without_micropython_is_pointed_to_mpflash_by_the_deadline(qea):
    master, slave = os.openpty()
    try:
        outcome = qea("flash", "old.toml", "--device", os.ttyname(slave), "--timeout", 0.5)
    finally:
        os.close(master)
        os.close(slave)
    assert outcome.status == 3
    assert "no progress in 0.5 s" in outcome.err and "mpflash" in outcome.err


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (["old.toml"], 3, "no board is attached"),
        (["old.toml", "--device", "sim"], 2, "virtual board"),
        (["old.toml", "--device", "media"], 2, "not the drive of an RP2 board"),
        (["old.toml", "--device", "id:e661", "--out", "old.toml"], 2, "old.toml: cannot write into it"),
        (["--device", "id:e661"], 2, "no station file"),
        (["lost.toml"], 2, "lost.toml: cannot read it"),
    ],
)
def test_bad_input_gets_one_line(qea, words, status, complaint):
    outcome = qea("flash", *words)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert complaint in outcome.err
