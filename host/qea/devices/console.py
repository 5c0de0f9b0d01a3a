"""What a board prints, over all of its sessions and restarts."""

import codecs
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO

from qea.errors import FirmwareError, InputError

_LINES_KEPT = 10
_LONGEST_LINE = 4096  # a board may print for hours without ending a line
_TRACEBACK = "Traceback (most recent call last)"
# What MicroPython prints at its prompt, and `sim` when it ends.
_NOT_THE_FIRMWARES = re.compile(r'$|MicroPython v|Type "help|>>> |MPY: |pins: \{|at \d+ ms, ')


class _Stream:
    """How far one session's text has come. Twins of `sim` print at the same time, and their lines must not mix."""

    def __init__(self) -> None:
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self.in_traceback = False


class Console:
    """`locate` puts the source's own files and lines into a line of a traceback.

    `line_count` and `last_lines` are of the firmware's own prints. They leave out tracebacks, since a check provokes
    some on purpose and reports any other as a failure.
    """

    def __init__(self, locate: Callable[[str], str]) -> None:
        self.line_count = 0
        self.last_lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self._locate = locate
        self._unfinished: dict[_Stream, str] = {}
        self._file: TextIO | None = None
        self._lock = threading.Lock()

    def listener(self) -> Callable[[bytes], None]:
        """A function for one session, to be given what the board prints in it, cut anywhere."""
        return partial(self._take, _Stream())

    def finish_lines(self) -> None:
        """Count each line that was begun as a whole one."""
        with self._lock:
            while self._unfinished:
                self._add(*self._unfinished.popitem())

    @contextmanager
    def shown_with_a_crash(self) -> Iterator[None]:
        """If the firmware crashes in the block, its last prints go before the traceback, as on a terminal."""
        try:
            yield
        except FirmwareError as error:
            error.traceback = "\n".join([*self.last_lines, error.traceback])
            raise

    @contextmanager
    def saved_to(self, path: Path) -> Iterator[None]:
        """Write every line as it comes, so that a run that is killed leaves them too.

        A run that is cut short before the board has printed anything leaves no file.
        """
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("w", encoding="utf-8", buffering=1)
        except OSError as error:
            raise InputError(f"{path}: cannot write it: {error.strerror}") from None
        self._file, ended_well = file, False
        try:
            yield
            ended_well = True
        finally:
            with file:
                self.finish_lines()
                self._file, is_empty = None, not file.tell()
            if is_empty and not ended_well:
                path.unlink(missing_ok=True)

    def _take(self, stream: _Stream, printed: bytes) -> None:
        with self._lock:
            text = self._unfinished.pop(stream, "") + stream.decoder.decode(printed).replace("\r", "")
            *lines, rest = text.split("\n")
            if len(rest) > _LONGEST_LINE:
                lines.append(rest)
            elif rest:
                self._unfinished[stream] = rest
            for line in lines:
                self._add(stream, line)

    def _add(self, stream: _Stream, line: str) -> None:
        line = self._locate(line)
        if _TRACEBACK in line or stream.in_traceback:
            stream.in_traceback = _TRACEBACK in line or line.startswith(" ")  # its last line names the exception
        elif not _NOT_THE_FIRMWARES.match(line):
            self.line_count += 1
            self.last_lines.append(line)
        if self._file:
            try:
                self._file.write(f"{line}\n")
            except OSError as error:  # the link would take it for a fault of the port
                raise InputError(f"{self._file.name}: cannot write it: {error.strerror}") from None


class HeldConsole(Console):
    """It keeps what is printed, for another console to hear later."""

    def __init__(self) -> None:
        super().__init__(locate=str)
        self._sessions: list[bytearray] = []

    def listener(self) -> Callable[[bytes], None]:
        self._sessions.append(bytearray())
        return self._sessions[-1].extend

    def pass_on(self, console: Console) -> None:
        for printed in self._sessions:
            console.listener()(bytes(printed))
