"""Jobs that want the same board."""

import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from qea.devices.discovery import Port
from qea.devices.link import Link
from qea.devices.locks import BoardInUse, board_lock
from qea.devices.naming import Claim, resolve
from qea.devices.opening import open_device
from qea.errors import RigError
from qea.protocol import wire
from support.shelf import until

HOLDER = """
import sys
from qea.devices.locks import board_lock
with board_lock(sys.argv[1], "it"):
    print("mine", flush=True)
    sys.stdin.read()
"""

VALVE_OPENER = """
import sys
import numpy as np
from qea.devices.link import Link
from qea.devices.opening import open_device
from qea.station import Station
link = Link(open_device(sys.argv[1]))
link.begin(Station().settings().parameters(0.0, 0.02), 2, 0.001)  # at this rate a valve stays open for a minute
link.stream(np.array([5.0]))
assert link.status().levels
print("open", flush=True)
sys.stdin.read()
"""


def test_the_wait_is_bounded_and_names_the_holder(qea, hub, rig, job, monkeypatch):
    board = hub.plug("prompt")
    rig(left=board)
    monkeypatch.setenv("GITHUB_RUN_ID", "4711")
    holder = job(HOLDER, f"id:{board.serial}")
    outcome = qea("check", "--device", "left", "--wait", 1.5)
    assert outcome.status == 3
    assert re.search(rf"left: still in use after 1.5 s by process {holder.pid} of \S+ .*CI run 4711", outcome.err)
    (found,) = qea("devices", "--json").json["devices"]
    assert found["state"] == "busy" and f"process {holder.pid} " in found["detail"]
    assert not board.heard


def test_every_spelling_of_a_board_has_the_same_lock_and_another_board_its_own(hub, rig):
    board, other = hub.plug("prompt"), hub.plug("prompt")
    rig(left={"port": board.port.url})
    spellings = ["left", board.port.url, os.path.realpath(board.port.url), f"id:{board.serial.upper()}", "usb:1-1.1"]
    with ThreadPoolExecutor(1) as elsewhere, Claim(resolve("left")):
        for spelling in spellings:
            with pytest.raises(BoardInUse):
                elsewhere.submit(Claim, resolve(spelling), 0).result()
        elsewhere.submit(lambda: Claim(resolve(other.port.url), 0).release()).result()


def test_a_sim_that_keeps_its_flash_is_locked_too(tmp_path):
    with ThreadPoolExecutor(1) as elsewhere, open_device("sim:kept"), pytest.raises(BoardInUse):
        elsewhere.submit(open_device, f"sim:{tmp_path / 'kept'}", wait_s=0).result()


def test_two_jobs_take_turns_even_if_one_comes_straight_back(caplog):
    turns = []

    def work(name):
        with board_lock("board", name):
            turns.append(name)

    second = threading.Thread(target=work, args=["second"])
    with board_lock("board", "first"):
        second.start()
        until(lambda: f"second: in use by process {os.getpid()} " in caplog.text)
        turns.append("first")
    work("first")
    second.join()
    assert turns == ["first", "second", "first"]


@pytest.mark.fault(15)
def test_a_killed_job_frees_its_board_at_once_and_the_next_one_shuts_the_valves(hub, job):
    url = hub.plug().port.url
    hub.boards[0].port = Port(url)  # as the other process sees it, which knows nothing of the hub
    holder = job(VALVE_OPENER, url)
    with pytest.raises(BoardInUse):
        open_device(url, wait_s=0)
    holder.kill()
    holder.wait()
    with open_device(url, wait_s=0) as device:
        assert not Link(device).status().levels & (wire.UP_LEVEL | wire.DOWN_LEVEL)


def test_the_next_job_waits_for_a_board_that_the_last_one_left_restarting(hub, rig, job, caplog):
    board = hub.plug("unplugged", "power cycle")
    rig(left={"port": f"id:{board.serial}"})
    holder = job(HOLDER, f"id:{board.serial}")
    with ThreadPoolExecutor(1) as elsewhere:
        waiting = elsewhere.submit(Claim, resolve("left"))
        until(lambda: "waiting up to 60 s" in caplog.text)
        holder.kill()
        board.away_s = 0.5
        open(board.power_cycle[1], "w").close()
        with waiting.result() as claim:
            assert claim.port == board.port


def test_a_folder_that_cannot_hold_locks_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("QEA_LOCK_DIR", str(tmp_path / "file" / "locks"))
    with pytest.raises(RigError, match="set QEA_LOCK_DIR"), board_lock("board", "left"):
        pass
