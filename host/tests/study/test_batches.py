"""A run in batches, on several workers, gives what one plain reading from start to end gives."""

import itertools
import logging
import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qea.errors import InputError
from qea.method import Reference
from qea.progress import silent
from qea.recordings import ReadOptions, read_intervals
from qea.station import Station
from qea.station.model import Quantizer
from qea.study.options import RunOptions
from qea.study.running.job import Site
from qea.study.running.runner import BATCH_INTERVALS, Task, run_job
from support.tower import RATE, turbulence, write_csv, write_files

SETTINGS = Station(quantizer=Quantizer(interval_s=10)).settings()
WIND = turbulence(5000)


def seen(recording, decisions):
    series = [recording.w, recording.u, *recording.scalars.values()]
    content = hash(tuple(np.nan_to_num(x, nan=-99).tobytes() for x in series))
    return recording.start, recording.complete, len(recording), content, decisions and decisions.parameters


@dataclass(frozen=True)
class Listing:
    follows_station: bool

    def __call__(self, recording, site, field):
        return (seen(recording, field),)


def in_one_reading(folder, read, follows_station):
    for recording in read_intervals([folder], SETTINGS.interval_s, read):
        if recording.fresh:
            reference = Reference(SETTINGS, recording.rate_hz)
        yield seen(recording, reference.run(SETTINGS.condition(recording.w)) if follows_station else None)


def assert_same_in_batches(folder, read=ReadOptions(), follows_station=True):  # noqa: B008
    site = Site("", (folder,), SETTINGS)
    listed = run_job(Listing(follows_station), [site], read, RunOptions(workers=2), silent)
    assert list(listed) == list(in_one_reading(folder, read, follows_station))
    return math.ceil(len(listed) / BATCH_INTERVALS)


@pytest.fixture
def tasks(monkeypatch):
    """Every task that was run."""
    calls, run = [], Task.__call__
    monkeypatch.setattr(Task, "__call__", lambda self, *arguments: calls.append(self) or run(self, *arguments))
    return calls


@pytest.mark.parametrize("follows_station", [False, True])
@pytest.mark.parametrize("align", [False, True])
@pytest.mark.parametrize("first", [0, 23.4])
def test_each_interval_of_ordinary_files_is_run_once(tmp_path, tasks, first, align, follows_station):
    write_files(tmp_path / "site", WIND, itertools.pairwise([first, *range(60, 601, 60)]))
    batches = assert_same_in_batches(tmp_path / "site", ReadOptions(align=align), follows_station)
    assert batches == 5 and len(tasks) == len({task.recording.start for task in tasks}) == (58 if first else 60)


LAYOUTS = {
    "a short gap at a seam": [(0, 95), (133, 300), (300, 400)],
    "a far gap moves the boundaries": [(0, 130), (2003.3, 2130), (2130, 2260), (2260, 2400)],
    "a far gap just after a seam": [(0, 120), (120, 124), (2003.3, 2130), (2130, 2260)],
    "a last file of a few samples": [(3, 130), (130, 130.5)],
    "files that overlap": [(0, 140), (125, 270), (250, 400)],
    "one file that holds more than the later ones": [(0, 500), (130, 150), (260, 280), (390, 410), (520, 600)],
    "later files that hold nothing new": [(0, 500), (130, 150), (260, 280)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_awkward_files(tmp_path, layout):
    assert assert_same_in_batches(write_files(tmp_path / "site", WIND, LAYOUTS[layout])) > 1


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.sampled_from([0, 0, 7.7, -12, 1900]), st.integers(20, 1500)), min_size=2, max_size=5),
    st.booleans(),
)
def test_any_files(tmp_path_factory, steps, align):
    folder, time = tmp_path_factory.mktemp("site"), 100.0
    for index, (gap_s, rows) in enumerate(steps):
        part = {name: column[700 * index :][:rows] for name, column in WIND.items()}
        write_csv(folder / f"{index}.csv", part, time + gap_s)
        time += gap_s + rows / RATE
    assert_same_in_batches(folder, ReadOptions(align=align))


def test_parameters_are_carried_through_batches_without_wind(tmp_path):
    wind = WIND | {"w": WIND["w"].copy()}
    wind["w"][1000:3700] = np.nan
    assert assert_same_in_batches(write_files(tmp_path / "site", wind, itertools.pairwise(range(0, 601, 120)))) == 5


def test_a_sonic_whose_clock_runs_fast(tmp_path):
    for index in range(6):
        part = {name: column[1201 * index :][:1201] for name, column in WIND.items()}
        write_csv(tmp_path / "site" / f"{index}.csv", part, 120.07 * index)
    assert assert_same_in_batches(tmp_path / "site") == 7  # it brings a few samples more than 72 intervals hold


def test_a_file_that_cannot_be_read_stops_the_run_with_its_own_message(tmp_path, monkeypatch):
    folder = write_files(tmp_path / "site", WIND, itertools.pairwise(range(0, 601, 60)))

    def remove_one(done, total):
        (folder / "0005400.csv").unlink(missing_ok=True)

    with pytest.raises(InputError, match=r"0005400\.csv"):
        run_job(Listing(False), [Site("", (folder,), SETTINGS)], ReadOptions(), RunOptions(workers=1), remove_one)


def test_the_readers_warnings_come_once(tmp_path, caplog):
    folder = write_files(tmp_path / "site", WIND, itertools.pairwise(range(0, 601, 60)))
    with (folder / "0002400.csv").open("a") as file:
        file.write("2024-06-01T00:05:00.000,1.0")
    with caplog.at_level(logging.WARNING):
        list(read_intervals([folder], 10))
        expected = caplog.messages
        caplog.clear()
        run_job(Listing(True), [Site("", (folder,), SETTINGS)], ReadOptions(), RunOptions(), silent)
    assert caplog.messages == expected != []
