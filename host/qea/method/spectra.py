"""Power spectra, and the shape that error diffusion gives to the quantization error."""

import numpy as np

from qea.method.grid import Floats


def frequencies(segment: int) -> Floats:
    """Those of `power_spectrum`, in cycles per sample."""
    return np.arange(1, segment // 2) / segment


def power_spectrum(x: Floats, segment: int) -> Floats:
    """Welch's one-sided density, from half-overlapping segments of an even number of samples."""
    segments = np.lib.stride_tricks.sliding_window_view(x, segment)[:: segment // 2]
    window = np.hanning(segment + 1)[:-1]
    transforms = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)[:, 1:-1]
    return np.asarray(2 * np.mean(np.abs(transforms) ** 2, axis=0) / np.sum(window**2))


def noise_transfer(cycles_per_sample: Floats) -> Floats:
    """|1 - z^-1|^2: the spectrum of w_q - w over that of the residuals' sum."""
    return np.asarray(4 * np.sin(np.pi * cycles_per_sample) ** 2)
