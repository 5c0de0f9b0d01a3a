from collections.abc import Callable

from qea.bench.model.figures import HOUSEKEEPING_S
from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import MIDNIGHT_MS
from qea.devices.link import Link, UnknownRequestError
from qea.harness.base import Ability
from qea.harness.events import Manual, SetClock
from qea.protocol import field, wire

promise = Promise("requests", "Damaged, repeated, stray and unknown requests are not carried out")

_NO_SUCH_REQUEST = wire.REFUSED - wire.ANSWER  # its answer would be a refusal, so no release can use it


def _is_counted(link: Link, send_damaged: Callable[[], None]) -> bool:
    """Whether the board counts that frame once. A real cable may damage others too."""
    before = link.status().frames_dropped
    send_damaged()
    counted = link.status().frames_dropped - before
    return counted == 1 or (counted > 1 and link.device.has_chip)


@promise.judge(Stage.OPENED)
def bad_requests(run: Run) -> Findings:
    link, board = run.harness.link, run.board
    is_counted = _is_counted(link, lambda: link.send_damaged(*SetClock(0, MIDNIGHT_MS).message()))
    if board.live().clock_set:
        yield Fault(0, "the board acts on a request with a wrong checksum")
    elif not is_counted:
        yield Fault(0, "the board miscounts the requests with a wrong checksum")
    first, second = link.request_twice(wire.STATUS, pause_s=0.003)  # a new answer would show a later uptime
    if first != second:
        yield Fault(0, "the board acts again on a request that is repeated")
    try:
        link.request(_NO_SUCH_REQUEST)
    except UnknownRequestError:
        pass
    else:
        yield Fault(0, "the board does not refuse a request that it does not know")
    if board.fetch(1)[0] != 0:
        yield Fault(0, "the board hands out a record though it has none")
    if not board.station_text():
        yield Fault(0, "the board does not hand out its station file")


@promise.judge(Stage.OPENED, Ability.MOVE_TIME)
def stray_bytes(run: Run) -> Findings:
    link = run.harness.link
    dropped = link.status().frames_dropped
    link.device.port.write(bytes([wire.DATA | 1, *b"text"]))
    if link.status().frames_dropped != dropped:
        yield Fault(0, "the board takes stray bytes between two requests for a frame")


@promise.judge(Stage.TRIALS, Ability.FLASH)
def lost_station_file(run: Run) -> Findings:
    with run.harness.tower() as tower, tower.without_station_file():
        if tower.board.station_text():
            yield Fault(run.now, "the board hands out a station file though it has none")


@promise.judge(Stage.OPENED)
def stray_requests(run: Run) -> Findings:
    link = run.harness.link
    strays = {
        "a request that a later one has overtaken": link.send_overtaken,
        "a request from a program that has not greeted it": link.send_as_stranger,
    }
    for stray, send in strays.items():
        send(*SetClock(0, MIDNIGHT_MS).message())
        if run.board.live().clock_set:
            yield Fault(0, f"the board acts on {stray}")
    if link.request(*Manual(0, frozenset(), 0).message())[0] != field.BUSY:
        yield Fault(0, "the board takes a request to work the valves by hand while a bench has them")


@promise.judge(Stage.OPENED, Ability.HOST)
def request_in_pieces(run: Run) -> Findings:
    """On a chip, the pauses outlast the time for which it waits for the host in one go."""
    link = run.harness.link
    pause_s = 1.2 * HOUSEKEEPING_S if link.device.has_chip else 0.001
    link.send_in_pieces(*SetClock(0, MIDNIGHT_MS).message(), pause_s)
    link.device.sleep_until(link.device.now() + pause_s)
    if not run.board.live().clock_set:
        yield Fault(0, "the board loses a request that arrives in pieces")


@promise.judge(Stage.CLOSED)
def damaged_sample(run: Run) -> Findings:
    link, station = run.harness.link, run.station
    link.begin(station.settings().parameters(0, 0), 2, station.sonic.rate_hz, hold_shut=run.hold_shut)
    is_counted = _is_counted(link, lambda: link.send_damaged_sample(station.sonic.max_w / 2))
    if link.replay():
        yield Fault(run.now, "the board acts on a sample with a wrong checksum")
    elif not is_counted:
        yield Fault(run.now, "the board miscounts the samples with a wrong checksum")


@promise.judge(Stage.PLAYED)
def large_ids(run: Run) -> Findings:
    """A board's ids pass 255 in its first week and 65,535 in its fourth year. The test run has only a few records."""
    for wanted in (1 << 8, 1 << 16, 1 << 24):
        if found := run.board.fetch(wanted)[0]:
            yield Fault(run.now, f"the board hands out record {found} when it is asked for those from {wanted} on")
