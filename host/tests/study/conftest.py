import pytest

from support.tower import turbulence, write_files


@pytest.fixture(autouse=True)
def checkpoints(tmp_path, monkeypatch):
    """Where this test's interrupted runs are kept, apart from the user's."""
    monkeypatch.setattr("qea.study.checkpoint.cache_dir", lambda: tmp_path / "cache")
    return tmp_path / "cache" / "resume"


@pytest.fixture(scope="session")
def tower(tmp_path_factory):
    """Half an hour in files of two minutes."""
    return write_files(tmp_path_factory.mktemp("tower"), turbulence(1800), [(t, t + 120) for t in range(0, 1800, 120)])
