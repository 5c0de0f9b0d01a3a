"""Images of the littlefs filesystem that MicroPython keeps in an RP2 board's flash."""

from collections.abc import Mapping
from pathlib import PurePosixPath

from littlefs import LittleFS, UserContext

from qea.generator.uf2 import SECTOR


def pack_files(files: Mapping[str, bytes], size: int) -> bytes:
    """A filesystem of `size` bytes that holds `files`, by path. The same files always give the same bytes."""
    storage = bytearray(b"\xff" * size)
    filesystem = _filesystem(storage)
    filesystem.format()
    filesystem.mount()
    for path, content in sorted(files.items()):
        if "/" in path:
            filesystem.makedirs(str(PurePosixPath(path).parent), exist_ok=True)
        with filesystem.open(path, "wb") as file:
            file.write(content)
    filesystem.unmount()
    return bytes(storage)


def unpack_files(image: bytes) -> dict[str, bytes]:
    """Every file of a filesystem, by path. Raises LittleFSError if it cannot be mounted."""
    filesystem = _filesystem(bytearray(image))
    filesystem.mount()
    files = {}
    for folder, _, names in filesystem.walk("/"):
        for name in names:
            path = str(PurePosixPath(folder, name)).lstrip("/")
            with filesystem.open(path, "rb") as file:
                files[path] = file.read()
    return files


def _filesystem(storage: bytearray) -> LittleFS:
    # The geometry and format must be the board's own: it silently formats what it cannot mount. The rest is not stored.
    # Programming whole blocks, and keeping data out of them, leaves folders compact, which halves the time to start.
    return LittleFS(
        UserContext(buffer=storage),
        mount=False,
        block_size=SECTOR,
        block_count=len(storage) // SECTOR,
        prog_size=SECTOR,
        read_size=32,
        lookahead_size=32,
        cache_size=SECTOR,
        inline_max=32,
        disk_version=0x0002_0001,
    )
