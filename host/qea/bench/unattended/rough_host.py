"""What a board does with requests that it must not simply carry out."""

from collections.abc import Iterator

from qea.bench.unattended.events import SetClock
from qea.devices.link import Link, UnknownRequestError
from qea.logbook.board import FieldBoard
from qea.protocol import wire

_NO_SUCH_REQUEST = wire.REFUSED - wire.ANSWER  # its answer would be a refusal, so no release can use it


def request_faults(link: Link) -> Iterator[str]:
    """A test run must be open, with no records yet."""
    board, dropped = FieldBoard(link), link.status().frames_dropped
    link.send_damaged(*SetClock(0, 1 << 40).message())
    if board.live().clock_set:
        yield "the board acts on a request with a wrong checksum"
    elif link.status().frames_dropped <= dropped:
        yield "the board does not count a request with a wrong checksum"
    first, second = link.request_twice(wire.STATUS, pause_s=0.003)  # a new answer would show a later uptime
    if first != second:
        yield "the board acts again on a request that is repeated"
    try:
        link.request(_NO_SUCH_REQUEST)
    except UnknownRequestError:
        pass
    else:
        yield "the board does not refuse a request that it does not know"
    if board.fetch(1)[0] != 0:
        yield "the board hands out a record though it has none"
    if not board.station_text():
        yield "the board does not hand out its station file"


def fetch_faults(board: FieldBoard) -> Iterator[str]:
    """Once the test run has its few records. A board's ids pass 255 in its first week and 65,535 in its fourth year."""
    for wanted in (1 << 8, 1 << 16, 1 << 24):
        if found := board.fetch(wanted)[0]:
            yield f"the board hands out record {found} when it is asked for those from {wanted} on"
