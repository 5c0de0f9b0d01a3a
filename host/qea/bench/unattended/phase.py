"""Running the unattended phase on any device, and judging it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import timedelta
from itertools import pairwise
from typing import Literal, cast

from qea.bench.timing import MAX_LATENCY_US
from qea.bench.unattended import compare
from qea.bench.unattended.compare import Fault, Pin
from qea.bench.unattended.events import Event, Interrupt, Start, Stop
from qea.bench.unattended.lost_bench import interrupt_faults, lease_faults, streaming_faults
from qea.bench.unattended.mishaps import file_name, rate_faults, record_files, refusal_faults
from qea.bench.unattended.model import BoardFacts, Prediction, predict
from qea.bench.unattended.optional_parts import part_faults, parts_of
from qea.bench.unattended.players import BoardPlayer, EmulatorPlayer, Observed, Player, SimPlayer, output_pins
from qea.bench.unattended.probe_player import HeldPlayer, ProbePlayer
from qea.bench.unattended.result import Excerpt, UnattendedResult, skipped
from qea.bench.unattended.rough_host import fetch_faults, request_faults
from qea.bench.unattended.script import write_script
from qea.bench.unattended.sim_tower import SimTower
from qea.devices.link import Link, UnknownRequestError
from qea.devices.listening import Listener
from qea.devices.sim import SimDevice
from qea.errors import FirmwareError, RigError
from qea.logbook.board import FieldBoard, Live
from qea.logbook.record import Record
from qea.progress import Progress, silent
from qea.protocol import testrun
from qea.sonics.cases import cases_of
from qea.sonics.delay import delay_budget
from qea.station import Station
from qea.station.boards import BOARDS

_EXCERPT_PERIODS = 12
_OVERSTATED_US = 500  # a board that reads through the UART's driver allows so much for a byte that it has not yet seen
_SIDE_EFFECTS = ("marker", "led", "status", "flux", "storage")  # other faults break these too, so those are named first
_ONLY_ON_SIM = {
    "rtc": "the battery-backed clock: the test has a clock of its own, and `qea log` reports on that one",
    "start_command": "the sonic's start command: none is sent during a test",
    "report_line": "the report line: a test's records are never sent",
}


def check_unattended(
    link: Link,
    station: Station,
    *,
    hold_shut: bool = False,
    max_latency_us: float = MAX_LATENCY_US,
    progress: Progress = silent,
) -> UnattendedResult:
    """Have the board behind `link` sample a script on its own, and judge its outputs and records.

    The valves are shut afterwards, and the board samples for its station again. The emulated Pico, and a Pico with a
    probe, is restarted on the way, which ends the session of `link`.
    """
    device = link.device
    with ExitStack() as stack:
        if isinstance(device, SimDevice):  # a script stops sim's clock for good, so another interpreter plays it
            link = Link(stack.enter_context(device.twin()))
        player: Player
        if probe := device.probe:
            stack.enter_context(probe.watching())
            player = (
                HeldPlayer(link, probe, station) if hold_shut else ProbePlayer(link, probe, station, max_latency_us)
            )
        elif hold_shut or device.clock not in ("host", "emulated"):
            player = BoardPlayer(link, station, hold_shut)
        elif isinstance(device, SimDevice):
            player = SimPlayer(link, station)
        else:
            player = EmulatorPlayer(link, station, max_latency_us)
        try:
            return _Phase(player, station, hold_shut, max_latency_us).run(progress)
        except (FirmwareError, RigError) as error:
            if isinstance(error, RigError) and not isinstance(device, SimDevice):  # on sim, there is no rig to fail
                raise
            player.link.abandon()
            reason = str(error).removeprefix(f"{device.name}: ").partition("; ")[0]
            unseen = ("all else that the board does on its own",)
            return UnattendedResult(
                "fail", checks={"runs": reason}, not_checked=unseen, traceback=getattr(error, "traceback", "")
            )


class _Phase:
    def __init__(self, player: Player, station: Station, hold_shut: bool, max_latency_us: float) -> None:
        self._player, self._station, self._hold_shut = player, station, hold_shut
        self._on_board, self._on_sim = isinstance(player, BoardPlayer), isinstance(player, SimPlayer)
        self._max_latency_us = max_latency_us
        self._is_pico = BOARDS[station.board].chip.startswith("rp2")
        self._seen = Observed()
        # Ctrl-C and a restart are played only on sim and on a Pico that is watched from outside.
        self._restarts = self._on_sim or (not self._on_board and self._is_pico)

    def run(self, progress: Progress) -> UnattendedResult:
        player, station = self._player, self._station
        script = write_script(
            station, player.timing, restart=self._restarts, thorough=self._on_sim, hold_shut=self._hold_shut
        )
        ends = [index + 1 for index, event in enumerate(script) if isinstance(event, Stop | Interrupt)]
        first, *later = (script[start:end] for start, end in pairwise([0, *ends]))

        # A real board may have a sonic, so it is kept from sampling while its state is compared. Others show more.
        player.link.begin(station.settings().parameters(0, 0), 2, station.sonic.rate_hz, hold_shut=True)
        if later:
            Listener(player.link, station.sonic.rate_hz)  # its replies must end with the run
            player.link.end()
        board = FieldBoard(player.link)
        found, found_at = board.live(), player.link.device.now()
        try:
            self._open(testrun.ERASE)
        except UnknownRequestError:
            player.link.end()
            return skipped("this firmware is from before the unattended phase; build it from today's source")
        others = [Fault("requests", 0, reason) for reason in request_faults(player.link)]
        link, replies = player.link, player.link.stray_replies
        player.play(first, self._seen, progress)
        unasked = link.stray_replies - replies
        if later:
            player.link.end()
            left = board.live()
            self._open()
            player.link.request(*cast(Start, later[-1][0]).message())
            for events in later:
                player.play(events, self._seen, progress)
            self._open()
        records = list(FieldBoard(player.link).records())
        others += [Fault("requests", script[-1].time, reason) for reason in fetch_faults(FieldBoard(player.link))]
        files: list[str] = []
        lost_bench: list[str] = []
        if self._on_sim:
            files = record_files(cast(SimDevice, link.device))
            tower = SimTower(cast(SimDevice, link.device), station)
            tower.begin_test_run(player.link)
            others += [Fault("storage", script[-1].time, reason) for reason in refusal_faults(tower)]
            others += [Fault("records", script[-1].time, reason) for reason in rate_faults(tower)]
            lost_bench += lease_faults(player.link, found.next_id)
        player.link.request(testrun.TEST, bytes([testrun.CLOSE]))
        if later:
            FieldBoard(player.link).give_clock_back(found, player.link.device.now() - found_at)
            others += _kept_through_the_restart(found, FieldBoard(player.link).live(), script[-1].time)
        else:
            left = board.live()
        lost_bench += streaming_faults(player.link, station, self._hold_shut)
        player.link.end()

        build, by_id = player.link.identity.build_id, {record.id: record for record in records}
        model = predict(
            station, player.timing, self._seen.events, BoardFacts(board.serial, build, self._most_recorded_us(), by_id)
        )
        others += [Fault("lost_bench", script[-1].time, reason) for reason in lost_bench]
        if self._on_sim:
            if files != [file_name(first) for first in model.first_ids]:
                reason = f"the records lie in {len(files)} files, and not in the {len(model.first_ids)} of the ring"
                others.append(Fault("storage", script[-1].time, reason))
            others += [Fault("valves", script[-1].time, reason) for reason in interrupt_faults(player.link, station)]
            others += part_faults(cast(SimDevice, link.device), station)
        if not (self._hold_shut or left.mixed):
            reason = "the test has let air into the reservoirs, but the station's next record would not say so"
            others.append(Fault("left_as_found", first[-1].time, reason))
        if unasked:
            reason = f"the board sent {unasked} replies to samples unasked, which can stall it when no host reads them"
            others.append(Fault("runs", first[-1].time, reason))
        result = self._judge(model, records, [*_left_as_found(found, left, first[-1].time), *others])
        if result.failures and isinstance(player, ProbePlayer) and player.request_delay_s > player.timing.timer_s / 2:
            raise RigError(
                f"this computer sent a request {1000 * player.request_delay_s:.0f} ms late, so a difference "
                f"({result.first_failure}) may not be the board's; check again when it is less busy"
            )
        return result

    def _most_recorded_us(self) -> float:
        """The worst latency that a right board's record may show."""
        if self._on_sim:
            return 0
        if isinstance(self._player, BoardPlayer) and not self._player.loopback:
            return 1e6 * self._player.timing.late_s  # it counts the parsing of a whole sentence, which came at once
        return self._max_latency_us + (0 if self._is_pico else _OVERSTATED_US)

    def _open(self, flags: int = 0) -> None:
        self._player.link.take_valves()
        self._player.link.request(testrun.TEST, bytes([testrun.OPEN, flags | testrun.HOLD_SHUT * self._hold_shut]))

    def _judge(self, model: Prediction, records: Sequence[Record], others: Sequence[Fault]) -> UnattendedResult:
        seen, timing = self._seen, self._player.timing
        delay_s = delay_budget(self._station).queue_ms / 1000
        pins = {name: Pin(name, model.moves, _judged(seen, name, model)) for name in self._player.outputs}
        fluxes = list(compare.heat_fluxes(records, model, pins, timing))
        pin_faults = list(compare.pin_faults(pins, model, timing, delay_s))
        faults = [
            *pin_faults,
            *compare.held_faults(seen),
            *(compare.led_faults(pins["led"], model, timing) if "led" in pins else ()),
            *compare.record_faults(records, model),
            *(() if pin_faults or timing.polled else compare.latency_faults(records, model, pins, timing)),
            *compare.status_faults(model),
            *(compare.count_faults(seen) if self._on_sim else ()),
            *(
                Fault("flux", each.ended, f"record {each.record.id} gives a heat flux of {board}, and not {expected}")
                for each, board, expected in fluxes
                if board != expected
            ),
            *(Fault("status", time, "the board misreads the levels of its valves' pins") for time in seen.misread),
            *others,
        ]
        faults.sort(key=lambda fault: (fault.promise in _SIDE_EFFECTS, fault.time))
        promises = {"runs", "records", "status", "requests", "left_as_found", "lost_bench"}
        promises |= {"bank", "marker", "led"} & pins.keys()
        promises |= {"storage", *parts_of(self._station)} if self._on_sim else set()
        not_checked = list(self._not_checked(model, bool(fluxes)))
        if any(fault.promise not in ("bank", "marker") for fault in pin_faults):
            not_checked.insert(0, "the valves after their first wrong move")
        else:
            promises |= {"timing", *(move.promise for move in model.moves if move.promise not in ("bank", "marker"))}
        promises |= {name for name, judged in (("flux", fluxes), ("held_shut", self._hold_shut)) if judged}
        checks: dict[str, str | None] = {}
        for fault in faults:
            checks.setdefault(
                fault.promise, f"at {fault.time:.3f} s{_after_restart(seen.events, fault)}, {fault.reason}"
            )
        clock: Literal["script", "emulated", "board", "probe"]
        clock = "board" if self._on_board else "script" if self._on_sim else "emulated"
        clock = "probe" if isinstance(self._player, ProbePlayer) else clock
        return UnattendedResult(
            verdict="fail" if faults else "pass",
            samples=model.samples,
            records=len(records),
            edges=sum(len(pin.times) for pin in pins.values()),
            seconds=round(seen.events[-1].time, 3),
            clock=clock,
            checks=checks | dict.fromkeys(sorted(promises - checks.keys())),
            not_checked=tuple(not_checked),
            own_word=tuple(self._own_word()),
            excerpt=_excerpt(pins, faults[0].time, timing.period_s) if faults else None,
        )

    def _not_checked(self, model: Prediction, has_flux: bool) -> Iterator[str]:
        player, station = self._player, self._station
        if self._on_sim or isinstance(player.link.device, SimDevice):
            yield "a chip's own code, UART, flash and speed: this is an interpreter on the computer"
        if not self._restarts:
            yield "Ctrl-C and a restart"
        if isinstance(player, ProbePlayer) and "led" in output_pins(station).keys() - player.outputs:
            yield "the LED: it is on the board, where the probe cannot reach it"
        if isinstance(player, BoardPlayer):
            yield "the sonic's pin and its wire" + ("" if player.loopback else ", and the UART")
            if not player.loopback:
                yield "the latency from a sonic: each sentence was handed to the parser all at once"
            if self._hold_shut:
                yield "the pins of the valves" + " and the bank" * ("bank" in player.outputs) + ": they were held"
            if station.field.enable_pin is not None:
                yield "the enable input's pin: the board was told its level"
            if station.valves.marker_pin is not None:
                yield "the marker output"
            if not math.isclose(player.timing.period_s, 1 / station.sonic.rate_hz, rel_tol=1e-4):
                yield f"the sonic's own rate: the board played it at {1 / player.timing.period_s:.3g} Hz"
        if not self._on_sim:
            yield "the station's own interval, a full or failing flash, jitter, a wrong rate, and rare sentences"
            yield from (_ONLY_ON_SIM[promise] for promise in parts_of(station))
        if cases_of(station.sonic).flagged(0, lambda: 0) is None:
            yield "a flagged sample with a valid wind: this format has no flag"
        for swap in {False, bool(station.field.swap_every)}:
            sampled = [each.record for each in model.intervals if each.record.mode == "sampling"]
            if not any(record.n_up and record.n_down for record in sampled if record.swap == swap):
                yield f"both directions{' with the channels swapped' * swap}: the script's wind opened too few valves"
        if not has_flux:
            yield "a flux: no interval filled both reservoirs"

    def _own_word(self) -> Iterator[str]:
        if self._on_board:
            late_ms = 1000 * self._player.timing.late_s
            but = ", but for the pins that stayed shut" * isinstance(self._player, HeldPlayer)
            yield f"every level and time{but}: the board logs its own outputs, to within {late_ms:.0f} ms"
            yield "the latencies in its records"


def _judged(seen: Observed, output: str, model: Prediction) -> list[tuple[float, str, bool]]:
    """An output's edges. The bank output is the station's until a start has set it, and again after a stop."""
    edges = [edge for edge in seen.edges if edge[1] == output]
    if output != "bank":
        return edges
    whole = Pin(output, [], edges)
    for start in model.starts:
        edges = [edge for edge in edges if not start.low <= edge[0] <= start.high]
        edges.append((start.high, output, whole.level(start.high)))
    return sorted(edges, key=lambda edge: edge[0])


def _left_as_found(found: Live, left: Live, time: float) -> Iterator[Fault]:
    own = ("offset", "threshold", "full_scale", "bank") if found.mode != "bench" else ()
    for name in ("boot", "oldest_id", "next_id", "clock_set", "swap", *own):
        if (before := getattr(found, name)) != (after := getattr(left, name)):
            yield Fault("left_as_found", time, f"the test changed the station's {name} from {before} to {after}")
    if not timedelta(0) <= left.time - found.time <= timedelta(seconds=time, hours=1):
        yield Fault("left_as_found", time, f"the test moved the station's clock from {found.time} to {left.time}")


def _kept_through_the_restart(found: Live, left: Live, time: float) -> Iterator[Fault]:
    for name in ("boot", "next_id"):
        if (after := getattr(left, name)) < (before := getattr(found, name)):
            yield Fault("left_as_found", time, f"the station's {name} has gone back from {before} to {after}")


def _after_restart(events: Sequence[Event], fault: Fault) -> str:
    restarted = any(isinstance(event, Start) and event.power_on and event.time <= fault.time for event in events)
    return ", after the restart" * restarted


def _excerpt(pins: Mapping[str, Pin], time: float, period_s: float) -> Excerpt:
    start, end = time - _EXCERPT_PERIODS * period_s, time + _EXCERPT_PERIODS * period_s

    def levels(changes: Sequence[float]) -> tuple[tuple[float, bool], ...]:
        moments = [start, *(change for change in changes if start < change < end), end]
        first = sum(change <= start for change in changes)
        return tuple((moment, (first + min(at, len(moments) - 2)) % 2 == 1) for at, moment in enumerate(moments))

    shown = {name: pin for name, pin in pins.items() if name != "led"}
    expected = {name: levels([move.when.low for move in pin.expected]) for name, pin in shown.items()}
    return Excerpt(time, expected, {name: levels(pin.times) for name, pin in shown.items()})
