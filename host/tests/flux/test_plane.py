import numpy as np
import pytest

from qea.method import Tilt
from qea.method.planar_fit import UndeterminedPlaneError, fit_plane, tilt_degrees


def test_an_exact_plane_is_recovered_around_a_missing_interval():
    u, v = np.random.default_rng(0).normal(1, 2, (2, 20))
    w = 0.01 + 0.05 * u - 0.02 * v
    u[3] = np.nan
    fit = fit_plane(u, v, w)
    assert (fit.tilt.b0, fit.tilt.b1, fit.tilt.b2, fit.intervals) == pytest.approx((0.01, 0.05, -0.02, 19))
    assert fit.rms_residual < 1e-12


def test_standard_errors_match_the_scatter_of_repeated_fits():
    random = np.random.default_rng(0)
    u, v = random.normal(3, 2, 8), random.normal(0, 0.5, 8)
    fits = [fit_plane(u, v, random.normal(0, 0.03, 8)) for _ in range(600)]
    scatter = np.std([(fit.tilt.b0, fit.tilt.b1, fit.tilt.b2) for fit in fits], axis=0)
    assert np.sqrt(np.mean([np.square(fit.standard_errors) for fit in fits], axis=0)) == pytest.approx(scatter, rel=0.1)


def test_three_intervals_are_refused():
    with pytest.raises(UndeterminedPlaneError, match="found 3"):
        fit_plane(*np.eye(3))


def test_wind_along_one_line_is_refused():
    speed = np.linspace(-3, 5, 50)
    with pytest.raises(UndeterminedPlaneError, match="one line"):
        fit_plane(speed, 1 + 0.5 * speed, 0.02 * speed)


def test_the_angle_of_a_tilt():
    assert tilt_degrees(Tilt(1, 0.6, -0.8)) == pytest.approx(45)
