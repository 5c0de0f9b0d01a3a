"""Latency in the mode that a tower runs, while a host fetches, records are written or the sonic falls silent.

A round is a test run of the unattended kind, under one load. The model of a station says which sample each edge
belongs to, and whether it is the right one.
"""

import itertools
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qea.bench.unattended.pins import Pin
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.devices.base import Clock, Device
from qea.devices.link import Link
from qea.errors import InputError
from qea.harness.base import Ability, Harness
from qea.harness.choose import harness_for, unattended_harness
from qea.harness.events import Event, Request, Send
from qea.latency.baseline import LOADS
from qea.latency.timeline import Timeline
from qea.logbook.board import FieldBoard
from qea.method import Floats
from qea.progress import Progress
from qea.protocol import field, testrun
from qea.recordings import Recording
from qea.sonics.delay import delay_budget
from qea.station import Station
from qea.station.signals import VALVES

Wind = Iterator[tuple[float, float, float, float]]
"""The w, u, v and Ts of one sample after another."""

_LEAST_SAMPLES = 30  # in a round, and in a block beside its pauses
_REQUEST_EVERY_S = 0.13
_SERVING_S = 0.12  # a chip reads and answers a request within this, even if it must collect garbage
_PHASE_STEP = 0.381966  # of a period; with the golden ratio, the requests soon meet every phase of a sentence
_USUAL_TS = 20.0
_ROUNDING_S = 1e-7
_SIGNS = {"up": 1, "down": -1}
_BY_A_SAMPLE = ("valves", "swap", "blank", "faults")  # in whose name the model lets a sample move a valve


@dataclass(frozen=True)
class Round:
    timeline: Timeline
    samples: int
    lost: int
    """Sentences that went by while a record was written."""
    wrong_move: str | None
    timed_closings_us: Floats
    """How late the board shut its valves by its own timer, at a silence or an interval's end."""


class _Edge(NamedTuple):
    time: float
    due: float
    step: int
    """What it adds to the state of the valves, which is 1, 0 or -1."""
    by_sample: bool


@dataclass(frozen=True)
class _HostRequest(Request):
    """What `qea log` asks. It changes nothing, so the model is not told of it."""

    kind: int
    payload: bytes = b""

    def message(self) -> tuple[int, bytes]:
        return self.kind, self.payload


def rounds_for(loads: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """By name, the loads of each round: none, each of them alone, and all together."""
    asked = set(loads)
    if unknown := asked - set(LOADS):
        raise InputError(f"{min(unknown)!r} is no load; expected {', '.join(LOADS)}")
    chosen = tuple(name for name in LOADS if name in asked)
    rounds: dict[str, tuple[str, ...]] = {"none": (), **{name: (name,) for name in chosen}}
    return rounds | {"together": chosen} if len(chosen) > 1 else rounds


def can_be_loaded(device: Device, station: Station) -> bool:
    """A board that samples on its own says nothing of each sample, so something else must watch its pins."""
    harness = harness_for(device, station)
    return harness.can(Ability.PINS) or harness.can(Ability.MOVE_TIME)


def load_clock(device: Device, station: Station) -> Clock:
    """The clock of a run under load."""
    if not can_be_loaded(device, station):
        raise InputError(f"{device.name}: under --load a board is timed at its pins; name its probe with --probe")
    harness = harness_for(device, station)
    return harness.latency_clock("sonic") if harness.can(Ability.PINS) else "script"


def wind_of(recordings: Iterable[Recording]) -> Wind:
    for recording in recordings:
        calm = np.zeros(len(recording))
        u, v = (calm if values is None else values for values in (recording.u, recording.v))
        yield from zip(recording.w, u, v, recording.scalars.get("ts", calm + _USUAL_TS), strict=True)


def play_round(
    link: Link, station: Station, loads: Sequence[str], wind: Wind, samples: int, start_us: float, progress: Progress
) -> Round:
    """Play about so many samples. The timeline's times count on from `start_us`."""
    # With no limit, the model takes an edge for its sample's as long as it can be told from the next one's.
    with unattended_harness(link, station, hold_shut=False, max_latency_us=math.inf) as harness:
        board = FieldBoard(harness.link)
        run = Run(harness, False, board.serial, board.live())
        harness.link.take_valves()
        harness.link.request(testrun.TEST, bytes([testrun.OPEN, testrun.ERASE]))
        played = harness.play(_script(harness, loads, wind, samples), progress)
        run.events = [event for event in played if not isinstance(event, _HostRequest)]
        run.edges = harness.edges()
        run.records = {record.id: record for record in run.board.records()}
        harness.link.request(testrun.TEST, bytes([testrun.CLOSE]))
        wrong, edges = run.wrong_valve, list(_paired_edges(run))
        return Round(
            _timeline(run, played, edges, start_us),
            samples=sum(isinstance(event, Send) for event in played),
            lost=sum(record.lost for record in run.records.values()),
            wrong_move=f"at {start_us / 1e6 + wrong.time:.3f} s, {wrong.reason}" if wrong else None,
            timed_closings_us=np.array([max(0.0, edge.time - edge.due) * 1e6 for edge in edges if not edge.by_sample]),
        )


def _script(harness: Harness, loads: Sequence[str], wind: Wind, samples: int) -> list[Event]:
    """Blocks of equal length. A record is written between two of them, and a silence lies in the middle of each."""
    script, timing = ScriptWriter(harness.station, harness.timing, hold_shut=False), harness.timing

    def play_until(time: float) -> None:
        for sample in itertools.islice(wind, max(0, int((time - script.time) / script.step))):
            script.send(script.plain(*sample))

    periods = max(samples, _LEAST_SAMPLES)
    block_periods = 2 * script.pause + _LEAST_SAMPLES
    if "records" in loads:
        blocks = max(2, round(periods / block_periods))
        block_s = script.start(block_periods, None)
    else:
        blocks = math.ceil(periods / block_periods)
        block_s = periods * script.period / blocks
        script.start(2 * periods + 4 * block_periods, None)  # the interval outlasts the round
        if "fetch" in loads:  # there must be a record to fetch
            script.send(script.calm())
            script.hold_briefly()
            script.wait(timing.write_s + timing.timer_s)
    began = script.time + script.step
    script.send(script.calm())  # an interval begins with a whole sentence, which a recording's first need not be
    resumptions = []
    for block in range(blocks):
        if "silence" in loads:
            play_until(began + (block + 0.5) * block_s)
            script.fall_silent()
            resumptions.append(script.time + script.step)
        if block < blocks - 1 or "records" not in loads:
            play_until(began + (block + 1) * block_s)
        else:
            play_until(began + blocks * block_s - (script.pause + 3) * script.period)
    last_sentence = script.time
    if "records" in loads:
        script.end_in_silence(began + blocks * block_s)
    else:
        script.fall_silent()
    script.stop()
    requests = _requests(began, last_sentence, script.period) if "fetch" in loads else []
    # A silent board serves the host at once, so a request just before the next sentence would cost that sample.
    clear_s = _SERVING_S + script.sonic.wire_s
    requests = [each for each in requests if not any(0 < time - each.time < clear_s for time in resumptions)]
    if "records" in loads and harness.can(Ability.MOVE_TIME):
        # There a request is a step of the script, and would hold back the sentences that a write must lose.
        requests = [each for each in requests if (each.time - began) % block_s > script.pause * script.period]
    return sorted([*script.finished(), *requests], key=lambda event: event.time)


def _requests(first: float, last: float, period_s: float) -> list[Request]:
    """A host asks for the status and for a record in turn."""
    step_s = (math.floor(_REQUEST_EVERY_S / period_s) + _PHASE_STEP) * period_s
    messages = itertools.cycle([(field.LIVE, b""), (field.FETCH, struct.pack(field.ID_FORMAT, 1))])
    return [_HostRequest(time, *next(messages)) for time in np.arange(first + step_s, last, step_s).tolist()]


def _timeline(run: Run, played: Sequence[Event], edges: Sequence[_Edge], start_us: float) -> Timeline:
    """An entry for each sentence, and one for each time that the board's own timer shuts the valves."""
    timing, delay_s = run.timing, delay_budget(run.station).queue_ms / 1000
    sent = np.array([event.time for event in played if isinstance(event, Send)])
    moments = np.array([edge.due - delay_s for edge in edges if not edge.by_sample]) + timing.period_s / 4
    arrivals = np.union1d(sent, moments)
    latency_us, steps = np.full(len(arrivals), np.nan), np.zeros(len(arrivals), np.int8)
    for edge in edges:
        moment = edge.due - delay_s + (0 if edge.by_sample else timing.period_s / 4)
        index = np.searchsorted(arrivals, moment - _ROUNDING_S)
        steps[index] += edge.step
        if edge.by_sample:
            latency_us[index] = np.fmax(latency_us[index], max(0.0, edge.time - edge.due) * 1e6)
    latency_us[steps == 0] = np.nan  # the vent alone has moved

    silences = sent[:-1][np.diff(sent) > 1.5 * timing.period_s] + timing.period_s
    notes = [(time, "the sonic falls silent") for time in silences.tolist()]
    notes += [(event.time, "a host's request") for event in played if isinstance(event, _HostRequest)]
    notes += [(interval.ended, "a record is written") for interval in run.model.intervals]
    return Timeline(
        load_clock(run.harness.device, run.station),
        1e6 * float(np.median(np.diff(sent))),  # a script's sonic runs a little off the board's clock
        start_us + 1e6 * arrivals,
        steps.cumsum(dtype=np.int8).clip(-1, 1),
        latency_us.round(3),
        notes=[(start_us + 1e6 * time, what) for time, what in notes],
    )


def _only_times_differ(run: Run, pin: Pin) -> bool:
    """Other decisions may give as many edges by chance, and those lie whole periods from the model's."""
    if len(pin.times) != len(pin.expected):
        return False
    shifts = [time - move.when.low for move, time in zip(pin.expected, pin.times, strict=True)]
    return bool(np.ptp(shifts) < 0.9 * run.timing.period_s)


def _paired_edges(run: Run) -> Iterator[_Edge]:
    """The valves' edges as far as they agree with the model's moves, or all of them if only their times differ."""
    for name, pin in run.pins.items():
        if name not in VALVES:
            continue
        difference = pin.first_difference(polled=False)
        paired = difference[0] if difference and not _only_times_differ(run, pin) else len(pin.times)
        sign = 0
        for move, time in zip(pin.expected[:paired], pin.times, strict=False):
            if move.levels[name]:  # in a blank both valves open, which counts as the up valve's pulse
                sign = 0 if name == "down" and move.levels.get("up") else _SIGNS.get(name, 0)
            step = sign if move.levels[name] else -sign
            yield _Edge(time, move.when.low + run.timing.early_s, step, move.promise in _BY_A_SAMPLE)
