"""A copy of the sonic's bytes for the host. While none is wanted, the path of a sample knows nothing of it."""

import struct
from array import array

import micropython
from micropython import const
from viper import ptr8, ptr32

from chips import board
from chips.sonic_baud import set_baud
from config import BAUD, SIMULATED
from qea.protocol.field import DISABLED, SAMPLING
from qea.protocol.raw import RAW_CHUNK, RAW_FORMAT, RAW_GAP, RAW_HEAR, RAW_STOP, RAW_TRY, RAW_TRY_BYTES, RAW_TRY_MS
from sonic import feed
from station import modes, sampler
from station.clock import elapsed_ms
from station.slots import SILENT

_SIZE = const(1024)
_LENGTH = const(0)
_WAS_FULL = const(1)

_copy = bytearray(_SIZE)
_state_words = array("i", [0, 0])


def handle(payload: bytes) -> bytes:
    """Act on a request of the topic RAW."""
    _, action, baud = struct.unpack_from(RAW_FORMAT, payload)
    if action == RAW_STOP or action == RAW_TRY:
        sampler.feed = feed  # type: ignore[attr-defined]
        _state_words[_LENGTH] = _state_words[_WAS_FULL] = 0
        return bytes([action == RAW_TRY and _try(baud)])
    if action == RAW_HEAR and not _state_words[_WAS_FULL]:
        sampler.feed = _copy_and_feed  # type: ignore[attr-defined, assignment]
    length = _state_words[_LENGTH]
    count = min(length, RAW_CHUNK)
    gap = _state_words[_WAS_FULL] and count == length
    answer = bytes([RAW_GAP if gap else 0, count]) + _copy[:count]
    _copy[: length - count] = _copy[count:length]
    _state_words[_LENGTH] = length - count
    if gap:
        _state_words[_WAS_FULL] = 0
    return answer


@micropython.viper
def _copy_and_feed(parser: ptr32, byte: int) -> int:
    """Stand in for the parser. When the copy is full, as it soon is if the host has gone, it takes itself out."""
    state = ptr32(_state_words)
    length = state[_LENGTH]
    if length < _SIZE:
        ptr8(_copy)[length] = byte
        state[_LENGTH] = length + 1
    else:
        state[_WAS_FULL] = 1
        sampler.feed = feed  # type: ignore[attr-defined]
    return int(feed(parser, byte))


def _try(baud: int) -> bool:
    """Listen at another baud rate. The main loop stands still meanwhile, so the valves must be at rest."""
    if SIMULATED or not sampler.arrival_words[SILENT] or modes.mode not in (SAMPLING, DISABLED):
        return False
    sampler.stop()
    heard, started = b"", board.now_ms()
    try:
        set_baud(baud)
        _waiting_bytes()  # which came at the other rate
        while len(heard) < RAW_TRY_BYTES and elapsed_ms(started) < RAW_TRY_MS:
            board.feed_watchdog()
            board.pause(20_000)
            heard += _waiting_bytes()
    finally:
        set_baud(BAUD)
        _waiting_bytes()
    _copy[: len(heard)] = heard
    _state_words[_LENGTH] = len(heard)
    return True


def _waiting_bytes() -> bytes:
    """At most the driver's 512."""
    count = board.sonic.any()
    return (count and board.sonic.read(min(count, 512))) or b""
