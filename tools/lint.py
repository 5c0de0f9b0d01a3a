"""Static checks: ruff on all code, the direction of imports, and mypy on the host's and the firmware's source."""

import os
import subprocess
import sys
import sysconfig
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
    program = Path(sysconfig.get_path("scripts"), command[0])
    return subprocess.call([program, *command[1:]], cwd=ROOT, env={**os.environ, **variables})


def main() -> int:
    stubs = micropython_stubs()
    firmware = ["--config-file", "firmware/mypy.ini", "--custom-typeshed-dir", str(stubs)]
    return max(
        run("ruff", "check"),
        run("ruff", "format", "--check"),
        run("lint-imports", "--no-cache", "--no-logo"),
        run("mypy"),
        run("mypy", "--platform", "win32", "--cache-dir", ".mypy_cache/win32"),
        run("mypy", *firmware, MYPYPATH=os.pathsep.join(["firmware", "host", str(stubs)])),
    )


if __name__ == "__main__":
    sys.exit(main())
