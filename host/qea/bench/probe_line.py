"""A recording's sentences played by the probe, and what it saw of the valves."""

import math
from collections.abc import Sequence

import numpy as np

from qea.bench.sonic_lines import Report, Sent
from qea.devices.base import Observation
from qea.devices.listening import Listener
from qea.devices.probe import PinEdge, Probe, valve_levels
from qea.devices.wires import VALVES
from qea.method import Floats
from qea.sonics import Playback
from qea.sonics.delay import delay_budget
from qea.station import Station

CRYSTALS = 100e-6
"""By so much the board's clock may differ from the probe's, which shows in a tube's delay."""

_REPLY_S = 1.0


def early_s(station: Station) -> float:
    """How long before it is due a right board's edge may seem to come.

    A UART finds the middle of a stop bit to a sixteenth of a bit, and the board times a delay from a tick of its clock.
    """
    delay_s = delay_budget(station).queue_ms / 1000
    return 1 / 8 / station.sonic.baud + 1e-6 + (20e-6 + CRYSTALS * delay_s if delay_s else 0)


class ProbeLine:
    """At line rate and in real time. The probe must be watching."""

    def __init__(self, probe: Probe, station: Station) -> None:
        self._probe, self._station, self._delay_s = probe, station, delay_budget(station).queue_ms / 1000

    def send(self, playback: Playback, rate_hz: float, listener: Listener, report: Report) -> Sent:
        probe, period, total = self._probe, 1 / rate_hz, len(playback.sentences)
        planned = probe.collect() + probe.lead_in_s + period * np.arange(1, total + 1)
        before, end = dict(probe.high), planned[-1] + self._delay_s + period / 2
        probe.edges.clear()
        probe.arrivals.clear()
        queued, unanswered = 0, math.ceil(self._delay_s * rate_hz) + 8
        while probe.now < end:
            while queued < total and probe.wants(planned[queued] - period):
                probe.play(playback.sentences[queued], int(playback.accept_at[queued]), planned[queued])
                queued += 1
            probe.wait(end)
            listener.poll()
            if not listener.wait_for(len(probe.arrivals) - unanswered, _REPLY_S):
                return Sent(planned)
            report()
        listener.wait_for(total, 2 * _REPLY_S)
        arrivals = np.array(probe.arrivals)
        return Sent(arrivals, observe(before, probe.edges, arrivals + self._delay_s, period, early_s(self._station)))


def observe(before: dict[str, bool], edges: Sequence[PinEdge], due: Floats, period: float, early: float) -> Observation:
    """What the valves made of each sample. Its edges are those until the next is due."""
    high, times, levels = dict(before), [-math.inf], [valve_levels(before)]
    for time, name, level in edges:
        if name in VALVES:
            high[name] = level
            times.append(time)
            levels.append(valve_levels(high))
    latest = np.searchsorted(times, np.append(due, due[-1] + period / 2) - early) - 1
    latency_us = ((np.array(times)[latest[1:]] - due) * 1e6).clip(min=0).round(1)
    return Observation(np.array(levels, np.uint8)[latest[1:]], np.where(np.diff(latest) > 0, latency_us, np.nan))
