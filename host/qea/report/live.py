"""A field board's state, for people."""

from qea.logbook.board import FieldBoard, Live
from qea.report.text import counted, number

_TIME = "%Y-%m-%d %H:%M:%S"


def status_rows(board: FieldBoard, live: Live) -> list[tuple[str, str]]:
    stored = live.next_id - live.oldest_id
    ids = f" (ids {live.oldest_id} to {live.next_id - 1})" if stored > 1 else ""
    full = "the oldest are being overwritten" if live.oldest_id > 1 else f"room for {board.records_kept}"
    return [
        ("board", f"{board.serial}, build {board.link.identity.build_id}, started {counted(live.boot, 'time')} so far"),
        ("records", f"{stored} on the board{ids}; {full}"),
        ("sonic", f"{board.sonic.model}, {board.sonic.rate_hz:g} Hz, {board.sonic.baud} baud"),
        ("now", status_line(live)),
    ]


def status_line(live: Live) -> str:
    time = f"{live.time:{_TIME}} UTC" if live.clock_set else "clock not set"
    if live.ends_in_s is None:
        return f"{time}  waiting for the sonic's first sentence"
    wind = "sonic silent" if live.silent else f"w {number(live.w, '+.2f')} m/s  Ts {number(live.ts, '.1f')} C"
    late = f"  late {live.late}" if live.late else ""
    counts = f"n {live.n}  up {live.n_up}  down {live.n_down}{late}"
    return f"{time}  {live.mode}  {wind}  {counts}  ends in {live.ends_in_s:.0f} s"
