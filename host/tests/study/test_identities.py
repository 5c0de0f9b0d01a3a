"""What holds exactly, whatever the wind."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qea.method import Reservoirs, covariance, quantize, true_alpha
from qea.method.spectra import frequencies, noise_transfer, power_spectrum
from qea.recordings import read_intervals
from qea.resources import bundled_recording
from support.tower import turbulence

seeds = st.integers(0, 2**32)
full_scales = st.floats(1.5, 3)
ratios = st.floats(0, 0.95)
diffusions = st.sampled_from(["directional", "single"])


@given(seeds, ratios, full_scales, diffusions, st.floats(-0.2, 0.2))
def test_f1_times_a_is_the_covariance_with_the_quantized_wind(seed, ratio, w_f, diffusion, offset):
    tower = turbulence(120, seed)
    c, result = tower["co2"], quantize(tower["w"] + offset, ratio * w_f, w_f, diffusion)
    flux = Reservoirs.fill(c, result.valve, w_f).flux(true_alpha(c, result.w_q))
    assert flux == pytest.approx(covariance(c, result.w_q), rel=1e-9)


@given(seeds, ratios, full_scales, diffusions)
def test_the_mean_is_preserved_to_within_the_final_residuals(seed, ratio, w_f, diffusion):
    w = turbulence(120, seed)["w"] + 0.1
    w[::50] = np.nan
    result = quantize(w, ratio * w_f, w_f, diffusion)
    assert result.w_q.sum() - np.nansum(w) == pytest.approx(result.r_up[-1] + result.r_down[-1], abs=1e-9)


@pytest.mark.parametrize("diffusion", ["directional", "single"])
def test_the_errors_spectrum_follows_one_minus_z_inverse(diffusion):
    (recording,) = read_intervals(bundled_recording())
    w = recording.w - recording.w.mean()
    result = quantize(w, 2.5 * w.std(), 4 * w.std(), diffusion)
    error = power_spectrum(result.w_q - w, 1024)
    transfer = error / power_spectrum(result.r_up + result.r_down, 1024)
    resolved = frequencies(1024) > 0.01  # below this, the window leaks from the much stronger neighbours
    assert transfer[resolved] == pytest.approx(noise_transfer(frequencies(1024))[resolved], rel=0.05)
    plain = power_spectrum(quantize(w, 2.5 * w.std(), 4 * w.std(), "none").w_q - w, 1024)
    assert error[:5].mean() < plain[:5].mean() / 100


def test_a_spectrum_integrates_to_the_variance():
    x = 3 * np.random.default_rng(0).standard_normal(50_000)
    assert power_spectrum(x, 1024).sum() * frequencies(1024)[0] == pytest.approx(9, rel=0.02)
