"""Running the command that a rig file gives for cutting a board's power."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from qea.errors import RigError

TIMEOUT_S = 60.0


def cycle_power(name: str, command: Sequence[str], folder: Path | None, timeout_s: float = TIMEOUT_S) -> None:
    """Run `command` in `folder`, without a shell. It must return with the power on again."""
    if not command:
        raise RigError(f"{name}: it has no power_cycle command; give it one in a rig file")
    failed = f"{name}: its power_cycle command {command[0]}"
    # A file and not a pipe, which a daemon that the command starts would keep open.
    with tempfile.TemporaryFile() as output:
        try:
            status = subprocess.call(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output, timeout=timeout_s
            )
        except subprocess.TimeoutExpired:
            raise RigError(f"{failed} did not end within {timeout_s:g} s") from None
        except OSError as error:
            remedy = "make each word an item of the list" if " " in command[0] else "correct it in the rig file"
            raise RigError(f"{failed} cannot be run: {error.strerror}; {remedy}") from None
        if status:
            output.seek(0)
            last_line = output.read().decode(errors="replace").strip().rpartition("\n")[2][-200:]
            raise RigError(f"{failed} ended with status {status}" + (f": {last_line}" if last_line else ""))
