"""Power spectra, and the shape that error diffusion gives to the quantization error."""

import numpy as np

from qea.method.grid import Floats

SEGMENT = 1024
FREQUENCIES: Floats = np.arange(1, SEGMENT // 2) / SEGMENT
"""In cycles per sample."""


def power_spectrum(x: Floats) -> Floats:
    """Welch's one-sided density at `FREQUENCIES`, from half-overlapping segments. It takes a `SEGMENT` or more."""
    segments = np.lib.stride_tricks.sliding_window_view(x, SEGMENT)[:: SEGMENT // 2]
    window = np.hanning(SEGMENT + 1)[:-1]
    transforms = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)[:, 1:-1]
    return np.asarray(2 * np.mean(np.abs(transforms) ** 2, axis=0) / np.sum(window**2))


def noise_transfer(frequencies: Floats) -> Floats:
    """|1 - z^-1|^2: the spectrum of w_q - w over that of the residuals' sum, at frequencies in cycles per sample."""
    return np.asarray(4 * np.sin(np.pi * frequencies) ** 2)
