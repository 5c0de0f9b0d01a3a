"""An update against a running watchdog: the real mpremote, and stock MicroPython on the emulated Pico.

The builds have the project's boot.py and main.py, but few modules: a whole build takes the emulator long to start.
"""

import os
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from qea.devices.emulator.pico import Pico
from qea.devices.emulator.ports import TerminalPort
from qea.devices.emulator.server import Server
from qea.flash import update
from qea.flash.plan import plan_update
from qea.flash.repl import run_steps
from qea.generator.filesystem import unpack_files
from support.emulator import image, read_until
from support.images import LAYOUTS, START
from support.stand_in import built

pytestmark = [
    pytest.mark.slow,
    pytest.mark.fault(11),
    pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal"),
]

RECORDS = {"records/00000001.v1": b"wind" * 100}
APP = b"""import machine, time, name, station_maintenance
def main():
 station_maintenance.cancel()
 dog = machine.WDT(timeout=2000)
 while True:
  dog.feed(); print(name.NAME); time.sleep(1)
"""


def tiny(name, threshold):
    whole = built(threshold)
    modules = {f"{whole.folder}/app.py": APP, f"{whole.folder}/name.py": f"NAME = '<{name}>'".encode()}
    for_boot = [f"{whole.folder}/{name}.mpy" for name in ("station_maintenance", "chips_peripherals")]
    return replace(whole, files={path: whole.files[path] for path in ("boot.py", "main.py", *for_boot)} | modules)


def speaker(pico):
    """The name of the build that runs, or is starting."""
    pico.usb.dtr = True
    heard = b""
    while b"<" not in heard:
        heard = read_until(pico, b">\r\n")
    return heard.rpartition(b"<")[2].partition(b">")[0].decode()


def files_on(flash):
    return unpack_files(flash[LAYOUTS["RPI_PICO"][2] - START :])


@contextmanager
def mpremote_at(pico, path, after_step=lambda: None):
    """Serve the board, and give what runs steps there. `after_step` is called as each step reports."""
    done, heard = threading.Event(), bytearray()

    class Port(TerminalPort):
        def write(self, data):
            taken, before = super().write(data), heard.count(b"qea> ")
            heard.extend(data[:taken])
            if heard.count(b"qea> ") > before:
                after_step()
            return taken

    def serve():
        while not done.is_set():
            server.step()

    with closing(Port(path)) as port:
        server, thread = Server(pico, port), threading.Thread(target=serve)
        thread.start()
        try:
            yield lambda steps, resume: run_steps(port.name, steps, resume=resume)
        finally:
            done.set()
            thread.join()


def install(run, firmware):
    plan = plan_update(update.look(run), firmware)
    update.prepare(run, plan)
    update.switch(run, plan)


def test_a_slow_update_outlasts_a_2_s_watchdog_and_can_be_cut_after_any_step(tmp_path):
    old, new = tiny("old", 2.5), tiny("new", 2.4)
    pico = Pico.with_files(image(), {**old.files, **RECORDS})
    assert speaker(pico) == "old"
    steps = []

    def dawdle():
        steps.append((pico.now, pico.resets, pico.flash.contents()))
        if len(steps) in (4, 5):  # longer than any watchdog of an RP2040 waits
            pico.run_for(10)

    with mpremote_at(pico, tmp_path / "pico", dawdle) as run:
        install(run, new)
    times, resets, flashes = zip(*steps, strict=True)
    assert times[-1] - times[0] > 20 and set(resets) == {0}
    assert (speaker(pico), pico.resets) == ("new", 1)

    booted = []
    for flash in dict.fromkeys(flashes):  # all that a power cut leaves of the board
        board = Pico(flash)
        booted.append(speaker(board))
        if flash not in (flashes[0], flashes[-1]):
            with mpremote_at(board, tmp_path / "pico") as run:
                install(run, new)
        assert files_on(board.flash.contents()) == {**(old if flash == flashes[0] else new).files, **RECORDS}
    assert booted == ["old"] * 4 + ["new"] * 2


def test_a_board_whose_host_has_gone_goes_back_to_its_firmware(tmp_path):
    pico = Pico.with_files(image(), tiny("old", 2.5).files)
    assert speaker(pico) == "old"
    with mpremote_at(pico, tmp_path / "pico") as run:
        update.look(run)
    assert pico.run_until(lambda: pico.resets, timeout=40)
    assert speaker(pico) == "old"
