"""The releases, taken from the repository's history. Without that history their tests are skipped."""

import io
import subprocess
import zipfile

import pytest

from support.manual import ROOT

RELEASES = ("7306d37", "cfa50d6")


def unpack_release(folder, commit):
    try:
        archive = subprocess.run(
            ["git", "archive", "--format=zip", commit], cwd=ROOT, capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and commit {commit} in this clone")
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder)
    return folder
