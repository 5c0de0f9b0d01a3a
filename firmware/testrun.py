"""A test run: the station samples as it does on a tower, but with a recorder that the bench has set up.

That recorder has short intervals, a clock of its own and another folder for its records. The station's is set aside
untouched, and comes back however the test ends. Everything here allocates.
"""

import os
import struct
from typing import Any

import field
import panel
import sampler
import valves
from qea.protocol.field import BENCH_LEASE_MS, BENCH_LINK
from qea.protocol.testrun import (
    CLOSE,
    ERASE,
    FOLDER,
    HOLD_SHUT,
    OPEN,
    PLAN_FILE,
    PLAN_FORMAT,
    START,
    START_AT_BOOT,
)
from recorder import Recorder
from store import Store

_stations: Recorder  # the station's own recorder, while it is set aside
_player: Any = None  # that module is loaded only for a bench that needs it


def handle(payload: bytes) -> bytes:
    """Act on a request of the kind TEST."""
    global _player
    action, payload = payload[0], payload[1:]
    if action == OPEN:
        _stop()
        valves.held_shut = panel.held = bool(payload[0] & HOLD_SHUT)
        if payload[0] & ERASE:
            _erase()
        field.recorder.store = Store(FOLDER)
        field.recorder.store.scan()
    elif action == START:
        _stop()
        turn = _adopt(payload)
        field.recorder.load()
        if turn:
            field.recorder.turn = turn - 1
        field.resume()
    elif action == START_AT_BOOT:
        with open(PLAN_FILE, "wb") as file:
            file.write(payload)
    elif action == CLOSE:
        _end()
        _erase()
    else:
        import player

        _player = player
        return player.handle(action, payload)
    return b""


def follow_plan() -> None:
    """At a start that the bench has planned, put the test's recorder in place. The plan holds for one start only."""
    try:
        with open(PLAN_FILE, "rb") as file:
            plan = file.read()
        os.remove(PLAN_FILE)
    except OSError:
        return
    if len(plan) >= struct.calcsize(PLAN_FORMAT):
        _stop()
        _adopt(plan)


def _stop() -> None:
    """Stop sampling. An interval of the station's is stored, and one of the test's is dropped."""
    global _stations
    if field.end_test:
        field.recorder.running = False
    field.change(BENCH_LINK)
    if not field.end_test:
        _stations, field.recorder, field.end_test = field.recorder, Recorder(), _end


def _adopt(plan: bytes) -> int:
    """Make a recorder for the plan. Returns the plan's first turn plus 1, or 0 if it names none."""
    length_ms, interval_ms, least_samples, period_us, turn, segment, kept = struct.unpack_from(PLAN_FORMAT, plan)
    field.recorder = recorder = Recorder()
    recorder.interval_ms = interval_ms or recorder.interval_ms
    recorder.least_samples = least_samples or recorder.least_samples
    recorder.period_us = period_us or recorder.period_us
    recorder.store = store = Store(FOLDER)
    store.segment_records = segment or store.segment_records
    store.records_kept = kept or store.records_kept
    field.lease_ms = length_ms + BENCH_LEASE_MS
    field.note_request()
    sampler.forget()
    return turn  # type: ignore[no-any-return]


def _end() -> None:
    """Put the station's recorder back. The valves stay shut, and the bench keeps them."""
    _stop()
    if _player:
        _player.stop()
    field.recorder, field.end_test, field.lease_ms = _stations, None, BENCH_LEASE_MS
    valves.held_shut = panel.held = False
    if not _stations.boot:  # the board started into the test
        _stations.load()
    panel.select_bank(_stations.bank())
    sampler.forget()


def _erase() -> None:
    try:
        for name in os.listdir(FOLDER):
            os.remove(FOLDER + "/" + name)
        os.rmdir(FOLDER)
    except OSError:
        pass
