"""The probe's own program on the emulator, against the emulator's own times."""

import numpy as np
import pytest

from qea.devices import probe_link
from qea.devices.emulator.pair import EmulatedProbe
from qea.devices.probe import TICK_S, Probe
from qea.errors import RigError
from qea.protocol import probe as protocol
from qea.station import Station
from support.emulator import VERSIONS
from support.pair import bare_rig

STATION = Station.model_validate({"field": {"enable_pin": 8}})
BIT_S = 1 / STATION.sonic.baud


@pytest.fixture(scope="module")
def shared_rig():
    return bare_rig(STATION)


@pytest.fixture
def rig(shared_rig):
    """Whatever a test does to the probe, the next host must be able to use it."""
    shared_rig.probe = Probe(EmulatedProbe(shared_rig.pair), STATION)
    return shared_rig


def wait_until(probe, time):
    while probe.wait(time) < time:
        pass


@pytest.mark.parametrize("version", [VERSIONS[0], *(pytest.param(old, marks=pytest.mark.slow) for old in VERSIONS[1:])])
def test_every_edge_and_every_sentence_is_stamped_to_a_tick_across_a_wrap_of_the_counter(version):
    rig = bare_rig(STATION, version)
    probe, board, line, starts = rig.probe, rig.pair.board, rig.pair.probe.uarts[0], []
    rig.prompt.run("from machine import UART\nuart=UART(0,57600)\nup,down=Pin(2,Pin.OUT),Pin(3,Pin.OUT)")
    with rig.pair.using_probe():
        send, offset = line.on_send, board.now - rig.pair.probe.now
    line.on_send = lambda byte: (starts.append(rig.pair.probe.now + offset), send(byte))
    sentences = [bytes(range(number, number + 1 + 7 * number)) for number in range(7)]  # some are longer than the FIFO
    planned = 0.03 + 0.0101 * np.arange(7)
    with probe.watching(first_count=round(0.05 / TICK_S)):
        probe.edges.clear()
        board.edges.clear()
        for sentence, arrival in zip(sentences, planned, strict=True):
            probe.play(sentence, len(sentence) // 2, arrival)
        rig.prompt.run("for n in range(40):up.toggle();down.toggle();down.toggle();time.sleep_ms(2)")
        wait_until(probe, 0.11)
    assert rig.prompt.run("print(uart.read().hex())") == b"".join(sentences).hex()
    assert [edge[1:] for edge in probe.edges] == [({2: "up", 3: "down"}[pin], high) for _, pin, high in board.edges]
    assert probe.edges[0].time < 0.05 < probe.edges[-1].time
    deciding = np.cumsum([0, *map(len, sentences[:-1])]) + [len(sentence) // 2 for sentence in sentences]
    truth = [*(edge.time for edge in board.edges), *(np.array(starts)[deciding] + 9.5 * BIT_S)]
    assert np.ptp(np.subtract([*(edge.time for edge in probe.edges), *probe.arrivals], truth)) < 0.2e-6
    assert np.abs(probe.arrivals - planned).max() < 0.5e-3


def test_it_drives_the_enable_line_on_time_and_lets_go_when_the_host_has_gone(rig):
    probe, pico = rig.probe, rig.pair.probe
    with pytest.raises(RigError, match="no request for a minute"), probe.watching():
        probe.set_enable(True, 0.02)
        wait_until(probe, 0.015)
        assert pico.level(protocol.ENABLE_PIN) is False
        wait_until(probe, 0.021)
        assert pico.level(protocol.ENABLE_PIN) is True
        rig.pair.board.run_for(61)
        assert pico.level(protocol.ENABLE_PIN) is None and not pico.uarts[0].tx_pins


def test_it_drives_none_of_its_inputs_whatever_it_is_asked(rig):
    rig.probe.set_pins(0, 0xFFFF, 0xFFFF)
    driven = [pin for pin in range(protocol.SYNC_PIN) if rig.pair.probe.level(pin) is not None]
    assert driven == [protocol.SONIC_PIN, protocol.ENABLE_PIN]


def test_more_edges_than_its_buffer_holds_are_an_error_of_the_rig(rig):
    with pytest.raises(RigError, match="buffer of stamps ran over"), rig.probe.watching():
        rig.prompt.run("flip=Pin(2,Pin.OUT).toggle\nfor n in range(2100):flip()")


def test_a_sentence_that_misses_its_time_is_an_error_of_the_rig(rig):
    with pytest.raises(RigError, match=r"played a sentence \d+\.\d ms late"), rig.probe.watching():
        rig.pair.board.run_for(0.02)
        rig.probe.play(b"late", 0, 0.01)
        rig.pair.board.run_for(0.01)


def test_a_damaged_request_is_an_error_of_the_rig(rig, monkeypatch):
    with pytest.raises(RigError, match="a request to it was lost"), rig.probe.watching():
        with monkeypatch.context() as patch:
            encode = probe_link.encode
            patch.setattr(probe_link, "encode", lambda body: encode(body).replace(b"AAAA", b"AABA"))
            rig.probe.play(bytes(12), 0, 0.5)
        rig.probe.collect()


def test_a_probe_that_is_unplugged_or_restarts_is_an_error_of_the_rig(rig):
    with pytest.raises(RigError, match="the link to it was lost"), rig.probe.watching():
        rig.probe.device.close()
    probe = Probe(EmulatedProbe(rig.pair), STATION)
    with pytest.raises(RigError, match="it has restarted"), probe.watching():
        probe.device.reset()
        rig.pair.board.run_for(0.3)


def test_a_pico_at_its_prompt_or_another_release_is_no_probe(rig, monkeypatch):
    rig.prompt.type(b"\x02", b">>> ")
    with pytest.raises(RigError, match=r"at its prompt.*qea flash --probe"):
        Probe(rig.prompt._device, STATION)
    rig.prompt.type(b"\x01", b"exit\r\n>")
    monkeypatch.setattr(probe_link, "probe_source", lambda: type("Source", (), {"build_id": "0"}))
    with pytest.raises(RigError, match="from another release"):
        Probe(rig.probe.device, STATION)
