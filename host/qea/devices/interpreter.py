"""MicroPython as a child process: either interpreter that comes from PyPI, or the user's own unix port."""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from typing import IO, Literal

from qea.errors import InputError, RigError

Interpreter = Literal["unix", "wasi"]
"""`unix` is fast and 64-bit. `wasi` runs everywhere, and is 32-bit like a board."""
OWN_PORT = "QEA_MICROPYTHON"


def default_interpreter() -> Interpreter:
    return "unix" if os.environ.get(OWN_PORT) or importlib.util.find_spec("micropython_unix") else "wasi"


def has_viper(interpreter: Interpreter) -> bool:
    """MicroPython emits machine code for x86-64, but for neither 64-bit Arm nor WebAssembly."""
    return interpreter == "unix" and platform.machine() == "x86_64"


def start_interpreter(
    interpreter: Interpreter, script: Path, files: Path, *, stdin: int | IO[bytes], stdout: int | IO[bytes]
) -> "subprocess.Popen[bytes]":
    """Run `script`, which can import the modules beside it. Its relative paths lie in the folder `files`."""
    return subprocess.Popen(
        [*_command(interpreter), str(script.resolve())],
        cwd=files,
        stdin=stdin,
        stdout=stdout,
        stderr=subprocess.STDOUT,  # as on a board
        bufsize=0,
        # The terminal's Ctrl-C is for the bench, which then ends the session in order.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _command(interpreter: Interpreter) -> list[str]:
    if interpreter == "wasi":
        return [sys.executable, "-P", str(Path(__file__).with_name("wasi_host.py"))]
    if name := os.environ.get(OWN_PORT):
        if not (program := shutil.which(name)):
            raise InputError(f"{OWN_PORT}={name}: no such program; name MicroPython's unix port, or unset it")
        return [os.path.abspath(program)]
    launcher = importlib.util.find_spec("micropython_unix")
    if not (launcher and launcher.origin):
        raise RigError(f"MicroPython's unix port has no wheel for this computer; use --device sim, or set {OWN_PORT}")
    return [sys.executable, "-S", launcher.origin]  # without its site packages, Python starts a third sooner
