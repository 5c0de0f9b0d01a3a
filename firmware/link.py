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

# Sizes, which also tell what is arriving: a request's is 5 plus a multiple of 4.
_STRAY = const(1)  # a byte outside any frame
_COUNTED = const(2)  # a request, until its count has come
_SAMPLE = const(SAMPLE_SIZE + TILT * (TILT_SAMPLE_SIZE - SAMPLE_SIZE))
_SHORTEST = const(SAMPLE_SIZE + 6 * TILT)  # of all frames: beside samples with u and v, that is a bare request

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
_link[_SIZE] = _STRAY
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
    # This many bytes come even if a cut frame is followed by a whole one.
    _receive(min(_link[_SIZE] - _link[_HAVE], _SHORTEST) if _link[_HAVE] else _SHORTEST, timeout_ms)
    _flush()


def _flush() -> None:
    if _link[_UNSENT] != _link[_NEXT]:
        replay(_link[_UNSENT])


@micropython.viper
def _receive(wanted: int, timeout_ms: int) -> None:
    """From the host's bytes to the valves. Every name on that way is looked up before the wait, not after it."""
    link = ptr32(_link)
    data = ptr8(_input)
    f = ptr8(_symbols)
    table = ptr32(crc_table)
    s = ptr32(state)
    words = ptr32(patterns)
    now = ticks_us
    conditioned = condition
    decided = decide
    move = write
    have = link[_HAVE]
    size = link[_SIZE]
    crc = link[_CRC]
    u = v = 0
    for at in range(int(port.read(_input, wanted, timeout_ms))):
        symbol = data[at] ^ DATA
        if symbol > 63:  # not a data byte, so it ends any frame
            byte = data[at]
            have = 0
            if byte >= CONTROL:
                size = _COUNTED
                crc = CRC_CONTROL_START
            elif byte >= LEAD:
                size = _SAMPLE
                crc = link[_NEXT]
            elif SIMULATED and byte == 3:
                raise _interrupt
            else:
                size = _STRAY
            symbol &= 63
        f[have] = symbol
        crc = (crc & 0xFFF) << 6 ^ table[crc >> 12 ^ symbol]
        have += 1
        if have != size:
            continue
        if size == _SAMPLE and crc == 0 and f[0] == link[_NEXT] & 31 and link[_HOLD_US] != 0:
            if HAS_MARKER:
                mark(1)
            arrived = now()
            if TILT:
                u = f[4] << 18 | f[5] << 12 | f[6] << 6 | f[7]
                v = f[8] << 18 | f[9] << 12 | f[10] << 6 | f[11]
            sample = conditioned(f[1] << 12 | f[2] << 6 | f[3], u, v)
            valve = decided(s, sample)
            move(words[int(valve)])
            _note(sample, valve, arrived, now())
        elif size == _COUNTED:
            size = 5 + 4 * symbol
            continue
        elif size != _STRAY and crc == 0 and f[0] >= 32:
            heap.unlocked(_request)
        elif size != _STRAY:
            link[_DROPPED] = (link[_DROPPED] + 1) & 0xFFFFFFF
        have = 0
        size = _STRAY
    link[_HAVE] = have
    link[_SIZE] = size
    link[_CRC] = crc


@micropython.viper
def _note(sample: int, valve: int, arrived: int, moved: int) -> None:
    """What can wait until the valves have moved."""
    if HAS_MARKER:
        mark(0)
    link = ptr32(_link)
    s = ptr32(state)
    link[_MOVED_AT] = moved & _TICKS_MASK
    link[_STANDING] = 1
    keep(s, sample, valve)
    record(s, link[_NEXT], ((moved & _TICKS_MASK) - (arrived & _TICKS_MASK)) & _TICKS_MASK)
    link[_NEXT] = (link[_NEXT] + 1) & SEQUENCE_MASK


def _request() -> None:
    _flush()
    _handle(_symbols[0] & 31, decode_control(_symbols))
