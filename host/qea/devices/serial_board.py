"""A real board on a serial port or a pyserial URL."""

import errno

import serial

from qea.devices.base import READ_TIMEOUT_S, WRITE_TIMEOUT_S, Device
from qea.errors import RigError

_REMEDIES = {
    errno.ENOENT: "is the board plugged in? `qea devices` lists the ports",
    errno.EACCES: "on Linux, join the port's group (often dialout) and log in again",
    errno.EBUSY: "close the program that is using it",
}


class SerialBoard(Device):
    clock = "board"

    def __init__(self, url: str, build_id: str) -> None:
        self.name, self.build_id = url, build_id
        try:
            self.port = serial.serial_for_url(url, 115200, timeout=READ_TIMEOUT_S, do_not_open=True)
            if not url.startswith("rfc2217:"):  # pyserial's client refuses this setting, and has a time-out of its own
                self.port.write_timeout = WRITE_TIMEOUT_S
            self.port.open()
        except (OSError, ValueError) as error:
            remedy = _REMEDIES.get(getattr(error, "errno", None) or 0)
            raise RigError(f"{url}: cannot open it: {error}" + (f"; {remedy}" if remedy else "")) from None

    def reset(self) -> None:
        """Ctrl-C stops the firmware, Ctrl-B leaves a raw REPL, and Ctrl-D runs boot.py and main.py again."""
        for key in (b"\x03", b"\x02", b"\x04"):
            self.port.write(key)
            self.sleep_until(self.now() + 0.1)

    def close(self) -> None:
        self.port.close()
