import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from qea.bench.promises import PROMISES
from qea.cli import main
from support.release import RELEASES, unpack_release

os.environ["QEA_OFFLINE"] = "1"  # no test, nor any program that it starts, downloads anything
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of those programs would compile the whole package again

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and captures that may not be redistributed."""
    if not os.environ.get("QEA_SHARED"):
        pytest.skip("QEA_SHARED does not name the folder of outside recordings")
    return Path(os.environ["QEA_SHARED"])


@pytest.fixture
def spare_boards():
    """Keep the promises that take spare boards in every check of this test, as users have them."""


@pytest.fixture(autouse=True)
def _quick_checks(request):
    """Those promises would treble the time of the hundreds of tests that run a check for some other reason."""
    in_order = dict(PROMISES)
    if "spare_boards" not in request.fixturenames:
        for name in ("raw_bytes", "self_test", "crash", "hang", "prompt", "ring", "uptime", "whole_interval"):
            del PROMISES[name]
    yield
    PROMISES.clear()
    PROMISES.update(in_order)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def qea(capsys):
    """Run a `qea` command in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def browser(tmp_path):
    """Load a page in headless Chromium, and return the document that the browser made of it."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("neither chromium nor google-chrome is installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")

    def load(page):
        command = [program, *flags, "--dump-dom", page.as_uri()]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout

    return load


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The folder of the first release's whole tree."""
    return unpack_release(tmp_path_factory.mktemp("release"), RELEASES[0])


@pytest.fixture(scope="session", params=RELEASES)
def any_release(request, tmp_path_factory):
    """The folder of each release's whole tree in turn."""
    return unpack_release(tmp_path_factory.mktemp(request.param), request.param)
