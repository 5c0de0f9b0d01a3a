"""Firmware source is read from several threads when a rig's boards are opened together."""

import gc
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from qea.flash.repl import bare_source
from qea.generator.targets import board_source
from qea.station import Station


@pytest.fixture
def eager_switching():
    """Let another thread run at every garbage collection, which also happens in the middle of a parse."""

    def step_aside(*_):
        time.sleep(0.0001)

    gc.callbacks.append(step_aside)
    yield
    gc.callbacks.remove(step_aside)


def deeper(frames, work):
    return deeper(frames - 1, work) if frames else work()


@pytest.mark.usefixtures("eager_switching")
def test_threads_at_different_depths_read_the_same_source():
    with ThreadPoolExecutor(4) as pool:
        ids = [pool.submit(deeper, frames, lambda: board_source(Station()).build_id) for frames in (0, 7)]
        texts = [pool.submit(deeper, frames, lambda: [bare_source("files") for _ in range(5)]) for frames in (3, 11)]
    assert {found.result() for found in ids} == {board_source(Station()).build_id}
    assert {text for found in texts for text in found.result()} == {bare_source("files")}
