"""Stands in for `board` on an interpreter. The sonic is a script that the bench writes.

Time is the computer's until the first script. From then on only scripts and the firmware's own waiting move it, so a
day passes in seconds and a run repeats exactly.
"""

import sys
from array import array
from typing import Any

import machine

import stdio
from field_slots import TICKS_MASK
from qea.protocol.field import EDGES, MAX_STEP_BYTES, SCRIPT, STEP_BYTES, STEP_HIGH, STEP_SIZE
from ticks import ticks_ms, ticks_us

_script: Any = None
_edges: Any = None
_step = array("i", [0, 0, 0])
_edge = array("i", [0, 0, 0, 0])
_wait_us = 0  # until the next step; negative once it is overdue
_scripted = False
_first_us = _first_ms = 0  # the ticks when the first script began
_us = _ms = _spare_us = 0  # the time since then


class _Uart:
    def any(self) -> int:
        while _script and _wait_us <= 0 and not (_step[1] == STEP_BYTES and _step[2]):
            if _step[1] != STEP_BYTES:
                machine.pins[_step[2]].level = _step[1] == STEP_HIGH  # type: ignore[attr-defined]
            _next_step()
        return min(_step[2], MAX_STEP_BYTES) if _script and _wait_us <= 0 else 0

    def readinto(self, buffer: bytearray, count: int) -> int:
        _script.readinto(buffer, count)
        _step[2] -= count
        return count


sonic = _Uart()


def now_us() -> int:
    return (_first_us - TICKS_MASK - 1 + _us) & TICKS_MASK if _scripted else ticks_us()


def now_ms() -> int:
    return (_first_ms - TICKS_MASK - 1 + _ms) & TICKS_MASK if _scripted else ticks_ms()


def serial_number() -> bytes:
    return b"sim"


def play(with_edges: bool) -> None:
    """Start on the script that the bench has written. The host is heard again when it has ended."""
    global _script, _edges, _scripted, _first_us, _first_ms, _wait_us
    if not _scripted:
        _scripted, _first_us, _first_ms = True, ticks_us() & TICKS_MASK, ticks_ms() & TICKS_MASK
    if with_edges and not _edges:
        _edges = open(sys.path[0] + "/" + EDGES, "wb")
        machine.on_edge = _note_edge  # type: ignore[attr-defined]
    _script, _wait_us = open(sys.path[0] + "/" + SCRIPT, "rb"), 0
    _next_step()


def sleep(timeout_us: int, for_host: bool) -> bool:
    if _script:
        pause(max(0, min(timeout_us, _wait_us)))
    elif for_host and (timeout_us or not _scripted):
        return stdio.readable((timeout_us + 999) // 1000)
    else:
        pause(timeout_us)
    return False


def pause(most_us: int) -> None:
    global _us, _ms, _spare_us, _wait_us
    _us = (_us - TICKS_MASK - 1 + most_us) & TICKS_MASK if _scripted else 0
    if _scripted:
        _spare_us += most_us
        _ms = (_ms - TICKS_MASK - 1 + _spare_us // 1000) & TICKS_MASK
        _spare_us %= 1000
    if _script:
        _wait_us -= most_us


def start_watchdog() -> None:
    """An interpreter that hangs is the bench's to notice."""


def feed_watchdog() -> None:
    pass


def _next_step() -> None:
    global _script, _wait_us
    if _script.readinto(_step) == STEP_SIZE:
        _wait_us += _step[0]
    else:
        _script.close()
        _script = None


def _note_edge(pin: int, level: int) -> None:
    _edge[0] = _ms
    _edge[1] = _spare_us
    _edge[2] = pin
    _edge[3] = level
    _edges.write(_edge)
