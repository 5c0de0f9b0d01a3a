"""The two MicroPython interpreters that come from PyPI, as child processes."""

import importlib.util
import platform
import subprocess
import sys
from pathlib import Path
from typing import IO, Literal

from qea.errors import RigError

Interpreter = Literal["unix", "wasi"]
"""`unix` is fast and 64-bit. `wasi` runs everywhere, and is 32-bit like a board."""


def default_interpreter() -> Interpreter:
    return "unix" if importlib.util.find_spec("micropython_unix") else "wasi"


def has_viper(interpreter: Interpreter) -> bool:
    """MicroPython emits machine code for x86-64, but for neither 64-bit Arm nor WebAssembly."""
    return interpreter == "unix" and platform.machine() == "x86_64"


def start_interpreter(
    interpreter: Interpreter, script: Path, files: Path, *, stdin: int | IO[bytes], stdout: int | IO[bytes]
) -> "subprocess.Popen[bytes]":
    """Run `script`, which can import the modules beside it. Its relative paths lie in the folder `files`."""
    if interpreter == "unix" and default_interpreter() != "unix":
        raise RigError("MicroPython's unix port has no wheel for this computer; use --device sim")
    runner = ["-m", "micropython_unix"] if interpreter == "unix" else [str(Path(__file__).with_name("wasi_host.py"))]
    return subprocess.Popen(
        [sys.executable, "-P", *runner, str(script.resolve())],
        cwd=files,
        stdin=stdin,
        stdout=stdout,
        stderr=subprocess.STDOUT,  # as on a board
        bufsize=0,
        # The terminal's Ctrl-C is for the bench, which then ends the session in order.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
