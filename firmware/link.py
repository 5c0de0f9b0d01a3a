"""What comes from the host: samples go straight to the valves, requests to their handler.

Only a request allocates. Whatever is damaged, repeated or out of turn is dropped, and the host sends it again.
"""

from array import array
from typing import Callable

import micropython
from micropython import const
from viper import ptr8, ptr32

import heap
import port
import replies
import valves
from codec import crc_table, decode_control
from conditioning import condition
from config import HAS_MARKER, READ_SIZE, SIMULATED, TILT
from gpio import mark, write
from interval import keep, state
from qea.protocol.wire import (
    CONTROL,
    CRC_CONTROL_START,
    DATA,
    LEAD,
    MAX_CONTROL_SIZE,
    SAMPLE_SIZE,
    SEQUENCE_MASK,
    TILT_SAMPLE_SIZE,
)
from quantizer import decide
from replies import record
from ticks import ticks_us
from valves import patterns

_TICKS_MASK = const(0x3FFFFFFF)  # ticks_us wraps here on a 32-bit board

# Places in _link.
_HAVE = const(0)  # bytes of the frame that is arriving; 0 between frames
_SIZE = const(1)
_CRC = const(2)
_NEXT = const(3)  # sequence number of the sample that is due
_UNSENT = const(4)  # and of the first reply that has not been written
_HOLD_US = const(5)  # how long a decision stands; 0 unless samples come from the host
_MOVED_AT = const(6)
_STANDING = const(7)  # a decision may be holding a valve open
_DROPPED = const(8)

_link = array("i", [0] * 9)
_input = bytearray(READ_SIZE)
_symbols = bytearray(MAX_CONTROL_SIZE)
_interrupt = KeyboardInterrupt()
_handle: Callable[[int, bytes], None]


def start(handler: Callable[[int, bytes], None]) -> None:
    """Give each request's kind and content to `handler`."""
    global _handle
    _handle = handler


def begin(sequence: int, hold_ms: int) -> None:
    """Take samples from the host, and shut the valves if the next one is more than `hold_ms` away."""
    _link[_NEXT] = _link[_UNSENT] = sequence & SEQUENCE_MASK
    _link[_HOLD_US] = 1000 * max(hold_ms, 1)


def end() -> None:
    _link[_HOLD_US] = _link[_STANDING] = 0


def streaming() -> bool:
    """Whether samples come from the host."""
    return _link[_HOLD_US] != 0


def replay(sequence: int) -> int:
    """Send the replies from `sequence` on again, and return the number of the sample that is due."""
    replies.send(sequence, _link[_NEXT])
    _link[_UNSENT] = _link[_NEXT]
    return _link[_NEXT]


def dropped() -> int:
    return _link[_DROPPED]


def step(timeout_ms: int) -> None:
    """Wait for the host's bytes, act on them, and send what is due. The heap must be locked."""
    if _link[_STANDING]:
        left_us = _link[_HOLD_US] - (((ticks_us() & _TICKS_MASK) - _link[_MOVED_AT]) & _TICKS_MASK)
        if left_us > 0:
            timeout_ms = min(timeout_ms, (left_us + 999) // 1000)
        else:
            valves.shut()
            _link[_STANDING] = 0
    if replies.offer(MAX_CONTROL_SIZE):
        timeout_ms = min(timeout_ms, 1)
    # No frame is shorter than a plain sample, so this many bytes come even if a cut frame is followed by a whole one.
    wanted = min(_link[_SIZE] - _link[_HAVE], SAMPLE_SIZE) if _link[_HAVE] else SAMPLE_SIZE
    _receive(ptr8(_input), port.read(_input, wanted, timeout_ms))
    _flush()


def _flush() -> None:
    if _link[_UNSENT] != _link[_NEXT]:
        replay(_link[_UNSENT])


@micropython.viper
def _receive(data: ptr8, count: int) -> None:
    link = ptr32(_link)
    symbols = ptr8(_symbols)
    table = ptr32(crc_table)
    have = link[_HAVE]
    size = link[_SIZE]
    crc = link[_CRC]
    for at in range(count):
        byte = data[at]
        if byte >= LEAD:
            have = 0
            size = TILT_SAMPLE_SIZE if TILT else SAMPLE_SIZE
            crc = CRC_CONTROL_START if byte >= CONTROL else link[_NEXT]
        elif byte < DATA or have == 0:
            if SIMULATED and byte == 3:
                raise _interrupt
            have = 0
            continue
        byte &= 63
        symbols[have] = byte
        crc = (crc & 0xFFF) << 6 ^ table[crc >> 12 ^ byte]
        have += 1
        if have == 2 and symbols[0] >= 32:
            size = 5 + 4 * byte
        elif have == size:
            have = 0
            if crc == 0 and symbols[0] >= 32:
                heap.unlocked(_request)
            elif crc == 0 and symbols[0] == link[_NEXT] & 31 and link[_HOLD_US] != 0:
                _sample(link, symbols)
            else:
                link[_DROPPED] = (link[_DROPPED] + 1) & 0xFFFFFFF
    link[_HAVE] = have
    link[_SIZE] = size
    link[_CRC] = crc


@micropython.viper
def _sample(link: ptr32, f: ptr8) -> None:
    if HAS_MARKER:
        mark(1)
    arrived = int(ticks_us()) & _TICKS_MASK
    s = ptr32(state)
    u = v = 0
    if TILT:
        u = f[4] << 18 | f[5] << 12 | f[6] << 6 | f[7]
        v = f[8] << 18 | f[9] << 12 | f[10] << 6 | f[11]
    sample = int(condition(f[1] << 12 | f[2] << 6 | f[3], u, v))
    valve = int(decide(s, sample))
    write(ptr32(patterns)[valve])
    moved = int(ticks_us()) & _TICKS_MASK
    if HAS_MARKER:
        mark(0)

    link[_MOVED_AT] = moved
    link[_STANDING] = 1
    keep(s, sample, valve)
    record(s, link[_NEXT], (moved - arrived) & _TICKS_MASK)
    link[_NEXT] = (link[_NEXT] + 1) & SEQUENCE_MASK


def _request() -> None:
    _flush()
    _handle(_symbols[0] & 31, decode_control(_symbols))
