"""The pytest plugin. It loads in every pytest run of the environment, so it imports the bench only on demand."""

import pytest


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "hardware: needs a physical board, and is skipped on any other")
