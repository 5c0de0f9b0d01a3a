"""The host's requests. Each is acted on once: a repeated one gets the same answer again, and an older one none."""

import struct

import heap
from link import lease, replies
from link.codec import encode_control
from link.requests import handlers
from qea.protocol.wire import ANSWER, HEADER, HEADER_SIZE, HELLO, NO_SESSION, REFUSED, UNKNOWN_REQUEST

_nonce = -1
_number = 0
_answer = bytearray()


def handle(kind: int, content: bytes) -> None:
    global _nonce, _number, _answer
    if kind >= ANSWER or len(content) < HEADER_SIZE:  # such as our own answer, echoed by a terminal driver
        return
    lease.renew()
    heap.note_garbage()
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
