"""Ports of this computer that other programs can open, with the emulator at the far end."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from qea.errors import InputError, RigError


class ServedPort(Protocol):
    """Nothing here blocks."""

    name: str
    """What a program gives to pyserial."""

    def fileno(self) -> int:
        """What to wait on while a program has the port open."""

    def read(self, size: int) -> bytes | None:
        """What the program has written, or None while no program has the port open."""

    def write(self, data: bytes) -> int:
        """Pass on as much as the program has room for, and return how much that was."""

    def close(self) -> None: ...


class SocketPort:
    """A TCP port on loopback for one program at a time, where there are no pseudo-terminals."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def fileno(self) -> int:
        return (self._client or self._listener).fileno()

    def read(self, size: int) -> bytes | None:
        try:
            if self._client is None:
                self._client = self._listener.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if data := self._client.recv(size):
                return data
        except BlockingIOError:
            return None if self._client is None else b""
        except OSError:
            pass
        self._hang_up()
        return None

    def write(self, data: bytes) -> int:
        with suppress(OSError):
            return self._client.send(data) if self._client else 0
        return 0

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None


class TerminalPort:
    """A pseudo-terminal, reached through the symbolic link `link`.

    mpremote reads without a time-out from a path in /dev/pts, and treats a link as it does a real board's port.
    """

    name: str
    _master: int

    def __init__(self, link: Path) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals; serve the port on a socket")
        import tty

        if link.is_symlink() and not link.exists():
            link.unlink()
        try:
            self._master, slave = os.openpty()
        except OSError as error:
            raise RigError(f"cannot make a pseudo-terminal: {error.strerror}; serve the port on a socket") from None
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        try:
            link.symlink_to(os.ttyname(slave))
        except OSError as error:
            os.close(self._master)
            raise InputError(f"{link}: cannot make the port there: {error.strerror}") from None
        finally:
            os.close(slave)
        self.name = str(link.absolute())

    def fileno(self) -> int:
        return self._master

    def read(self, size: int) -> bytes | None:
        try:
            return os.read(self._master, size) or None  # with nobody at the other end, macOS reads nothing
        except BlockingIOError:
            return b""
        except OSError:  # and Linux fails
            return None

    def write(self, data: bytes) -> int:
        with suppress(OSError):
            return os.write(self._master, data)
        return 0

    def close(self) -> None:
        Path(self.name).unlink(missing_ok=True)
        os.close(self._master)
