"""Run a command in the project's own virtual environment, which is made or refreshed first.

python tools/run.py qea check
python tools/run.py pytest -n 3 --dist worksteal
python tools/run.py python tools/lint.py
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def install(extras: str) -> None:
    """Install the project, unless this very pyproject.toml has been installed with these extras."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"installed{name}" for name in (extras, "[dev]")]
    if any(stamp.exists() and stamp.read_text() == digest for stamp in stamps):
        return
    print("Installing qea-bench into .venv; this happens once.", file=sys.stderr)
    if not shutil.which("pip", path=SCRIPTS):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("the installation failed; pip's message is above")
    stamps[0].write_text(digest)


def main(command: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before pip has checked the version)
        sys.exit(f"qea-bench needs Python 3.11 or newer; this is {sys.version.split()[0]}")
    if not command:
        sys.exit(__doc__)
    install("" if command[0] == "qea" else "[dev]")
    program = shutil.which(command[0], path=SCRIPTS)
    if program is None:
        sys.exit(f"{command[0]}: no such command in .venv; try qea, pytest or python")
    os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    if os.name != "nt":
        os.execv(program, [program, *command[1:]])
    signal.signal(signal.SIGINT, lambda *_: None)  # the command gets Ctrl-C too, and needs time to shut the valves
    return subprocess.call([program, *command[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
