"""The ring of records on the flash. Everything here allocates.

littlefs copies a file from the first block that changes to its end, so records are only ever appended, to small files,
and the oldest file is dropped whole. A file's new state replaces its old one in one step when it is closed.
"""

import os
import struct
from binascii import crc32
from errno import ENOENT
from typing import Any

from micropython import const

import heap
from config import HAS_REPORT, NEEDS_CARD, RECORDS_KEPT
from qea.protocol.record import BITS, FOLDER, NAMES, RECORD_SIZE, SEGMENT_RECORDS, SUFFIX

if HAS_REPORT:
    from station import report

_LAYOUT = tuple(zip(NAMES.split(), BITS))
_SHARED_FIELDS = const(7)  # the first ones, which lie in the same bytes in every version
_NO_SPACE = const(28)  # MicroPython's errno has no name for it


class Store:
    def __init__(self, folder: str = FOLDER) -> None:
        self.records_kept, self.segment_records = RECORDS_KEPT, SEGMENT_RECORDS
        self.next_id = 1
        self.failures = 0  # records that could not be stored since the start
        self._folder = folder
        # Without its SD card, such a board is for the bench, and writes no more than a test's few records.
        self._writable = not NEEDS_CARD or folder != FOLDER or os.getcwd().startswith("/sd")
        self._firsts: list[int] = []  # each file's first id, rising
        self._appendable = False
        self._fetched: Any = None  # the file that was last fetched from stays open, since opening one leaves garbage
        self._fetched_first = 0

    def scan(self) -> dict[str, int] | None:
        """Find the records, and return the first fields of the newest one if it is whole."""
        self.close()
        self._firsts = sorted(first for first in map(self._first_id, self._listing()) if first)
        self._appendable = False
        for first in reversed(self._firsts):
            count, spare = divmod(self._size(first), RECORD_SIZE)
            self.next_id = max(self.next_id, first + count)
            if count:
                self._appendable = not spare and first == self._firsts[-1]
                newest = bytearray(RECORD_SIZE)
                if self._read(first, first + count - 1, newest):
                    self._report(bytes(newest))  # a restart may have cut its line short
                return _unpack(bytes(newest))
        return None

    def count_boot(self, at_least: int) -> int:
        """Add one to the stored count of starts, and return it."""
        count, path = at_least, self._folder + "/boots"
        try:
            with open(path) as file:
                count = max(count, int(file.read(8)))
        except (OSError, ValueError):
            pass
        try:
            if self._writable:
                with open(path, "w") as file:
                    file.write(str(count + 1))
        except OSError:
            pass
        return count + 1

    def append(self, fields: dict[str, int]) -> None:
        """Store the record whose id is `next_id`. If the flash refuses it, it is counted, and its id is passed over."""
        record, firsts = _pack(fields), self._firsts
        self._report(record)
        if not self._writable:
            self.failures += 1
            self.next_id += 1
            return
        self.close()
        for attempt in range(3):
            try:
                if len(firsts) > 1 and (attempt or self.next_id - firsts[1] >= self.records_kept):
                    self._drop_oldest()
                self._write(record)
                break
            except OSError as error:
                # A write that failed may have left a part of the record, and nothing can follow that.
                if self._appendable:
                    self._appendable = self._size(firsts[-1]) == (self.next_id - firsts[-1]) * RECORD_SIZE
                if error.errno != _NO_SPACE or attempt == 2:
                    self.failures += 1
                    self._appendable = False
                    break
        self.next_id += 1

    def oldest_id(self) -> int:
        return self._firsts[0] if self._firsts else self.next_id

    def fetch(self, wanted: int) -> bytes:
        """The id and the bytes of the oldest record from `wanted` on, or an id of 0."""
        record = bytearray(RECORD_SIZE)
        found = self.fetch_into(wanted, record)
        return struct.pack("<I", found) + record if found else bytes(4)

    def fetch_into(self, wanted: int, record: bytearray | memoryview) -> int:
        """Read the oldest record from `wanted` on, and return its id, or 0. Only opening another file allocates."""
        firsts = self._firsts
        low, high = 0, len(firsts)
        while high - low > 1:  # bisect for the last file that begins at `wanted` or before
            middle = (low + high) // 2
            if firsts[middle] <= wanted:
                low = middle
            else:
                high = middle
        for place in range(low, len(firsts)):
            wanted = max(wanted, firsts[place])
            if wanted - firsts[place] < self.segment_records and self._read(firsts[place], wanted, record):
                return wanted
        return 0

    def close(self) -> None:
        """Close the file that was last fetched from, before anything changes the files."""
        file, self._fetched, self._fetched_first = self._fetched, None, 0
        try:
            if file:
                file.close()
        except OSError:
            pass

    def _report(self, record: bytes) -> None:
        if HAS_REPORT and self._folder == FOLDER:  # a check's records are in another
            report.post(record)

    def _write(self, record: bytes) -> None:
        fresh = not self._appendable or self.next_id - self._firsts[-1] >= self.segment_records
        with open(self._path(self.next_id if fresh else self._firsts[-1]), "wb" if fresh else "ab") as file:
            if fresh and self.next_id not in self._firsts:
                self._firsts.append(self.next_id)
            file.write(record)
        self._appendable = True

    def _drop_oldest(self) -> None:
        try:
            os.remove(self._path(self._firsts[0]))
        except OSError as error:
            if error.errno != ENOENT:
                raise
        self._firsts.pop(0)

    def _read(self, first: int, wanted: int, record: bytearray | memoryview) -> bool:
        try:
            if first != self._fetched_first:
                self.close()
                heap.note_garbage()
                self._fetched, self._fetched_first = open(self._path(first), "rb"), first
            self._fetched.seek((wanted - first) * RECORD_SIZE)
            return bool(self._fetched.readinto(record) == RECORD_SIZE)
        except OSError:
            self.close()
            return False

    def _listing(self) -> list[str]:
        try:
            return os.listdir(self._folder)
        except OSError:
            pass
        try:
            os.mkdir(self._folder)
        except OSError:  # sampling matters more than its records
            pass
        return []

    def _first_id(self, name: str) -> int:
        try:
            first = int(name[:8], 16)
        except ValueError:
            return 0
        return first if self._folder + "/" + name == self._path(first) else 0

    def _size(self, first: int) -> int:
        try:
            return os.stat(self._path(first))[6]
        except OSError:
            return 0

    def _path(self, first: int) -> str:
        return "%s/%08x%s" % (self._folder, first, SUFFIX)


def _pack(fields: dict[str, int]) -> bytes:
    """A value that is beyond its field's range is stored as the nearest that fits."""
    packed = 0
    for name, bits in reversed(_LAYOUT):
        packed = packed << bits | max(0, min(fields[name], (1 << bits) - 1))
    body = packed.to_bytes(RECORD_SIZE - 4, "little")
    return body + struct.pack("<I", crc32(body))


def _unpack(record: bytes) -> dict[str, int] | None:
    if len(record) != RECORD_SIZE or struct.pack("<I", crc32(record[:-4])) != record[-4:]:
        return None
    fields, at = {}, 0
    for name, bits in _LAYOUT[:_SHARED_FIELDS]:
        fields[name] = int.from_bytes(record[at : at + bits // 8], "little")
        at += bits // 8
    return fields
