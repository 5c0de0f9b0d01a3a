"""Playing a script to a board, and watching its outputs: on `sim`, at the emulator's pins, or through USB alone."""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol, cast

from qea.bench.unattended.events import Ask, Enable, Event, Interrupt, Manual, Request, Send, Start, Timing
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.devices.sim_script import Script, noted_answers, noted_edges
from qea.errors import FirmwareError
from qea.logbook.board import decode_live
from qea.progress import Progress
from qea.protocol import testrun
from qea.protocol.messages import LEVELS
from qea.sonics import instrument
from qea.station import Station
from qea.station.boards import BOARDS
from qea.station.sonic import BITS_PER_BYTE

if TYPE_CHECKING:
    from qea.devices.emulator import EmulatedDevice

VALVES = ("up", "down", "vent")

Edge = tuple[float, str, bool]
"""A time, an output, and its level from then on. A valve's level is whether it is open."""


@dataclass
class Observed:
    events: list[Event] = field(default_factory=list)
    """As they really happened."""
    edges: list[Edge] = field(default_factory=list)
    held_edges: list[Edge] = field(default_factory=list)
    """With the valves held shut, `edges` are what the firmware meant, and these are what the pins did."""
    misread: list[float] = field(default_factory=list)
    """When the board reported other levels of its valves' pins than they had."""


class Player(Protocol):
    timing: Timing
    outputs: tuple[str, ...]
    """Those that it can see."""
    link: Link
    """A restart replaces it."""

    def play(self, events: Sequence[Event], seen: Observed, progress: Progress) -> None:
        """Play from a `Start` to a `Stop` or an `Interrupt`, and add to `seen`."""


def output_pins(station: Station) -> dict[str, int]:
    """The station's outputs by name."""
    pins = {key.partition(".")[2].removesuffix("_pin"): pin for key, pin in station.pins().items()}
    return {name: pins[name] for name in (*VALVES, "bank", "led", "marker") if name in pins}


def own_period_s(station: Station) -> float:
    """A board counts it in whole microseconds."""
    return round(1 / station.sonic.rate_hz, 6)


def output_edge(station: Station, time: float, output: str, high: bool | None) -> Edge:
    """A pin that is not driven is held inactive by its resistor."""
    return time, output, high is not None and high == (station.valves.active_high or output not in VALVES)


def _add_step(script: Script, station: Station, event: Event, time: float) -> None:
    script.wait_until(time)
    match event:
        case Send():
            script.send(event.sentence.data)
        case Enable():
            script.set_input(station.field.enable_pin or 0, event.active == station.field.enable_high)
        case Request():
            script.request(*event.message())


def answered(event: Event, answer: bytes) -> Event:
    return replace(event, answer=decode_live(answer)) if isinstance(event, Ask) else event


def powers_on(events: Sequence[Event]) -> bool:
    return isinstance(events[0], Start) and events[0].power_on


class SimPlayer:
    """Time is the script's own, so every edge must be exact. Only the board's clock counts whole milliseconds."""

    def __init__(self, link: Link, station: Station) -> None:
        self.link, self._station, self._pins = link, station, output_pins(station)
        self.timing = Timing(own_period_s(station), 0, early_s=5e-6, late_s=5e-6, timer_s=0.0011, write_s=0)
        self.outputs = tuple(self._pins)
        self._answers = self._edges = 0  # how many of those that the interpreter has noted were taken
        self._zero = 0.0  # when its first script began

    def play(self, events: Sequence[Event], seen: Observed, progress: Progress) -> None:
        device, script, began = cast(SimDevice, self.link.device), Script(), events[0].time
        if powers_on(events):
            self._zero, self._answers, self._edges = began, 0, 0
        steps = events[powers_on(events) :]
        for event in steps:
            _add_step(script, self._station, event, event.time - began)
        if powers_on(events):
            script.start_at_boot(device)
            self.link = self.link.successor()
        else:
            script.start(self.link, wholly=True)
        self.link.status()
        answers, edges = list(noted_answers(device))[self._answers :], list(noted_edges(device))[self._edges :]
        self._answers, self._edges = self._answers + len(answers), self._edges + len(edges)
        if len(answers) != sum(isinstance(each, Request) for each in steps):
            raise FirmwareError(f"{device.name}: the board does not sample to the end of its script")
        seen.events += events[: len(events) - len(steps)]
        seen.events += [answered(each, answers.pop(0)) if isinstance(each, Request) else each for each in steps]
        names = {pin: name for name, pin in self._pins.items()}
        for time, pin, high in edges:
            if pin in names and self._zero + time < events[-1].time - 1e-4:  # what follows the script is no part of it
                seen.edges.append(output_edge(self._station, max(began, self._zero + time), names[pin], high))
        if isinstance(events[-1], Interrupt):
            self.link.interrupt(b"pins:")


class EmulatorPlayer:
    """Sentences come down the emulated wire at line rate, requests over USB, and the edges are the pins' own."""

    def __init__(self, link: Link, station: Station, max_latency_us: float) -> None:
        self.link, self._station, self._pins = link, station, output_pins(station)
        self._device = cast("EmulatedDevice", link.device)
        self.timing = Timing(
            own_period_s(station),
            BITS_PER_BYTE / station.sonic.baud,
            early_s=20e-6,  # the board times a delay from a tick of its clock, just before the byte
            late_s=min(max_latency_us / 1e6, 0.4 / station.sonic.rate_hz),
            timer_s=0.02,
            write_s=0.1 + 3 * self._device.pico.flash.erase_s,
        )
        self.outputs = tuple(self._pins)

    def play(self, events: Sequence[Event], seen: Observed, progress: Progress) -> None:
        pico, station = self._device.pico, self._station
        before = {name: pico.level(pin) for name, pin in self._pins.items()}
        pico.edges.clear()
        if powers_on(events):
            self._set_enable(None)
            self._device.reset()
            pico.run_for(1.0)  # the reset returns at the first sleep, which may come before the start has ended
        # Edges of a boot count as made at its end, where any that opens a valve is unexpected.
        zero, resets = pico.now - events[0].time, pico.resets
        played = [self._queue(event, zero) if isinstance(event, Send) else event for event in events]
        for index, event in enumerate(played):
            while pico.now < zero + event.time - 1e-6:
                pico.run_to(min(zero + event.time, pico.now + 0.25))
                self.link.poll()
                if pico.resets != resets:
                    raise FirmwareError(f"{self._device.name}: the board restarted {pico.now - zero:.1f} s in")
            if isinstance(event, Enable):
                self._set_enable(event.active == station.field.enable_high)
            elif isinstance(event, Interrupt):
                self._visit()
            elif isinstance(event, Request) and not powers_on(events):
                event = replace(event, time=pico.now - zero)
                event = answered(event, self.link.request(*event.message()))
                if isinstance(event, Ask | Manual) and self.link.status().levels != self._device.levels():
                    seen.misread.append(event.time)
            seen.events.append(event)
            progress(index + 1, len(played))
        names = {pin: name for name, pin in self._pins.items()}
        seen.edges += [output_edge(station, events[0].time, name, high) for name, high in before.items()]
        for time, pin, high in pico.edges:
            if pin in names:
                seen.edges.append(output_edge(station, max(time - zero, events[0].time), names[pin], high))
        if powers_on(events):  # that part is the last
            self._set_enable(None)
            self.link = self.link.successor()

    def _visit(self) -> None:
        """The board must stay at its prompt, with the watchdog stopped."""
        pico, resets = self._device.pico, self._device.pico.resets
        self.link.interrupt(b">>> ")
        pico.run_for(self._station.field.watchdog_s + 0.5)
        if pico.resets != resets:
            raise FirmwareError(f"{self._device.name}: the board restarted during maintenance")

    def _queue(self, event: Send, zero: float) -> Send:
        sonic, data = self._station.sonic, event.sentence.data
        decided = len(data) - event.sentence.tail
        start = zero + event.time - decided * self.timing.byte_s
        return replace(
            event, time=self._device.pico.send_serial(sonic.rx_pin, data, sonic.baud, start)[decided - 1] - zero
        )

    def _set_enable(self, high: bool | None) -> None:
        if self._station.field.enable_pin is not None:
            self._device.pico.set_input(self._station.field.enable_pin, high)


class BoardPlayer:
    """The board plays the script to itself and logs its outputs, so all of it rests on the board's own word."""

    _SLOWEST_S = 0.1  # a slower sonic is played faster, to be done within a minute

    def __init__(self, link: Link, station: Station, hold_shut: bool) -> None:
        self.link, self._station, self._hold_shut = link, station, hold_shut
        self.loopback = False
        """Whether the bytes went through the UART."""
        # The board needs time between two sentences to send the next. An ESP32 sleeps in ticks of 10 ms.
        spare_s = 0.05 if BOARDS[station.board].chip.startswith("esp32") else 0.012
        wire_s = instrument(station.sonic).wire_s * 1.5  # the longest sentence, with its line end
        period_s = round(max(min(1 / station.sonic.rate_hz, self._SLOWEST_S), wire_s + spare_s), 6)
        self.timing = Timing(
            period_s,
            BITS_PER_BYTE / station.sonic.baud,
            early_s=0.001,
            late_s=wire_s + spare_s / 2,
            timer_s=0.02 + spare_s / 2,
            write_s=1.0,
            polled=True,
        )
        self.outputs = tuple(name for name in output_pins(station) if name != "marker")

    def play(self, events: Sequence[Event], seen: Observed, progress: Progress) -> None:
        link, script = self.link, Script()
        for event in events:
            _add_step(script, self._station, event, event.time - self._lead_s(event))
        steps, log_size = script.steps, testrun.ENTRY_SIZE * (4 * len(events) + 400)
        self._ask(testrun.NEW_SCRIPT, struct.pack(testrun.SIZES_FORMAT, len(steps), log_size))
        for at in range(0, len(steps), testrun.CHUNK_SIZE):
            chunk = steps[at : at + testrun.CHUNK_SIZE]
            self._ask(testrun.ADD_TO_SCRIPT, bytes([len(chunk)]) + chunk)
        self.loopback = bool(self._ask(testrun.PLAY_SCRIPT)[0])
        # The board gives a sign of life twice a second of its own time, which on an emulator is slow.
        signs = math.ceil(2 * events[-1].time)
        for count, sign in enumerate(link.signs(testrun.PLAYED, patience_s=60), 1):
            progress(min(count, signs), signs)
            if count > 10 * signs and sign != testrun.PLAYED:
                raise FirmwareError(f"{link.device.name}: the board does not come to the end of its script")
        self._take_log(events, seen)

    def _ask(self, action: int, payload: bytes = b"") -> bytes:
        return self.link.request(testrun.TEST, bytes([action]) + payload)

    def _lead_s(self, event: Event) -> float:
        """From a sentence's first byte to the one that decides it."""
        return (len(event.sentence.data) - event.sentence.tail) * self.timing.byte_s if isinstance(event, Send) else 0

    def _take_log(self, events: Sequence[Event], seen: Observed) -> None:
        waiting = iter(events)
        for time, kind, value, answer in self._entries():
            if kind == testrun.LOG_OUTPUTS:
                self._take_outputs(time, value, seen)
            elif kind == testrun.LOG_ANSWER:
                seen.events[-1] = answered(seen.events[-1], answer)
            elif event := next(waiting, None):
                # A sentence that was left out counts as sent, and must be among the lost.
                taken = kind == testrun.LOG_STEP
                seen.events.append(replace(event, time=time + self._lead_s(event) * self.loopback) if taken else event)
        if next(waiting, None):
            raise FirmwareError(
                f"{self.link.device.name}: the board's outputs changed more often than its log can hold"
            )
        seen.events.sort(key=lambda event: event.time)

    def _take_outputs(self, time: float, value: int, seen: Observed) -> None:
        bits: dict[str, int] = {"bank": testrun.BANK_LEVEL, "led": testrun.LED_LEVEL}
        bits.update(LEVELS.items())
        for name in self.outputs:
            pin = output_edge(self._station, time, name, bool(value & bits[name]))
            if self._hold_shut and name != "led":
                seen.edges.append((time, name, bool(value >> testrun.INTENT_SHIFT & bits[name])))
                seen.held_edges.append(pin)
            else:
                seen.edges.append(pin)

    def _entries(self) -> Iterator[tuple[float, int, int, bytes]]:
        log = b""
        while (answer := self._ask(testrun.READ_LOG, struct.pack(testrun.OFFSET_FORMAT, len(log))))[0]:
            log += answer[1 : 1 + answer[0]]
        at = 0
        while at + testrun.ENTRY_SIZE <= len(log):
            time_us, value, kind = struct.unpack_from("<IHH", log, at)
            at, size = at + testrun.ENTRY_SIZE, value if kind == testrun.LOG_ANSWER else 0
            yield time_us / 1e6, kind, value, log[at : at + size]
            at += size
