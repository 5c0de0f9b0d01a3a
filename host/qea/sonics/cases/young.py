"""R.M. Young's 81000."""

import struct
from collections.abc import Callable, Iterator

from qea.protocol.sonic import (
    FAULT_CHECKSUM,
    FAULT_FRAMING,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FAULT_RANGE,
    FAULT_STATUS,
    FAULT_UNITS,
)
from qea.sonics.cases.sentence import (
    NO_TS,
    NOISE_BYTES,
    Cases,
    Counter,
    Sentence,
    damaged,
    flagged,
    good,
    spoiled,
    unheard,
    with_byte,
    xor,
)

_WIND = 1.25, -2.5, 0.37


class Custom(Cases):
    """The plain line has no checksum, so a wrong character stands for a bad one."""

    def bad_checksum(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield damaged(with_byte(plain.data, -2, ord("x")), FAULT_FRAMING, tail=1)

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(plain.data[:14])
        yield spoiled(calm())

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES + b"\r")

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(f"1.00 1.00 {w:.2f} 20.00 3\r".encode(), FAULT_STATUS, 3)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        yield good(b"1.25 -2.50 0.37 -12.25\r\n", *_WIND, -12.25)
        yield good(b" 1.25  -2.50  +.37  19.5 \n", *_WIND, 19.5)
        yield good(b"1.25 -2.50 0.37 292.65\r", *_WIND, NO_TS)
        usual = b"1.25 -2.50 0.37 19.50"
        yield good(usual + b" 0\r", *_WIND, 19.5)
        yield flagged(usual + b" %02X\r" % xor(usual), FAULT_STATUS, int(f"{xor(usual):X}"))  # a code, though it fits
        yield good(self._summed(usual + b" 0"), *_WIND, 19.5)
        yield flagged(self._summed(usual + b" 2"), FAULT_STATUS, 2)
        yield good(self._summed(b" 1.25 -2.50 0.37 19.59"), *_WIND, 19.59)  # a letter in it shows that it is no code
        yield good(self._summed(usual), *_WIND, 19.5)
        yield damaged(usual + b" 00\r", FAULT_CHECKSUM)  # these lines have no code, so it cannot be one
        yield damaged(self._summed(usual).replace(b"37", b"36"), FAULT_CHECKSUM)
        yield damaged(self._summed(self._summed(usual)[:-1]), FAULT_LAYOUT)
        for line, fault in {
            b"125 -2.50 0.37 19.50": FAULT_UNITS,
            b"1.25 -2.50 3 19.50": FAULT_UNITS,
            b"2.8 -5.6 0.8 67.10": FAULT_UNITS,
            b"2.80 53.4 7.5 19.50": FAULT_POLAR,
            b"2.80 53.4 7.5 200.00 19.50": FAULT_POLAR,
            b"1.25 -2.50 32.00 19.50": FAULT_RANGE,
        }.items():
            yield flagged(line + b"\r", fault)
        for line, fault in {
            b"1.25 -2.50 0.37": FAULT_LAYOUT,
            b"-2.50 0.37 9.50 0": FAULT_LAYOUT,
            b"2.80 53.4 7.5 199.99 19.50": FAULT_LAYOUT,
            b"1.25 -2.50 0.37 343.21 19.50 1": FAULT_LAYOUT,
            b"1.25 -2.50 - 19.50": FAULT_FRAMING,
            b"1.25 -2.50 0.12345678 19.50": FAULT_FRAMING,
            b"1.25 -2.50\t0.37 19.50": FAULT_FRAMING,
            b"1.0 " * 21: FAULT_FRAMING,
        }.items():
            yield damaged(line + b"\r", fault)
        yield unheard(b"U 1.25 -2.50 0.37 19.50\r", stray=23)
        yield unheard(b"1.25\r", stray=1)

    @staticmethod
    def _summed(line: bytes) -> bytes:
        return b"%s %02X\r" % (line, xor(line))


class Binary(Cases):
    """Nothing marks a frame's start, so the frames after a slip are fixed ones, of which it is known how they fare."""

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield from self._slip(self._frame(w=81)[:9])

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield from self._slip(NOISE_BYTES)

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._frame(round(100 * w), status=1), FAULT_STATUS, 1)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        for kelvin in (17000, 37500):
            yield good(self._frame(kelvin=kelvin, inputs=(0xFFF,) * 4), *_WIND, kelvin / 100 - 273.15)
        yield good(b"\xab\xcd" + self._frame(), *_WIND, 19.5)
        yield flagged(self._frame(status=0xC4), FAULT_STATUS, 0xC4)
        yield flagged(self._frame(3200), FAULT_RANGE)
        impossible = [self._frame(kelvin=16999), self._frame(kelvin=37501)]
        for place in range(4):
            inputs = [0, 0, 0, 0]
            inputs[place] = 0x1000
            impossible.append(self._frame(inputs=tuple(inputs)))
        for frame in impossible:
            yield good(self._frame(), *_WIND, 19.5)
            yield damaged(frame, FAULT_LAYOUT)

    def _slip(self, stray: bytes) -> Iterator[Sentence]:
        yield damaged(stray)
        yield damaged(self._frame())

    @staticmethod
    def _frame(w: int = 37, kelvin: int = 29265, inputs: tuple[int, ...] = (0,) * 4, status: int = 0) -> bytes:
        body = struct.pack(">3h5HB", 125, -250, w, kelvin, *inputs, status)
        return body + bytes([xor(body)])
