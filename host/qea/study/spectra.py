"""The spectra that show where error diffusion puts the quantization error, averaged over intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from qea.method import Diffusion, Floats, Quantized
from qea.method.spectra import frequencies, power_spectrum
from qea.study.prepare import Prepared

_SEGMENTS = (2048, 512, 128, 32)


@dataclass(frozen=True)
class Spectra:
    """Sums over `intervals` of densities in sigma_w^2 per cycle a sample. Missing samples are skipped."""

    rate_hz: float
    segment: int
    intervals: int
    sums: Mapping[str, Floats]
    """`w`; `quantized` and `diffused`, which are w_q without and with diffusion; for both the error w_q - w, as
    `quantized_error` and `diffused_error`; and `residual`, the sum of both residuals."""

    @classmethod
    def measure(cls, interval: Prepared, published: Mapping[Diffusion, Quantized]) -> Self | None:
        """One interval's, or None if it is too short."""
        segment = next((segment for segment in _SEGMENTS if segment <= interval.n), None)
        if segment is None:
            return None
        w, plain, diffused = interval.w - interval.own.offset, published["none"], published["directional"]
        series = {
            "w": w,
            "quantized": plain.w_q,
            "diffused": diffused.w_q,
            "quantized_error": plain.w_q - w,
            "diffused_error": diffused.w_q - w,
            "residual": diffused.r_up + diffused.r_down,
        }
        present = np.isfinite(w)
        densities = {name: power_spectrum(x[present] / interval.own.sigma_w, segment) for name, x in series.items()}
        return cls(interval.recording.rate_hz, segment, 1, densities)

    def __add__(self, other: "Spectra") -> "Spectra":
        sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        return Spectra(self.rate_hz, self.segment, self.intervals + other.intervals, sums)

    @property
    def frequencies_hz(self) -> Floats:
        return frequencies(self.segment) * self.rate_hz

    def density(self, name: str) -> Floats:
        """The mean spectrum in sigma_w^2 per Hz."""
        return self.sums[name] / (self.intervals * self.rate_hz)
