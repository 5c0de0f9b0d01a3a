"""Frames and the session, in memory."""

import itertools
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qea.errors import RigError
from qea.method import GRID
from qea.protocol import frames, wire
from qea.protocol.messages import Identity
from qea.protocol.session import MAX_LOG, Session

NONCE = 0x2003FFFE  # the sequence number wraps after two samples


def reply(sequence, w_q):
    def symbols(value, count):
        return [0x80 | value >> shift & 63 for shift in range(6 * count - 6, -1, -6)]

    fields = symbols(w_q + wire.W_Q_BIAS, 4) + symbols(1, 1) + symbols(42, 3) + symbols(wire.RESIDUAL_BIAS - 3, 5)
    body = bytes([0xC0 | sequence & 31, *fields])
    return body + bytes(symbols(frames.crc(body, sequence & wire.SEQUENCE_MASK), 3))


@pytest.mark.fault(1)
@given(st.integers(0, 31), st.binary(max_size=189))
def test_any_content_travels_without_an_ascii_byte(kind, content):
    frame = frames.encode_control(kind, content)
    assert min(frame) >= 0x80
    assert frames.decode_control(frame) == (kind, content + bytes(-len(content) % 3))


@pytest.mark.fault(1)
def test_every_sample_frame_is_free_of_ascii_and_has_the_scalar_crc():
    rows = frames.encode_samples(5, np.arange(-140_000, 140_000) * GRID)
    assert rows.shape[1] == wire.SAMPLE_SIZE and rows.min() >= 0x80
    for index in range(0, len(rows), 997):
        assert frames.crc(rows[index].tobytes(), (5 + index) & wire.SEQUENCE_MASK) == 0


def test_the_crc_finds_any_five_wrong_bits_in_a_sample():
    bits = [frames.crc(bytes(at) + bytes([1 << bit]) + bytes(6 - at), 0) for at in range(7) for bit in range(6)]
    pairs = [a ^ b for a, b in itertools.combinations([0, *bits], 2)]
    assert 0 not in pairs and len(set(pairs)) == len(pairs)
    assert not {a ^ b ^ c for a, b, c in itertools.combinations(bits, 3)} & set(pairs)


@pytest.mark.parametrize("step", [1, 5, 1000])
def test_replies_text_and_answers_arrive_however_they_are_cut(step):
    session = Session(NONCE)
    session.submit(np.zeros(4))
    header = frames.decode_control(session.request(wire.STATUS))[1]
    replies = [reply(NONCE + index, 100 * index) for index in range(4)]
    stream = b"boot\r\n" + b"".join(replies[:2]) + replies[0] + replies[3] + replies[2][:9] + b"".join(replies[2:])
    stream += frames.encode_control(wire.STATUS + wire.ANSWER, header + b"abc") + b"\x9f\xc1"
    for at in range(0, len(stream), step):
        session.receive(stream[at : at + step])
    assert (session.replies().w_q / GRID).tolist() == [0, 100, 200, 300]
    assert (session.replies().residual == -3 * GRID).all() and (session.replies().latency_us == 42).all()
    assert (session.answer, session.log) == (b"abc", b"boot\r\n")


def test_no_reply_with_a_wrong_byte_or_from_another_place_is_taken():
    session, good = Session(NONCE), reply(NONCE, 7)
    session.submit(np.zeros(1))
    for at, value in itertools.product(range(len(good)), range(256)):
        if value != good[at]:
            session.receive(good[:at] + bytes([value]) + good[at + 1 :])
    for laps in range(1, 200):
        session.receive(reply(NONCE - 32 * laps, 7))
    assert session.answered == 0
    session.receive(good)
    assert session.answered == 1


def test_an_echo_or_an_earlier_answer_is_no_answer():
    session = Session(NONCE)
    earlier = frames.decode_control(session.request(wire.CLOSE))[1]
    session.receive(session.request(wire.CLOSE) + frames.encode_control(wire.CLOSE + wire.ANSWER, earlier))
    assert session.answer is None


def test_the_window_bounds_what_is_unanswered():
    session = Session(NONCE)
    session.submit(np.zeros(100))
    first = session.sendable(24)
    assert (len(first), session.sendable(24)) == (24 * 7, b"")
    session.receive(reply(NONCE, 0))
    assert len(session.sendable(24)) == 7
    session.rewind()
    assert session.sendable(24).startswith(first[7:])


def test_the_log_is_bounded():
    session = Session(NONCE)
    session.receive(b"x" * (3 * MAX_LOG) + b"end")
    assert len(session.log) == MAX_LOG and session.log.endswith(b"end")


def test_a_newer_protocol_is_refused_by_name():
    with pytest.raises(RigError, match=r"protocol version 2.*upgrade qea-bench"):
        Identity.decode(struct.pack("<B", wire.VERSION + 1))
