"""Finding out what runs on a port, without stopping it."""

import math
import re
import secrets
import struct
import time
from dataclasses import dataclass

import serial

from qea.protocol import wire
from qea.protocol.messages import Identity
from qea.protocol.session import Session

_ASK_AGAIN_S = 1.0
_BANNER = re.compile(r"MicroPython v?(\S+) on [^;\n]*; ([^\n]*)\n[^\n]*\n>>> ")
_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\n(?: [^\n]*\n)*([^\n]*)")


@dataclass(frozen=True)
class Prompt:
    """What MicroPython's banner says."""

    micropython: str
    machine: str


@dataclass(frozen=True)
class Heard:
    """What answered, if anything, and the text that came meanwhile."""

    answer: Identity | Prompt | None
    text: str

    @property
    def traceback(self) -> str:
        """The latest one in the text, unless it is that of a Ctrl-C."""
        found = list(_TRACEBACK.finditer(self.text))
        return found[-1][0] if found and not found[-1][1].startswith("KeyboardInterrupt") else ""


def hail(port: serial.SerialBase, timeout_s: float, log: bytearray | None = None) -> Heard:
    """Send the handshake and, if that goes unanswered, Ctrl-B. A lost link raises `OSError`.

    The firmware answers the first, shuts any valve that a dead host left open, and goes on sampling. A prompt
    ignores it, and answers the second with its banner. To any other program both are just input.
    The board's text is also added to `log`, where it outlasts a lost link.
    """
    session = Session(secrets.randbits(30))
    if log is not None:
        session.log = log
    hello = session.request(wire.HELLO, struct.pack(wire.HELLO_FORMAT, wire.VERSION))
    now = time.monotonic()
    deadline, again, asked = now + timeout_s, -math.inf, 0
    banner_from: int | None = None  # an earlier banner may have waited in a buffer since before the firmware began
    text = ""
    while session.answer is None and (now := time.monotonic()) < deadline:
        if now >= again:
            if asked == 1:
                banner_from = len(text)
            port.write(b"\x02" + hello if asked else hello)
            # Ever more rarely: a board that is starting finds every repeat waiting, and answers them all.
            again, asked = now + _ASK_AGAIN_S * (2 ** (asked - 1) if asked else 0.25), asked + 1
        session.receive(port.read(max(1, getattr(port, "in_waiting", 0))))
        text = session.log.decode().replace("\r", "")
        if banner_from is not None and (banner := _BANNER.search(text, banner_from)):
            return Heard(Prompt(banner[1], banner[2]), text)
    return Heard(None if session.answer is None else Identity.decode(session.answer), text)
