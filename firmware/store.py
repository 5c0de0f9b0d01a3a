"""The ring of records on the flash. Everything here allocates.

littlefs copies a file from the first block that changes to its end, so records are only ever appended, to small files,
and the oldest file is dropped whole. A file's new state replaces its old one in one step when it is closed.
"""

import os
import struct
from binascii import crc32
from errno import ENOENT

from micropython import const

from field_config import RECORDS_KEPT
from qea.protocol.record import FOLDER, RECORD_SIZE, SEGMENT_RECORDS, SIZES, SUFFIX

_NO_SPACE = const(28)  # MicroPython's errno has no name for it
_BOOTS = FOLDER + "/boots"
_CHUNK = const(16)  # records that one read fetches; opening a file takes far longer than reading it

next_id = 1
failures = 0  # records that could not be stored since the start
_firsts: list[int] = []  # each file's first id, rising
_appendable = False
_chunk = b""
_chunk_first = 0


def scan() -> list[int] | None:
    """Find the records, and return the fields of the newest one if it is whole."""
    global next_id, _firsts, _appendable
    _firsts = sorted(first for first in map(_first_id, _listing()) if first)
    _appendable = False
    for first in reversed(_firsts):
        count, spare = divmod(_size(first), RECORD_SIZE)
        next_id = max(next_id, first + count)
        if count:
            _appendable = not spare and first == _firsts[-1]
            return _unpack(_read(first, count - 1, 1))
    return None


def count_boot(at_least: int) -> int:
    """Add one to the stored count of starts, and return it."""
    count = at_least
    try:
        with open(_BOOTS) as file:
            count = max(count, int(file.read(8)))
    except (OSError, ValueError):
        pass
    try:
        with open(_BOOTS, "w") as file:
            file.write(str(count + 1))
    except OSError:
        pass
    return count + 1


def append(fields: list[int]) -> None:
    """Store the record whose id is `next_id`. If the flash refuses it, it is counted, and its id is passed over."""
    global next_id, failures, _appendable
    body = b"".join([min(value, (1 << 8 * size) - 1).to_bytes(size, "little") for value, size in zip(fields, SIZES)])
    record = body + struct.pack("<I", crc32(body))
    for attempt in range(3):
        try:
            if len(_firsts) > 1 and (attempt or next_id - _firsts[1] >= RECORDS_KEPT):
                _drop_oldest()
            _write(record)
            break
        except OSError as error:
            # A write that failed may have left a part of the record, and nothing can follow that.
            _appendable = _appendable and _size(_firsts[-1]) == (next_id - _firsts[-1]) * RECORD_SIZE
            if error.errno != _NO_SPACE or attempt == 2:
                failures += 1
                _appendable = False
                break
    next_id += 1


def oldest_id() -> int:
    return _firsts[0] if _firsts else next_id


def fetch(wanted: int) -> bytes:
    """The id and the bytes of the oldest record from `wanted` on, or an id of 0."""
    global _chunk, _chunk_first
    if not 0 <= wanted - _chunk_first < len(_chunk) // RECORD_SIZE:
        _chunk = b""
        for first in [first for first in _firsts if first <= wanted][-1:] + [f for f in _firsts if f > wanted]:
            _chunk_first = wanted = max(wanted, first)
            _chunk = _read(first, wanted - first, _CHUNK) if wanted - first < SEGMENT_RECORDS else b""
            if len(_chunk) >= RECORD_SIZE:
                break
        else:
            return bytes(4)
    at = (wanted - _chunk_first) * RECORD_SIZE
    return struct.pack("<I", wanted) + _chunk[at : at + RECORD_SIZE]


def _write(record: bytes) -> None:
    global _appendable
    fresh = not _appendable or next_id - _firsts[-1] >= SEGMENT_RECORDS
    with open(_path(next_id if fresh else _firsts[-1]), "wb" if fresh else "ab") as file:
        if fresh and next_id not in _firsts:
            _firsts.append(next_id)
        file.write(record)
    _appendable = True


def _drop_oldest() -> None:
    try:
        os.remove(_path(_firsts[0]))
    except OSError as error:
        if error.errno != ENOENT:
            raise
    _firsts.pop(0)


def _read(first: int, skip: int, count: int) -> bytes:
    try:
        with open(_path(first), "rb") as file:
            file.seek(skip * RECORD_SIZE)
            return file.read(count * RECORD_SIZE)  # type: ignore[no-any-return]
    except OSError:
        return b""


def _unpack(record: bytes) -> list[int] | None:
    if len(record) != RECORD_SIZE or struct.pack("<I", crc32(record[:-4])) != record[-4:]:
        return None
    fields, at = [], 0
    for size in SIZES:
        fields.append(int.from_bytes(record[at : at + size], "little"))
        at += size
    return fields


def _listing() -> list[str]:
    try:
        return os.listdir(FOLDER)
    except OSError:
        pass
    try:
        os.mkdir(FOLDER)
    except OSError:  # sampling matters more than its records
        pass
    return []


def _first_id(name: str) -> int:
    try:
        first = int(name[:8], 16)
    except ValueError:
        return 0
    return first if FOLDER + "/" + name == _path(first) else 0


def _size(first: int) -> int:
    try:
        return os.stat(_path(first))[6]
    except OSError:
        return 0


def _path(first: int) -> str:
    return "%s/%08x%s" % (FOLDER, first, SUFFIX)
