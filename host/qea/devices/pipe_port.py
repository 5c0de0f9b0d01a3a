"""A pyserial port on a child process's pipes, for an interpreter that cannot use a pseudo-terminal."""

import contextlib
import queue
import threading
from typing import IO, Any

import serial

from qea.generator.targets import SIM_READ_SIZE


class PipePort(serial.SerialBase):
    """Bytes to the child go in packets, each after a two-byte count. Threads do the waiting, as Windows requires."""

    def __init__(self, to_child: IO[bytes], from_child: IO[bytes], timeout: float) -> None:
        super().__init__(timeout=timeout)
        self._outgoing: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._incoming = bytearray()
        self._ended = False
        self._changed = threading.Condition()
        self.is_open = True
        threading.Thread(target=self._send, args=(to_child,), daemon=True).start()
        threading.Thread(target=self._collect, args=(from_child,), daemon=True).start()

    @property
    def in_waiting(self) -> int:
        return len(self._incoming)

    def read(self, size: int = 1) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: len(self._incoming) >= size or self._ended, self.timeout)
            if self._ended and not self._incoming:
                raise serial.SerialException("the interpreter has ended")
            data = bytes(self._incoming[:size])
            del self._incoming[:size]
        return data

    def write(self, data: Any) -> int:
        data = bytes(data)
        for first in range(0, len(data), SIM_READ_SIZE):
            packet = data[first : first + SIM_READ_SIZE]
            self._outgoing.put(len(packet).to_bytes(2, "little") + packet)
        return len(data)

    def reset_input_buffer(self) -> None:
        with self._changed:
            self._incoming.clear()

    def close(self) -> None:
        self.is_open = False
        self._outgoing.put(b"")

    def _reconfigure_port(self) -> None:
        """A pipe has no line settings."""

    def _send(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:  # the reader learns that the child has gone
            while packet := self._outgoing.get():
                pipe.write(packet)

    def _collect(self, pipe: IO[bytes]) -> None:
        with pipe:
            while not self._ended:
                data = pipe.read(65536)
                with self._changed:
                    self._incoming += data
                    self._ended = not data
                    self._changed.notify_all()
