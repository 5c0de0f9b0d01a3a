"""Boards on a make-believe USB hub, which start in a moment and fail to order.

The firmware is the real one, on `sim`, behind a pseudo-terminal. The prompt and the USB port are imitated.
"""

import os
import select
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache
from unittest import mock

from qea.devices import sim
from qea.devices.discovery import Port
from qea.generator.targets import board_source
from qea.station import Station

BANNER = b'MicroPython v1.28.0 on 2026-04-06; Raspberry Pi Pico with RP2040\r\nType "help()".\r\n>>> '
CRASH = b'Traceback (most recent call last):\r\n  File "main.py", line 3, in <module>\r\nMemoryError: no room\r\n'
CURES = ["soft reset", "reset", "power cycle", "nothing"]


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


@cache
def _source():
    """`sim`'s firmware, under the id of a Pico's."""
    source, build_id = sim.generate(Station(), sim.sim_target("unix")), board_source(Station()).build_id
    own, board = (repr(bytes.fromhex(name)) for name in (source.build_id, build_id))
    return replace(source, modules={name: text.replace(own, board) for name, text in source.modules.items()})


class ShelfBoard:
    """It is in `state` until it gets the `cure` or a stronger one, and from then on runs the firmware.

    The states are running, prompt, crashed, hung, chattering and unplugged. A reset or a power cycle brings the port
    back under a new name. `power_cycle` is the command for a rig file.
    """

    def __init__(self, folder, number, state="running", cure="soft reset", serial=None):
        folder.mkdir()
        self.serial, self.location = serial or f"e66100000000000{number}", f"1-1.{number}"
        self.power_cycle = ["touch", str(folder / "power")]
        self.port, self.away_s = None, 0.1
        self.events, self.heard = [], bytearray()
        self._folder, self._fault, self._cure = folder, state, cure
        self._sim, self._plugged, self._done = None, ExitStack(), threading.Event()
        self._start()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._done.set()
        self._thread.join()
        self._plugged.close()
        if self._sim:
            self._sim.close()

    def _start(self):
        self._state, self._typed = self._fault, b""
        if self._state == "running" and self._sim:
            self._sim.reset()
        elif self._state == "running":
            source = _source()
            with mock.patch.object(sim, "generate", lambda *_: source):
                self._sim = sim.SimDevice(Station(), "unix")
        if self.port is None and self._state != "unplugged":
            self._plug()
        if self._state == "crashed":
            self._say(CRASH + BANNER)

    def _plug(self):
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        link = self._folder / f"ttyACM{len(self.events)}"
        link.symlink_to(os.ttyname(slave))
        for undo, thing in ((os.close, self._master), (os.close, slave), (os.unlink, link)):
            self._plugged.callback(undo, thing)
        self.port = Port(str(link), "2e8a:0005", self.serial, self.location)

    def _restart(self, how):
        self.events.append(how)
        if CURES.index(how) >= CURES.index(self._cure):
            self._fault = "running"
        if how != "soft reset":
            self.port = None
            self._plugged.close()
            self._done.wait(self.away_s)
        self._start()

    def _serve(self):
        while not self._done.is_set():
            with suppress(FileNotFoundError):
                (self._folder / "power").unlink()
                self._restart("power cycle")
            lines = [*([self._master] if self.port else []), *([self._sim.port] if self._state == "running" else [])]
            ready = select.select(lines, [], [], 0.05)[0]
            if self._state == "chattering":
                self._say(b"factory demo 1.0\r\n")
            if self._sim and self._sim.port in ready:
                self._say(self._sim.port.read(self._sim.port.in_waiting))
            if self.port and self._master in ready:
                self._hear(os.read(self._master, 4096))

    def _hear(self, data):
        self.heard += data
        if self._state == "running" and b"\x03" not in data:
            self._sim.port.write(data)
        elif self._state in ("running", "prompt", "crashed"):
            self._state, self._typed = "prompt", self._typed[-40:] + data
            self._say(BANNER if b"\x02" in data else data if data.isascii() else b"")
            if b"\x04" in data:
                self._say(b"MPY: soft reboot\r\n")
                self._restart("soft reset")
            elif b"machine.reset()\r" in self._typed:
                self._restart("reset")

    def _say(self, data):
        with suppress(OSError):
            os.write(self._master, data)
