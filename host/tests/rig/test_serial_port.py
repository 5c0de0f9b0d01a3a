"""Control lines and the errors of opening a port. A pseudo-terminal has no lines, so pyserial's loop:// stands in."""

import errno
import os
from itertools import groupby

import pytest
from serial.urlhandler import protocol_loop

from qea.devices.opening import open_device
from qea.devices.recovery import recover
from qea.devices.serial_port import close_port, open_port
from qea.errors import RigError

BOTH, DTR_ONLY, RTS_ONLY, NEITHER = (True, True), (True, False), (False, True), (False, False)


@pytest.fixture
def lines(monkeypatch):
    """Gives each state that DTR and RTS have been in."""
    states = []
    for name in ("_update_dtr_state", "_update_rts_state"):
        monkeypatch.setattr(protocol_loop.Serial, name, lambda port: states.append((port.dtr, port.rts)))
    return lambda: [state for state, _ in groupby(states)]


@pytest.mark.fault(7)
@pytest.mark.parametrize("high", [True, False])
def test_opening_and_closing_never_passes_through_the_state_that_resets(lines, high):
    port = open_port("loop://", dtr_rts=high)
    assert (port.dtr, port.rts) == (high, high)
    close_port(port)
    assert lines() == [BOTH, DTR_ONLY, NEITHER]


def test_a_board_without_a_prompt_is_reset_by_rts_and_not_sent_to_its_bootloader(lines, monkeypatch):
    monkeypatch.setattr(protocol_loop.Serial, "write", lambda port, data: len(data))
    with open_device("loop://") as device:
        with pytest.raises(RigError, match="does not answer"):
            recover(device, answer_s=0.1)
        assert lines() == [BOTH, RTS_ONLY, NEITHER, DTR_ONLY, BOTH]


def test_bytes_that_the_board_never_takes_are_dropped_before_closing(monkeypatch):
    port, unsent = open_port("loop://"), []
    monkeypatch.setattr(port, "close", lambda: unsent.append(port.out_waiting))
    port.write(b"stuck")
    close_port(port)
    assert unsent == [0]


@pytest.mark.skipif(os.name != "posix", reason="the groups of a device file")
def test_a_port_that_is_denied_says_how_to_get_access(tmp_path, monkeypatch):
    def denied(*_):
        raise OSError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patched, pytest.raises(RigError, match="sudo usermod -aG dialout"):
        patched.setattr(os, "open", denied)
        patched.setattr(type(tmp_path), "group", lambda path: "dialout")
        open_port(str(tmp_path / "ttyACM0"))


@pytest.mark.parametrize(
    ("device", "status", "complaint"),
    [("./notes.txt", 3, "not a serial port"), ("telnet://127.0.0.1:1", 2, "use rfc2217://HOST:PORT")],
)
def test_what_is_no_port_is_refused(qea, tmp_path, device, status, complaint):
    (tmp_path / "notes.txt").write_text("mine")
    outcome = qea("check", "--device", device)
    assert outcome.status == status and complaint in outcome.err
    assert (tmp_path / "notes.txt").read_text() == "mine"
