"""Makes the build's packed modules importable. Each file takes a block of the flash, so most modules share one.

That file has a line of names and sizes, and then the modules end to end. It is mounted as a folder of their own.
"""

import io
import sys
from errno import ENOENT

import vfs
from micropython import const

_MOUNT_POINT = "/packed"
_REGULAR_FILE = const(0x8000)


class _Folder:
    """As much of a filesystem as an import uses."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "rb")
        words, at = self._file.readline().decode().split(), self._file.tell()
        self._places = {}
        for index in range(0, len(words), 2):
            self._places["/" + words[index]] = at, int(words[index + 1])
            at += int(words[index + 1])

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def stat(self, path: str) -> tuple[int, ...]:
        if path not in self._places:
            raise OSError(ENOENT)
        return _REGULAR_FILE, 0, 0, 0, 0, 0, self._places[path][1], 0, 0, 0

    def open(self, path: str, mode: str) -> io.BytesIO:
        at, size = self._places[path]
        self._file.seek(at)
        return io.BytesIO(self._file.read(size))


vfs.mount(_Folder(sys.path[0] + "/packed.bin"), _MOUNT_POINT)
sys.path.insert(1, _MOUNT_POINT)
