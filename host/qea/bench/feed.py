"""How samples reach a board, and what comes back of an interval."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from qea.devices.link import Link, Streamed
from qea.errors import RigError
from qea.method import Parameters, Settings
from qea.progress import Progress
from qea.protocol.frames import Replies
from qea.protocol.messages import Summary
from qea.recordings import Recording

ROUND_TRIPS = 100  # samples at the start of a run that are sent alone, to time the round trip
_PROBED_HOLD_S = 5.0  # a valve must stay as it is until the probe has been asked about it


@dataclass(frozen=True)
class Played:
    """One interval as the board played it. Where the device can see the pins, levels and latencies are the pins'."""

    streamed: Streamed
    summary: Summary
    claimed: Replies | None = None
    """The board's own replies, where a probe has overruled them."""


class Feed(Protocol):
    """A way to give a board its wind."""

    link: Link
    hold_shut: bool
    """Whether the board only decides, and moves no valve."""

    def carried(self, recording: Recording) -> Recording:
        """The recording with only as much precision as this way carries."""

    def start(self, seed: Parameters, rate_hz: float) -> None:
        """Begin a run of consecutive intervals."""

    def play(self, recording: Recording, progress: Progress) -> Played:
        """Play one interval and close it."""


@dataclass
class UsbFeed:
    """Samples as frames on the link: as fast as it allows, or `paced` at the recording's rate.

    A probe, which must be watching, is asked for the valves after each. It cannot time a frame's arrival.
    """

    link: Link
    settings: Settings
    paced: bool = False
    hold_shut: bool = False
    _alone: int = ROUND_TRIPS

    def carried(self, recording: Recording) -> Recording:
        return recording

    def start(self, seed: Parameters, rate_hz: float) -> None:
        hold_s = _PROBED_HOLD_S if self.link.device.probe else 0
        self.link.begin(seed, self.settings.min_samples(rate_hz), rate_hz, hold_shut=self.hold_shut, hold_s=hold_s)

    def play(self, recording: Recording, progress: Progress) -> Played:
        alone, self._alone = self._alone, max(0, self._alone - len(recording))
        probe, levels = self.link.device.probe, np.zeros(len(recording), np.uint8)

        def watch(done: int, total: int | None) -> None:
            if probe:
                asked_at = probe.now
                if probe.collect() - asked_at > _PROBED_HOLD_S + self.paced / recording.rate_hz:
                    raise RigError(f"this computer stalled for {probe.now - asked_at:.0f} s, and missed a valve")
                levels[done - 1] = probe.valve_levels()
                probe.edges.clear()
            progress(done, total)

        if probe:
            alone = len(recording)
            probe.collect()
        streamed = self.link.stream(
            recording.w, recording.u, recording.v, paced=self.paced, alone=alone, progress=watch
        )
        if seen := self.link.device.observe(len(recording)):
            replies = replace(streamed.replies, levels=seen.levels, latency_us=seen.latency_us)
            streamed = replace(streamed, replies=replies)
        claimed = streamed.replies if probe else None
        if probe:
            streamed = replace(streamed, replies=replace(streamed.replies, levels=levels))
        return Played(streamed, self.link.close_interval(), claimed)
