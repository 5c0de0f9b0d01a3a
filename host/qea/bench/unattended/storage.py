"""What a board does with its flash, which only `sim` lets the bench look into and spoil."""

from collections.abc import Iterator
from typing import cast

from qea.bench.unattended.events import Manual, RunPlan, Start
from qea.bench.unattended.sim_tower import SimTower
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.protocol import record, testrun
from qea.sonics.delay import delay_budget
from qea.station import Station

_HOUR_S = 3600


def record_files(device: SimDevice) -> list[str]:
    """The names of a test run's files of records, oldest first."""
    return sorted(path.name for path in (device.flash_dir / testrun.FOLDER).glob(f"*{record.SUFFIX}"))


def file_name(first_id: int) -> str:
    return f"{first_id:08x}{record.SUFFIX}"


def refusal_faults(link: Link, station: Station) -> Iterator[str]:
    """The flash refuses one record of a test run. The board must count it, and go on to store the next."""
    tower = SimTower(cast(SimDevice, link.device), station)
    tower.connect(link)
    tower.ask(Start(0, RunPlan(interval_ms=1000 * _HOUR_S, segment_records=1, length_s=_HOUR_S)))
    refused = tower.board.live().next_id
    obstacle = tower.device.flash_dir / testrun.FOLDER / file_name(refused)
    obstacle.mkdir(parents=True, exist_ok=True)  # no system opens a folder as a file
    tower.blow(0)
    tower.ask(Manual(0, frozenset(), 0.1))  # which ends two intervals
    tower.wait(1 + 2 / station.sonic.rate_hz + delay_budget(station).queue_ms / 1000)
    counted = tower.board.live().unstored
    obstacle.rmdir()
    if counted != 1:
        yield f"the flash has refused one record, and the board counts {counted}"
    if [each.id for each in tower.board.records(refused)] != [refused + 1]:
        yield "the board does not store the record after one that the flash has refused"
