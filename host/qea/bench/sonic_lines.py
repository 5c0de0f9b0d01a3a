"""The ways in which a sonic's sentences reach a board: a script, an emulated wire, or a second serial adapter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np
import serial

from qea.devices.base import Observation
from qea.devices.link import TIMEOUT_S, Link
from qea.devices.listening import Listener
from qea.devices.sim_script import Script
from qea.errors import RigError
from qea.method import Floats
from qea.sonics import Playback
from qea.sonics.delay import delay_budget
from qea.station import Station

if TYPE_CHECKING:
    from qea.devices.emulator import EmulatedDevice

Report = Callable[[], None]

_SCRIPT_SAMPLES = 2000  # `sim` hears no request while it acts a script out
_SETTLE_S = 0.05  # for the board to finish with the requests that came before
_EARLY_S = 20e-6  # the board times a delay from a tick of its clock, just before the byte


@dataclass(frozen=True)
class Sent:
    sent_s: Floats
    """When each sentence was sent, on the device's clock; NaN where time is not real."""
    pins: Observation | None = None


class SonicLine(Protocol):
    def send(self, playback: Playback, rate_hz: float, listener: Listener, report: Report) -> Sent:
        """Play the sentences and collect their replies, but stop early if those fail to come."""


class ScriptLine:
    """Into `sim`, as fast as it can take them."""

    def __init__(self, link: Link, station: Station) -> None:
        self._link, self._delay_s = link, delay_budget(station).queue_ms / 1000

    def send(self, playback: Playback, rate_hz: float, listener: Listener, report: Report) -> Sent:
        total = len(playback.sentences)
        queued = math.ceil(self._delay_s * rate_hz) + 1 if self._delay_s else 0
        for first in range(0, total, _SCRIPT_SAMPLES):
            end, script = min(total, first + _SCRIPT_SAMPLES), Script()
            for sentence in playback.sentences[first:end]:
                script.wait(1 / rate_hz).send(sentence)
            script.wait(self._delay_s * (end == total)).start(self._link)
            if not listener.wait_for(end if end == total else end - queued, TIMEOUT_S / 2):
                break
            report()
        return Sent(np.full(total, np.nan))


class EmulatedLine:
    """Into the emulated UART at line rate. Valves and times are those of the pins."""

    def __init__(self, link: Link, station: Station) -> None:
        self._device, self._sonic = cast("EmulatedDevice", link.device), station.sonic
        self._delay_s = delay_budget(station).queue_ms / 1000
        self._valves = {pin for key, pin in station.pins().items() if key.startswith("valves.") and "marker" not in key}

    def send(self, playback: Playback, rate_hz: float, listener: Listener, report: Report) -> Sent:
        pico, period, total = self._device.pico, 1 / rate_hz, len(playback.sentences)
        starts = pico.now + _SETTLE_S + period * np.arange(total)
        lead = math.ceil(self._delay_s * rate_hz) + 2  # sentences are queued this far ahead of the pins
        due: list[float] = []
        levels, latency_us = np.zeros(total, np.uint8), np.full(total, np.nan)
        early = _EARLY_S if self._delay_s else 0.0
        pico.edges.clear()
        for index in range(total):
            while len(due) < min(total, index + lead):
                at = len(due)
                ends = pico.send_serial(self._sonic.rx_pin, playback.sentences[at], self._sonic.baud, starts[at])
                due.append(ends[playback.accept_at[at]] + self._delay_s)
            # Up to the moment at which the next decision is due, so that an edge ahead of its checksum is caught here.
            pico.run_to((due[index + 1] if index + 1 < total else due[index] + period / 2) - early - 1e-7)
            last = max((edge.time for edge in pico.edges if edge.pin in self._valves), default=math.nan)
            levels[index], latency_us[index] = self._device.levels(), round((last - due[index]) * 1e6, 3)
            pico.edges.clear()
            listener.poll()
            if not listener.wait_for(index + 1 - lead, period):
                break
            report()
        else:
            listener.wait_for(total, 2 * period)
        return Sent(starts, Observation(levels, np.where(latency_us < 0, 0.0, latency_us)))


class SerialLine:
    """Through a serial adapter that is wired in the sonic's place, at the recording's rate."""

    def __init__(self, link: Link, port: serial.SerialBase, station: Station) -> None:
        self._link, self._port, self._delay_s = link, port, delay_budget(station).queue_ms / 1000

    def send(self, playback: Playback, rate_hz: float, listener: Listener, report: Report) -> Sent:
        device, period, total = self._link.device, 1 / rate_hz, len(playback.sentences)
        # A board keeps only so many replies to send again, so the sentences must not run far ahead of them.
        lead = math.ceil(self._delay_s * rate_hz) + 8
        sent_s = np.full(total, np.nan)
        due = device.now() + _SETTLE_S
        for index, sentence in enumerate(playback.sentences):
            if not listener.wait_for(index - lead, 2 + self._delay_s):
                return Sent(sent_s)
            if device.now() > due + period:  # after a hold-up, do not rush to catch up
                due = device.now()
            device.sleep_until(due)
            sent_s[index], due = device.now(), due + period
            try:
                self._port.write(sentence)
            except OSError as error:
                raise RigError(f"{self._port.name}: the sonic's port was lost: {error}") from None
            listener.poll()
            report()
        listener.wait_for(total, 2 + self._delay_s)
        return Sent(sent_s)
