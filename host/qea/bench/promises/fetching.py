import struct

from qea.bench.unattended.promise import Fault, Findings, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Fetch
from qea.logbook.stored import DamagedRecordError, decode_record
from qea.protocol.field import ID_FORMAT
from qea.station.boards import BOARDS

promise = Promise("fetching", "A host can fetch records while the sonic sends")

_WHAT = "a host that fetches records while the sonic sends"
_OPENING_S = 0.03  # a chip may take so long to open a file. With less between two sentences, a sample may be late
_JUST_BEFORE_S = 0.002  # too little time to read a request
_ANSWER_S = 0.4  # a chip writes an answer a few bytes at a time


@promise.scene(needs=Ability.HOST, what=_WHAT)
def fetches_between_sentences(script: ScriptWriter) -> None:
    """The other judges see to it that no valve is late and no sample is lost. The earlier scenes have left records."""
    if script.timing.byte_s and script.period - script.sonic.wire_s < _OPENING_S:
        return
    apart = max(2, script.periods(_ANSWER_S)) if script.timing.byte_s else 2
    script.start(3 * apart + script.pause + 20, 2)
    script.play_wind(3)
    # The host asks just after a sentence. A Pico is also asked just before one, and in the middle of one.
    # Other chips have no timers for the valves, so that may cost them a sample.
    wire_s, after_s = script.sonic.wire_s, [0.0] * 3
    if script.timing.byte_s and BOARDS[script.station.board].is_pico:
        after_s[1:] = script.step - wire_s - _JUST_BEFORE_S, script.step - wire_s / 2
    for first_id, later_s in zip((1, 3, 1 << 20), after_s, strict=True):
        script.events.append(Fetch(script.time + later_s, first_id))
        script.play_wind(apart)
    script.hold_briefly()
    script.wait(script.timing.write_s + script.timing.timer_s)


@promise.judge(needs=Ability.HOST)
def gives_the_stored_records(run: Run) -> Findings:
    for fetch in (event for event in run.events if isinstance(event, Fetch)):
        (found,) = struct.unpack_from(ID_FORMAT, fetch.answer)
        ids = [each.record.id for each in run.model.intervals if each.ended < fetch.time]
        expected = min((each for each in ids if each >= fetch.first_id and each in run.records), default=0)
        if found != expected:
            yield Fault(fetch.time, f"a host that asks for record {expected} between two sentences gets record {found}")
        elif found and not _is_whole(run, found, fetch.answer):
            yield Fault(fetch.time, f"record {found} arrives changed when it is fetched between two sentences")


@promise.judge(Stage.PLAYED, Ability.HOST)
def was_tried(run: Run) -> Findings:
    if not any(isinstance(event, Fetch) for event in run.events):
        yield NotChecked(f"{_WHAT}: at this rate that may make a valve late")


def _is_whole(run: Run, record_id: int, answer: bytes) -> bool:
    try:
        stored = answer[struct.calcsize(ID_FORMAT) :]
        return decode_record(stored, run.serial, run.station.input) == run.records[record_id]
    except DamagedRecordError:
        return False
