"""What only `sim` lets the bench arrange or look into: the files on the flash, a refused write, and a wrong rate."""

from collections.abc import Iterator

from qea.bench.unattended.sim_tower import SimTower
from qea.devices.sim import SimDevice
from qea.protocol import record, testrun

_SENTENCES = 120  # a board needs some 100 to go from a slow rate to a fast one


def record_files(device: SimDevice) -> list[str]:
    """The names of a test run's files of records, oldest first."""
    return sorted(path.name for path in (device.flash_dir / testrun.FOLDER).glob(f"*{record.SUFFIX}"))


def file_name(first_id: int) -> str:
    return f"{first_id:08x}{record.SUFFIX}"


def refusal_faults(tower: SimTower) -> Iterator[str]:
    """The flash refuses one record of a test run. The board must count it, and go on to store the next."""
    refused = tower.board.live().next_id
    obstacle = tower.device.flash_dir / testrun.FOLDER / file_name(refused)
    obstacle.mkdir(parents=True, exist_ok=True)  # no system opens a folder as a file
    tower.blow(0)
    tower.end_interval()
    counted = tower.board.live().unstored
    obstacle.rmdir()
    if counted != 1:
        yield f"the flash has refused one record, and the board counts {counted}"
    if [each.id for each in tower.board.records(refused)] != [refused + 1]:
        yield "the board does not store the record after one that the flash has refused"


def rate_faults(tower: SimTower) -> Iterator[str]:
    """A sonic sends at the next usual rate below the station's, and then above it. Each record must say so."""
    for rate_hz in (0.8 * tower.station.sonic.rate_hz, 1.25 * tower.station.sonic.rate_hz):
        first = tower.board.live().next_id
        tower.blow(_SENTENCES / rate_hz, rate_hz)
        tower.end_interval()
        if not any(each.wrong_rate for each in tower.board.records(first)):
            yield f"the sonic has sent at {rate_hz:g} Hz, and its record is not marked wrong_rate"
