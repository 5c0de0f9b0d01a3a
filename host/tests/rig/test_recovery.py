"""From Ctrl-C to a reset to a power cycle, and no further than it takes."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from qea.devices.link import Link
from qea.devices.naming import Claim, resolve
from qea.devices.opening import open_device
from qea.devices.power import cycle_power
from qea.devices.recovery import recover
from qea.errors import FirmwareError, RigError


@pytest.mark.parametrize(
    ("state", "cure", "remedy", "events"),
    [
        ("running", "soft reset", None, []),
        ("prompt", "soft reset", "Ctrl-C", ["soft reset"]),
        ("prompt", "reset", "reset", ["soft reset", "reset"]),
        ("prompt", "power cycle", "power cycle", ["soft reset", "reset", "power cycle"]),
        ("hung", "power cycle", "power cycle", ["power cycle"]),
    ],
)
def test_the_gentlest_remedy_that_works_is_the_last(hub, rig, state, cure, remedy, events):
    board = hub.plug(state, cure)
    rig(left=board)
    first_name = board.port.url
    with open_device("left") as device:
        assert recover(device, answer_s=0.3 if state == "hung" else 60) == remedy
        Link(device).require_build()
        assert device.claim.port == board.port
    assert board.events == events
    assert (board.port.url != first_name) == (remedy in ("reset", "power cycle"))


@pytest.mark.fault(8)
@pytest.mark.parametrize("state", ["hung", "chattering"])
def test_a_board_beyond_help_fails_by_the_deadline_and_is_freed(hub, rig, state):
    rig(left={"port": hub.plug(state, "nothing").port.identity})
    complaint = r"left: the board does not answer \(tried Ctrl-C, reset\); replug it, or give it a power_cycle"
    with pytest.raises(RigError, match=complaint), open_device("left") as device:
        recover(device, answer_s=0.2)
    with ThreadPoolExecutor(1) as elsewhere:
        elsewhere.submit(lambda: Claim(resolve("left"), 0).release()).result()


def test_a_board_without_firmware_needs_flashing(qea, hub, rig):
    rig(left={"port": hub.plug("prompt", "nothing").port.identity})
    outcome = qea("check", "--device", "left")
    assert outcome.status == 3
    assert outcome.err.endswith("no firmware runs (tried Ctrl-C, reset); run `qea flash`\n")


def test_firmware_that_crashes_at_start_is_not_the_rigs_fault(hub, rig):
    board = hub.plug("crashed", "nothing")
    rig(left={"port": board.port.identity})
    with pytest.raises(FirmwareError, match="crashes at start: MemoryError: no room"), open_device("left") as device:
        recover(device)


def test_a_board_that_has_left_the_bus_gets_its_power_cycled(qea, hub, rig):
    board = hub.plug("unplugged", "power cycle")
    rig(left=board)
    outcome = qea("check", "--device", "left", "--samples", 200, "--max-latency-us", 1e9)
    assert (outcome.status, board.events) == (0, ["power cycle"])
    assert "its port is not there; cycling its power" in outcome.err


def test_no_shell_sees_the_command(tmp_path):
    arguments = ["a b", "$HOME", "; false", "*"]
    program = "import json, sys; json.dump(sys.argv[1:], open('seen', 'w'))"
    (tmp_path / "shelf").mkdir()
    cycle_power("left", [sys.executable, "-c", program, *arguments], tmp_path / "shelf")
    assert json.loads((tmp_path / "shelf" / "seen").read_text()) == arguments


@pytest.mark.parametrize(
    ("command", "timeout_s", "complaint"),
    [
        ([sys.executable, "-c", "exit('no such hub')"], 60, "ended with status 1: no such hub"),
        ([sys.executable, "-c", "import time; time.sleep(600)"], 0.2, "did not end within 0.2 s"),
        (["./no-relay --cycle"], 60, "make each word an item of the list"),
    ],
)
def test_a_command_that_fails_is_the_rigs_fault(tmp_path, command, timeout_s, complaint):
    with pytest.raises(RigError, match=complaint):
        cycle_power("left", command, tmp_path, timeout_s)
