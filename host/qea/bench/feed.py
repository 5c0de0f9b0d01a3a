"""How samples reach a board, and what comes back of an interval."""

from dataclasses import dataclass, replace
from typing import Protocol

from qea.devices.link import Link, Streamed
from qea.method import Parameters, Settings
from qea.progress import Progress
from qea.protocol.messages import Summary
from qea.recordings import Recording

ROUND_TRIPS = 100  # samples at the start of a run that are sent alone, to time the round trip


@dataclass(frozen=True)
class Played:
    """One interval as the board played it. Where the device can see the pins, levels and latencies are the pins'."""

    streamed: Streamed
    summary: Summary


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
    """Samples as frames on the link: as fast as it allows, or `paced` at the recording's rate."""

    link: Link
    settings: Settings
    paced: bool = False
    hold_shut: bool = False
    _alone: int = ROUND_TRIPS

    def carried(self, recording: Recording) -> Recording:
        return recording

    def start(self, seed: Parameters, rate_hz: float) -> None:
        self.link.begin(seed, self.settings.min_samples(rate_hz), rate_hz, hold_shut=self.hold_shut)

    def play(self, recording: Recording, progress: Progress) -> Played:
        alone, self._alone = self._alone, max(0, self._alone - len(recording))
        streamed = self.link.stream(
            recording.w, recording.u, recording.v, paced=self.paced, alone=alone, progress=progress
        )
        if seen := self.link.device.observe(len(recording)):
            replies = replace(streamed.replies, levels=seen.levels, latency_us=seen.latency_us)
            streamed = replace(streamed, replies=replies)
        return Played(streamed, self.link.close_interval())
