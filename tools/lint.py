"""Static checks: ruff on all code, mypy on the host's source, and mypy on the firmware against MicroPython's stubs."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def micropython_stubs() -> Path:
    """The stubs' own folder. Among the host's packages they would shadow its standard library."""
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["dependency-groups"]["stubs"]
    folder = Path(sys.prefix) / "stubs" / requirements[0]
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--target", folder, *requirements], check=True)
    return folder


def run(*command: str, **variables: str) -> int:
    return subprocess.call([sys.executable, "-m", *command], cwd=ROOT, env={**os.environ, **variables})


def main() -> int:
    stubs = micropython_stubs()
    firmware = ["--config-file", "firmware/mypy.ini", "--custom-typeshed-dir", str(stubs)]
    return max(
        run("ruff", "check"),
        run("ruff", "format", "--check"),
        run("mypy"),
        run("mypy", *firmware, MYPYPATH=os.pathsep.join(["firmware", "host", str(stubs)])),
    )


if __name__ == "__main__":
    sys.exit(main())
