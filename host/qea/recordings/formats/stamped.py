"""Lines whose time stamp is not one cell of its own, rewritten so that it is.

A terminal program's stamp and the sonic's letter, as in `2024-06-14 12:00:00.100 Q,+001.96,...`, are column 1 together.
A uSonic-3's `12:00:00;100;UTC+0000` under the one name `time` is one column too.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial

from qea.tables.layout import cell_kind

Rewrite = Callable[[bytes], bytes]

# A terminal program puts its own time before the instrument's line, which may start with a letter for the instrument.
_PREFIX = re.compile(
    rb"(?m)^\[?((?:[\d./-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?)(?:\][ \t]*|:?[ \t]+(?:-> )?)\x02?"
    rb"(?:([A-Za-z$][\w$]*)|([-+]?[\d.]+))(?=([,;]))"
)
# METEK's uSonic-3 writes the milliseconds and the zone as further cells, under the one name `time`.
_IN_THREE = re.compile(rb"(?m)(?<=\d\d:\d\d:\d\d)([;,\t])(\d{3})\1UTC(?:[+-]0000|([+-]\d{4}))")


def find_rewrite(head: bytes) -> Rewrite:
    """What to do to each chunk of a text that starts with `head`.

    A column's position changes only where a header shows that it must, since users give positions with `--columns`.
    """
    lines = head[: 1 << 14].splitlines()
    rows = lines[-6:-1] or lines[-1:]
    if found := _in_most(_IN_THREE, rows):
        if _has_header(lines, found[1], found.string.count(found[1]) - 2):
            return partial(_IN_THREE.sub, rb".\2\3")
    elif found := _in_most(_PREFIX, rows):
        mark, rest = found[4], found.string[found.end() :]
        if rest.count(mark) > 1 and cell_kind(found[0].decode("latin-1")) == "text":
            if found[2]:
                return partial(_PREFIX.sub, rb"\1")
            if not re.search(rb"\d\s+[-+\d]", rest) and _has_header(lines, mark, rest.count(mark) + 1):
                return partial(_PREFIX.sub, rb"\1\4\3")
    return lambda chunk: chunk


def _in_most(pattern: re.Pattern[bytes], rows: Sequence[bytes]) -> re.Match[bytes] | None:
    matches = [match for row in rows if (match := pattern.search(row))]
    return matches[-1] if 2 * len(matches) > len(rows) else None


def _has_header(lines: Sequence[bytes], mark: bytes, count: int) -> bool:
    """Whether a line of names has `mark` so many times."""
    return any(line.count(mark) == count and not re.search(rb"\d:\d|\d\.\d", line) for line in lines[:50])
