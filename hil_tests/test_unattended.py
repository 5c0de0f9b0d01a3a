"""The board samples on its own for minutes on end, or for seconds if it is emulated.

A probe plays the sonic to any board. A serial adapter plays by this computer's clock, so only to a physical one.
"""

import itertools
import secrets
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from qea.devices.serial_port import close_port
from qea.logbook.board import FieldBoard
from qea.protocol import wire
from qea.protocol.session import Session
from qea.sonics import instrument

TICK_WRAP_S = 2**30 / 1e6
DRAINED_S = 3  # longer than any delay that a station can ask for

pytestmark = pytest.mark.soak


def sentences(sonic):
    """Random wind for ever, with the place of each sentence's deciding byte."""
    rng = np.random.default_rng(9)
    for count in itertools.count():
        u, v, w = rng.normal(0, sonic.max_w / 20, (3, 1))
        playback = instrument(sonic).encode(u, v, w, np.array([20.0]), count)
        yield playback.sentences[0], int(playback.accept_at[0])


class ByAdapter:
    def __init__(self, dut):
        self.sent, self._dut = 0, dut

    def get_ready(self):
        if not self._dut.hardware:
            pytest.skip(f"needs a probe or a physical board, which {self._dut.name} is not known to be")

    @contextmanager
    def playing(self):
        sonic, stop = self._dut.station.sonic, threading.Event()

        def play(port):
            started, stream = time.monotonic(), sentences(sonic)
            while not stop.wait(max(0.0, started + self.sent / sonic.rate_hz - time.monotonic())):
                port.write(next(stream)[0])
                self.sent += 1

        with self._dut.sonic_port() as port, ThreadPoolExecutor(1) as thread:
            playing = thread.submit(play, port)
            try:
                yield
            finally:
                stop.set()
            playing.result()
        time.sleep(DRAINED_S)

    def now(self):
        return time.monotonic()

    def wait(self, seconds):
        time.sleep(seconds)


class ByProbe:
    def __init__(self, dut):
        self.sent, self._probe, self._station = 0, dut.probe, dut.station
        self._stream, self._next = sentences(dut.station.sonic), np.inf

    def get_ready(self):
        if self._station.field.enable_pin is not None:
            self._probe.set_enable(True, self._probe.collect())
            self.wait(1.5)

    @contextmanager
    def playing(self):
        self._next = self._probe.collect() + self._probe.lead_in_s + 1 / self._station.sonic.rate_hz
        yield
        left_s, self._next = self._next - self._probe.now, np.inf
        self.wait(left_s + DRAINED_S)

    def now(self):
        return self._probe.now

    def wait(self, seconds):
        probe, until = self._probe, self._probe.now + seconds
        while probe.now < until:
            while probe.wants(self._next):
                probe.play(*next(self._stream), self._next)
                self.sent, self._next = self.sent + 1, self._next + 1 / self._station.sonic.rate_hz
            probe.wait(until)
            probe.edges.clear()
            probe.arrivals.clear()


@contextmanager
def sampling(dut):
    """Play the sonic during the block. Then require that no sentence is unaccounted for, and that none was late."""
    sonic = ByProbe(dut) if dut.probe else ByAdapter(dut)
    with dut.probe.watching() if dut.probe else nullcontext():
        sonic.get_ready()
        before, records = FieldBoard(dut.link).live(), []
        with sonic.playing():
            yield sonic, records
        dut.reconnect()
        board = FieldBoard(dut.link)
        after = board.live()
        records += board.records(before.next_id, after.next_id)
    assert after.boot == before.boot, "the board restarted"
    sampled = after.n - before.n + sum(record.n for record in records)
    lost = sum(record.lost for record in records)
    dut.measure("sentences", sonic.sent, at_least=1)
    dut.measure("lost_to_flash_writes", lost, at_most=len(records) * (1 + dut.station.sonic.rate_hz))
    # The board counts what it loses by the clock, which may be a sentence out at either end of a write.
    dut.measure("unaccounted_for", abs(sonic.sent - sampled - lost), at_most=2 * len(records))
    dut.measure("late", after.late - before.late + sum(record.late for record in records), at_most=0)


@pytest.mark.fault(5)
def test_a_host_that_stops_reading_and_then_leaves_delays_no_valve(dut):
    unread_s, closed_s = (60, 30) if dut.hardware else (6, 1)
    session, port = Session(secrets.randbits(30)), dut.device.port
    with sampling(dut) as (sonic, _):
        if port.write_timeout:
            port.write_timeout = 0.1  # the probe must not run out of sentences meanwhile
        until = sonic.now() + unread_s
        while sonic.now() < until:  # the board says nothing unasked, so its answers must fill the buffers
            with suppress(OSError):  # it may well stop listening
                port.write(session.request(wire.HELLO, bytes([wire.VERSION])))
            sonic.wait(0.05)
        close_port(port)
        sonic.wait(closed_s)


@pytest.mark.fault(9)
@pytest.mark.timeout(0)
def test_writing_a_record_and_a_wrap_of_the_ticks_lose_nothing_unseen(dut):
    seconds = max(TICK_WRAP_S, dut.station.quantizer.interval_s) * 1.02 + 5
    if dut.probe and not dut.hardware:  # an emulated board's ticks wrap within seconds of the probe's reset
        dut.reset(hard=True)
        seconds, boundary = 5, datetime.fromtimestamp(500_000 * dut.station.quantizer.interval_s, UTC)
        FieldBoard(dut.link).set_clock(boundary - timedelta(seconds=4))
    with sampling(dut) as (sonic, records):
        sonic.wait(seconds)
    dut.measure("records", len(records), at_least=1)
