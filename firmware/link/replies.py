"""What goes to the host: a reply for each sample, kept so that a lost one can be sent again, and answers."""

import micropython
from viper import ptr8, ptr32

from chips import host_port, stdio
from chips.valve_pins import read
from config import REPLIES_KEPT
from link.codec import put, seal
from method.slots import R_UP, SIDE, W_Q
from qea.protocol.wire import (
    DATA,
    LEAD,
    MAX_LATENCY,
    REPLY_CHECK,
    REPLY_FLAGS,
    REPLY_LATENCY,
    REPLY_RESIDUAL,
    REPLY_SIZE,
    REPLY_W_Q,
    SEQUENCE_MASK,
    USED_UP_RESIDUAL,
)

_ring = bytearray(REPLIES_KEPT * REPLY_SIZE)
_answer = bytearray()
_answer_sent = 0


@micropython.viper
def prepare(interval: ptr32, sequence: int, latency_us: int) -> None:
    """Write the reply to the latest decision into `_ring`: its w_q and residual, and the pins' levels as they are now.

    It does not allocate.
    """
    ring = ptr8(_ring)
    at = (sequence & (REPLIES_KEPT - 1)) * REPLY_SIZE
    ring[at] = LEAD | sequence & 31
    put(ring, at + REPLY_W_Q, at + REPLY_FLAGS, interval[W_Q])
    ring[at + REPLY_FLAGS] = DATA | int(read()) | (USED_UP_RESIDUAL if interval[SIDE] == R_UP else 0)
    put(ring, at + REPLY_LATENCY, at + REPLY_RESIDUAL, latency_us if latency_us < MAX_LATENCY else MAX_LATENCY)
    put(ring, at + REPLY_RESIDUAL, at + REPLY_CHECK, interval[interval[SIDE]])
    seal(ring, at, at + REPLY_CHECK, sequence)


def send(first: int, end: int) -> None:
    """Write the replies numbered from `first` to before `end`. It waits for the host, and does not allocate."""
    count = (end - first) & SEQUENCE_MASK
    first &= REPLIES_KEPT - 1
    while 0 < count <= REPLIES_KEPT:
        part = min(count, REPLIES_KEPT - first)
        host_port.write(_ring, first * REPLY_SIZE, part * REPLY_SIZE)
        count -= part
        first = 0


def post(frame: bytearray) -> None:
    """Queue an answer, in place of one that the host has not taken."""
    global _answer, _answer_sent
    _answer, _answer_sent = frame, 0


def waiting() -> bool:
    """Whether some of an answer has yet to be written."""
    return _answer_sent < len(_answer)


def offer(most: int) -> bool:
    """Write up to `most` bytes of the answer, and say whether any are left. It neither waits nor allocates."""
    global _answer_sent
    while most and _answer_sent < len(_answer) and stdio.writable(0):
        host_port.write(_answer, _answer_sent, 1)  # being writable promises room for one byte only
        _answer_sent += 1
        most -= 1
    return _answer_sent < len(_answer)
