"""What users stored with version 1 of each format still opens, whole. Records are tested with the field's storage."""

import json
import struct
import time
import tomllib

import numpy as np
import pytest

from qea.devices.rig import load_rig
from qea.devices.sim import SimDevice
from qea.latency.baseline import load_baseline
from qea.protocol import wire
from qea.protocol.messages import Identity, Summary
from qea.protocol.session import Session
from qea.station import Station, load_station
from support.manual import ROOT

SAMPLES = ROOT / "fixtures" / "formats"


def stored(name):
    text = (SAMPLES / name).read_text(encoding="utf-8")
    return json.loads(text) if name.endswith(".json") else tomllib.loads(text)


def leaves(value, path=()):
    """Each path through nested tables, and through the first item of lists of them."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return leaves(value[0], path)
    if isinstance(value, dict):
        return {at: leaf for key, item in value.items() for at, leaf in leaves(item, (*path, key)).items()}
    return {path: value}


def test_a_station_file_keeps_every_value():
    opened = load_station(SAMPLES / "station-v1.toml").model_dump()
    assert leaves(stored("station-v1.toml")).items() <= leaves(opened).items()


def test_a_rig_file_keeps_every_value():
    board, written = load_rig(SAMPLES / "rig-v1.toml").boards["left"], stored("rig-v1.toml")["boards"]["left"]
    assert str(board.station).endswith(written.pop("station"))
    assert {key: getattr(board, key) for key in written} == written


def test_a_result_serves_as_a_baseline():
    latency = stored("latency-v1.json")["latency_us"]
    baseline = load_baseline(SAMPLES / "latency-v1.json")
    assert baseline.clock == latency["clock"] and baseline.figures.items() <= latency.items()


@pytest.mark.parametrize(("command", "samples"), [("check", 400), ("latency", 60)])
def test_results_keep_every_key(qea, command, samples):
    old, new = stored(f"{command}-v1.json"), qea(command, "--samples", samples, "--max-latency-us", 1e9, "--json").json
    assert leaves(old).keys() <= leaves(new).keys()
    assert (new["schema"], new["samples"]) == (old["schema"], old["samples"])


@pytest.mark.parametrize("live", [False, True], ids=["stored-board", "todays-firmware"])
def test_a_session_has_the_same_bytes_and_meaning(live):
    steps, session = iter(stored("protocol-v1.json")), Session(0x12345678)

    def exchange(data, done):
        step, deadline = next(steps), time.monotonic() + 30
        assert data.hex() == step["host"]
        device.port.write(data)
        while not done():
            assert time.monotonic() < deadline, step["step"]
            session.receive(device.port.read(1) if live else bytes.fromhex(step["board"]))

    def request(kind, payload=b""):
        exchange(session.request(kind, payload), lambda: session.answer is not None)
        return session.answer

    with SimDevice(Station()) as device:
        assert Identity.decode(request(wire.HELLO, b"\x01")).sample_size == 7
        request(wire.BEGIN, struct.pack(wire.BEGIN_FORMAT, session.sequence, 0, 2048, 1, 75, 0))
        session.submit(np.array([3, 0.5, np.nan, -3, -0.25]))
        exchange(session.sendable(5), lambda: session.answered == 5)
        assert session.replies().w_q.tolist() == [2, 2, 0, -2, 0]
        summary = Summary.decode(request(wire.CLOSE))
        assert (summary.threshold, summary.full_scale, summary.n, summary.n_up, summary.missing) == (1.25, 2, 4, 2, 1)
        request(wire.END)
