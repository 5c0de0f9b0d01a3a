"""From the paths that a user gives to streams of bytes: folders, globs, compression and zip archives."""

import bz2
import glob
import gzip
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from qea.errors import InputError
from qea.tables import limits
from qea.tables.cells import NotARecording

_PIECE = 1 << 16  # damage costs at most the piece that holds it
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_PACKINGS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gz", gzip.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    **{b"BZh%d" % level: ("bz2", bz2.open) for level in range(1, 10)},
}
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx"}


@dataclass(frozen=True)
class InputFile:
    """A file, or a member of an archive."""

    path: Path
    members: tuple[str, ...] = ()
    named: bool = True
    """False if it was found in a folder or an archive, or by a glob."""

    def __str__(self) -> str:
        return ":".join([str(self.path), *self.members])

    @property
    def name(self) -> str:
        return PurePosixPath(self.members[-1]).name if self.members else self.path.name

    def beside(self, suffix: str) -> "InputFile":
        """The file of the same stem with another suffix."""
        name = re.sub(r"(\.\w+)?(\.(gz|bz2|xz))?$", "", self.name, count=1) + suffix
        if self.members:
            return replace(self, members=(*self.members[:-1], str(PurePosixPath(self.members[-1]).with_name(name))))
        return replace(self, path=self.path.with_name(name))


class Stream:
    """A source's unpacked bytes. Damage ends the stream early and is noted; the limits on unpacking raise."""

    def __init__(self, name: str, file: IO[bytes], inner: "Stream | None" = None, packing: str = "") -> None:
        self.name, self._file, self._inner = name, file, inner
        self.packings: tuple[str, ...] = (*inner.packings, packing) if inner else ()
        self._stored: Stream = inner._stored if inner else self
        self.size = 0
        """Bytes in all, where that is known."""
        self._pending, self._taken, self._damage, self._ended = b"", 0, "", False

    @property
    def damage(self) -> str:
        return self._damage or (self._inner.damage if self._inner else "")

    def estimated_size(self) -> int:
        if self.size or self._ended:
            return self.size or self._taken
        return self._stored.size * self._taken // max(1, self._stored._taken - len(self._stored._pending))

    def peek(self, size: int) -> bytes:
        parts, held = [self._pending] if self._pending else [], len(self._pending)
        # While the ratio is too high, run ahead of the parser: a file past the limit is then refused at once.
        while not self._ended and (held < size or self._swollen()):
            try:
                part = self._file.read1(_PIECE) if self._inner else self._file.read(size - held)  # type: ignore[attr-defined]
            except _DAMAGE as error:
                if not self._inner:
                    raise InputError(f"{self.name}: cannot read it: {error}") from None
                self._damage, part = "cut short" if isinstance(error, EOFError) else "damaged", b""
                if "CRC" in str(error):
                    raise InputError(
                        f"{self.name}: its checksum fails, so any value may be wrong; copy the file again"
                    ) from None
            self._ended = not part
            self._taken += len(part)
            held += len(part)
            parts.append(part)
            if self._inner:
                check_unpacked(self.name, self._taken, self._packed())
        self._pending = b"".join(parts)
        return self._pending[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._pending = self._pending[size:]
        return data

    def _packed(self) -> int:
        return self._stored.size if "zip" in self.packings else self._stored._taken

    def _swollen(self) -> bool:
        if not self._inner or self._taken > limits.FREE_UNPACKED_BYTES:
            return False
        return self._taken > limits.MAX_PACKING_RATIO * self._packed()

    def seekable_file(self, stack: ExitStack) -> IO[bytes]:
        """The whole stream as a file, for formats that keep their index at the end."""
        if not self._inner:
            self._file.seek(0)
            return self._file
        spool = stack.enter_context(tempfile.SpooledTemporaryFile(8 << 20))  # noqa: SIM115
        while data := self.read(1 << 20):
            spool.write(data)
        spool.seek(0)
        return spool


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    if unpacked > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"{name}: unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES >> 30} GiB; split it")
    if unpacked > max(limits.FREE_UNPACKED_BYTES, limits.MAX_PACKING_RATIO * packed):
        raise InputError(
            f"{name}: unpacks to more than the limit of {limits.MAX_PACKING_RATIO} times its size, "
            "which wind data never does; if it is a recording, unpack it first"
        )


@contextmanager
def open_source(source: InputFile) -> Iterator[Stream]:
    name = str(source)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(source.path.open("rb"))
            stream = Stream(name, file)
            stream.size = os.fstat(file.fileno()).st_size
            stream = _unpacked(stream, stack)
            for member in source.members:
                stream = _unpacked(_member(stream, member, stack), stack)
        except OSError as error:
            raise InputError(f"{name}: cannot read it: {error.strerror or error}") from None
        try:
            yield stream
        except MemoryError:
            raise InputError(f"{name}: reading it takes more memory than there is; unpack or split it") from None


def _unpacked(stream: Stream, stack: ExitStack) -> Stream:
    while found := [packing for mark, packing in _PACKINGS.items() if stream.peek(6).startswith(mark)]:
        packing, opener = found[0]
        stream = _nested(stream, stack.enter_context(opener(stream)), packing)
    return stream


def _nested(outer: Stream, file: IO[bytes], packing: str) -> Stream:
    if len(outer.packings) >= limits.MAX_NESTING:
        raise InputError(f"{outer.name}: packed more than the limit of {limits.MAX_NESTING} times over; unpack it")
    return Stream(outer.name, file, outer, packing)


def _archive(stream: Stream, stack: ExitStack) -> zipfile.ZipFile:
    try:
        return stack.enter_context(zipfile.ZipFile(stream.seekable_file(stack)))
    except (*_DAMAGE, ValueError, NotImplementedError):
        raise NotARecording(f"{stream.name}: a zip archive that is damaged or cut short; copy it again") from None


def _member(stream: Stream, name: str, stack: ExitStack) -> Stream:
    archive = _archive(stream, stack)
    try:
        info = archive.getinfo(name)
        check_unpacked(stream.name, info.file_size, info.compress_size)
        member = _nested(stream, stack.enter_context(archive.open(info.filename)), "zip")
    except (*_DAMAGE, KeyError, ValueError, RuntimeError) as error:
        raise NotARecording(f"{stream.name}: cannot unpack it ({error}); unpack it yourself") from None
    member.size = info.file_size
    return member


def archive_members(source: InputFile, stream: Stream) -> list[InputFile] | None:
    """The files in `stream`, or None if it is no zip archive."""
    if not stream.peek(4).startswith(_ZIP_MARKS):
        return None
    with ExitStack() as stack:
        infos = _archive(stream, stack).infolist()
    if len(infos) > limits.MAX_MEMBERS:
        raise InputError(f"{source}: holds more than the limit of {limits.MAX_MEMBERS} files; unpack it first")
    check_unpacked(str(source), sum(info.file_size for info in infos), stream._stored.size)
    names = {info.filename for info in infos if info.filename and not info.is_dir()}
    wanted = (name for name in names if not any(map(_is_clutter, PurePosixPath(name).parts)))
    return [InputFile(source.path, (*source.members, name), named=False) for name in sorted(wanted)]


def expand_paths(paths: Sequence[Path | str]) -> list[InputFile]:
    """Every file that `paths` name, once. Globs are expanded here too, since Windows shells do not do it."""
    found: dict[str, InputFile] = {}
    for given in paths:
        path = Path(os.path.expanduser(given))
        named = os.path.exists(path)
        matches = [path] if named else [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
        if not matches:
            raise InputError(f"{given}: {'no file matches' if re.search(r'[*?]', str(given)) else 'no such file'}")
        sources = []
        for match in matches:
            if match.is_dir():
                sources += [InputFile(file, named=False) for file in _files_under(match)]
            elif match.is_file():
                sources.append(InputFile(match, named=named))
            elif named:
                raise InputError(f"{given}: a pipe or a device, and recordings are read twice; save it to a file")
        if not sources:
            raise InputError(f"{given}: no files in it")
        for source in sources:
            found.setdefault(os.path.realpath(source.path), source)
    return list(found.values())


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}")

    for root, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not _is_clutter(name))
        yield from (path for name in sorted(names) if not _is_clutter(name) and (path := Path(root, name)).is_file())


def _is_clutter(name: str) -> bool:
    return (name.startswith((".", "~$")) and name != "..") or name.lower() in _CLUTTER
