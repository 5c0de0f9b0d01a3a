"""Lines of numbers, in the station's own fields and units."""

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
)
from qea.sonics.delimited import OTHER_FIELD
from qea.station.sonic import Sonic

_USUAL = {"u": 1.25, "v": -2.5, "w": 0.37, "ts": 19.5}
_LONGEST = 250  # characters in a line that a board takes


class Delimited(Cases):
    """The line has no checksum, so a field too many stands for a bad one."""

    def __init__(self, sonic: Sonic) -> None:
        self._fields = sonic.line_fields
        self._scales = {"u": sonic.scale, "v": sonic.scale, "w": sonic.scale, "ts": sonic.ts_scale}
        self._one_number = len(self._fields) - self._fields.count("-") == 1

    def bad_checksum(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield damaged(plain.data.rstrip() + b",9\r\n", FAULT_LAYOUT, tail=2)

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(b"1,")
        yield spoiled(calm())

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES + b"\r\n")
        if self._one_number:
            yield spoiled(calm())

    def flagged(self, w: float, counter: Counter) -> Sentence | None:
        if "status" not in self._fields:
            return None
        return flagged(self._line(w=f"{w / self._scales['w']:.3f}", status="4"), FAULT_STATUS, 4, tail=1)

    def variants(self, counter: Counter) -> Iterator[Sentence]:
        for separator, end in ((";", "\n"), ("\t", "\n"), ("  ", " \r"), (" , ", ",\r\n")):
            yield self._good(separator, end)
        for style in ("{:.0f}", "{:+.4E}", "{:.3e}", "{:.15f}", '"{:.2f}"'):
            yield self._good(**{name: style.format(_USUAL[name] / scale) for name, scale in self._scales.items()})
        yield self._good(w="-1.5E-30", ts="NAN", status="00")
        yield self._good(w="0e9", ts="1e9", status="-0.0")
        too_large = ["1e8", "1e30", *(f"10000000e{power}" for power in range(1, 22, 4))]  # their low digits are zero
        for w in ("NAN", "-inf", *too_large, f"{-32.001 / self._scales['w']:f}"):
            yield flagged(self._line(w=w), FAULT_RANGE)
        if "status" in self._fields:
            for text, status in (("511", 255), ("NAN", 0), ("0A", 0)):
                yield flagged(self._line(status=text), FAULT_STATUS, status)
        for w in ("0.3x", "0.3.7", "3-7", "1e", "1e+-1", "1e1.0", "1NAN", "0/3", "0:3", "9" * 30):
            yield damaged(self._line(w=w), FAULT_LAYOUT)
        if self._fields[-1] in self._scales:  # up to its last field, this line would open a valve
            yield damaged(self._line(**{"w": f"{9 / self._scales['w']:f}", self._fields[-1]: "9x"}), FAULT_LAYOUT)
        if len(self._fields) > 1 and self._fields[-1] != "-":
            short = self._line(w=f"{9 / self._scales['w']:f}").rpartition(b",")[0]
            for last in (b"\r\n", b",\r\n", b",\r", b",\n"):  # whatever ends a short line, the next one counts
                yield damaged(short + last, FAULT_LAYOUT)
                yield self._good()
        longest = self._good(end="")
        yield good(longest.data.ljust(_LONGEST) + b"\r\n", longest.u, longest.v, longest.w, longest.ts)
        yield damaged(longest.data.ljust(_LONGEST + 1) + b"\r\n", FAULT_FRAMING)
        for byte in "\x1f\x7f":
            yield damaged(self._line(w=f"0.3{byte}"), FAULT_FRAMING)
        yield damaged(self._line(), FAULT_FRAMING) if self._one_number else self._good()

    def _texts(self, given: dict[str, str]) -> dict[str, str]:
        usual = {name: f"{_USUAL[name] / scale:.4g}" for name, scale in self._scales.items()}
        return usual | {"status": "0", "-": OTHER_FIELD} | given

    def _line(self, separator: str = ",", end: str = "\r\n", **given: str) -> bytes:
        texts = self._texts(given)
        line = separator.join(texts[name] for name in self._fields) + end
        if len(line) > _LONGEST:  # with many fields, those that are passed over make room
            line = separator.join("1" if name == "-" else texts[name] for name in self._fields) + end
        return line.encode()

    def _good(self, separator: str = ",", end: str = "\r\n", **given: str) -> Sentence:
        texts = self._texts(given)
        values = {name: float(texts[name].strip('"')) * scale for name, scale in self._scales.items()}
        u, v, w = (values[name] if name in self._fields else 0.0 for name in "uvw")
        ts = values["ts"] if "ts" in self._fields and abs(values["ts"]) < 128 else NO_TS
        return good(self._line(separator, end, **given), u, v, w, ts)
