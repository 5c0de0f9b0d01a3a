"""The probe's main loop: it serves the host's requests."""

import binascii
import gc
import os
import select
import struct
import sys

import machine

from config import BUILD_ID
from probe import pins, player, response, stamper
from qea.protocol.probe import (
    ANSWER_FORMAT,
    ASK_BANNER,
    BANNER,
    CLOCK_HZ,
    COLLECT,
    ENABLE,
    HEAP,
    HEAP_FORMAT,
    LEASE_MS,
    LEVELS_FORMAT,
    LOST_REQUEST,
    MARK,
    NUMBER_MASK,
    PINS,
    PINS_FORMAT,
    PLAY,
    QUEUE_FULL,
    READ,
    READ_FORMAT,
    RECORD,
    REQUEST_FORMAT,
    REQUEST_SIZE,
    RESET,
    START,
    START_FORMAT,
    STEP_FORMAT,
    STEP_SIZE,
    STOPPED,
    TIME_FORMAT,
)

_running = False
_faults = 0
_number = 0  # of the latest request


def main() -> None:
    if machine.freq() != CLOCK_HZ:
        machine.freq(CLOCK_HZ)
    host = select.poll()
    host.register(sys.stdin, select.POLLIN)
    try:
        _stop()
        while True:
            if not host.poll(LEASE_MS):
                _stop()
                continue
            byte = sys.stdin.buffer.read(1)[0]
            if byte == ASK_BANNER:
                print(f"\n{BANNER}{BUILD_ID.hex()} on MicroPython {os.uname().release}; {os.uname().machine}")
            elif byte == MARK:
                _serve(sys.stdin.buffer.readline())
    finally:
        _stop()


def _serve(line: bytes) -> None:
    global _faults, _number
    try:
        message = binascii.a2b_base64(line)
    except ValueError:
        message = b""
    body = message[:-4]
    if len(body) < REQUEST_SIZE or message[-4:] != _check(body):
        return  # the next request's number will show the gap
    kind, number = struct.unpack_from(REQUEST_FORMAT, body)
    if number != (_number + 1) & NUMBER_MASK:
        _faults |= LOST_REQUEST
    _number = number
    if not _running and kind != PINS and kind != START:
        _faults |= STOPPED
    if kind == PLAY or kind == ENABLE:
        due, value = struct.unpack_from(STEP_FORMAT, body, REQUEST_SIZE)
        if not _faults and not player.add(due, value, body[REQUEST_SIZE + STEP_SIZE :]):
            _faults |= QUEUE_FULL
        return
    now = stamper.now()  # before the stamps are taken, so that none from before it is left out
    content = b"" if _faults and kind != PINS else _act(kind, body[REQUEST_SIZE:])
    answer = struct.pack(ANSWER_FORMAT, number, _faults, 0 if kind == START else now) + content
    sys.stdout.buffer.write(bytes([MARK]) + binascii.b2a_base64(answer + _check(answer)))


def _act(kind: int, content: bytes) -> bytes:
    global _faults, _running
    if kind == COLLECT:
        stamps, faults = stamper.take()
        _faults |= faults
        return stamps
    if kind == PINS:
        _faults = 0
        return struct.pack(LEVELS_FORMAT, _stop(*struct.unpack(PINS_FORMAT, content)))
    if kind == START:
        baud, first_count = struct.unpack(START_FORMAT, content)
        player.start(baud)
        stamper.start(first_count)
        _running = True
    elif kind == RESET:
        pins.reset_board()
    elif kind == RECORD:
        return struct.pack(TIME_FORMAT, response.record())
    elif kind == READ:
        return response.read(*struct.unpack(READ_FORMAT, content))
    elif kind == HEAP:
        gc.collect()
        return struct.pack(HEAP_FORMAT, gc.mem_alloc())
    return b""


def _stop(pulled_up: int = pins.RELEASED, driven: int = 0, high: int = 0) -> int:
    """Stop playing and stamping, set the pins up, and return their levels."""
    global _running
    if _running:
        player.stop()
        stamper.stop()
        response.stop()
    _running = False
    return pins.set_up(pulled_up, driven, high)


def _check(body: bytes) -> bytes:
    return struct.pack("<I", binascii.crc32(body))
