from qea.bench.model import figures
from qea.bench.model.turbulence import board_layout
from qea.bench.unattended.promise import Fault, Findings, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.protocol import testrun
from qea.protocol.record import MOST_RECORD_SIZE, RECORD_SIZE, SUFFIX

promise = Promise("storage", "Records fill their files in turn, and a refused one costs no other", is_side_effect=True)

_ROOMY_FILE = 20  # records; the file that a power cut spoils must have room for more


@promise.scene(Stage.FIRST_SCENE, Ability.FLASH, "a full or failing flash")
def full_ring(script: ScriptWriter) -> None:
    """Many short intervals in a small ring of records, through the end of the cycle of banks and swaps.

    None has enough samples to set parameters, so the records that are left still show the station file's.
    """
    turn = max(0, figures.turns(script.station) - 5)
    interval_s = script.start(script.pause + 7, 4, drift=0, turn=turn, segment_records=3, records_kept=6)
    began = script.time + script.step
    script.play_wind(3)
    for index in range(1, 11):
        script.silent_until(began + index * interval_s + 1.5 * script.period)
        script.time = began + index * interval_s + script.period
        script.play_wind(3)
    script.fall_silent()
    script.ask()


@promise.judge(Stage.PLAYED, Ability.FLASH)
def files_are_the_rings(run: Run) -> Findings:
    with run.harness.tower() as tower:
        files, expected = tower.record_files(), [_file_name(run, first) for first in run.model.first_ids]
    if files != expected:
        yield Fault(run.now, f"the records lie in {len(files)} files, and not in the {len(expected)} of the ring")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def survives_a_refused_write(run: Run) -> Findings:
    with run.harness.tower() as tower:
        tower.begin_test_run()
        refused = tower.board.live().next_id
        obstacle = tower.device.flash_dir / testrun.FOLDER / _file_name(run, refused)
        obstacle.mkdir(parents=True, exist_ok=True)  # no system opens a folder as a file
        tower.sample_briefly()
        counted = tower.board.live().unstored
        obstacle.rmdir()
        if counted != 1:
            yield Fault(run.now, f"the flash has refused one record, and the board counts {counted}")
        if [each.id for each in tower.board.records(refused)] != [refused + 1]:
            yield Fault(run.now, "the board does not store the record after one that the flash has refused")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def makes_room_when_full(run: Run) -> Findings:
    """The flash stays full for one record. The board must give up its two oldest files for it, and no more."""
    with run.harness.tower() as tower:
        if not tower.can_fill_flash:
            yield NotChecked("a full flash: that needs the unix interpreter on Linux", in_part=True)
            return
        tower.begin_test_run()
        for _ in range(2):
            tower.sample_briefly()
        files, refused = tower.record_files(), tower.board.live().next_id
        with tower.without_room_for(_file_name(run, refused)):
            tower.sample_briefly()
        given_up, counted = sorted(set(files) - set(tower.record_files())), tower.board.live().unstored
    if (given_up, counted) != (files[:2], 1):
        done = f"gives up {len(given_up)} files and counts {counted} records as not stored"
        yield Fault(run.now, f"with a full flash the board {done}, and not its two oldest files and one record")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def leaves_a_spoilt_file(run: Run) -> Findings:
    """The flash fills while a record is added to a file, which loses its length. A new file must take the record."""
    with run.harness.tower() as tower:
        if not tower.can_fill_flash:
            return
        tower.begin_test_run(records_in_file=_ROOMY_FILE)
        tower.sample_briefly()
        if not (files := tower.record_files()):
            return
        wanted = tower.board.live().next_id
        (tower.device.flash_dir / testrun.FOLDER / files[-1]).unlink()
        with tower.without_room_for(files[-1]):
            tower.sample_briefly()
        if tower.board.fetch(wanted)[0] != wanted:
            yield Fault(run.now, "the board loses a record for which it has made room on a full flash")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def survives_a_lost_file(run: Run) -> Findings:
    with run.harness.tower() as tower:
        tower.begin_test_run()
        lost = tower.board.live().next_id
        tower.sample_briefly()
        file = tower.device.flash_dir / testrun.FOLDER / _file_name(run, lost)
        file.unlink(missing_ok=True)
        if [each.id for each in tower.board.records(lost)] != [lost + 1]:
            yield Fault(run.now, "the board does not hand over the record after one whose file cannot be read")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def survives_a_power_cut(run: Run) -> Findings:
    """The board starts on a flash whose newest record is garbled, with a part of another one behind it."""
    with run.harness.tower() as tower:
        tower.begin_test_run(records_in_file=_ROOMY_FILE)
        tower.sample_briefly()
        before, folder = tower.board.live(), tower.device.flash_dir / testrun.FOLDER
        if not tower.record_files():
            yield Fault(run.now, "the board has stored no record of an interval in which the sonic sent")
            return
        newest = folder / tower.record_files()[-1]
        size = board_layout(run.station, run.records.values()).size
        newest.write_bytes(newest.read_bytes()[:-size] + b"\xee" * (size + size // 2))
        (folder / "notes.txt").write_text("A person has left this here.")
        tower.begin_test_run(records_in_file=_ROOMY_FILE)
        tower.sample_briefly()
        stored = [(each.id, each.boot) for each in tower.board.records(before.next_id)]
    if stored != [(before.next_id + later, before.boot + 1) for later in (0, 1)]:
        yield Fault(run.now, "after a power cut during a write, the board does not go on with its next record")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def counts_starts_without_its_file(run: Run) -> Findings:
    with run.harness.tower() as tower:
        before = tower.board.live().boot
        (tower.device.flash_dir / testrun.FOLDER / "boots").write_text("")
        tower.begin_test_run()
        if (boot := tower.board.live().boot) != before + 1:
            yield Fault(run.now, f"a power cut has emptied its count of starts, and after start {before} comes {boot}")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def keeps_another_builds_records(run: Run) -> Findings:
    """Those have another size. That build had also begun a further file, and someone has left one of no known size."""
    if not board_layout(run.station, run.records.values()).parts:  # firmware of release 0.1.0 knows only one size
        return
    with run.harness.tower() as tower:
        folder = tower.device.flash_dir / testrun.FOLDER
        for size, suffix, beyond in ((RECORD_SIZE, SUFFIX, -1), (MOST_RECORD_SIZE, f".{MOST_RECORD_SIZE}", 1)):
            first, newest = tower.board.live().next_id + 10, bytes(range(size))
            (folder / f"{first:08x}{suffix}").write_bytes(bytes(size) + newest)
            (folder / f"{first + 2:08x}{suffix}").touch()
            (folder / f"{first + 9:08x}.{size + beyond}").write_bytes(2 * newest)
            tower.begin_test_run(records_in_file=_ROOMY_FILE)
            tower.sample_briefly()
            found, fetched = tower.board.fetch(first + 1)
            if (found, fetched[:size]) != (first + 1, newest):
                yield Fault(run.now, f"the board does not hand over a record of {size} bytes from another build")
                return
            files = [name for name in tower.record_files() if name.startswith(f"{first + 2:08x}")]
            if files != [_file_name(run, first + 2)] or tower.board.fetch(first + 2)[0] != first + 2:
                yield Fault(run.now, "the board does not begin a file of its own after the records of another build")
                return


def _file_name(run: Run, first_id: int) -> str:
    return board_layout(run.station, run.records.values()).file_name(first_id)
