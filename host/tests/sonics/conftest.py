from contextlib import ExitStack

import pytest

from qea.devices.interpreter import default_interpreter
from support.sonics import parser_process


@pytest.fixture(scope="module")
def parsers(tmp_path_factory):
    """A `parse` for each interpreter that this computer has, the fastest first."""
    with ExitStack() as stack:
        names = dict.fromkeys([default_interpreter(), "wasi"])
        yield [stack.enter_context(parser_process(name, tmp_path_factory.mktemp(name))) for name in names]


@pytest.fixture
def parse(parsers):
    """Parse as 64-bit viper and as 32-bit bytecode, which must agree on every event."""

    def on_all(model, data, **keys):
        first, *others = (parser(model, data, **keys) for parser in parsers)
        assert all(other == first for other in others)
        return first

    return on_all
