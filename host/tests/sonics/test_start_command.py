"""`sonic.tx_pin`: what a silent instrument is sent, and when."""

import pytest

from qea.devices.emulator import open_emulator
from qea.devices.sim_script import Script
from qea.sonics.start import start_steps
from qea.station import Station
from support.emulator import image_path
from support.field import mast, sentences
from support.sonics import MODELS, sonic

CSAT3 = b"Tri 1\rrs 1\rDAc&&"


def sent(folder):
    return (folder / "to-sonic.txt").read_bytes()


@pytest.mark.parametrize(
    ("keys", "command"),
    [
        ({"model": "gill-windmaster"}, b"Q\r\n"),
        ({"model": "gill-r3-binary"}, b"EXIT\r\n"),
        ({"model": "young-81000"}, b"XXX"),
        ({"model": "campbell-csat3", "rate_hz": 10}, b"Tri 1\rrs 1\rDA9&"),
        ({"model": "campbell-csat3", "rate_hz": 25}, b"Tri 1\rrs 1\rD&"),
        ({"model": "delimited", "start_command": "STOP\rGO 'now'\r\n"}, b"STOP\rGO 'now'\r\n"),
    ],
)
def test_a_silent_sonic_gets_its_command(tmp_path, keys, command):
    with mast(flash_dir=tmp_path, sonic={"tx_pin": 0, **keys}) as tower:
        tower.wait(2)
        assert sent(tmp_path) == b""
        tower.wait(6)
        assert sent(tmp_path) == command


@pytest.mark.parametrize("model", MODELS)
def test_a_model_has_a_command_or_warns(model):
    settings = sonic(model, tx_pin=0).sonic
    assert bool(start_steps(settings)) != bool(list(settings.doubts()))


def test_it_is_repeated_only_while_nothing_at_all_arrives(tmp_path):
    with mast(flash_dir=tmp_path, sonic={"tx_pin": 0}) as tower:
        tower.wait(30)
        assert sent(tmp_path) == b"Q\r\n" * 3
        tower.blow([1] * 300)
        tower.send([b"\xf8\x80"] * 15, period=1)  # as from a sonic at another baud rate
        assert sent(tmp_path) == b"Q\r\n" * 3
        tower.wait(4)
        assert sent(tmp_path) == b"Q\r\n" * 4


def test_a_command_that_has_begun_is_finished(tmp_path):
    """A CSAT3 would otherwise be left in its terminal mode."""
    with mast(flash_dir=tmp_path, sonic={"model": "campbell-csat3", "tx_pin": 0}) as tower:
        while not sent(tmp_path):
            tower.play(Script().wait(0.5))
        assert tower.blow([1] * 600).n == 600
        assert sent(tmp_path) == CSAT3


@pytest.mark.slow
def test_the_command_leaves_an_emulated_pico_on_the_chosen_pin():
    station = Station.model_validate({"sonic": {"model": "campbell-csat3", "tx_pin": 12}, "valves": {"up_pin": 0}})
    pico = open_emulator(station, image=image_path(), plugged=False).pico
    uart = pico.uarts[0]
    assert pico.run_until(lambda: uart.sent.endswith(b"&"), timeout=12)
    assert (bytes(uart.sent), uart.tx_pins, round(uart.baud, -2)) == (CSAT3[:-1], [12], 9600)
    pico.run_to(pico.send_serial(1, sentences(station, [3]).sentences[0], 9600)[-1] + 0.001)
    assert pico.level(0)
