"""Every decision, residual, count and flux equals the float reference's."""

from dataclasses import replace

import numpy as np
import pytest

from qea.method import GRID
from qea.recordings import Recording


def interval(dut, w):
    w = np.asarray(w, float)
    calm = np.zeros(len(w))
    return Recording(dut.station.sonic.rate_hz, w, calm, calm, {"ts": 20 + np.sin(np.arange(len(w)))})


def test_the_bundled_recording(dut, quick):
    result = dut.check(samples=None if quick else 150, via="usb")
    assert result.samples == (36000 if quick else 150)
    assert sum(part.n_up for part in result.intervals) > 0 < sum(part.n_down for part in result.intervals)


def test_an_interval_takes_its_parameters_from_the_one_before(dut):
    # At so low a rate, a few samples are enough to cover an interval.
    settings = dut.station.settings()
    rng = np.random.default_rng(5)
    parts = [interval(dut, rng.normal(0, share * settings.max_w, 24)) for share in (0.03, 0.2, 0.1)]
    result = dut.check([replace(part, rate_hz=16 / settings.interval_s) for part in parts], judge_latency=False)
    first, second, third = (part.full_scale for part in result.intervals)
    assert first == second != third


EXTREMES = {
    "rails": lambda top, count: np.resize([top, -top, top, top, -top, -top], count),
    "beyond the rails": lambda top, count: np.resize([top + GRID, 0.3, -top - GRID, -0.3, 1e9, -np.inf], count),
    "dead calm": lambda top, count: np.zeros(count),
    "single steps": lambda top, count: np.resize([GRID, 0, -GRID, GRID / 2, -GRID / 2], count),
    "gaps": lambda top, count: np.resize([np.nan, top / 2, np.nan, np.nan, -top / 2, 0.1], count),
    "nothing but gaps": lambda top, count: np.full(count, np.nan),
}


def test_extreme_wind(dut, quick):
    # Each follows a calm interval, whose tiny full scale lets the residuals run up to where they saturate.
    top, count = dut.station.sonic.max_w, 2000 if quick else 12
    calm = replace(interval(dut, np.zeros(4)), fresh=True)
    extremes = [replace(interval(dut, wind(top, count)), source=name) for name, wind in EXTREMES.items()]
    result = dut.check([part for extreme in extremes for part in (calm, extreme)], via="usb")
    found = {part.source: part for part in result.intervals}
    assert found["nothing but gaps"].missing == count
    assert found["beyond the rails"].missing >= count // 2


@pytest.mark.fault(1)
def test_every_symbol_in_every_place_of_a_sample(dut):
    symbols = np.arange(64)
    steps = symbols << 12 | (symbols * 5 & 63) << 6 | symbols * 11 & 63
    result = dut.check(interval(dut, (steps - (1 << 17)) * GRID), judge_latency=False)
    assert result.samples + result.missing == 64
