"""A station on `sim`, with a scripted sonic and no bench."""

from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.devices.sim_script import Script, noted_edges
from qea.logbook.board import FieldBoard
from qea.sonics import instrument
from qea.station import Station

NOON = datetime(2024, 6, 14, 12, tzinfo=UTC)
PERIOD = 0.05
UP_PIN, DOWN_PIN = 2, 3


def sentences(station, w):
    """The station's sonic sending `w`, with a steady wind across and a temperature that follows it."""
    w = np.asarray(w, float)
    return instrument(station.sonic).encode(2 + w / 4, w / 2 - 1, w, 20 + w)


def gusts(count, seed=0):
    return np.random.default_rng(seed).normal(0.1, 0.7, count)


def spoiled(sentence):
    """A WindMaster sentence whose checksum is wrong in its last digit only."""
    return sentence[:-3] + (b"1" if sentence[-3:-2] == b"0" else b"0") + sentence[-2:]


@dataclass
class Mast:
    """Its clock starts at 0, and moves only in `play`."""

    station: Station
    device: SimDevice
    board: FieldBoard

    def play(self, script):
        script.start(self.board.link, note_edges=True)
        return self.board.live()

    def send(self, pieces, period=PERIOD):
        """A piece at the end of each period."""
        script = Script()
        for piece in pieces:
            script.wait(period).send(piece)
        return self.play(script)

    def blow(self, w):
        return self.send(sentences(self.station, w).sentences)

    def wait(self, seconds):
        return self.play(Script().wait(seconds))

    def records(self):
        return list(self.board.records())

    def edges(self, *pins):
        """Time, pin and level."""
        return [(round(time, 6), pin, level) for time, pin, level in noted_edges(self.device) if pin in pins]

    def levels(self, pin, times):
        """The level of a pin that starts low, at each of `times`."""
        edges = [(-1, pin, False), *self.edges(pin)]
        places = np.searchsorted([edge[0] for edge in edges], times, side="right") - 1
        return np.array([edge[2] for edge in edges], int)[places]

    def valve(self, times):
        return self.levels(UP_PIN, times) - self.levels(DOWN_PIN, times)


@contextmanager
def mast(interpreter=None, flash_dir=None, firmware_dir=None, **tables):
    station = Station.model_validate(tables)
    with (
        SimDevice(station, interpreter, firmware_dir, flash_dir=flash_dir) as device,
        Link(device, timeout_s=120) as link,
    ):
        started = Mast(station, device, FieldBoard(link))
        started.wait(0)
        yield started
