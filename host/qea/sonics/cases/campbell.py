"""Campbell Scientific's CSAT3, CSAT3B and EC100."""

import math
import struct
from collections.abc import Callable, Iterator

import numpy as np

from qea.protocol.sonic import FAULT_CHECKSUM, FAULT_FRAMING, FAULT_LAYOUT, FAULT_RANGE, FAULT_STATUS
from qea.sonics.campbell import signature
from qea.sonics.cases.sentence import (
    NO_TS,
    NOISE_BYTES,
    Cases,
    Counter,
    Sentence,
    damaged,
    flagged,
    good,
    passed_over,
    spoiled,
    unheard,
    with_byte,
)

_WIND = 1.25, -2.5, 0.375
_END = b"\x55\xaa"


def _signature(data: bytes) -> int:
    return int(signature(np.frombuffer(data, np.uint8).reshape(1, -1))[0])


class Csat3(Cases):
    """A record has no checksum, so a wrong byte in the 55 AA after it stands for a bad one."""

    def bad_checksum(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield damaged(with_byte(plain.data, -1, 0), FAULT_FRAMING)
        yield passed_over(calm())

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(plain.data[:6])
        yield spoiled(calm())

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES)
        yield spoiled(calm())

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._record(counter, w=round(500 * w), flags=1) + _END, FAULT_STATUS, 1)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        def ts(speed: int) -> float:
            return (340 + speed / 1000) ** 2 / 401.856 - 273.15

        for code in range(4):  # each range code halves a count, and the three winds get different ones
            ranges = code, (code + 1) % 4, (code + 2) % 4
            u, v, w = (counts / (500 << shift) for counts, shift in zip((625, -1250, 187), ranges, strict=True))
            yield good(self._record(counter, ranges=ranges) + _END, u, v, w, ts(3210))
        for speed in (-32767, -32512, 32767):
            yield good(self._record(counter, speed=speed) + _END, 1.25, -2.5, 0.374, ts(speed))
        yield good(self._record(counter, speed=-32768) + _END, 1.25, -2.5, 0.374, NO_TS)
        for w, code in ((16000, 0), (-16000, 0), (-32768, 3)):
            yield flagged(self._record(counter, w=w, ranges=(0, 0, code)) + _END, FAULT_RANGE)
        yield flagged(self._record(counter, flags=8) + _END, FAULT_STATUS, 8)
        yield flagged(struct.pack("<4hH", *[-32768] * 4, 0xF001) + _END, FAULT_STATUS, 15)
        yield damaged(self._record(counter)[1:] + _END, FAULT_FRAMING)
        yield good(self._record(counter) + _END, 1.25, -2.5, 0.374, ts(3210))
        # Without `rs 1` there is no 55 AA, and it takes five records to tell the counter from the other bytes.
        yield unheard(self._record(counter))
        yield damaged(self._record(counter))
        for _ in range(4):
            yield unheard(self._record(counter))
        for _ in range(3):
            yield good(self._record(counter), 1.25, -2.5, 0.374, ts(3210))
        yield damaged(self._record(lambda: counter() + 1) + _END, FAULT_FRAMING)

    @staticmethod
    def _record(
        counter: Counter, w: int = 187, speed: int = 3210, ranges: tuple[int, int, int] = (0, 0, 0), flags: int = 0
    ) -> bytes:
        diagnostic = flags << 12 | ranges[0] << 10 | ranges[1] << 8 | ranges[2] << 6 | counter() % 64
        return struct.pack("<4hH", 625, -1250, w, speed, diagnostic)


class Csat3b(Cases):
    _ANALYZER = ""
    _COUNTS = 256
    _LENIENT = True  # the manual's examples leave the counter out of the signature, and units in the field do not

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(plain.data[: plain.data.index(b",") + 1])
        yield spoiled(calm())

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES)

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._line(f"1.0,1.0,{w:.5f},20.0,4", counter), FAULT_STATUS, 4, tail=2)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        wind = "1.25,-2.5,0.375,"
        yield good(self._line(wind + "-12.25,0", counter), *_WIND, -12.25)
        yield good(self._line(wind + "NAN,0", counter)[:-1], *_WIND, NO_TS)
        yield good(self._line(wind + "~ ,0", counter)[:-2] + b"\n", *_WIND, NO_TS)
        for fields in ("NAN,-2.5,0.375,19.5,0", "1.25,-2.5,32.0,19.5,0"):
            yield flagged(self._line(fields, counter), FAULT_RANGE)
        for diagnostic, status in (("511", 255), ("NAN", 0), ("-0", 0)):
            yield flagged(self._line(f"{wind}19.5,{diagnostic}", counter), FAULT_STATUS, status)
        for index, byte in ((-6, "g"), (-5, "`"), (-4, "/"), (-3, ":"), (-3, "\r")):
            yield damaged(with_byte(self._line(wind + "19.5,0", counter), index, ord(byte)), FAULT_CHECKSUM)
        yield damaged(with_byte(self._line(wind + "19.5,0", counter), 3, ord("6")), FAULT_CHECKSUM)
        for end in (b"\r", b"\n"):  # a line that ends within its signature costs no other
            yield damaged(self._line(wind + "19.5,0", counter)[:-4] + end, FAULT_CHECKSUM)
            yield good(self._line(wind + "19.5,0", counter), *_WIND, 19.5)
        for length in (200, 201):  # up to the signature
            line = self._line(wind + "19.5,0", counter)
            line = self._line(wind + "19.5".zfill(length - (len(line) - 6) + 4) + ",0", counter)
            yield good(line, *_WIND, 19.5) if length == 200 else damaged(line, FAULT_FRAMING)
        for ts in ("\x1f", "\x7f"):
            yield damaged(self._line(f"{wind}{ts},0", counter), FAULT_FRAMING)
        yield damaged(b"1.25,-2.5,0.375,19.5\r\n", FAULT_LAYOUT)
        signed = f"{wind}19.5,0,{self._ANALYZER}"[:-1].encode()
        line = b"%s,%d,%04x\r\n" % (signed, counter() % self._COUNTS, _signature(signed))
        yield good(line, *_WIND, 19.5) if self._LENIENT else damaged(line, FAULT_CHECKSUM)
        for first in ("", "U", "1x"):
            yield unheard(self._line(f"{first},-2.5,0.375,19.5,0", counter))

    def _line(self, fields: str, counter: Counter, more: str = "") -> bytes:
        body = f"{fields},{self._ANALYZER}{more}{counter() % self._COUNTS}".encode()
        return b"%s,%04x\r\n" % (body, _signature(body))


class Ec100(Csat3b):
    _ANALYZER = "700.1,9.5,0,19.0,98.0,0.9,0.9,0,"
    _COUNTS = 2**32
    _LENIENT = False

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        for temperatures in ("13.871,13.402,", "NAN,NAN,"):  # of OS 7.01 and 8.01
            yield good(self._line("1.25,-2.5,0.375,19.5,0", counter, temperatures), *_WIND, 19.5)
        yield from super().variants(counter)


class Ec100Binary(Cases):
    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(plain.data[:30])
        yield spoiled(calm())

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES)
        yield spoiled(calm())

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._record(counter, w=w, flags=4), FAULT_STATUS, 4, tail=2)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        for w in (0.0, 2.0**-13, -(2.0**-13), 3 * 2.0**-14, -3 * 2.0**-14, 2.0**-20, -1.9999):
            yield good(self._record(counter, w=w, ts=-12.25), 1.25, -2.5, float(np.float32(w)), -12.25)
        for ts in (128.0, math.nan):
            yield good(self._record(counter, ts=ts), *_WIND, NO_TS)
        for w in (32.0, -32.0, 1e9, math.inf, math.nan):
            yield flagged(self._record(counter, w=w), FAULT_RANGE)
        for flags, status in ((0x1FF, 0xFF), (0x10000, 0)):
            yield flagged(self._record(counter, flags=flags), FAULT_STATUS, status)
        for index in (-4, 30):
            yield good(self._record(counter), *_WIND, 19.5)
            record = self._record(counter)
            yield damaged(with_byte(record, index, record[index] ^ 1), FAULT_CHECKSUM)
        # After a second failure in a row, a parser doubts its place and lets a record pass.
        record = self._record(counter)
        yield damaged(with_byte(record, 30, record[30] ^ 1), FAULT_CHECKSUM)
        yield unheard(self._record(counter)[:-4] + bytes(2) + _END)

    @staticmethod
    def _record(counter: Counter, w: float = 0.375, ts: float = 19.5, flags: int = 0) -> bytes:
        body = struct.pack("<4fI32xI", 1.25, -2.5, w, ts, flags, counter())
        return body + struct.pack("<H", _signature(body)) + _END
