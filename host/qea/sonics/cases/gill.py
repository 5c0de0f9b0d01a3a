"""Gill's WindMaster and R3."""

import struct
from collections.abc import Iterator

from qea.protocol.sonic import (
    FAULT_CHECKSUM,
    FAULT_FRAMING,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FAULT_RANGE,
    FAULT_STATUS,
    FAULT_UNITS,
)
from qea.sonics.cases.sentence import NO_TS, Cases, Counter, Sentence, damaged, flagged, good, unheard, with_byte, xor

_WIND = 1.25, -2.5, 0.37


def _line(body: str) -> bytes:
    return b"\x02%s\x03%02X\r\n" % (body.encode(), xor(body.encode()))


def _frame(header: int, body: bytes) -> bytes:
    return bytes([header, header, *body, xor(body)])


def _ts(sound_speed: float) -> float:
    return sound_speed**2 / 403 - 273.15


class WindMaster(Cases):
    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(_line(f"Q,+001.000,+001.000,{w:+08.3f},M,+020.00,01,"), FAULT_STATUS, 1, tail=2)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        wind = "Q,+001.25,-002.50,+000.37,"
        for rest, ts in {
            "M,+343.21,+019.50,00,": 19.5,
            "M,+343.21,00,": _ts(343.21),
            "M,+300.03,00,": _ts(300.03),
            "M,+199.99,00,": NO_TS,
            "M,+999.99,00,": NO_TS,
            "M,+343.2,00,": NO_TS,
            "M,00,": NO_TS,
            "M,-012.25,0A,": -12.25,
            "M,+127.99,0B,": 127.99,
            "M,+128.00,00,": NO_TS,
            "M,-127.999,00,": -127.999,
            "M,,,00,": NO_TS,
            "M,+019.50,00,+1.2345,01,": 19.5,
            "M,+019.50,00," + "0" * 120 + ",": 19.5,
        }.items():
            yield good(_line(wind + rest), *_WIND, ts)
        for text in ("+0.1234567", "-.5", "+1", "0.9", "-0.0001", "+0009.87"):
            yield good(_line(f"Q,+099.99,-127.99,{text},M,00,"), 99.99, -127.99, float(text), NO_TS)
        for text in (
            "",
            "+032.00",
            "+999.99",
            "+0.3x",
            "+0.12345678",
            "1.2.3",
            "+-1",
            "1+2",
            "+",
            "16777217",
            "0/0",
            "0:",
        ):
            yield flagged(_line(f"Q,+001.25,-002.50,{text},M,00,"), FAULT_RANGE)
        for body, fault in {
            "Q,+128.00,-002.50,+000.37,M,00,": FAULT_RANGE,
            "Q,+001.25,,+000.37,M,00,": FAULT_RANGE,
            "Q,123,+002.50,+000.37,M,00,": FAULT_POLAR,
            "Q,+001.25,002.50,+000.37,M,01,": FAULT_POLAR,
            wind + "A,00,": FAULT_UNITS,
            wind + "Z,00,": FAULT_UNITS,
            wind + "+019.50,00,": FAULT_LAYOUT,
            wind + "M,+019.50,": FAULT_LAYOUT,
            wind + "M,0G,000,0:,00,": FAULT_LAYOUT,
        }.items():
            yield flagged(_line(body), fault)
        for status in (0x09, 0x0C, 0xAF, 0x90):
            yield flagged(_line(f"{wind}M,+343.21,+019.50,{status:02X},"), FAULT_STATUS, status)
        plain = _line(wind + "M,00,")
        yield damaged(with_byte(plain, -4, plain[-4] ^ 1), FAULT_CHECKSUM)
        for byte in (0x1F, 0x7F):
            yield damaged(_line(f"{wind}M,00,{byte:c},"), FAULT_FRAMING)
        yield damaged(_line(wind + "M,+019.50,00," + "0" * 121 + ","), FAULT_FRAMING)
        yield unheard(_line("Q"), stray=3)
        yield unheard(b"\x01\x03\x0b\x0c\x0e\r\n", stray=5)
        yield good(_line(wind + "M,00, ~,"), *_WIND, NO_TS)


class WindMasterBinary(Cases):
    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._frame(status=1, w=round(100 * w)), FAULT_STATUS, 1)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        for status in (0x0A, 0x0B):
            yield good(self._frame(status=status), *_WIND, _ts(343.21))
        for speed in (24201, 30003, 40205):
            yield good(self._frame(speed=speed), *_WIND, _ts(speed / 100))
        for speed in (0, 19999, 20000, 45000, 65535):
            yield good(self._frame(speed=speed), *_WIND, NO_TS)
        yield good(self._frame(0xB4, inputs=b"\xb2\xb2\x01\x02\xb4\xb4\x03\x04\x05\x06"), *_WIND, _ts(343.21))
        yield good(self._frame(u=-12799), -127.99, *_WIND[1:], _ts(343.21))
        yield flagged(self._frame(0xB1), FAULT_POLAR)
        yield flagged(self._frame(0xB3, inputs=bytes(10)), FAULT_POLAR)
        yield flagged(self._frame(status=0x100), FAULT_LAYOUT)
        yield flagged(self._frame(status=0x0C), FAULT_STATUS, 0x0C)
        for wind in ({"w": 3200}, {"w": -3200}, {"u": 12800}, {"u": -30000}):
            yield flagged(self._frame(**wind), FAULT_RANGE)  # type: ignore[arg-type]
        for header in (0xB0, 0xB5):
            yield unheard(self._frame(header), stray=13)

    @staticmethod
    def _frame(
        header: int = 0xB2, status: int = 0, u: int = 125, w: int = 37, speed: int = 34321, inputs: bytes = b""
    ) -> bytes:
        return _frame(header, struct.pack("<H3hH", status, u, -250, w, speed) + inputs)


class R3(Cases):
    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(_line(f"00,01,+01.00,+01.00,{w:+06.2f},+20.00,"), FAULT_STATUS, 1, tail=2)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        wind = "+01.25,-02.50,+00.37,"
        for status, rest, ts in [
            ("02,10,", "343.21,", _ts(343.21)),  # address 2 gives the output mode, which then holds
            ("03,00,", "300.03,", _ts(300.03)),
            ("02,20,", "292.65,", 19.5),
            ("04,00,", "401.15,", NO_TS),
            ("02,00,", "+19.50,", NO_TS),
            ("02,30,", "-12.25,+1.2345,", -12.25),
            ("05,00,", "", NO_TS),
            ("06,00,", "+19.5,", NO_TS),
            ("01,00,", "+1x.50,", NO_TS),
            ("01,00,", "-127.99,", -127.99),
            ("01,00,", "+1000.00,", NO_TS),
        ]:
            yield good(_line(status + wind + rest), *_WIND, ts)
        for body, fault in [
            ("02,31," + wind, FAULT_POLAR),
            ("03,00," + wind, FAULT_POLAR),
            ("02,32," + wind, FAULT_POLAR),
            ("02,30,123,02.50,+00.37,", FAULT_POLAR),
            ("01,00,+01.25,-02.50,00.37,", FAULT_POLAR),
            ("Q,00," + wind, FAULT_LAYOUT),
            ("01,0," + wind, FAULT_LAYOUT),
            ("01,00,+01.25,-02.50,", FAULT_LAYOUT),
            ("01,00,+01.25,-02.50,,", FAULT_RANGE),
        ]:
            yield flagged(_line(body), fault)
        yield flagged(_line("00,A4," + wind), FAULT_STATUS, 0xA4)


class R3Binary(Cases):
    def flagged(self, w: float, counter: Counter) -> Sentence:
        return flagged(self._frame(0, 1, 2000, w=round(100 * w)), FAULT_STATUS, 1)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        # Addresses 2 and 3 say which words follow the wind, in the same frame and from then on.
        for frame, ts in [
            ((2, 0x10, 34321), _ts(343.21)),
            ((4, 0, 30003), _ts(300.03)),
            ((2, 0x20, 29265), 19.5),
            ((2, 0x00), NO_TS),
            ((3, 2, 1950, 7), NO_TS),
            ((2, 0x70, 0x10000 - 1225, 5, 6, 7), -12.25),
            ((3, 6, 1950, *range(7)), 19.5),
            ((5, 0, 1950, *range(7)), 19.5),
            ((3, 0, 1950, 5), 19.5),
            ((2, 0xB0, 12799, 5), 127.99),
            ((2, 0x30, 12800), NO_TS),
        ]:
            yield good(self._frame(*frame), *_WIND, ts)
        yield flagged(self._frame(2, 0x31, 1950), FAULT_POLAR)
        yield flagged(self._frame(2, 0x30, 1950, w=-3200), FAULT_RANGE)
        # One damaged frame must not change the length that is expected.
        longer = self._frame(3, 1, 1950, 7)
        yield damaged(with_byte(longer, -1, longer[-1] ^ 1), FAULT_CHECKSUM)
        yield good(self._frame(4, 0, 1950), *_WIND, 19.5)
        # Two in a row do, since at a wrong length every checksum fails.
        for _ in range(2):
            yield damaged(with_byte(longer, -1, longer[-1] ^ 1), FAULT_CHECKSUM)
        yield good(self._frame(4, 0, 1950, 7), *_WIND, 19.5)
        yield good(self._frame(3, 0, 1950), *_WIND, 19.5)

    @staticmethod
    def _frame(address: int, data: int, *words: int, w: int = 37) -> bytes:
        return _frame(0xBA, struct.pack(f">2B3h{len(words)}H", address, data, 125, -250, w, *words))
