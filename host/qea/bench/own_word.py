"""Where what a board says of its valves is not what the probe saw."""

import numpy as np

from qea.bench.compare import valve_names
from qea.bench.probe_line import CRYSTALS
from qea.bench.trace import Trace, open_valves
from qea.sonics.delay import delay_budget

_AGREES_US = 100.0


def disagreements(trace: Trace) -> dict[str, str]:
    """The first about the valves' levels, and the worst about their latency, in words."""
    claimed, found = trace.played.claimed, {}
    if claimed is None:
        return {}
    opened = open_valves(claimed.levels, trace.station.valves)
    for at in np.flatnonzero(opened != trace.opened)[:1]:
        found["valves"] = (
            f"interval {trace.index}, sample {at}: the board reads the open valve back as {valve_names(opened[at])}, "
            f"and the probe saw {valve_names(trace.opened[at])}"
        )
    hidden_us = np.nan_to_num(trace.latency_us - claimed.latency_us)
    if hidden_us.max(initial=0) > _AGREES_US + 1000 * CRYSTALS * delay_budget(trace.station).queue_ms:
        at = hidden_us.argmax()
        found["latency"] = (
            f"interval {trace.index}, sample {at}: the board reports a latency of {claimed.latency_us[at]:g} us, "
            f"and the probe measured {trace.latency_us[at]:g} us"
        )
    return found
