"""METEK's USA-1 and uSonic-3 MP. Neither has a checksum, so a wrong character stands for a bad one."""

from collections.abc import Callable, Iterator

from qea.protocol.sonic import FAULT_FRAMING, FAULT_LAYOUT, FAULT_RANGE, FAULT_STATUS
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
)

_WIND = 1.25, -2.5, 0.37


class Usa1(Cases):
    def bad_checksum(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield damaged(with_byte(plain.data, -2, 0), FAULT_FRAMING, plain.tail)

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._line("D", z=str(round(100 * w))), FAULT_STATUS, ord("D"), tail=1)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        yield good(self._line("H"), *_WIND, 19.5)
        yield good(self._line(t="-1225"), *_WIND, -12.25)
        yield good(self._line(t=""), *_WIND, NO_TS)
        yield good(self._line(t="~;~~~~"), *_WIND, NO_TS)
        yield good(b"T:14.06.24 12:00:00\r\n" + self._line(z="+37"), *_WIND, 19.5)
        for time in (b"09:30:00 ", b"2024-06-14 09:30:00.05 "):
            yield good(self._line().replace(b":", b":" + time), *_WIND, 19.5)
        for time in (b"09,30 ", b"09;30 "):
            yield unheard(self._line().replace(b":", b":" + time), stray=1)
        yield flagged(b"M:\r\n", FAULT_STATUS, ord("M"))
        for z in ("", "3200", "-30000"):
            yield flagged(self._line(z=z), FAULT_RANGE)
        for z in ("0.37", "3 7", "3x", ":", "\x1f", "\x7f"):
            yield damaged(self._line(z=z), FAULT_FRAMING)
        for index in (3, 4, 11, 12, 22, 32):  # a blank, an equals sign, a separator and the labels
            yield damaged(with_byte(self._line(), index, ord("0")), FAULT_FRAMING)
        yield unheard(b"M:v =   280 d =   153 z =    37 t =  1950\r\n", stray=1)
        yield unheard(b"\x1f\x7f @[~AZ\r\n", stray=6)
        for kind in b"AZ":  # a message, which a byte that is no text ends
            yield unheard(b"%c: ~ok\x7fno\x1f\r\n" % kind, stray=4)
        yield unheard(b"@:a [:b\r\n", stray=7)
        yield unheard(self._line("E"))

    @staticmethod
    def _line(kind: str = "M", z: str = "37", t: str = "1950") -> bytes:
        return f"{kind}:x =   125 y =  -250 z ={z:>6} t ={t:>6}\r\n".encode()


class USonic3(Cases):
    def bad_checksum(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield damaged(with_byte(plain.data, -1 - plain.tail, 0), FAULT_FRAMING, plain.tail)

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(plain.data[:17])
        yield spoiled(calm())

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES + b"\r\n")

    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(f"01000032001011;1.000;1.000;{w:.3f};20.000;\r\n".encode(), FAULT_STATUS, 1, tail=2)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        wind = ";1.250;-2.500;0.370;"
        yield good(f"0100000000{wind}-12.250\n".encode(), *_WIND, -12.25)
        yield good(f"01000032000000{wind};~ \r\n".encode(), *_WIND, NO_TS)
        yield good(f"{'0' * 78}{wind}19.500;\r".encode(), *_WIND, 19.5)
        for status, paths in (("9000", 9), ("0100", 0), ("0001", 0)):
            yield flagged(f"0100003200{status}{wind}19.500;\r\n".encode(), FAULT_STATUS, paths)
        for z in ("", " ", "~"):
            yield flagged(f"01000032000000;1.250;-2.500;{z};19.500;\r\n".encode(), FAULT_RANGE)
        for z in ("37", "0.3x", "0.12345678"):
            yield damaged(f"01000032000000;1.250;-2.500;{z};19.500;\r\n".encode(), FAULT_LAYOUT)
        for rest in ("\r\n", "0.3\x1f;19.500;\r\n", "0.3\x7f;19.500;\r\n"):
            yield damaged(f"01000032000000;1.250;-2.500;{rest}".encode(), FAULT_FRAMING)
        yield damaged(f"{'0' * 79}{wind}19.500;\r\n".encode(), FAULT_FRAMING)
        for status in ("000000000", "-0000000000", "0.000000000", "state-word"):
            yield unheard(f"{status}{wind}19.500;\r\n".encode(), stray=len(wind) + 7)
