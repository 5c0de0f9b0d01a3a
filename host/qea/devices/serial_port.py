"""Opening and closing a serial port without resetting the board behind it."""

import contextlib
import errno
import os
import sys
import time
from pathlib import Path
from typing import cast

import serial

from qea.devices.base import READ_TIMEOUT_S, WRITE_TIMEOUT_S
from qea.devices.discovery import is_url
from qea.errors import InputError, RigError

if sys.platform == "win32":
    _GONE = (OSError,)
else:
    import termios

    _GONE = (OSError, termios.error)  # pyserial lets the second through, if a board leaves while its port is set up

BAUD = 115200
_PULSE_S = 0.1
_DRAIN_S = 1.0
_BUSY = (errno.EBUSY, errno.EAGAIN)
_BUSY_S = 1.0  # the kernel may close a dead job's lock before its port


class PortBusy(RigError):
    """A program that does not know of the boards' locks has the port open."""


def open_port(url: str, *, dtr_rts: bool = True) -> serial.SerialBase:
    """Open a port or a pyserial URL for this program alone, with DTR and RTS both high or both low.

    On boards with a USB bridge, RTS without DTR holds the chip in reset. So DTR rises first and falls last.
    """
    try:
        port = serial.serial_for_url(url, BAUD, timeout=READ_TIMEOUT_S, exclusive=True, do_not_open=True)
    except ValueError as error:
        raise InputError(f"{url}: {error}; use rfc2217://HOST:PORT or socket://HOST:PORT") from None
    except OSError as error:
        raise _explained(url, error) from None
    if not url.lower().startswith("rfc2217:"):  # pyserial's client refuses this setting, and has a time-out of its own
        port.write_timeout = WRITE_TIMEOUT_S
    # Windows drivers raise the two in an order of their own. Other systems raise both at once, whatever is asked.
    low_at_first = sys.platform == "win32" and not is_url(url)
    port.dtr = port.rts = not low_at_first
    deadline = time.monotonic() + _BUSY_S
    while not port.is_open:
        try:
            port.open()
        except (*_GONE, ValueError, TypeError) as error:  # the last for a URL without a port number
            if getattr(error, "errno", None) not in _BUSY or time.monotonic() > deadline:
                raise _explained(url, error) from None
            time.sleep(0.05)
    if port.dtr != dtr_rts:
        _set_lines(port, dtr_rts)
    return port


def close_port(port: serial.SerialBase) -> None:
    """Close it, even if its board has gone."""
    if port.is_open:
        _drop_unsent(port)
        _set_lines(port, False)
    with contextlib.suppress(OSError):
        port.close()


def pulse_reset(port: serial.SerialBase) -> None:
    """RTS without DTR for a moment, which resets a chip behind a USB bridge and means nothing to a Pico.

    Both lines pass through low on the way back: straight on to DTR alone would start an ESP32's bootloader.
    """
    high = port.dtr
    with contextlib.suppress(OSError, ValueError):
        port.rts, port.dtr = True, False
        time.sleep(_PULSE_S)
    _set_lines(port, False)
    if high:
        time.sleep(_PULSE_S)  # the chip reads its boot pin, which DTR drives, as it leaves the reset
        _set_lines(port, True)


def _drop_unsent(port: serial.SerialBase) -> None:
    """Linux would hold `close` up for 30 s, for bytes that a hung board never takes."""
    deadline = time.monotonic() + _DRAIN_S
    with contextlib.suppress(*_GONE):
        while getattr(port, "out_waiting", 0):
            if time.monotonic() > deadline:
                cast(serial.Serial, port).reset_output_buffer()
                return
            time.sleep(0.01)


def _set_lines(port: serial.SerialBase, high: bool) -> None:
    with contextlib.suppress(OSError, ValueError):  # a pseudo-terminal has no such lines
        for line in ("dtr", "rts") if high else ("rts", "dtr"):
            setattr(port, line, high)


def _explained(url: str, error: Exception) -> RigError:
    code, cause = getattr(error, "errno", None), str(error)
    if is_url(url):
        if "'control'" in cause:  # pyserial has no other way to tell
            return RigError(f"{url}: the server cannot set DTR and RTS; end the URL with ?ign_set_control")
        reason = getattr(error.__context__, "strerror", None) or cause
        return RigError(f"{url}: cannot open it: {reason}; is that the server's HOST:PORT, and is it running and free?")
    # Windows denies access to a port that is open elsewhere, and pyserial keeps only the text of that.
    if code in _BUSY or (sys.platform == "win32" and "PermissionError" in cause):
        return PortBusy(f"{url}: another program has it open; close that terminal, mpremote or Thonny, or ModemManager")
    if code in (errno.EACCES, errno.EPERM):
        return RigError(f"{url}: permission denied; {_access_remedy(url)}")
    if code == errno.ENOENT:
        return RigError(f"{url}: no such port; is the board plugged in? See `qea devices`")
    if os.path.isfile(url) or os.path.isdir(url):
        return RigError(f"{url}: it is not a serial port; see `qea devices`")
    return RigError(f"{url}: cannot open it: {cause}")


def _access_remedy(path: str) -> str:
    if sys.platform == "win32":
        return "close whatever else has it open"
    try:
        group = Path(path).group()
    except (OSError, KeyError):
        group = "root"
    if group in ("root", "wheel"):
        return "give your user access to it, on Linux with a udev rule"
    return f"join its group with `sudo usermod -aG {group} $USER`, and log in again"
