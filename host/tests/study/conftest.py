import pytest


@pytest.fixture(autouse=True)
def checkpoints(tmp_path, monkeypatch):
    """Where this test's interrupted runs are kept, apart from the user's."""
    monkeypatch.setattr("qea.study.running.checkpoint.cache_dir", lambda: tmp_path / "cache")
    return tmp_path / "cache" / "resume"
