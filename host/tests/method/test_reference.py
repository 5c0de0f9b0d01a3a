import math

import numpy as np
import pytest

from qea.method import GRID, Reference, Reservoirs, Tilt, condition, eddy_covariance, quantize, to_grid, true_alpha
from qea.method.reference import mean_and_sigma
from support.bench import station

W = np.array([0.5, 0.75, -1, 0.25, -0.5, 0, 1.5, -0.25, 1.25, -2.5, 1.5, 1.75])
C = np.array([400.0, 401, 398, 402, 399, 400, 403, 400, 402, 396, 404, 403])


@pytest.mark.parametrize(
    ("diffusion", "w_q"),
    [
        ("directional", [0, 0, 0, 2, -2, 0, 0, 0, 2, -2, 2, 2]),
        ("single", [0, 0, 0, 0, 0, 0, 2, 0, 0, -2, 2, 0]),
        ("none", [0, 0, 0, 0, 0, 0, 2, 0, 0, -2, 2, 2]),
    ],
)
def test_worked_example(diffusion, w_q):
    assert quantize(W, 1.25, 2, diffusion).w_q.tolist() == w_q


def test_a_low_threshold_can_open_the_opposite_valve():
    assert quantize(np.array([0.25, 0.25, 0, -0.25, 0.25]), 0, 1).w_q.tolist() == [1, -1, 0, -1, 1]


def test_worked_flux():
    result = quantize(W, 1.25, 2)
    reservoirs, alpha = Reservoirs.fill(C, result.valve, 2), true_alpha(C, result.w_q)
    assert (reservoirs.c_up, reservoirs.c_down) == (402.75, 397.5)
    assert (reservoirs.uncorrected_flux(), alpha, reservoirs.flux(alpha)) == pytest.approx((7 / 3, 3 / 22, 22 / 9))
    assert eddy_covariance(W, C) == pytest.approx(2.4861, abs=5e-5)


def test_an_empty_reservoir_gives_no_flux():
    assert math.isnan(Reservoirs.fill(C, np.ones(12, np.int8), 2).flux(0.1))


def test_a_missing_sample_changes_nothing():
    with_gap = quantize(np.insert(W, 3, np.nan), 1.25, 2)
    assert with_gap.w_q[3] == 0
    assert np.delete(with_gap.w_q, 3).tolist() == quantize(W, 1.25, 2).w_q.tolist()


def test_residuals_saturate_on_both_sides():
    result = quantize(np.tile([30.0, -30.0], 200), 0.5, 1)
    assert (result.r_up[-1], result.r_down[-1]) == (-4096, 4096)


def test_ties_round_upward():
    assert (to_grid(np.array([0.5, -0.5, 1.5, -1.5]) * GRID) / GRID).tolist() == [1, 0, 2, -1]
    assert mean_and_sigma(np.array([-1.0, -2.0]) * GRID) == (-GRID, GRID)


def test_tilt_and_boost():
    wind = np.array([0.5]), np.array([3.0]), np.array([1.0])
    assert condition(*wind, max_w=10, tilt=Tilt(0.01, 0.05, -0.02), rounded=False) == pytest.approx(0.35946, abs=5e-6)
    assert condition(*wind, max_w=10, tilt=Tilt(0.01, 0.05, -0.02)) == pytest.approx(0.35946, abs=GRID)
    assert condition(np.array([1.0, -1.0]), max_w=10, w_boost=True) == pytest.approx([1.166, -1.289], abs=GRID / 2)


def test_each_interval_runs_on_the_one_before_unless_that_is_too_short():
    reference = Reference(station(quantizer={"interval_s": 1}).settings(), rate_hz=20)
    runs = [np.tile([0.0, 1.0], 10), np.tile([-2.0, 2.0], 10), np.full(4, 9.0), np.zeros(20), np.zeros(20)]
    used = [reference.run(w).parameters for w in runs]
    assert [(p.offset, p.threshold, p.full_scale) for p in used[:4]] == [(0.5, 1.25, 2)] * 2 + [(0, 5, 8)] * 2
    assert used[4].sigma_w == to_grid(0.02)
