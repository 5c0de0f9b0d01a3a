"""A file is replaced in one step, also where Windows refuses because a program has it open."""

import os
import threading

import pytest

from qea import files
from qea.errors import InputError


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """An open file, which no system lets anyone replace meanwhile."""
    path, replace = tmp_path / "records.csv", os.replace
    path.write_text("old")

    def replace_as_windows_does(source, target):
        if not file.closed:
            error = PermissionError(13, "Access denied")
            error.winerror = 5
            raise error
        replace(source, target)

    if os.name != "nt":
        monkeypatch.setattr(os, "replace", replace_as_windows_does)
    with path.open() as file:
        yield file


def test_a_reader_is_waited_for(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_IN_USE_WAIT_S", 60)
    threading.Timer(0.2, reader.close).start()
    files.write_file(tmp_path / "records.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_open_is_kept_and_the_likely_cause_is_named(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_IN_USE_WAIT_S", 0.1)
    with pytest.raises(InputError, match=r"records\.csv: cannot write it: .* such as a spreadsheet$"):
        files.write_file(tmp_path / "records.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
