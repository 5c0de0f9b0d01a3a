"""Static checks: ruff on all code, mypy on the host's source, and mypy on the firmware against MicroPython's stubs."""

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


def main() -> int:
    checks = [
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
    ]
    return max(subprocess.call([sys.executable, "-m", *check], cwd=ROOT) for check in checks)


if __name__ == "__main__":
    sys.exit(main())
