"""REA, quality control, lags and metrics, on values that can be worked out by hand."""

import math

import numpy as np
import pytest

from qea.method import covariance
from qea.method.lag import advance
from qea.method.metrics import confidence_interval, error_terms, improvement_ratio, metrics, resampled_sums
from qea.method.quality import friction_velocity, nonstationarity, stability_class, stability_parameter
from qea.method.rea import RelaxedSampler

NAN = math.nan


def test_rea_samples_beyond_the_deadband_about_the_mean():
    w = np.array([3, -1, 1.5, 0.5, NAN, 3, -1])  # mean 1, sigma sqrt(2.75)
    c = np.array([10, 4, 99, 99, 99, NAN, 6])
    sampler = RelaxedSampler(w, 0.5)
    assert sampler.valve.tolist() == [1, -1, 0, 0, 0, 1, -1]
    assert sampler.unscaled_flux(c) == pytest.approx(math.sqrt(2.75) * 5)
    assert sampler.beta_w() == pytest.approx(math.sqrt(2.75) / 4)


def test_beta_of_gaussian_wind_has_its_textbook_value():
    random = np.random.default_rng(0)
    w = random.standard_normal(200_000)
    ts = w + random.standard_normal(len(w))
    sampler = RelaxedSampler(w, 0)
    assert sampler.beta_w() == pytest.approx(math.sqrt(2 * math.pi) / 4, rel=0.005)
    assert sampler.beta(ts) * sampler.unscaled_flux(ts) == pytest.approx(covariance(w, ts))


@pytest.mark.parametrize("w", [[], [NAN, NAN], [1.0, 1.0]])
def test_rea_without_turbulence_has_no_flux(w):
    assert math.isnan(RelaxedSampler(np.array(w), 0.5).beta_w())


def test_friction_velocity_does_not_depend_on_direction():
    w = np.array([1.0, -1.0])
    assert friction_velocity(-0.25 * w, 0 * w, w) == pytest.approx(0.5)
    assert friction_velocity(0.15 * w, -0.2 * w, w) == pytest.approx(0.5)


def test_nonstationarity_is_the_share_of_the_flux_between_the_parts():
    fast, slow = np.tile([1.0, -1.0], 6), np.repeat([1.0, -1.0], 6)
    assert nonstationarity(fast, fast) == 0
    assert nonstationarity(fast + slow, 3 * fast + slow) == pytest.approx(0.25)


def test_upward_heat_flux_is_unstable():
    z_over_l = stability_parameter(10, 0.5, 26.85, 0.1)
    assert z_over_l == pytest.approx(10 / -95.566, rel=1e-4)
    assert [stability_class(x) for x in (z_over_l, 0.05, 0.06, NAN)] == ["unstable", "neutral", "stable", "unknown"]


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        (0, [0, 4, 12]),
        (1, [4, 12, NAN]),
        (-2, [NAN, NAN, 0]),
        (0.25, [1, 6, NAN]),
        (1e300, [NAN] * 3),
        (-3.5, [NAN] * 3),
    ],
)
def test_advance(samples, expected):
    np.testing.assert_array_equal(advance(np.array([0.0, 4, 12]), samples), expected)


def intervals(n):
    random = np.random.default_rng(1)
    truth, sigmas = random.normal(1, 1, n), random.uniform(1, 2, n)
    return 1.02 * truth + 0.1 + random.normal(0, 0.05, n), truth, sigmas


def test_metrics_are_those_of_numpy_without_the_intervals_that_have_no_flux():
    flux, truth, sigmas = intervals(50)
    error = flux - truth
    terms = error_terms(np.append(flux, NAN), np.append(truth, 1), np.append(sigmas, 1))
    expected = [*np.polyfit(truth, error, 1), np.sqrt(np.mean(error**2)), np.std(error / sigmas)]
    assert list(metrics(terms.sum(axis=0)).values()) == pytest.approx(expected, rel=1e-9)


def test_a_metric_that_the_intervals_cannot_give_does_not_exist():
    def existing(*columns):
        return [name for name, value in metrics(error_terms(*columns).sum(axis=0)).items() if np.isfinite(value)]

    assert existing(*intervals(0)) == []
    assert existing(*intervals(2)) == ["rmse"]
    assert existing(np.array([0.1, 0.2, 0.4]), np.full(3, 0.1), np.ones(3)) == ["rmse", "uncertainty"]


def test_the_bootstrap_interval_is_as_wide_as_theory_says():
    slopes = metrics(resampled_sums(error_terms(*intervals(400))))["slope"]
    low, high = confidence_interval(slopes, 400)
    assert low < 0.02 < high
    assert high - low == pytest.approx(2 * 1.96 * 0.05 / 20, rel=0.25)
    assert confidence_interval(slopes, 9) is None


def test_improvement_is_a_ratio_of_mean_absolute_metrics():
    assert improvement_ratio(np.array([-0.03, 0.01]), np.array([0.001, -0.003])) == pytest.approx(10)
