"""A board on `sim` that is led step by step, for what a script that is written beforehand cannot do."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self, cast, get_args

import numpy as np

from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.devices.sim_script import Script, noted_edges
from qea.errors import RigError
from qea.harness.events import Manual, Request, RunPlan, Start
from qea.logbook.board import FieldBoard
from qea.protocol import testrun
from qea.protocol.field import STATION_FILE_NAME
from qea.protocol.messages import Valve
from qea.sonics import instrument
from qea.sonics.delay import delay_budget
from qea.station import Station
from qea.station.sonic import Sonic

_HOUR_S = 3600
_ALWAYS_FULL = Path("/dev/full")
_PATIENCE_S = 30  # for a whole start and a day at the prompt, on a slow interpreter
_LONGEST_S = 60  # of one script, so that a board with short intervals answers in time


FAILS_AT_S = 1.25
"""When a staged failure comes, after power-on."""

Cause = Literal["watchdog", "timer", "firmware"]


@dataclass(frozen=True)
class Ending:
    """How an interpreter has ended, by its last words."""

    text: str
    pins: dict[int, bool]
    """The level of each pin that the firmware has set up."""
    restart: Cause | None
    """What restarted the board, if anything did."""
    restarted_at: float
    """In seconds since its first script began."""

    @classmethod
    def parse(cls, printed: bytes) -> Self:
        text = printed.decode(errors="replace")
        pins = {int(pin): level != "0" for pin, level in re.findall(r"(\d+): (1|0|True)", text.rpartition("pins:")[2])}
        if restart := re.search(r"at (\d+) ms, \w+ (watchdog|timer|firmware)", text):
            return cls(text, pins, cast(Cause, restart[2]), int(restart[1]) / 1000)
        return cls(text, pins, None, 0)

    def in_words(self, since: float) -> str:
        if not self.restart:
            return "nothing restarts it"
        return f"the {self.restart} restarts it after {self.restarted_at - since:g} s"

    @property
    def high_pins(self) -> set[int]:
        return {pin for pin, high in self.pins.items() if high}


@lru_cache(maxsize=4)
def _steady_wind(sonic: Sonic, count: int) -> list[bytes]:
    u, v, w, ts = np.tile([[1.5], [-0.5], [0.25], [21.5]], count)
    return instrument(sonic).encode(u, v, w, ts).sentences


class SimTower:
    """Only these calls move its clock."""

    def __init__(self, device: SimDevice, station: Station) -> None:
        self.device, self.station, self.now = device, station, 0.0

    def power_on(self) -> None:
        Script().start_at_boot(self.device)
        self.connect(Link(self.device, fresh=True))

    def fail(self, step: int) -> Ending:
        """Power on, have every valve and output turned on by hand, and stage that failure of `qea.protocol.field`."""
        opening = Manual(0, frozenset(get_args(Valve)), _HOUR_S, outputs=(1 << len(self.station.output)) - 1)
        return self.run_to_its_end(Script().request(*opening.message()).wait(FAILS_AT_S).stage(step).wait(_LONGEST_S))

    def run_to_its_end(self, script: Script) -> Ending:
        """Power on with a script that stages a failure, and wait until the board restarts or is sure not to."""
        script.start_at_boot(self.device)
        device, printed = self.device, b""
        deadline = device.now() + _PATIENCE_S
        with contextlib.suppress(OSError):
            while b"}" not in printed.partition(b"pins:")[2] and device.now() < deadline:
                is_gone = device.gone()
                printed += (data := device.port.read(max(1, getattr(device.port, "in_waiting", 0))))
                if is_gone and not data:
                    break
        if b"pins:" not in printed:
            raise RigError(f"{device.name}: the firmware does not come to the end of its script")
        return Ending.parse(printed)

    def levels_at(self, time: float) -> dict[int, bool]:
        """Of each pin that was set up so many seconds after the latest power-on."""
        return {pin: high for at, pin, high in noted_edges(self.device) if at <= time}

    def changes_of(self, pin: int) -> list[bool]:
        """Each level that the pin has taken since the latest power-on."""
        self.board.link.status()  # it is answered once all that came before has been noted
        return [high for _, changed, high in noted_edges(self.device) if changed == pin]

    @property
    def collects_garbage(self) -> bool:
        return self.device.interpreter == "unix"

    @property
    def has_random_source(self) -> bool:
        return self.device.interpreter == "unix"

    def connect(self, link: Link) -> None:
        self.board, self.now = FieldBoard(link), 0.0

    def wait(self, seconds: float) -> None:
        while seconds > _LONGEST_S:
            self._play(Script().wait(_LONGEST_S))
            seconds -= _LONGEST_S
        self._play(Script().wait(seconds))

    def begin_test_run(self, records_in_file: int = 1) -> None:
        """Its intervals end only when a request ends them."""
        self.ask(Start(0, RunPlan(interval_ms=1000 * _HOUR_S, segment_records=records_in_file, length_s=_HOUR_S)))

    def end_interval(self) -> None:
        """By way of the manual mode, which stores a second record."""
        self.ask(Manual(0, frozenset(), 0.1))
        self.wait(1 + 2 / self.station.sonic.rate_hz + delay_budget(self.station).queue_ms / 1000)

    def sample_briefly(self) -> None:
        self.play_wind()
        self.end_interval()

    def play_wind(self, seconds: float = 0, rate_hz: float | None = None) -> list[bytes]:
        """Send a steady wind, of eight sentences at least, and return those."""
        rate_hz, script = rate_hz or self.station.sonic.rate_hz, Script()
        sentences = _steady_wind(self.station.sonic, max(8, round(seconds * rate_hz)))
        for sentence in sentences:
            script.send(sentence).wait(1 / rate_hz)
        self._play(script)
        return sentences

    def ask(self, request: Request) -> None:
        self._play(Script().request(*request.message()))

    @contextlib.contextmanager
    def without_station_file(self) -> Iterator[None]:
        path = self.device.code_dir / STATION_FILE_NAME
        aside = path.rename(path.with_suffix(".aside"))
        try:
            yield
        finally:
            aside.rename(path)

    @property
    def can_fill_flash(self) -> bool:
        return self.device.interpreter == "unix" and _ALWAYS_FULL.exists()

    @contextlib.contextmanager
    def without_room_for(self, name: str) -> Iterator[None]:
        """Each write to that new file of a test run's records finds the flash full."""
        path = self.device.flash_dir / testrun.FOLDER / name
        path.symlink_to(_ALWAYS_FULL)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)

    def sent(self, name: str) -> bytes:
        return (self.device.flash_dir / name).read_bytes()

    def record_files(self, folder: str = testrun.FOLDER) -> list[str]:
        """The names of the files of records, oldest first."""
        return sorted(path.name for path in (self.device.flash_dir / folder).glob("????????.*"))

    def _play(self, script: Script) -> None:
        script.start(self.board.link, wholly=True)
        self.now = self.board.live().uptime_s or 0  # the valves' coming to rest may outlast the script
