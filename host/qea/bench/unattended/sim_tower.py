"""A board on `sim` that is led step by step, for what a script that is written beforehand cannot do."""

import numpy as np

from qea.bench.unattended.events import Request
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.devices.sim_script import Script
from qea.logbook.board import FieldBoard
from qea.sonics import instrument
from qea.station import Station

_LONGEST_S = 60  # of one script, so that a board with short intervals answers in time


class SimTower:
    """Only these calls move its clock."""

    def __init__(self, device: SimDevice, station: Station) -> None:
        self.device, self.station, self.now = device, station, 0.0

    def power_on(self) -> None:
        Script().start_at_boot(self.device)
        self.connect(Link(self.device, fresh=True))

    def connect(self, link: Link) -> None:
        self.board, self.now = FieldBoard(link), 0.0

    def wait(self, seconds: float) -> None:
        while seconds > _LONGEST_S:
            self._play(Script().wait(_LONGEST_S))
            seconds -= _LONGEST_S
        self._play(Script().wait(seconds))

    def blow(self, seconds: float) -> None:
        rate_hz, script = self.station.sonic.rate_hz, Script()
        u, v, w, ts = np.tile([[1.5], [-0.5], [0.25], [21.5]], max(8, round(seconds * rate_hz)))
        for sentence in instrument(self.station.sonic).encode(u, v, w, ts).sentences:
            script.send(sentence).wait(1 / rate_hz)
        self._play(script)

    def ask(self, request: Request) -> None:
        self._play(Script().request(*request.message()))

    def sent(self, name: str) -> bytes:
        return (self.device.flash_dir / name).read_bytes()

    def _play(self, script: Script) -> None:
        script.start(self.board.link, wholly=True)
        self.now = self.board.live().uptime_s or 0  # the valves' coming to rest may outlast the script
