"""The rig file: read, refused and written."""

from pathlib import Path

import pytest

from qea.devices.naming import resolve, rig_addresses
from qea.devices.rig import RigBoard, add_boards, load_rig
from qea.errors import InputError

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "fixtures" / "rig.toml"


def test_the_example_is_read_with_its_stations():
    boards = rig_addresses(EXAMPLE)
    assert list(boards) == ["left", "right", "remote"]
    assert boards["left"].station().name == "tower-a"
    assert boards["left"].power_cycle[0] == "uhubctl" and boards["left"].probe.startswith("id:")
    assert boards["right"].sonic_port.startswith("id:")
    assert boards["remote"].port.startswith("rfc2217://") and boards["remote"].hardware


def test_the_manual_has_every_key():
    page = (ROOT / "docs" / "rig.md").read_text(encoding="utf-8")
    assert [key for key in RigBoard.model_fields if f"| `{key}` |" not in page] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_may_come_from_windows(tmp_path, encoding):
    (tmp_path / "rig.toml").write_text(EXAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert load_rig("rig.toml") == load_rig(EXAMPLE)


def test_paths_count_from_its_folder(tmp_path, monkeypatch):
    (tmp_path / "shelf").mkdir()
    (tmp_path / "shelf" / "mine.toml").write_text('[boards.left]\nport = "pico"\nstation = "a.toml"\nsonic_port = "u0"')
    monkeypatch.setenv("QEA_RIG", "shelf/mine.toml")
    left, folder = resolve("left"), tmp_path / "shelf"
    assert (left.port, left.station_file, left.sonic_port) == (str(folder / "pico"), folder / "a.toml", "u0")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('version = 2\nshelves = ["new"]', "version = 2 is newer than this release reads (1); upgrade"),
        ("version = 0", "version = 0"),
        ('[boards.a]\nstation = "a.toml"', "boards.a.port is missing"),
        ('[boards.a]\nport = "a0"\nsonic-port = "u0"', "unknown key boards.a.sonic-port; did you mean"),
        ('[boards.a]\nport = "a0"\npower_cycle = "uhubctl -a cycle"', "no shell runs it, so write a list"),
        ('[boards.a]\nport = "a0"\npower_cycle = []', "boards.a.power_cycle"),
        ('[boards.a]\nport = "a0"\npower_cycle = ["relay", 2]', "put it in quotes"),
        ('[boards.a]\nport = "auto"', "could mean any board"),
        ('[boards.a]\nport = "a0 "', "remove the spaces"),
        ('[boards.a]\nport = "a0"\nstation = "rig\\tower.toml"', "single quotes"),
        ('[boards.a]\nport = "id:AB12"\n[boards.b]\nport = "id:ab12"', "'id:ab12' is also boards.a.port"),
        ('[boards.a]\nport = "u0"\nsonic_port = "u0"', "is also boards.a.port"),
        ('[boards.a]\nport = "a0"\n[boards.a]\nport = "a1"', "given twice"),
        ('[boards.sim]\nport = "a0"', "already means something else"),
        ('[boards.a1]\nport = "a0"', "already means something else"),
        ('[boards."my board"]\nport = "a0"', "letters, digits"),
        ('[boards.a]\nport = "sim"\npower_cycle = ["relay"]', "takes no power_cycle"),
        ('[boards.a]\nport = "a0"\nsonic_port = "sim"', "is a virtual board"),
        ('[[boards]]\nname = "a"\nport = "a0"', "write each board as a table of its own, such as [boards.left]"),
    ],
)
def test_a_wrong_file_is_refused_in_one_line(qea, tmp_path, text, complaint):
    (tmp_path / "rig.toml").write_text(text)
    outcome = qea("devices")
    assert outcome.status == 2
    assert outcome.err.startswith("qea: rig.toml: ") and outcome.err.count("\n") == 1
    assert complaint in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        '# mine\n[boards.left]\nport = "a0"',
        '# mine\nboards = { left = { port = "a0" } }\n',
        '# mine\nboards.left.port = "a0"\nversion = 1\n',
        '# mine\n[boards]\nleft.port = "a0"\n',
    ],
)
def test_adding_a_board_keeps_what_was_there(tmp_path, text):
    path, odd = tmp_path / "rig.toml", '\\\\.\\COM10"'
    path.write_text(text)
    add_boards(path, {"right": odd})
    assert {name: board.port for name, board in load_rig(path).boards.items()} == {"left": "a0", "right": odd}
    assert (written := path.read_text()).startswith("# mine\n")
    for clash in ({"left": "a1"}, {"third": "a0"}):
        with pytest.raises(InputError):
            add_boards(path, clash)
    assert path.read_text() == written
