"""What `qea flash` does to a board's files, from the REPL. It is no part of a build."""

import binascii
import hashlib
import io
import os
import sys
from typing import Iterator

import deflate
import machine

_FOLDER = 0x4000


def _chunks(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        while chunk := file.read(2048):
            yield chunk


def _head(path: str) -> bytes:
    with open(path, "rb") as file:
        return bytes(file.read(4096))


def _is_folder(path: str) -> bool:
    return bool(os.stat(path)[0] & _FOLDER)


def hashes(folder: str) -> dict[str, tuple[str, int]]:
    """Each file's SHA-256 and size, by name."""
    found = {}
    for entry in os.ilistdir(folder):
        name, digest, size = entry[0], hashlib.sha256(), 0
        if entry[1] != _FOLDER:
            for chunk in _chunks(folder + "/" + name):
                digest.update(chunk)
                size += len(chunk)
        found[name] = digest.digest().hex(), size
    return found


def survey() -> dict[str, object]:
    """The board and its files. It changes nothing."""
    names = os.listdir()
    about = sys.implementation
    space = os.statvfs(os.getcwd())
    return {
        "id": machine.unique_id().hex(),
        "board": getattr(about, "_build", ""),
        "version": about.version[:3],
        "mpy": getattr(about, "_mpy", 0),
        "block": space[0],
        "free": space[3] if space[3] <= space[2] else 0,  # littlefs counts some blocks twice, so this can wrap
        "folder": os.getcwd(),
        "names": names,
        "scripts": {name: _head(name).hex() for name in names if name in ("boot.py", "main.py")},
        "builds": {name: hashes(name) for name in names if name[:4] == "qea-" and len(name) == 20 and _is_folder(name)},
    }


def remove(path: str) -> None:
    if _is_folder(path):
        prune(path, ())
        os.rmdir(path)
    else:
        os.remove(path)


def prune(folder: str, keep: tuple[str, ...]) -> None:
    """Leave `folder` with no more than the files in `keep`. It is made if it is missing."""
    try:
        names = os.listdir(folder)
    except OSError:
        os.mkdir(folder)
        return
    for name in names:
        if name not in keep:
            remove(folder + "/" + name)


def write(folder: str, sizes: tuple[tuple[str, int], ...], packed: bytes) -> None:
    """Store files that come as one zlib stream in base64."""
    stream = deflate.DeflateIO(io.BytesIO(binascii.a2b_base64(packed)))
    for name, size in sizes:
        content = stream.read(size)
        with open(folder + "/" + name, "wb") as file:
            file.write(content)


def copy(source: str, target: str, names: tuple[str, ...] = ("",)) -> None:
    """Copy a file, or with `names` each file whose path is `source` and one of them."""
    for name in names:
        with open(target + name, "wb") as file:
            for chunk in _chunks(source + name):
                file.write(chunk)


def move(*pairs: tuple[str, str]) -> None:
    """Rename files in one go, so that only a power cut can come between them."""
    for source, path in pairs:
        os.rename(source, path)
    if hasattr(os, "sync"):  # a pyboard holds writes back in RAM
        os.sync()
