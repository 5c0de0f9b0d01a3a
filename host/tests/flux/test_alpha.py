import math

import numpy as np
import pytest

from qea.method import Reservoirs, covariance, quantize, true_alpha
from qea.method.alpha import IntervalStatistics, estimate_alpha, flux_from_mean

W = np.array([0.5, 0.75, -1, 0.25, -0.5, 0, 1.5, -0.25, 1.25, -2.5, 1.5, 1.75])
C = np.array([400.0, 401, 398, 402, 399, 400, 403, 400, 402, 396, 404, 403])
DECIDED = quantize(W, 1.25, 2)


def test_a_temperature_that_follows_the_gas_gives_the_worked_example():
    alpha = estimate_alpha(IntervalStatistics.measure(W, C - 380, DECIDED.valve))
    assert (alpha.value, alpha.source) == (pytest.approx(3 / 22), "ts")
    assert Reservoirs.fill(C, DECIDED.valve, 2).flux(alpha.value) == pytest.approx(22 / 9)


def test_a_separate_mean_gives_the_worked_example_without_alpha():
    assert flux_from_mean(Reservoirs.fill(C, DECIDED.valve, 2), C.mean()) == pytest.approx(22 / 9)


@pytest.mark.parametrize(("correlation", "source"), [(0.11, "ts"), (-0.11, "ts"), (0.09, "w"), (-0.09, "w")])
def test_a_weak_heat_flux_falls_back_on_w(correlation, source):
    w, noise = np.random.default_rng(1).normal(0.1, 0.5, (2, 2000))
    noise -= w * covariance(w, noise) / w.var()
    ts = 15 + correlation * w / w.std() + math.sqrt(1 - correlation**2) * noise / noise.std()
    decided = quantize(w - 0.03, 1.25, 2)
    statistics = IntervalStatistics.measure(w, ts, decided.valve, 0.03)
    alpha = estimate_alpha(statistics)
    assert alpha.source == source
    assert alpha.value == pytest.approx(true_alpha(ts if source == "ts" else w, decided.w_q))
    assert estimate_alpha(statistics, "ts-only").value == pytest.approx(true_alpha(ts, decided.w_q))


@pytest.mark.parametrize("ts", [None, np.full(12, 20.0)])
def test_no_temperature_or_a_stuck_one_falls_back_on_w(ts):
    statistics = IntervalStatistics.measure(W, ts, DECIDED.valve)
    assert estimate_alpha(statistics) == estimate_alpha(statistics, "w")
    assert math.isnan(estimate_alpha(statistics, "ts-only").value)


def test_the_gaussian_form_takes_the_mean_that_the_offset_left():
    statistics = IntervalStatistics.measure(W + 3, None, DECIDED.valve, offset=3)
    assert estimate_alpha(statistics, "gaussian").value == pytest.approx(math.erf(W.mean() / W.std() / math.sqrt(2)))
    assert estimate_alpha(statistics, "none").value == 0


@pytest.mark.parametrize("choice", ["ts", "ts-only", "w", "gaussian"])
def test_an_empty_interval_has_no_alpha(choice):
    statistics = IntervalStatistics.measure(np.full(5, np.nan), np.ones(5), np.zeros(5, np.int8))
    assert math.isnan(estimate_alpha(statistics, choice).value)
