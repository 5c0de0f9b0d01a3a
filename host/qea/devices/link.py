"""A session with the firmware on a device. Every wait has a deadline on the device's clock."""

import contextlib
import math
import secrets
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from qea.devices.base import Device
from qea.devices.endpoint import LAGGING_TIMEOUT_S, TIMEOUT_S
from qea.errors import FirmwareError, QeaError, RigError
from qea.generator.constants import counts
from qea.method import Floats, Parameters
from qea.progress import Progress, silent
from qea.protocol import frames, wire
from qea.protocol.frames import Replies
from qea.protocol.messages import Identity, Status, Summary, unpack
from qea.protocol.session import Session

RETRY_S = 0.25
HOLD_PERIODS = 1.5  # the board shuts its valves after so long without a sample

_TRACEBACK = b"Traceback (most recent call last)"
_LONGEST_HOLD_MS = 0xFFFF  # the field of the BEGIN request has 16 bits


class UnknownRequestError(RigError):
    """The firmware is from a release that did not have this request."""


@dataclass(frozen=True)
class Streamed:
    """A batch's replies, with the host's view of each sample that was sent alone; NaN for the others."""

    replies: Replies
    sent_s: Floats
    """When it was first sent, on the device's clock."""
    round_trip_us: Floats


class Link:
    """The constructor does the handshake. As a context manager, a link shuts the valves however the block ends."""

    def __init__(
        self, device: Device, *, timeout_s: float = TIMEOUT_S, retry_s: float = RETRY_S, fresh: bool = False
    ) -> None:
        """With `fresh` the board has just started, so any traceback that it prints counts."""
        self.device = device
        self.recoveries = 0
        """How often samples or replies had to be asked for again."""
        self._timeout_s, self._least_retry_s, self._retry_s = timeout_s, retry_s, retry_s
        self._session = Session(secrets.randbits(30), device.console.listener())
        self._greeted, self._streaming = fresh, False
        self._period_s = 0.0
        self._due_s: float | None = None
        self._earlier_log = ""
        self.identity = Identity.decode(self.request(wire.HELLO, struct.pack(wire.HELLO_FORMAT, wire.VERSION)))
        self._earlier_log = self.log  # a traceback from before the handshake is not this session's
        self._session.log.clear()
        self._greeted = True
        if device.may_lag and timeout_s == TIMEOUT_S:
            self._timeout_s = LAGGING_TIMEOUT_S

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if error is None:
            self.end()
        else:
            self.abandon()

    def abandon(self) -> None:
        """End the session with a board that may not answer."""
        self._timeout_s = min(self._timeout_s, 1.0)
        with contextlib.suppress(QeaError):  # a board that does not hear this shuts its valves when samples stop
            self.end()

    @property
    def log(self) -> str:
        """The text that the board has printed."""
        return self._earlier_log + self.device.located(self._session.log.decode(errors="replace").replace("\r", ""))

    @property
    def stray_replies(self) -> int:
        return self._session.stray_replies

    def require_build(self) -> None:
        """Refuse a board whose firmware was not generated from the station that the device was opened for."""
        if self.identity.build_id != self.device.build_id:
            raise RigError(
                f"{self.device.name}: the board runs build {self.identity.build_id}, but the station file gives "
                f"{self.device.build_id}; pass the board's own file with --station (`qea log --save-station FILE` "
                "fetches it) and any changed firmware with --firmware, or run `qea flash`"
            )

    def request(self, kind: int, payload: bytes = b"") -> bytes:
        """Send a request until it is answered, and return the answer.

        A slow board answers every repeat too, and would fall ever further behind. So each repeat waits longer than the
        one before, and the first waits for twice as long as the latest request took.
        """
        return self._exchange(kind, self._session.request(kind, payload))

    def request_twice(self, kind: int, pause_s: float) -> tuple[bytes, bytes]:
        """Send a request, and after a pause the very same frame, as if its answer had been lost."""
        frame = self._session.request(kind)
        first = self._exchange(kind, frame)
        self.device.sleep_until(self.device.now() + pause_s)
        self._session.answer = None
        return first, self._exchange(kind, frame)

    def _exchange(self, kind: int, frame: bytes) -> bytes:
        session, now = self._session, self.device.now
        started, resend, sent = now(), -math.inf, 0
        deadline = started + self._timeout_s
        while session.answer is None:
            if session.refusal == wire.NO_SESSION:
                self._fail("the board has restarted, or another program is using it")
            if session.refusal is not None:
                reason = f"the firmware does not know request {kind}; flash the board again"
                raise UnknownRequestError(f"{self.device.name}: {reason}")
            if now() > deadline:
                self._fail(f"no answer within {self._timeout_s:g} s{self._hint()}")
            if now() >= resend:
                self._write(frame)
                resend = now() + self._retry_s + sent * self._least_retry_s
                sent += 1
            self._read(1)
        self._retry_s = max(self._least_retry_s, min(2 * (now() - started), self._timeout_s / 4))
        return session.answer

    def send_damaged(self, kind: int, payload: bytes) -> None:
        """Send a request once, with one bit of its checksum wrong."""
        frame = self._session.request(kind, payload)
        self._write(frame[:-1] + bytes([frame[-1] ^ 1]))

    def send_damaged_sample(self, w: float) -> None:
        """Send the sample that is due, with one bit of its checksum wrong. It is still due afterwards."""
        calm = np.zeros(1)
        horizontal = (calm, calm) if self.identity.sample_size == wire.TILT_SAMPLE_SIZE else None
        frame = frames.encode_samples(self._session.sequence, np.array([w]), horizontal).tobytes()
        self._write(frame[:-1] + bytes([frame[-1] ^ 1]))

    def send_in_pieces(self, kind: int, payload: bytes, pause_s: float) -> None:
        """Send a request once, with pauses within it, as a serial server on a network may."""
        frame = self._session.request(kind, payload)
        for piece in (frame[:3], frame[3:-2], frame[-2:]):
            self.device.sleep_until(self.device.now() + pause_s)
            self._write(piece)

    def send_overtaken(self, kind: int, payload: bytes) -> None:
        """Send a request once, after a later one has been answered."""
        frame = self._session.request(kind, payload)
        self.status()
        self._write(frame)

    def send_as_stranger(self, kind: int, payload: bytes) -> None:
        """Send a request once, as another program would that has not greeted the board."""
        self._write(Session(secrets.randbits(30)).request(kind, payload))

    def begin(
        self, seed: Parameters, min_samples: int, rate_hz: float, *, hold_shut: bool = False, hold_s: float = 0
    ) -> None:
        """Start a run of intervals on the offset and sigma of `seed`. With `hold_shut` no valve moves.

        Without a further sample, a decision stands for `HOLD_PERIODS` or for `hold_s`, whichever is longer.
        """
        self._period_s, self._due_s, self._streaming = 1 / rate_hz, None, True
        hold_ms = min(math.ceil(max(1000 * HOLD_PERIODS / rate_hz, 1000 * hold_s)), _LONGEST_HOLD_MS)
        flags = wire.HOLD_SHUT if hold_shut else 0
        fields = counts(seed.offset), counts(seed.sigma_w), min_samples, hold_ms, flags
        self.request(wire.BEGIN, struct.pack(wire.BEGIN_FORMAT, self._session.sequence, *fields))

    def stream(
        self,
        w: Floats,
        u: Floats | None = None,
        v: Floats | None = None,
        *,
        paced: bool = False,
        alone: int = 0,
        progress: Progress = silent,
    ) -> Streamed:
        """Send samples, and collect a reply to each.

        The first `alone` samples are sent one at a time, each after the previous reply, and the rest in a window.
        With `paced`, all are sent one at a time, at the rate that was given to `begin`.
        """
        session, now = self._session, self.device.now
        absent = np.full(len(w), np.nan)
        tilted = self.identity.sample_size == wire.TILT_SAMPLE_SIZE
        horizontal = (absent if u is None else u, absent if v is None else v)
        session.submit(w, horizontal if tilted else None)
        if paced or self.device.lockstep:
            alone = len(w)
        sent_s, round_trip_us = absent.copy(), absent.copy()
        while (index := session.answered) < len(w):
            if index < alone:
                if paced:
                    self._wait_for_turn()
                sent_s[index] = now()
                self._advance(1)
                round_trip_us[index] = (now() - sent_s[index]) * 1e6
            else:
                self._advance(self.identity.window)
            progress(session.answered, len(w))
        return Streamed(session.replies(), sent_s, round_trip_us)

    def take_valves(self) -> None:
        """Note that the board is about to stop its normal sampling, so that `end` tells it to resume."""
        self._streaming = True

    def successor(self) -> "Link":
        """A session with the board after it has been restarted, which ends this one."""
        self._streaming = False
        return Link(self.device, timeout_s=self._timeout_s, retry_s=self._least_retry_s, fresh=True)

    def interrupt(self, last_words: bytes) -> bytes:
        """Stop the firmware with Ctrl-C, and return what it prints up to `last_words`. It must not crash on the way."""
        log, deadline = self._session.log, self.device.now() + self._timeout_s
        self._streaming = False

        def has_stopped() -> bool:
            """A changed firmware may have printed the last words itself, before it was stopped."""
            return last_words in log.partition(b"KeyboardInterrupt")[2]

        self._write(b"\x03")
        with contextlib.suppress(OSError):
            while not has_stopped() and self.device.now() < deadline:
                self._session.receive(self.device.port.read(max(1, getattr(self.device.port, "in_waiting", 0))))
        if not has_stopped():
            self._fail("Ctrl-C does not stop the firmware")
        return bytes(log)

    def replay(self) -> int:
        """Ask for the replies that have not come. Returns how many more samples the board has taken than answered."""
        sequence = self._session.sequence
        (due,) = unpack(wire.SEQUENCE_FORMAT, self.request(wire.REPLAY, struct.pack(wire.SEQUENCE_FORMAT, sequence)))
        return int(due - sequence) & wire.SEQUENCE_MASK

    def poll(self) -> None:
        """Take what has arrived, without waiting. It raises if the board has printed a traceback."""
        try:
            waiting = getattr(self.device.port, "in_waiting", 0)
        except OSError:
            waiting = 1  # so that the read below runs, and reports the lost link
        if waiting:
            self._read(1)

    def signs(self, last: int, patience_s: float) -> Iterator[int]:
        """The data bytes that the board sends outside any frame, up to `last`. Each must come within `patience_s`."""
        signs, deadline = self._session.signs, self.device.now() + patience_s
        while True:
            while not signs:
                if self.device.now() > deadline:
                    self._fail(f"no sign of life in {patience_s:g} s; the link is lost or the board hangs")
                self._read(1)
            sign, deadline = signs.popleft(), self.device.now() + patience_s
            yield sign
            if sign == last:
                return

    def close_interval(self) -> Summary:
        """End the interval. The board takes the next one's parameters from it."""
        return Summary.decode(self.request(wire.CLOSE))

    def status(self) -> Status:
        return Status.decode(self.request(wire.STATUS))

    def end(self) -> None:
        """Stop streaming, with the valves shut."""
        if self._streaming:
            self._streaming = False
            self.request(wire.END)

    def _wait_for_turn(self) -> None:
        now = self.device.now()
        if self._due_s is None or now > self._due_s + self._period_s:  # after a hold-up, do not rush to catch up
            self._due_s = now
        self.device.sleep_until(self._due_s)
        self._due_s += self._period_s

    def _advance(self, window: int) -> None:
        """Fill the window, and wait for at least one more reply."""
        session, now = self._session, self.device.now
        before, started = session.answered, now()
        deadline, retry = started + self._timeout_s, started + self._retry_s
        while session.answered == before:
            if now() > deadline:
                self._fail(f"no sample got through in {self._timeout_s:g} s; check the cable")
            if now() > retry:
                self.recoveries += 1
                self.replay()
                session.rewind()
                retry = now() + self._retry_s
                continue
            self._write(session.sendable(window))
            # Refilling at half a window keeps both ends busy.
            self._read(session.bytes_due(min(session.sent - session.answered, (window + 1) // 2)))

    def _write(self, data: bytes) -> None:
        try:
            if data:
                self.device.port.write(data)
        except OSError as error:
            self._fail(f"the link was lost while writing: {error}")

    def _read(self, size: int) -> None:
        try:
            port = self.device.port
            data = port.read(max(size, getattr(port, "in_waiting", 0)))
        except OSError as error:
            self._fail(f"the link was lost: {error}")
        self._session.receive(data)
        if not data and (reason := self.device.gone()):
            self._fail(reason)
        if self._greeted and _TRACEBACK in self._session.log:
            self._fail("the firmware stopped")

    def _hint(self) -> str:
        if self._greeted:
            return "; the link is lost or the board hangs"
        latest = self.log.strip()[-60:]
        heard = f"it printed {latest!r}" if latest else "it printed nothing"
        return f" ({heard}); is the firmware installed and running? See `qea flash`"

    def _fail(self, reason: str) -> NoReturn:
        """Raise the board's own traceback if it has printed one, and otherwise `reason` as the rig's fault."""
        self._read_remaining_output()
        if (start := self._session.log.rfind(_TRACEBACK)) >= 0:
            lines = self.device.located(self._session.log[start:].decode(errors="replace")).splitlines()
            last = next((i for i, line in enumerate(lines) if i and not line.startswith(" ")), len(lines) - 1)
            if not lines[last].startswith("KeyboardInterrupt"):
                message = f"{self.device.name}: the firmware crashed: {lines[last].strip()}"
                if "heap is locked" in message:
                    message += "; code that runs between samples may make no float, string or list"
                raise FirmwareError(message, "\n".join(lines[: last + 1]))
            if self._greeted:
                reason = "the firmware was stopped by Ctrl-C"
        raise RigError(f"{self.device.name}: {reason}")

    def _read_remaining_output(self) -> None:
        """Read on for up to a second, in case the board is still printing a traceback."""
        deadline = self.device.now() + 1.0
        with contextlib.suppress(OSError):
            while self.device.now() < deadline and (data := self.device.port.read(4096)):
                self._session.receive(data)
