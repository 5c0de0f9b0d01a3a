"""The requests of qea.protocol.field. They change nothing about the sampling, unless that is what they are for."""

import struct
from typing import Callable

import board
import field
import gpio
import interval
import panel
from config import HAS_VENT, SIMULATED
from field_config import BAUD, HAS_BANK, INTERVAL_MS, MODEL, PERIOD_US, RECORDS_KEPT, RX_PIN
from field_slots import (
    BROKEN,
    EVENTS,
    GAPS,
    LAST_FAULT,
    LAST_STATUS,
    LATE,
    LATEST_TS,
    LATEST_W,
    QUIET,
    SEQUENCE,
)
from outputs import state as f
from qea.protocol.field import (
    BENCH_LINK,
    BUSY,
    CLOCK_FORMAT,
    CLOCK_IS_SET,
    DESCRIBE,
    DESCRIPTION_FORMAT,
    FETCH,
    ID_FORMAT,
    KEEP,
    KEEP_FORMAT,
    LISTEN,
    LISTEN_FORMAT,
    LIVE,
    LIVE_FORMAT,
    MANUAL,
    MAX_MANUAL_MS,
    PLAY,
    RUNNING,
    SAME_BANK,
    SECOND_BANK,
    SET_CLOCK,
    SILENT,
    SWAPPED,
    VALVES,
    VALVES_FORMAT,
)
from qea.protocol.sonic import GOOD, NOISE
from qea.protocol.wire import SEQUENCE_MASK


def _describe(payload: bytes) -> bytes:
    serial = board.serial_number()
    station = RECORDS_KEPT, INTERVAL_MS, PERIOD_US, BAUD, RX_PIN, HAS_VENT, HAS_BANK, len(serial)
    return struct.pack(DESCRIPTION_FORMAT, *station) + serial + MODEL


def _live(payload: bytes) -> bytes:
    recorder = field.recorder
    clock, store = recorder.clock, recorder.store
    flags = CLOCK_IS_SET * clock.is_set | RUNNING * recorder.running | SILENT * f[QUIET]
    flags |= SECOND_BANK * panel.bank | SWAPPED * recorder.swapped()
    offset, threshold, full_scale, n, n_up, n_down = interval.summary()[:6]
    return struct.pack(
        LIVE_FORMAT,
        *[field.mode, flags, f[LAST_FAULT], f[LAST_STATUS], clock.now(), recorder.boot]
        + [store.oldest_id(), store.next_id, store.failures, field.left_ms()]
        + list(f[EVENTS + GOOD : EVENTS + NOISE + 1])
        + [n, n_up, n_down, f[LATE], f[LATEST_W], f[LATEST_TS], offset, threshold, full_scale],
    )


def _set_clock(payload: bytes) -> bytes:
    field.recorder.set_clock(struct.unpack_from(CLOCK_FORMAT, payload)[0])
    return b""


def _fetch(payload: bytes) -> bytes:
    return field.recorder.store.fetch(struct.unpack_from(ID_FORMAT, payload)[0])


def _valves(payload: bytes) -> bytes:
    opened, bank, duration_ms = struct.unpack_from(VALVES_FORMAT, payload)
    if field.mode >= BENCH_LINK:
        return bytes([BUSY])
    if duration_ms:
        field.hold(opened, -1 if bank == SAME_BANK else bank & 1, min(duration_ms, MAX_MANUAL_MS))
    elif field.mode == MANUAL:
        field.resume()
    return bytes([gpio.read()])


def _listen(payload: bytes) -> bytes:
    sequence, period_us = struct.unpack_from(LISTEN_FORMAT, payload)
    if field.mode == BENCH_LINK:
        f[SEQUENCE] = sequence & SEQUENCE_MASK
        field.listen_for_bench(min(max(period_us, 100), 10_000_000))
    return b""


handlers: dict[int, Callable[[bytes], bytes]] = {
    DESCRIBE: _describe,
    LIVE: _live,
    SET_CLOCK: _set_clock,
    FETCH: _fetch,
    VALVES: _valves,
    LISTEN: _listen,
}

if SIMULATED:

    def _keep(payload: bytes) -> bytes:
        start_ms, length_ms, flags = struct.unpack_from(KEEP_FORMAT, payload)
        f[GAPS] = f[BROKEN] = 0  # the bench sends a sentence for every period, and pauses as it likes
        field.recorder.write(start_ms, length_ms, flags, 0)
        return b""

    def _play(payload: bytes) -> bytes:
        board.play(payload[0])  # type: ignore[attr-defined]
        return b""

    handlers.update({KEEP: _keep, PLAY: _play})
