"""How a station has been: at the end of `qea log`, and from files with `qea inspect`."""

import gzip
import re
import subprocess
import sys
import tomllib
from contextlib import nullcontext

import pytest

from qea.cli import connecting
from qea.logbook.csv_file import append_records
from support.field import NOON, gusts, mast
from support.records import example

SOUND = {
    "n": 18000,
    "n_up": 2000,
    "n_down": 2000,
    "sigma_w": 0.5,
    "cov_w_ts": None,
    "switches_up": 7,
    "switches_down": 2,
}
REJECTED = {"n": 3000, "rejected": 15000}


def record(id, **changes):
    return example(id, **SOUND | changes)


@pytest.fixture
def inspect(qea, tmp_path):
    def run(records, *words):
        append_records(tmp_path / "records.csv", records)
        return qea("inspect", tmp_path / "records.csv", *words)

    return run


def test_it_says_what_spoiled_how_many_and_since_when(inspect):
    records = [record(id, **REJECTED if id == 2 or id > 8 else {"seeded": id == 4}) for id in range(1, 13)]
    (board,) = inspect(records, "--json").json["boards"]
    assert (board["serial"], board["intervals"], board["sound"]) == ("0061e403", 12, 6)
    found = {flag: (it["intervals"], it["first"]["id"], it["ongoing_since"]) for flag, it in board["problems"].items()}
    since = {"id": 9, "start": "2024-06-14T14:00:00+00:00", "end": "2024-06-14T14:30:00+00:00"}
    assert found == {"mostly-missing": (5, 2, since), "seeded": (1, 4, None)}
    assert "5 mostly-missing, first at 2024-06-14 10:30, and always since 2024-06-14 14:00" in inspect([]).out


def test_weather_and_blanks_are_sound_and_an_input_out_of_range_is_not(inspect):
    flow = {"out_of_range": "flow", "inputs": {"flow_mean": 1.0, "flow_min": 0.1, "flow_max": 2.0}}
    shut = {"mode": "manual", "n": 0, "n_up": 0, "n_down": 0, "complete": False}
    changes = [{"ustar": 0.05}, {"nonstationarity": 0.9}, {"mode": "blank"}, flow, {"stuck": 9000}, shut]
    (board,) = inspect([record(id, **each) for id, each in enumerate(changes, 1)], "--json").json["boards"]
    assert (board["sound"], set(board["problems"])) == (3, {"input-range", "stuck-sonic", "manual"})
    assert board["problems"]["input-range"]["meaning"].endswith(": flow")


def test_openings_are_counted_by_pin_and_lost_time_is_named(inspect):
    (board,) = inspect([record(1), record(2, swap=True), record(3), record(6, boot=3)], "--json").json["boards"]
    assert board["openings"] == {"up": 23, "down": 13}
    assert (board["restarts"], board["records_lacking"], board["unrecorded_s"]) == (2, 2, 3600)


def test_any_number_of_files_make_a_row_for_each_board(qea, tmp_path):
    append_records(tmp_path / "a.csv", [record(3), record(4, **REJECTED), record(1, serial="beef")])
    append_records(tmp_path / "b.csv", [record(1), record(2), record(3)])
    (tmp_path / "c.csv.gz").write_bytes(gzip.compress((tmp_path / "b.csv").read_bytes()))
    (tmp_path / "notes.txt").write_text("Changed the filter.\n")
    for given in [tmp_path], sorted(tmp_path.glob("*.csv*")):
        boards = qea("inspect", *given, "--json").json["boards"]
        assert [(it["serial"], it["intervals"], it["last_record"]["id"]) for it in boards] == [
            ("0061e403", 4, 4),
            ("beef", 1, 1),
        ]


def test_a_loggers_lines_count_once_beside_the_csv_and_take_the_stations_name(qea, tmp_path):
    text = 'name = "east"\n[field]\nreport_pin = 4\n[quantizer]\ninterval_s = 5\n'
    (tmp_path / "east.toml").write_text(text)
    with mast(flash_dir=tmp_path / "flash", **tomllib.loads(text)) as tower:
        tower.blow(gusts(340))
        append_records(tmp_path / "records.csv", tower.records()[:2])
    files = tmp_path / "flash" / "to-logger.txt", tmp_path / "records.csv"
    (board,) = qea("inspect", *files, "--station", tmp_path / "east.toml", "--json").json["boards"]
    assert (board["station"], board["intervals"]) == ("east", 3)
    assert "0 of 3 intervals are sound" in qea("log", files[0], "--out", tmp_path).out


@pytest.mark.parametrize(("records", "words", "message"), [([1], ["--rate", 20], "--rate is for"), ([], [], "no rec")])
def test_bad_input_gets_one_line(inspect, records, words, message):
    outcome = inspect(map(record, records), *words)
    assert (outcome.status, outcome.err.count("\n"), message in outcome.err) == (2, 1, True)


def test_the_page_shows_each_board_and_keeps_text_as_text(inspect, tmp_path):
    records = [record(id, **REJECTED) for id in (1, 200)] + [record(1, serial="<b>$x$", clock_set=False)]
    assert inspect(records, "--out", tmp_path / "out", "--plot", tmp_path / "all.png").status == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert (page.count("<img"), "mostly-missing" in page, "<b>" in page) == (2, True, False)
    assert (tmp_path / "all.png").stat().st_size and (tmp_path / "out" / "result.json").exists()


def test_a_visit_gives_the_health_first_and_the_time_since_the_one_before(qea, tmp_path, monkeypatch):
    with mast(name="north", quantizer={"interval_s": 1}) as tower:
        monkeypatch.setattr(connecting, "connect", lambda args, station: nullcontext(tower.device))
        monkeypatch.setattr("qea.cli.log.Link", lambda device: nullcontext(tower.board.link))
        command = "log", "--device", "sim", "--out", tmp_path, "--keep-clock"
        tower.board.set_clock(NOON)
        out = qea(*command).out
        assert out.startswith("0 new records") and "Now, no sentence has come from the sonic" in out
        assert out.index("The flash will last") < out.index("\nboard ")
        tower.blow(gusts(45))
        assert re.search(r"0 of 2 intervals are sound.*\nThe flash will last \d+ \w+: ", qea(*command).out, re.DOTALL)
        tower.wait(3)
        outcome = qea(*command, "--json")
    health = outcome.json["health"]
    assert (outcome.status, health["intervals"], health["faults_now"]) == (0, 3, ["the sonic is silent"])
    assert health["problems"]["mostly-missing"]["ongoing_since"]["id"] == 3
    assert health["flash_lasts_days"] == pytest.approx(tower.board.records_kept / 86400, abs=0.01)
    assert qea("inspect", tmp_path, "--json").json["boards"][0]["station"] == "north"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps the address space")
def test_records_that_the_memory_cannot_hold_are_refused_before_they_are_read(tmp_path):
    append_records(path := tmp_path / "records.csv", [record(1)])
    with path.open("ab") as file:
        file.truncate(63 << 20)  # zeros, which would give another error if they were read
    command = ["sh", "-c", 'ulimit -v 976562; exec "$@"', "sh", sys.executable, "-m", "qea", "inspect", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "63 MiB of records take more memory" in done.stderr) == (2, True)
