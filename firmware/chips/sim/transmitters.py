"""What a board would send is appended to a file on the interpreter's flash."""

from qea.protocol.field import TO_LOGGER_FILE, TO_SONIC_FILE

PIECE = 32


class _Line:
    def __init__(self, name: str) -> None:
        self._file = open(name, "ab")

    def write(self, data: bytes, start: int, count: int) -> None:
        self._file.write(data, start, count)
        self._file.flush()

    def txdone(self) -> bool:
        return True


to_sonic = _Line(TO_SONIC_FILE)
to_logger = _Line(TO_LOGGER_FILE)
