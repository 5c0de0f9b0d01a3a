"""The Node.js process that runs bridge.cjs."""

import json
import shutil
import subprocess
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from qea.errors import RigError
from qea.resources import cache_dir

VERSION = "2.0.1"  # the bridge corrects it through private names


class PartMissingError(RigError):
    """Node.js or rp2350js is not installed. The message says how to install it."""


def find_parts() -> tuple[str, Path]:
    """The `node` program, and the folder of rp2350js."""
    prefix = cache_dir() / "rp2350js"
    node, package = shutil.which("node"), prefix / "node_modules" / "rp2350js"
    with suppress(OSError, ValueError, KeyError):
        if node and json.loads((package / "package.json").read_bytes())["version"] == VERSION:
            return node, package.resolve()
    raise PartMissingError(
        f"an emulated Pico 2 needs rp2350js; {'' if node else 'install Node.js 18 or newer, and '}"
        f'run `npm install --ignore-scripts --no-save --prefix "{prefix}" rp2350js@{VERSION}`'
    )


class Bridge:
    """One line of JSON goes each way in turn. The process ends with this object."""

    def __init__(self) -> None:
        node, package = find_parts()
        command = [node, str(Path(__file__).with_name("bridge.cjs")), str(package)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._input, self._output = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        weakref.finalize(self, _end, process)

    def exchange(self, message: Any) -> dict[str, Any]:
        try:
            self._input.write(json.dumps(message).encode() + b"\n")
            self._input.flush()
            report: dict[str, Any] = json.loads(self._output.readline())
        except (OSError, ValueError):
            raise RigError("the emulated RP2350 has ended unasked; see whether `node` runs, and try again") from None
        if "error" in report:
            raise RigError(f"the emulated RP2350 cannot go on: {report['error']}")
        return report


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        process.kill()
