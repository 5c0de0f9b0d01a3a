"""Threads, processes and Dask give one table, and an interrupted run resumes."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from qea.errors import RigError
from qea.progress import silent
from qea.report.data import json_text
from qea.report.simulation import intervals_csv
from qea.report.sweep import sweep_document
from qea.station import Station
from qea.station.model import Quantizer
from qea.study.options import RunOptions, StudyOptions
from qea.study.recommendation import recommend
from qea.study.running.runner import Task
from qea.study.simulation import simulate
from qea.study.sweep import sweep
from support.tower import turbulence, write_files

STATION = Station(quantizer=Quantizer(interval_s=10))
ONE_CORE = RunOptions(workers=1)
GROUPS = 6


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A batch or so in each file. They start in the middle of intervals."""
    spans = [(max(t, 3), t + 130) for t in range(0, 130 * GROUPS, 130)]
    return write_files(tmp_path_factory.mktemp("site"), turbulence(130 * GROUPS), spans)


def table(folder, run=ONE_CORE, progress=silent, station=STATION, options=None, full_scales=(3, 4)):
    result = sweep([folder], station, options, thresholds=[1, 2], full_scales=full_scales, run=run, progress=progress)
    return json_text(sweep_document(result, recommend(result)))


@pytest.fixture(scope="module")
def expected(site):
    return table(site, RunOptions(workers=1, resume=False))


def once_after(samples, action):
    """A progress callback."""
    pending = [action]
    return lambda done, total: pending.pop()() if pending and done >= samples else None


def interrupt(folder, samples=4000, **changes):
    def press_ctrl_c():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        table(folder, progress=once_after(samples, press_ctrl_c), **changes)


def test_threads_give_the_same_table_and_tell_their_progress(site, expected):
    told = []
    assert table(site, RunOptions(workers=3), lambda *progress: told.append(progress)) == expected
    done = [done for done, _ in told]
    assert done == sorted(done) and len(set(done)) >= GROUPS
    assert told[-1] == (7770, pytest.approx(7770, rel=0.2))


def workers(process):
    """Its children, but for those that only tidy up after the pool."""
    return {child for child in process.children() if "popen_loky" in " ".join(child.cmdline())}


def test_processes_give_the_same_table_and_then_end(site, monkeypatch):
    expected = intervals_csv(simulate([site], STATION, run=ONE_CORE))
    monkeypatch.setattr("qea.study.running.pools.SAMPLES_PER_PROCESS", 1)
    before, children = set(psutil.Process().children()), set()
    look = once_after(1, lambda: children.update(workers(psutil.Process()) - before))
    assert intervals_csv(simulate([site], STATION, run=RunOptions(workers=2), progress=look)) == expected
    assert len(children) == 2 and not any(child.is_running() for child in children)


def test_a_run_resumes_where_it_was_interrupted(site, expected, checkpoints, monkeypatch, caplog):
    interrupt(site)
    assert len(list(checkpoints.iterdir())) == 1
    worked_on, run = set(), Task.__call__
    monkeypatch.setattr(Task, "__call__", lambda self: worked_on.add(self.recording.start) or run(self))
    assert table(site) == expected
    assert len(worked_on) == 78 - 36  # three batches were finished
    assert "taking up an interrupted run" in caplog.text
    assert not list(checkpoints.iterdir())


def test_a_resumed_run_never_mixes_in_a_changed_file(site, expected, tmp_path):
    folder = shutil.copytree(site, tmp_path / "site")
    interrupt(folder)
    first = min(folder.iterdir())
    before, text = first.stat(), first.read_bytes()
    first.write_bytes(text[:-3000] + text[-3000:].replace(b",-0.", b",+0."))
    os.utime(first, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert first.stat().st_size == before.st_size
    assert expected != table(folder) == table(folder, RunOptions(resume=False))


def test_a_run_with_other_settings_does_not_resume(site, caplog):
    interrupt(site)
    interrupt(site, 1, full_scales=(3, 4.5))
    interrupt(site, 1, options=StudyOptions(lags_s={"ch4": 0.1}))
    interrupt(site, 1, station=Station(quantizer=Quantizer(interval_s=10, diffusion="single")))
    interrupt(site, run=RunOptions(resume=False))
    assert "taking up" not in caplog.text
    interrupt(site, 1)
    assert "taking up" in caplog.text


def test_a_mistyped_scalar_is_pointed_out_early(site, caplog):
    interrupt(site, options=StudyOptions(lags_s={"c02": 0.1}))
    assert "no scalar called 'c02'" in caplog.text


def test_a_damaged_checkpoint_is_passed_over(site, expected, checkpoints):
    interrupt(site)
    (path,) = checkpoints.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert table(site) == expected


def test_a_cache_that_cannot_be_written_costs_only_a_warning(site, expected, checkpoints, caplog):
    checkpoints.parent.touch()
    assert table(site) == expected
    assert caplog.text.count("could not resume") == 1


# The command as users run it, but with child processes for so little data, and held after its first batches.
HELD = """
import contextlib, signal, sys, time
import qea.cli.simulate, qea.study.running.pools

def hold(done, total):
    if done > 2000:
        print("held", flush=True)
        time.sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs inherit that it is ignored
qea.study.running.pools.SAMPLES_PER_PROCESS = 1
qea.cli.simulate.progress_bar = lambda *words: contextlib.nullcontext(hold)
sys.exit(qea.cli.main())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_signal_leaves_no_child_and_no_half_written_file(qea, site, tmp_path, checkpoints, name, status):
    words = ["simulate", site, "--interval", "10", "--workers", "2"]
    command = [sys.executable, "-c", HELD, *words, "--out", tmp_path / "out"]
    environment = os.environ | {"QEA_CACHE": str(checkpoints.parent)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline() == b"held\n"
            children = psutil.Process(process.pid).children(recursive=True)
            working = workers(psutil.Process(process.pid))
            os.killpg(process.pid, getattr(signal, name))  # as a terminal sends Ctrl-C
            _, errors = process.communicate(timeout=120)  # the children share stderr, so this waits for them too
        finally:
            process.kill()
    assert (process.returncode, errors) == (status, b"qea: interrupted\n" * (status == 130))
    assert len(working) == 2 and eventually(lambda: all(map(has_ended, children)))
    assert not list((tmp_path / "out").iterdir()) and len(list(checkpoints.iterdir())) == 1
    resumed = qea(*words, "--json")
    assert "taking up" in resumed.err and resumed.json == qea(*words, "--json").json


def test_workers_end_with_a_parent_that_is_killed_alone(site, checkpoints):
    command = [sys.executable, "-c", HELD, "simulate", site, "--interval", "10", "--workers", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout.readline().strip() == b"held"
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert children and eventually(lambda: all(map(has_ended, children)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    options = dict(nthreads=1, memory_limit=0, dashboard=False, dashboard_address="127.0.0.1:0", silence_logs=50)
    async with Worker(sys.argv[1], host="127.0.0.1", name=sys.argv[2], local_directory=".", **options) as worker:
        await worker.finished()

asyncio.run(main())
"""


def test_dask_gives_the_same_table_when_a_worker_dies(site, expected, tmp_path, checkpoints):
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                processes=False,
                protocol="tcp://",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
        )
        workers = []
        for name in ("doomed", "spared"):
            command = [sys.executable, "-c", WORKER, cluster.scheduler_address, name]
            workers.append(stack.enter_context(subprocess.Popen(command, cwd=tmp_path)))
            stack.callback(workers[-1].kill)
        cluster.wait_for_workers(2, timeout=300)
        run = RunOptions(scheduler=cluster.scheduler_address)

        doomed = next(state for state in cluster.scheduler.workers.values() if state.name == "doomed")
        psutil.Process(workers[0].pid).suspend()  # so that it surely dies with a task in hand
        with ThreadPoolExecutor(1) as background:
            result = background.submit(table, site, run)
            had_a_task = eventually(lambda: bool(doomed.processing))
            workers[0].kill()
            assert had_a_task and result.result() == expected
        assert workers[0].wait(60) != 0 and workers[1].poll() is None
        assert intervals_csv(simulate([site], STATION, run=run)) == intervals_csv(simulate([site], STATION))

        with pytest.raises(RigError, match="lost the scheduler"):
            table(site, run, once_after(1300, cluster.close))
    assert len(list(checkpoints.iterdir())) == 1
    assert table(site) == expected


def test_without_dask_the_error_names_the_extra(qea, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = qea("sweep", "--scheduler", "tcp://127.0.0.1:0")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1) and "qea-bench[cluster]" in outcome.err
