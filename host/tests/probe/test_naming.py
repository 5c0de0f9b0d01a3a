"""How a probe is named, and what is refused before any board is touched."""

import pytest

from qea.devices import discovery
from qea.devices.discovery import Port
from qea.devices.naming import resolve
from qea.devices.rig import load_rig
from qea.errors import InputError

BOARD, PROBE = Port("/dev/ttyACM70", "2e8a:0005", "e66100000001"), Port("/dev/ttyACM71", "2e8a:0005", "e66100000002")


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr(discovery, "list_ports", lambda: [BOARD, PROBE])
    monkeypatch.delenv("QEA_RIG", raising=False)
    monkeypatch.chdir(tmp_path)


def test_a_rigs_probe_is_no_candidate_for_auto(tmp_path):
    (tmp_path / "rig.toml").write_text(f'[boards.left]\nport = "{BOARD.identity}"\nprobe = "{PROBE.identity}"')
    assert resolve("auto").port == BOARD.url
    assert resolve("left").probe_address().port == PROBE.identity


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ('port = "sim"\nprobe = "pico-emu"', "both are ports, or both pico-emu"),
        ('port = "id:a"\nprobe = "pico-emu"', "both are ports, or both pico-emu"),
        ('port = "pico-emu"\nprobe = "id:a"', "both are ports, or both pico-emu"),
        ('port = "id:a"\nprobe = "id:A"', "list each port once"),
        ('port = "id:a"\nprobe = "auto"', "could mean any board"),
        ('port = "id:a"\nprobe = "id:b"\nsonic_port = "id:c"', "remove sonic_port"),
    ],
)
def test_a_rig_file_with_an_impossible_probe_is_refused(tmp_path, table, reason):
    (tmp_path / "rig.toml").write_text(f"[boards.left]\n{table}")
    with pytest.raises(InputError, match=reason):
        load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("check --probe pico-emu", "cannot be wired to the device sim"),
        (f"check --device {BOARD.url} --probe {BOARD.identity}", "is the board itself"),
        (f"check --device {BOARD.url} --probe {PROBE.url} --sonic-port u0", "leave --sonic-port out"),
        ("latency --valves", "--valves needs a probe"),
        ("latency --write", "add --valves"),
        ("latency --device pico-emu --probe pico-emu --valves --write", "name it with --station"),
        ("latency --capture run.vcd --probe pico-emu", "give one of them"),
        ("emulate --sonic --probe", "not allowed with"),
        ("check tower.toml", "qea check --station tower.toml"),
        ("latency tower.TOML", "qea latency --station tower.TOML"),
    ],
)
def test_options_that_do_not_go_together_are_refused(qea, words, reason):
    outcome = qea(*words.split())
    assert outcome.status == 2 and reason in outcome.err


def test_a_builds_folder_is_no_station_file(qea, tmp_path):
    (tmp_path / "build").mkdir()
    (tmp_path / "build" / "manifest.json").write_text("{}")
    outcome = qea("flash", "build")
    assert outcome.status == 2 and "as in `qea flash station.toml`" in outcome.err
