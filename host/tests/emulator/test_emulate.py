import os
import signal

import pytest
import serial

from support.emulator import image_path, mpremote, served

posix = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals and signals")
UNIQUE_ID = "import machine; print(machine.unique_id().hex())"


@posix
def test_mpremote_copies_a_file_that_outlives_resets_and_the_process(tmp_path):
    source, flash, link = tmp_path / "data.bin", tmp_path / "flash.bin", tmp_path / "port"
    source.write_bytes(bytes(range(256)))
    with served("--blank", "--flash", flash, "--link", link, "--id", "00112233aabbccdd") as board:
        assert board.port == str(link)
        mpremote(board.port, "cp", source, ":data.bin", "+", "reset")
        assert mpremote(board.port, "exec", UNIQUE_ID).strip() == "00112233aabbccdd"
    assert board.process.returncode == 0
    assert not link.is_symlink()
    with served("--blank", "--flash", flash) as board:
        mpremote(board.port, "cp", ":data.bin", tmp_path / "back.bin")
    assert (tmp_path / "back.bin").read_bytes() == source.read_bytes()


def test_two_boards_at_once_have_their_own_ids():
    with served("--blank") as first, served("--blank", "--socket") as second:
        assert second.port.startswith("socket://127.0.0.1:")
        ids = [mpremote(board.port, "exec", UNIQUE_ID).strip() for board in (first, second, second)]
    assert len(ids[0]) == 16
    assert ids[0] != ids[1] == ids[2]


@posix
def test_the_sonic_port_reaches_the_uart_and_an_open_port_survives_a_power_cut():
    with (
        served("--blank", "--sonic") as board,
        serial.Serial(board.port, timeout=120) as usb,
        serial.Serial(board.sonic_port, timeout=120) as sonic,
    ):
        usb.write(b"import machine; u = machine.UART(0, 57600); u.write('poll')\r")
        assert sonic.read(4) == b"poll"
        sonic.write(b"wind")
        usb.write(b"u.init(timeout=5000, timeout_char=5000); u.read(4)\r")
        assert usb.read_until(b"b'wind'").endswith(b"b'wind'")
        board.process.send_signal(signal.SIGUSR1)
        assert usb.read_until(b"MicroPython v").endswith(b"MicroPython v")


def test_a_strangers_file_is_never_replaced(qea, tmp_path):
    mine = tmp_path / "thesis.txt"
    mine.write_text("mine")
    for option in ("--flash", "--link"):
        outcome = qea("emulate", "--blank", "--image", image_path(), option, mine)
        assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert mine.read_text() == "mine"


def test_only_a_pico_is_emulated(qea, tmp_path):
    station = tmp_path / "station.toml"
    station.write_text('board = "PYBV11"')
    outcome = qea("emulate", "--station", station)
    assert outcome.status == 2
    assert "only RPI_PICO, RPI_PICO_W, RPI_PICO2, RPI_PICO2_W can" in outcome.err
