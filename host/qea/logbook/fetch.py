"""From a board's flash into the records' CSV."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from qea.errors import warn
from qea.logbook.board import FieldBoard, Live
from qea.logbook.csv_file import append_records, read_records
from qea.logbook.record import Record
from qea.progress import Progress, silent


@dataclass(frozen=True)
class Fetched:
    added: int
    overwritten: int
    """Records that the board has overwritten, and that the file does not hold."""


def fetch_records(board: FieldBoard, path: Path | str, progress: Progress = silent) -> Fetched:
    """Append those of the board's records that `path` lacks. If that is cut short, what has come is kept."""
    path, live = Path(path), board.live()
    append_records(path, [])
    known = _known_ids(board, live, read_records(path))
    wanted = [number for number in range(live.oldest_id, live.next_id) if number not in known]
    records: list[Record] = []
    try:
        for first, end in _runs(wanted):
            for record in board.records(first, end):
                records.append(record)
                progress(len(records), len(wanted))
    finally:
        added = append_records(path, records)
    newest_known = max((number for number in known if number < live.next_id), default=0)
    overwritten = max(0, live.oldest_id - 1 - newest_known)
    name = board.link.device.name
    if overwritten:
        span = f"{newest_known + 1} to {live.oldest_id - 1}"
        warn(f"{name}: the board has overwritten its oldest records, and {path} lacks {span}; fetch more often")
    if live.unstored:
        warn(f"{name}: the flash refused {live.unstored} records; it is full of other files, or worn out")
    return Fetched(added, overwritten)


def _known_ids(board: FieldBoard, live: Live, filed: list[Record]) -> set[int]:
    """The ids that need no fetching. They start again on a board that was erased, so the newest is compared."""
    by_id = {record.id: record for record in filed if record.serial == board.serial}
    if newest := max((number for number in by_id if live.oldest_id <= number < live.next_id), default=None):
        stored = next(board.records(newest, newest + 1), None)
        if stored is None or _marks(stored) != _marks(by_id[newest]):
            return {number for number in by_id if number < live.oldest_id}
    return set(by_id)


def _marks(record: Record) -> tuple[object, ...]:
    """What tells two records of one id apart, even after a spreadsheet has dropped the seconds."""
    return record.boot, record.start.replace(second=0, microsecond=0), record.n, record.n_up, record.n_down


def _runs(numbers: list[int]) -> Iterator[tuple[int, int]]:
    """Rising numbers as ranges."""
    present = set(numbers)
    firsts = (number for number in numbers if number - 1 not in present)
    return zip(firsts, (number + 1 for number in numbers if number + 1 not in present), strict=True)
