"""`qea latency` at the pins of the emulated Pico."""

import pytest
from vcd import VCDWriter

from qea.devices.emulator import open_emulator
from qea.latency.capture import judge_capture
from qea.latency.measure import measure_latency
from qea.report.latency_history import keep_in_history
from qea.sonics import instrument
from support import bugs
from support.bench import station, wind
from support.emulator import image_path

pytestmark = pytest.mark.slow

LOOP_US = 0.2  # one turn of an empty loop in viper


def test_a_run_is_timed_at_the_pins():
    site = station(sonic={"baud": 115_200})  # the emulator is slowest while a byte is on its way
    with open_emulator(site, image=image_path()) as device:
        for via in ("usb", "sonic"):
            result = measure_latency(device, site, [wind(30)], via=via)
            latency = result.latency_us
            assert (result.failures, result.via, latency.clock, result.missed) == ({}, via, "emulated", 0)
            assert latency.count > 5 and 0 < latency.min <= latency.max


def test_the_marker_of_a_board_that_samples_on_its_own_is_judged_less_the_delay(tmp_path):
    site = station(valves={"marker_pin": 7}, sonic={"baud": 115_200}, field={"delay_ms": 120})
    with open_emulator(site, image=image_path(), plugged=False) as device:
        pico = device.pico
        for index, sentence in enumerate(instrument(site.sonic).encode(None, None, wind(30).w, None).sentences):
            pico.send_serial(site.sonic.rx_pin, sentence, site.sonic.baud, at=2 + index / 20)
        pico.run_to(4)
    with (tmp_path / "pins.vcd").open("w") as file, VCDWriter(file, "1 ns") as writer:
        roles = {7: "marker", site.valves.up_pin: "up", site.valves.down_pin: "down"}
        wires = {pin: writer.register_var("pico", role, "wire", 1, init=0) for pin, role in roles.items()}
        for edge in pico.edges:
            writer.change(wires[edge.pin], round(edge.time * 1e9), edge.level)
    result = judge_capture(tmp_path / "pins.vcd", site, via="sonic")
    assert (result.failures, result.samples, result.missed) == ({}, 30, 0)
    assert result.latency_us.count > 5 and result.pulse_width_us.min == pytest.approx(50_000, rel=0.01)


def test_a_planted_slowdown_of_a_fifth_fails_against_its_history(tmp_path):
    def run(firmware_dir=None):
        with open_emulator(station(), image=image_path(), firmware_dir=firmware_dir) as device:
            return keep_in_history(tmp_path, "pico-emu", measure_latency(device, station(), [wind(30)]))

    results = [run(), run()]
    loops = round(0.2 * results[0].latency_us.p50 / LOOP_US)
    dawdle = bugs.first("method/quantizer.py:decide", f"for _ in range({loops}):\n    pass")
    results.append(run(bugs.broken_firmware(tmp_path, dawdle)))
    assert [list(result.failures) for result in results] == [[], [], ["history"]]
    assert 1.15 < results[2].latency_us.p50 / results[0].latency_us.p50 < 1.25


def test_under_load_the_pins_show_a_late_edge():
    site = station(sonic={"baud": 115_200})
    with open_emulator(site, image=image_path()) as device:
        result = measure_latency(device, site, [wind(30)], loads=["fetch"], max_latency_us=0.01)
    assert (list(result.failures), result.latency_us.clock) == (["latency"], "emulated")
    assert result.loads["fetch"].late == result.loads["fetch"].latency_us.count > 5


@pytest.mark.lengthy
def test_the_stock_firmware_passes_under_every_load(qea, tmp_path):
    """With this station, a request would fall just before the end of a silence."""
    (tmp_path / "station.toml").write_text(
        'sonic = {model = "delimited", fields = ["ts", "w", "u", "v"], baud = 115200}\n'
        "planar_fit = {b0 = 0.01, b1 = 0.05, b2 = -0.02}\n"
    )
    options = ["--station", tmp_path / "station.toml", "--image", image_path(), "--load", "all", "--duration", "1s"]
    result = qea("latency", "--device", "pico-emu", *options, "--json").json
    assert result["failures"] == {}
    assert any("just before the sonic starts again" in each for each in result["not_checked"])
