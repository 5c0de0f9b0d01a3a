"""The table of instruments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qea.method.grid import Floats
from qea.sonics import campbell, delimited, faults, gill, metek, young
from qea.sonics.playback import Playback, Samples, prepare
from qea.station.sonic import BITS_PER_BYTE, Sonic, SonicModel


@dataclass(frozen=True)
class _Format:
    encoder: Callable[[Samples], Playback] | None  # None where it depends on the station
    advice: faults.Advice
    delay_s: Callable[[Sonic], float | None] = lambda sonic: None
    max_uv: float = 99.0


def _block_mean(sonic: Sonic) -> float:
    """The R3 sends the mean of the period's 10 ms samples, which belongs to their middle."""
    return (1 / sonic.rate_hz - 0.01) / 2


def _two_samples(sonic: Sonic) -> float:
    return 2 / sonic.rate_hz


def _optional_filter(sonic: Sonic) -> float | None:
    return 4 / sonic.bandwidth_hz if sonic.bandwidth_hz else None


def _filter(sonic: Sonic) -> float:
    return 4 / (sonic.bandwidth_hz or 20)


_FORMATS: dict[SonicModel, _Format] = {
    "gill-windmaster": _Format(gill.windmaster, faults.WINDMASTER),
    "gill-windmaster-binary": _Format(gill.windmaster_binary, faults.WINDMASTER_BINARY),
    "gill-r3": _Format(gill.r3, faults.R3, _block_mean),
    "gill-r3-binary": _Format(gill.r3_binary, faults.R3_BINARY, _block_mean),
    "metek-usa1": _Format(metek.usa1, faults.USA1),
    "metek-usonic3-mp": _Format(metek.usonic3_mp, faults.USONIC3_MP),
    "young-81000": _Format(young.custom, faults.YOUNG),
    "young-81000-binary": _Format(young.binary, faults.YOUNG_BINARY),
    "campbell-csat3": _Format(campbell.csat3, faults.CSAT3, _two_samples, max_uv=65.5),
    "campbell-csat3b": _Format(campbell.csat3b, faults.CSAT3B, _optional_filter),
    "campbell-ec100": _Format(campbell.ec100, faults.EC100, _filter),
    "campbell-ec100-binary": _Format(campbell.ec100_binary, faults.EC100_BINARY, _filter),
    "delimited": _Format(None, faults.DELIMITED),
}


@dataclass(frozen=True)
class Instrument:
    """A sonic as a station file sets it up."""

    sonic: Sonic

    @property
    def module(self) -> str:
        """The firmware module whose `feed` parses it."""
        return "sonics." + self.sonic.model.replace("-", "_")

    @property
    def delay_s(self) -> float | None:
        """From the wind to the first byte of its sentence, or None where no figure is known."""
        return _FORMATS[self.sonic.model].delay_s(self.sonic)

    @property
    def has_counter(self) -> bool:
        """Whether it numbers its sentences, so that a gap can be counted without a clock."""
        return self.sonic.model.startswith("campbell")

    @property
    def wire_s(self) -> float:
        """From the first byte of a typical sentence to the end of the last byte needed to accept it."""
        u, v, w, ts = np.array([[-2.5], [1.5], [0.25], [20.0]])
        typical = self.encode(u, v, w, ts, first_index=100)
        return float(typical.accept_at[0] + 1) * BITS_PER_BYTE / self.sonic.baud

    def encode(
        self, u: Floats | None, v: Floats | None, w: Floats, ts: Floats | None, first_index: int = 0
    ) -> Playback:
        """The instrument's own sentences for these samples, with its counter running from `first_index`.

        A w that is NaN, or a wind beyond the format's range, gives the instrument's failed sample. A u or v that is
        absent is sent as 0.
        """
        form = _FORMATS[self.sonic.model]
        samples = prepare(u, v, w, ts, first_index, form.max_uv)
        return form.encoder(samples) if form.encoder else delimited.line(samples, self.sonic)

    def explain(
        self, fault: int, status: int = 0, *, good: int = 0, flagged: int = 0, damaged: int = 0, noise: int = 0
    ) -> str | None:
        """One line that says what to change, or None if 99% of the sentences were good.

        `fault` and `status` are the parser's slots at its latest FLAGGED or DAMAGED sentence. The counts are of its
        events, over any one span of time.
        """
        advice = _FORMATS[self.sonic.model].advice
        return faults.explain(self.sonic, advice, fault, status, good, flagged, damaged, noise)


def instrument(sonic: Sonic) -> Instrument:
    """The instrument of a station's [sonic] table."""
    return Instrument(sonic)
