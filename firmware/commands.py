"""The host's requests. Each is acted on once: a repeated one gets the same answer again, and an older one none."""

import gc
import struct
import sys

import field
import gpio
import heap
import interval
import link
import outputs
import replies
import testrun
import valves
from codec import encode_control
from config import BUILD_ID, REPLIES_KEPT, TILT, WINDOW_BYTES
from field_commands import handlers
from qea.protocol.field import BENCH_LINK, BENCH_SONIC
from qea.protocol.testrun import TEST
from qea.protocol.wire import (
    ANSWER,
    BEGIN,
    BEGIN_FORMAT,
    CLOSE,
    END,
    HEADER,
    HEADER_SIZE,
    HELLO,
    HOLD_SHUT,
    IDENTITY_FORMAT,
    NO_SESSION,
    REFUSED,
    REPLAY,
    SAMPLE_SIZE,
    SEQUENCE_FORMAT,
    STATUS,
    STATUS_FORMAT,
    SUMMARY_FORMAT,
    TILT_SAMPLE_SIZE,
    UNKNOWN_REQUEST,
    VERSION,
)
from ticks import ticks_ms

_started_ms = ticks_ms()
_nonce = -1
_number = 0
_answer = bytearray()


def handle(kind: int, content: bytes) -> None:
    global _nonce, _number, _answer
    if kind >= ANSWER or len(content) < HEADER_SIZE:  # such as our own answer, echoed by a terminal driver
        return
    field.note_request()
    header = content[:HEADER_SIZE]
    nonce, number = struct.unpack(HEADER, header)
    if nonce != _nonce:
        if kind != HELLO:
            replies.post(encode_control(REFUSED, header + bytes([NO_SESSION])))
            return
        _nonce, _number = nonce, number - 1
    ahead = (number - _number) & 0xFFFF
    if ahead >= 0x8000:
        return
    if ahead:
        _number = number
        if kind in handlers:
            _answer = encode_control(kind + ANSWER, header + handlers[kind](content[HEADER_SIZE:]))
        else:
            _answer = encode_control(REFUSED, header + bytes([UNKNOWN_REQUEST]))
    replies.post(_answer)


def _hello(payload: bytes) -> bytes:
    _end(payload)  # the host before may have died while it streamed
    size = TILT_SAMPLE_SIZE if TILT else SAMPLE_SIZE
    fixed = struct.pack(
        IDENTITY_FORMAT, VERSION, size, WINDOW_BYTES, REPLIES_KEPT, BUILD_ID, *sys.implementation.version[:3]
    )
    machine: str = sys.implementation._machine
    return fixed + machine.encode()[:80]


def _begin(payload: bytes) -> bytes:
    sequence, offset, sigma, min_samples, hold_ms, flags = struct.unpack_from(BEGIN_FORMAT, payload)
    field.change(BENCH_LINK)
    if not flags & HOLD_SHUT:
        valves.enable(False)
    interval.seed(offset, sigma, min_samples)
    link.begin(sequence, hold_ms)
    heap.collect()
    return b""


def _close(payload: bytes) -> bytes:
    answer = struct.pack(SUMMARY_FORMAT, *interval.summary())
    if field.mode >= BENCH_LINK:  # a station's own intervals end by its clock
        field.recorder.advance()
        heap.collect()
    return answer


def _replay(payload: bytes) -> bytes:
    replay = outputs.replay if field.mode == BENCH_SONIC else link.replay
    return struct.pack(SEQUENCE_FORMAT, replay(struct.unpack_from(SEQUENCE_FORMAT, payload)[0]))


def _end(payload: bytes) -> bytes:
    field.leave_bench()
    return b""


def _status(payload: bytes) -> bytes:
    uptime_ms = (ticks_ms() - _started_ms) & 0x3FFFFFFF
    return struct.pack(STATUS_FORMAT, gpio.read(), gc.mem_alloc(), gc.mem_free(), link.dropped(), uptime_ms)


handlers.update({HELLO: _hello, BEGIN: _begin, CLOSE: _close, REPLAY: _replay, END: _end, STATUS: _status})
handlers[TEST] = testrun.handle
