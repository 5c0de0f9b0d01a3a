"""A board that a real ser2net serves on loopback."""

import os
import shutil
import socket
import subprocess

import psutil
import pytest

from qea.devices.link import Link
from qea.devices.opening import open_device
from qea.devices.recovery import recover
from qea.errors import RigError
from support.shelf import until

CONFIG = """\
connection: &left
  accepter: telnet(rfc2217),tcp(nodelay),127.0.0.1,{number}
  connector: serialdev(nouucplock),{path},115200n81,local
  options:
    chardelay: false
"""
# A pseudo-terminal has no DTR for ser2net to set.
URL = "rfc2217://127.0.0.1:{number}?ign_set_control&timeout=30"

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")


@pytest.fixture
def ser2net(tmp_path):
    """Serve a port, and give its URL."""
    program = shutil.which("ser2net", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if program is None:
        pytest.skip("ser2net is not installed")
    started = []

    def serve(path):
        with socket.create_server(("127.0.0.1", 0)) as free:
            number = free.getsockname()[1]
        (tmp_path / "ser2net.yaml").write_text(CONFIG.format(number=number, path=path))
        command = [program, "-n", "-c", tmp_path / "ser2net.yaml", "-P", tmp_path / "ser2net.pid"]
        started.append(server := psutil.Popen(command, stdin=subprocess.DEVNULL))
        until(lambda: any(link.status == psutil.CONN_LISTEN for link in server.net_connections()))
        return URL.format(number=number), server

    yield serve
    for server in started:
        if server.poll() is None:
            server.kill()
        server.wait()


def test_a_remote_board_is_listed_recovered_and_checked(qea, hub, rig, ser2net):
    board = hub.plug("prompt")
    url, _ = ser2net(board.port.url)
    rig(remote={"port": url})
    assert qea("devices", "remote", "--json", "--timeout", 60).json["devices"][0]["state"] == "micropython"
    outcome = qea("check", "--device", "remote", "--samples", 5000, "--max-latency-us", 1e9, "--json")
    assert (outcome.status, outcome.json["samples"], outcome.json["mismatches"]) == (0, 5000, 0)
    assert board.events == ["soft reset"]


def test_it_can_be_opened_again_and_a_server_that_dies_is_the_rigs_fault(hub, ser2net):
    url, server = ser2net(hub.plug().port.url)
    with open_device(url) as device:
        device.reconnect()
        assert recover(device) is None
        link = Link(device)
        server.kill()
        server.wait()
        with pytest.raises(RigError, match=r"the link was lost|no answer"):
            link.status()
