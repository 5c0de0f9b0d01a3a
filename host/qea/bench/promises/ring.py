from qea.bench.model.flash import StoredState
from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.generator.constants import record_layout, records_kept
from qea.harness.base import Ability
from qea.harness.events import Manual
from qea.protocol.record import FOLDER

promise = Promise("ring", "The station's own ring of records fills, and then loses its oldest file only")

_FIRST_ID = 17_000_001  # as after half a year of the shortest intervals; it takes four bytes
_BOOTS = 99_999  # as with a flat battery that restarts it for weeks
_RECORDS = 4  # the last two of the ring, and two beyond it


@promise.judge(Stage.SPARE, Ability.SPARE, "the station's own ring of records")
def fills_and_turns(run: Run) -> Findings:
    """Storing a season's records would take too long, so the board finds all but the last of them on its flash."""
    layout, kept = record_layout(run.station), records_kept(run.station)
    per_file, stored = layout.segment_records, StoredState(run.station.settings().parameters(0, 0), next_id=_FIRST_ID)
    for _ in range(kept + per_file - 2):
        stored.add_record(per_file, kept)
    first_new = stored.next_id
    with run.harness.tower(spare=True) as tower:
        (folder := tower.device.flash_dir / FOLDER).mkdir()
        for first in stored.first_ids:
            with (folder / layout.file_name(first)).open("wb") as file:
                file.truncate(layout.size * min(per_file, first_new - first))
        (folder / "boots").write_text(str(_BOOTS))
        tower.power_on()
        tower.play_wind()
        for step in range(_RECORDS):
            tower.ask(Manual(0, frozenset(), 0 if step % 2 else 60))  # the manual mode's start and end store one each
            live = tower.board.live()
            while stored.next_id < min(live.next_id, first_new + 2 * _RECORDS):
                stored.add_record(per_file, kept)
            files = tower.record_files(FOLDER)
            if live.oldest_id != stored.oldest_id or files != list(map(layout.file_name, stored.first_ids)):
                held = f"{live.next_id - live.oldest_id:,} records in {len(files)} files"
                due = f"{stored.next_id - stored.oldest_id:,} in {len(stored.first_ids)}"
                yield Fault(tower.now, f"as its ring of records fills, the board keeps {held}, and should keep {due}")
                return
        records = list(tower.board.records(first_new))
        fetched = [record.id for record in records]
        if len(fetched) < _RECORDS - 1 or fetched != list(range(first_new, live.next_id)):
            yield Fault(
                tower.now, f"with a full ring, the records from {first_new} on that can be fetched are {fetched}"
            )
        elif records[0].boot != _BOOTS + 1:
            yield Fault(tower.now, f"after {_BOOTS:,} starts, the board calls the next one number {records[0].boot:,}")
        elif tower.board.fetch(1)[0] != stored.oldest_id:
            yield Fault(tower.now, "with a full ring, the board does not hand out its oldest record")
