"""Playing a script to a board through the probe, which also stamps its outputs."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from qea.bench.probe_line import early_s
from qea.bench.unattended.events import Ask, Enable, Event, Interrupt, Manual, Request, Send, Timing
from qea.bench.unattended.players import BoardPlayer, Edge, Observed, answered, output_edge, own_period_s, powers_on
from qea.devices.hailing import Prompt
from qea.devices.link import Link
from qea.devices.probe import Probe
from qea.devices.prompt import hail_after_reset
from qea.devices.recovery import require_start
from qea.devices.wires import output_wires
from qea.errors import FirmwareError
from qea.progress import Progress
from qea.station import Station
from qea.station.sonic import BITS_PER_BYTE

if TYPE_CHECKING:
    from qea.devices.emulator import EmulatedDevice

_BOOT_S = 2.5  # from a reset until the script begins; the model allows a board 3 s


class ProbePlayer:
    """The probe, which must be watching, plays the sentences and the enable line. Requests go over the board's USB."""

    def __init__(self, link: Link, probe: Probe, station: Station, max_latency_us: float) -> None:
        self.link, self._probe, self._station = link, probe, station
        self.request_delay_s = 0.0
        """The most by which this computer was late with a request."""
        emulated = cast("EmulatedDevice", link.device) if link.device.clock == "emulated" else None
        self.timing = Timing(
            own_period_s(station),
            BITS_PER_BYTE / station.sonic.baud,
            early_s=early_s(station),
            late_s=min(max_latency_us / 1e6, 0.4 / station.sonic.rate_hz),
            timer_s=0.022 if emulated else 0.045,
            write_s=0.1 + 3 * emulated.pico.flash.erase_s if emulated else 1.0,
        )
        self.outputs = tuple(wire.name for wire in output_wires(station))
        self._steps: deque[tuple[float, Send | Enable]] = deque()
        self._zero = 0.0  # the script's, on the probe's clock

    def play(self, events: Sequence[Event], seen: Observed, progress: Progress) -> None:
        probe, began, alone = self._probe, events[0].time, powers_on(events)
        if alone:
            self._drop_enable()
        probe.collect()
        seen.edges += _present_levels(probe, self._station, began)
        if alone:
            probe.reset_board()
        self._zero = probe.collect() + _BOOT_S * alone - began
        steps = [(event.time - self._lead_s(event), event) for event in events if isinstance(event, Send | Enable)]
        self._steps = deque(sorted(steps, key=lambda step: step[0]))
        played = list(events)
        for index, event in enumerate(events):
            if isinstance(event, Request | Interrupt):
                due = max(self._zero + event.time, probe.now)
                while probe.now < due:
                    self._queue_steps()
                    if not alone:
                        self.link.poll()
                    probe.wait(due)
                    progress(len(probe.arrivals), len(steps))
                if not alone:
                    played[index] = self._ask(event, due, seen)
        arrivals = iter(probe.arrivals)
        seen.events += [replace(e, time=next(arrivals) - self._zero) if isinstance(e, Send) else e for e in played]
        seen.edges += _new_edges(probe, self._station, self._zero, began)
        if alone:  # that part is the last
            self._drop_enable()
            require_start(self.link.device.name, hail_after_reset(self.link.device))
            self.link = self.link.successor()

    def _lead_s(self, event: Event) -> float:
        return (len(event.sentence.data) - event.sentence.tail) * self.timing.byte_s if isinstance(event, Send) else 0

    def _queue_steps(self) -> None:
        while self._steps and self._probe.wants(self._zero + self._steps[0][0]):
            _, event = self._steps.popleft()
            if isinstance(event, Enable):
                self._probe.set_enable(event.active, self._zero + event.time)
            else:
                data = event.sentence.data
                self._probe.play(data, len(data) - event.sentence.tail - 1, self._zero + event.time)

    def _ask(self, event: Request | Interrupt, due: float, seen: Observed) -> Event:
        probe = self._probe
        self.request_delay_s = max(self.request_delay_s, probe.now - due)
        played = replace(event, time=probe.now - self._zero)
        if isinstance(played, Interrupt):
            self._visit()
            return played
        result = answered(played, self.link.request(*played.message()))
        levels = self.link.status().levels if isinstance(event, Ask | Manual) else None
        probe.collect()
        if levels not in (None, probe.valve_levels()):
            seen.misread.append(played.time)
        return result

    def _visit(self) -> None:
        """The board must stay at its prompt, with the watchdog stopped."""
        self.link.interrupt(b">>> ")
        until = self._probe.collect() + self._station.field.watchdog_s + 0.5
        while self._probe.wait(until) < until:
            pass
        if not isinstance(hail_after_reset(self.link.device).answer, Prompt):
            raise FirmwareError(f"{self.link.device.name}: the board restarted during maintenance")

    def _drop_enable(self) -> None:
        if self._station.field.enable_pin is not None:
            self._probe.set_enable(False, self._probe.now)


class HeldPlayer(BoardPlayer):
    """With the valves held shut only the board can tell what it meant to open, but the probe sees that none moved."""

    def __init__(self, link: Link, probe: Probe, station: Station) -> None:
        super().__init__(link, station, hold_shut=True)
        self._probe = probe

    def play(self, events: Sequence[Event], seen: Observed, progress: Progress) -> None:
        def watch(done: int, total: int | None) -> None:
            self._probe.collect()
            progress(done, total)

        zero = self._probe.collect()
        edges = _present_levels(self._probe, self._station, 0)
        super().play(events, seen, watch)
        self._probe.collect()
        edges += _new_edges(self._probe, self._station, zero, 0)
        seen.held_edges = [edge for edge in edges if edge[1] not in ("led", "marker")]


def _present_levels(probe: Probe, station: Station, time: float) -> list[Edge]:
    """The outputs as they are now. What the probe has seen before is let go."""
    probe.edges.clear()
    probe.arrivals.clear()
    return [output_edge(station, time, wire.name, probe.high[wire.name]) for wire in output_wires(station)]


def _new_edges(probe: Probe, station: Station, zero: float, earliest: float) -> list[Edge]:
    """Edges of a boot count as made at its end, where any that opens a valve is unexpected."""
    names = {wire.name for wire in output_wires(station)}
    return [
        output_edge(station, max(time - zero, earliest), name, high)
        for time, name, high in probe.edges
        if name in names
    ]
