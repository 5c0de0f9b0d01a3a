"""`qea flash --probe` as a rig's owner uses it, on an emulated Pico."""

import os
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from qea.devices.discovery import Port
from qea.devices.emulator.pico import Pico
from qea.generator.probe import build_probe
from support.emulator import image_path, served
from support.stand_in import built

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")]


def test_a_pico_in_bootsel_mode_becomes_a_probe_and_the_rig_file_updates_it(qea, desk, plug, tmp_path, monkeypatch):
    drive = desk.media / "RPI-RP2"
    drive.mkdir()
    (drive / "INFO_UF2.TXT").write_text("Board-ID: RPI-RP2\n")
    monkeypatch.setenv("QEA_IMAGE", str(image_path()))
    with ExitStack() as stack:

        def ports_after_the_boot_rom_has_looked():
            if not desk.boards and (drive / "firmware.uf2").exists():
                (tmp_path / "flash").write_bytes(Pico.from_uf2((drive / "firmware.uf2").read_bytes()).flash.contents())
                pico = stack.enter_context(served("--flash", tmp_path / "flash"))
                desk.boards.append(SimpleNamespace(port=Port(pico.port, "2e8a:0005", "e6610000beef")))
            return [board.port for board in desk.boards]

        monkeypatch.setattr("qea.devices.discovery.list_ports", ports_after_the_boot_rom_has_looked)

        def flash_probe(*words):
            (receipt,) = qea("flash", "--probe", "--json", *words).json["boards"]
            assert (receipt["verdict"], receipt["build_id"]) == ("pass", build_probe().build_id), receipt["message"]
            return receipt["action"], receipt["serial_number"]

        assert flash_probe("--erase") == ("uf2", "e6610000beef")
        board = plug(built().files)
        (tmp_path / "rig.toml").write_text(f'[boards.left]\nport = "{board.port.identity}"\nprobe = "id:e6610000beef"')
        assert flash_probe("--all") == ("unchanged", "e6610000beef")
        assert flash_probe("--device", "left", "--force")[1] == "e6610000beef"
        assert (board.chip.files(), board.heard) == (built().files, b"")
