"""Text sentences, written a column at a time for all samples at once. NUL fills the places that a row does not use."""

import numpy as np

from qea.sonics.playback import ByteRows, Flags, Integers, join, split


def decimal(counts: Integers, digits: int, places: int = 0, fill: bytes = b"\0") -> ByteRows:
    """`counts` / 10^`places`, with room for a sign and `digits` before the point.

    A `fill` of "0" gives Gill's +001.50. Any other goes in front of the number, which has no plus.
    """
    width = 1 + digits + places
    rows = np.empty((len(counts), width), np.uint8)
    rest = np.abs(counts)
    sign_due = counts < 0
    for column in reversed(range(width)):
        blank = (rest == 0) & (column < digits) & (fill != b"0")
        rest, digit = np.divmod(rest, 10)
        rows[:, column] = np.where(blank, np.where(sign_due, ord("-"), ord(fill)), digit + ord("0"))
        sign_due &= ~blank
    if fill == b"0":
        rows[:, 0] = np.where(counts < 0, ord("-"), ord("+"))
    return join(rows[:, :-places], b".", rows[:, -places:]) if places else rows


def hexadecimal(values: Integers, digits: int, alphabet: bytes = b"0123456789ABCDEF") -> ByteRows:
    shifts = 4 * np.arange(digits)[::-1]
    return np.frombuffer(alphabet, np.uint8).take(values.reshape(-1, 1) >> shifts & 15)


def unless(rows: ByteRows, absent: Flags, text: bytes = b"") -> ByteRows:
    """`rows`, with `text` in place of those that are `absent`."""
    return np.where(absent[:, None], np.frombuffer(text.ljust(rows.shape[1], b"\0"), np.uint8), rows)


def lengths(rows: ByteRows) -> Integers:
    result: Integers = np.count_nonzero(rows, axis=1).astype(np.int64)
    return result


def lines(rows: ByteRows) -> list[bytes]:
    return split(rows.tobytes().replace(b"\0", b""), lengths(rows))
