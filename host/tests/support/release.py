"""The first release, taken from the repository's history. Without that history its tests are skipped."""

import io
import subprocess
import tarfile

import pytest

from support.manual import ROOT

COMMIT = "7306d37"


def unpack_release(folder):
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and commit {COMMIT} in this clone")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder
