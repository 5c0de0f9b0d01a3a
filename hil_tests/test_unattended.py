"""The board samples on its own, for minutes on end. Only a physical one keeps up with a sonic for so long."""

import secrets
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from qea.devices.serial_port import close_port
from qea.logbook.board import FieldBoard
from qea.protocol import wire
from qea.protocol.session import Session
from qea.sonics import instrument

UNREAD_S, CLOSED_S = 60, 30
TICK_WRAP_S = 2**30 / 1e6

pytestmark = [pytest.mark.hardware, pytest.mark.soak]


@contextmanager
def sampling(dut):
    """Play the sonic during the block. Then require that no sentence is unaccounted for, and that none was late."""
    sonic, stop, rng = dut.station.sonic, threading.Event(), np.random.default_rng(9)

    def play(port):
        sent, started = 0, time.monotonic()
        while not stop.wait(max(0.0, started + sent / sonic.rate_hz - time.monotonic())):
            u, v, w = rng.normal(0, sonic.max_w / 20, (3, 1))
            port.write(instrument(sonic).encode(u, v, w, np.array([20.0]), sent).sentences[0])
            sent += 1
        return sent

    with dut.sonic_port() as port, ThreadPoolExecutor(1) as player:
        before, records = FieldBoard(dut.link).live(), []
        playing = player.submit(play, port)
        try:
            yield records
        finally:
            stop.set()
        sent = playing.result()
        time.sleep(3)  # longer than any delay that a station can ask for
    board = FieldBoard(dut.link)
    after = board.live()
    records += board.records(before.next_id, after.next_id)
    assert after.boot == before.boot, "the board restarted"
    sampled = after.n - before.n + sum(record.n for record in records)
    lost = sum(record.lost for record in records)
    dut.measure("sentences", sent, at_least=1)
    dut.measure("lost_to_flash_writes", lost, at_most=len(records) * (1 + sonic.rate_hz))
    # The board counts what it loses by the clock, which may be a sentence out at either end of a write.
    dut.measure("unaccounted_for", abs(sent - sampled - lost), at_most=2 * len(records))
    dut.measure("late", after.late - before.late + sum(record.late for record in records), at_most=0)


@pytest.mark.fault(5)
def test_a_host_that_stops_reading_and_then_leaves_delays_no_valve(dut):
    session, until = Session(secrets.randbits(30)), time.monotonic() + UNREAD_S
    with sampling(dut):
        while time.monotonic() < until:  # the board says nothing unasked, so its answers must fill the buffers
            with suppress(OSError):  # it may well stop listening
                dut.device.port.write(session.request(wire.HELLO, bytes([wire.VERSION])))
            time.sleep(0.05)
        close_port(dut.device.port)
        time.sleep(CLOSED_S)
        dut.reconnect()


@pytest.mark.fault(9)
@pytest.mark.timeout(0)
def test_writing_a_record_and_a_wrap_of_the_ticks_lose_nothing_unseen(dut):
    with sampling(dut) as records:
        time.sleep(max(TICK_WRAP_S, dut.station.quantizer.interval_s) * 1.02 + 5)
    dut.measure("records", len(records), at_least=1)
