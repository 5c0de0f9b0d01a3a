import struct
from collections.abc import Iterator

from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.harness.base import Ability
from qea.harness.sim_tower import SimTower
from qea.protocol import raw
from qea.protocol.field import DESCRIBE

promise = Promise("raw_bytes", "A host that asks for the sonic's bytes gets them unchanged")

_MORE_THAN_A_COPY = 1500  # bytes


@promise.judge(Stage.TRIALS, Ability.SPARE, "the sonic's raw bytes")
def copy_is_true(run: Run) -> Findings:
    with run.harness.tower() as tower:
        tower.begin_test_run()
        tower.play_wind()
        if reason := next(_faults(tower), None):
            yield Fault(run.now, reason)


def _faults(tower: SimTower) -> Iterator[str]:
    """The host is slow, so the copy fills up. The board must say so, go on sampling, and copy again when asked."""
    sonic = tower.station.sonic
    _ask(tower, raw.RAW_HEAR)
    before = tower.board.live().sentences
    sentences = tower.play_wind(2 * _MORE_THAN_A_COPY / sonic.sentence_bytes / sonic.rate_hz)
    heard = tower.board.live().sentences.since(before).good
    copy, gaps = _read_copy(tower)
    if len(copy) < raw.RAW_CHUNK or not b"".join(sentences).startswith(copy):
        yield f"the board's copy of the sonic's bytes is not what was sent: it begins {copy[:40]!r}"
    if gaps != [len(copy)]:
        yield "the board's copy of the sonic's bytes was full, and it does not say just where some are missing"
    if heard != len(sentences):
        yield f"while it copies the sonic's bytes, the board takes {heard} of {len(sentences)} sentences"

    _ask(tower, raw.RAW_HEAR)
    sent = b"".join(tower.play_wind())
    copy, _ = _read_copy(tower)
    if len(copy) < min(len(sent), raw.RAW_CHUNK) or not sent.startswith(copy):
        yield "once its copy of the sonic's bytes has been full, the board makes no true one again"
    _ask(tower, raw.RAW_HEAR)
    tower.play_wind()
    _ask(tower, raw.RAW_STOP)
    tower.play_wind()
    if _read_copy(tower) != (b"", []):
        yield "the board still has a copy of the sonic's bytes after the host has stopped it"


def _read_copy(tower: SimTower) -> tuple[bytes, list[int]]:
    """All of it, and the places at which the board says that bytes are missing."""
    copy, gaps = b"", []
    while len(copy) < _MORE_THAN_A_COPY:
        flags, count, *data = _ask(tower, raw.RAW_READ)
        copy += bytes(data[:count])
        if flags & raw.RAW_GAP:
            gaps.append(len(copy))
        if not count:
            break
    return copy, gaps


def _ask(tower: SimTower, action: int) -> bytes:
    return tower.board.link.request(DESCRIBE, struct.pack(raw.RAW_FORMAT, raw.RAW, action, 0))
