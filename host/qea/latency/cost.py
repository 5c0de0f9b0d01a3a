"""What a late valve costs: it takes in air of a later moment than the wind that opened it."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from qea.method import Reference, Settings, eddy_covariance
from qea.recordings import Recording


def flux_change(recordings: Iterable[Recording], settings: Settings, latency_us: float) -> dict[str, float]:
    """By what share each scalar's flux changes if every valve is that late; a loss is negative.

    The scalar is taken to run straight between samples. Intervals count by the size of their flux.
    """
    change: dict[str, float] = defaultdict(float)
    size: dict[str, float] = defaultdict(float)
    reference = None
    for recording in recordings:
        if reference is None or recording.fresh:
            reference = Reference(settings, recording.rate_hz)
        w_q = reference.run(settings.condition(recording.w, recording.u, recording.v)).w_q
        places = np.arange(len(recording))
        for name, c in recording.scalars.items():
            later = np.interp(places + latency_us * 1e-6 * recording.rate_hz, places, c)
            both = np.where(np.isnan(c + later), np.nan, w_q)
            prompt, late = eddy_covariance(both, c), eddy_covariance(both, later)
            if prompt and np.isfinite(prompt):
                change[name] += (late / prompt - 1) * abs(prompt)
                size[name] += abs(prompt)
    return {name: change[name] / size[name] for name in size}
