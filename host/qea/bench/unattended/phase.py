"""Running the unattended phase: every promise's scenes are played, and then its judges have their say."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import pairwise
from typing import cast

from qea.bench.promises import PROMISES, left_out, promises_of
from qea.bench.unattended.pins import Pin
from qea.bench.unattended.promise import Fault, NotChecked, Promise, Stage
from qea.bench.unattended.result import Excerpt, UnattendedResult, skipped
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.bench.unattended.spares import SpareTrials, reason_of
from qea.devices.link import Link, UnknownRequestError
from qea.devices.listening import Listener
from qea.errors import FirmwareError, RigError
from qea.harness.base import MAX_LATENCY_US, Ability, Harness
from qea.harness.choose import unattended_harness
from qea.harness.events import Event, Interrupt, Start, Stop, powers_on
from qea.logbook.board import FieldBoard
from qea.progress import Progress, silent
from qea.protocol import testrun
from qea.station import Station

_EXCERPT_PERIODS = 12
_AFTER_A_FAULT = "the remaining trials on spare boards, which wait until nothing else fails"


def check_unattended(
    link: Link,
    station: Station,
    *,
    hold_shut: bool = False,
    max_latency_us: float = MAX_LATENCY_US,
    progress: Progress = silent,
    spares: SpareTrials | None = None,
) -> UnattendedResult:
    """Have the board behind `link` sample a script on its own, and judge its outputs and records.

    The valves are shut afterwards, and the board samples for its station again. The emulated Pico, and a Pico with a
    probe, is restarted on the way, which ends the session of `link`. `spares` are trials that have begun already.
    """
    with (
        unattended_harness(link, station, hold_shut=hold_shut, max_latency_us=max_latency_us) as harness,
        closing(spares) if spares else SpareTrials(link.device, station, hold_shut) as trials,
    ):
        try:
            return _Phase(harness, hold_shut).run(trials, progress)
        except (FirmwareError, RigError) as error:
            if isinstance(error, RigError) and link.device.has_chip:  # an interpreter has no rig that could fail
                raise
            harness.link.abandon()
            reason = reason_of(error, link.device)
            unseen = ("all else that the board does on its own",)
            return UnattendedResult(
                "fail", checks={"runs": reason}, not_checked=unseen, traceback=getattr(error, "traceback", "")
            )


class _Phase:
    def __init__(self, harness: Harness, hold_shut: bool) -> None:
        self._harness, self._station, self._hold_shut = harness, harness.station, hold_shut
        self._promises = promises_of(harness.station)
        self._faults: list[tuple[str, Fault]] = []
        self._not_checked: list[str] = []
        self._judged: set[str] = set()
        self._undecided: set[str] = set()
        self._spare_runs: list[Run] = []
        self._spare_has_failed, self._traceback = False, ""
        self._excerpt: Excerpt | None = None  # of a spare board's outputs

    def run(self, spares: SpareTrials, progress: Progress) -> UnattendedResult:
        harness, station = self._harness, self._station
        # A real board may have a sonic, so it is kept from sampling while its state is compared. A board that is to
        # be restarted has none, and is left sampling, where more of its state can be compared.
        harness.link.begin(station.settings().parameters(0, 0), 2, station.sonic.rate_hz, hold_shut=True)
        if harness.can(Ability.RESTART):
            Listener(harness.link, station.sonic.rate_hz)  # its replies must end with the run
            harness.link.end()
        board = FieldBoard(harness.link)
        run, found_at = Run(harness, self._hold_shut, board.serial, board.live()), harness.device.now()
        try:
            self._open(testrun.ERASE)
        except UnknownRequestError:
            harness.link.end()
            return skipped("this firmware is from before the unattended phase; build it from today's source")
        spares.begin_the_rest(run)
        self._test(run, self._write_script(), found_at, progress)
        self._take_outcomes(spares, progress)

        result = self._result(run)
        if result.failures and (doubt := harness.doubt()):
            raise RigError(
                f"{doubt}, so a difference ({result.first_failure}) may not be the board's; "
                "check again when it is less busy"
            )
        return result

    def _test(self, run: Run, parts: Sequence[list[Event]], found_at: float, progress: Progress) -> None:
        """Play and judge the script in the test run that is open, and give the board back to its station."""
        harness, (first, *later) = self._harness, parts
        self._judge(run, Stage.OPENED)

        replies_before = harness.link.stray_replies
        run.play(first, progress)
        run.unasked_replies = harness.link.stray_replies - replies_before
        if later:
            harness.link.end()
            run.left = run.board.live()
            self._open()
            harness.link.request(*cast(Start, later[-1][0]).message())  # the plan for after the restart
            for events in later:
                run.play(events, progress)
            self._open()
        run.records = {record.id: record for record in run.board.records()}
        self._judge(run, Stage.COMPARED)
        self._judge(run, Stage.PLAYED)
        self._judge(run, Stage.TRIALS)

        harness.link.request(testrun.TEST, bytes([testrun.CLOSE]))
        if later:
            run.board.give_clock_back(run.found, harness.device.now() - found_at)
            run.restarted = run.board.live()
        else:
            run.left = run.board.live()
        self._judge(run, Stage.CLOSED)
        harness.link.end()
        self._judge(run, Stage.ENDED)

    def _write_script(self) -> list[list[Event]]:
        """The script, in parts that each end where the board stops sampling."""
        script = ScriptWriter(self._station, self._harness.timing, self._hold_shut)
        scenes = [(part, scene) for promise in self._promises for part, scene in promise.scenes]
        for part, scene in sorted(scenes, key=lambda each: each[0].stage.value):
            if part.stage != Stage.SPARE and self._harness.can(part.needs):
                scene(script)
        script.stop()
        events = script.finished()
        ends = [index + 1 for index, event in enumerate(events) if isinstance(event, Stop | Interrupt)]
        return [events[start:end] for start, end in pairwise([0, *ends])]

    def _open(self, flags: int = 0) -> None:
        if self._hold_shut:
            flags |= testrun.HOLD_SHUT
        self._harness.link.take_valves()
        self._harness.link.request(testrun.TEST, bytes([testrun.OPEN, flags]))

    def _judge(self, run: Run, stage: Stage) -> None:
        for promise in self._promises:
            for judge in promise.judges_at(stage, self._harness.can):
                self._note(promise, judge(run))

    def _take_outcomes(self, spares: SpareTrials, progress: Progress) -> None:
        """A fault that is known would show again in these trials, and under the wrong name."""
        for promise, outcome in spares.outcomes(progress):
            if self._faults:
                self._note(promise, [NotChecked(_AFTER_A_FAULT)])
                continue
            findings, run, error = outcome.result()
            self._note(promise, findings)
            if error:
                self._traceback = getattr(error, "traceback", "")
                self._note(PROMISES["runs"], findings)
            self._spare_has_failed = bool(self._faults)
            if run:
                self._spare_runs.append(run)
            if run and self._faults:
                self._excerpt = _excerpt(run.pins, self._faults[0][1].time, run.timing.period_s)

    def _note(self, promise: Promise, findings: Iterable[Fault | NotChecked]) -> None:
        for finding in findings:
            if isinstance(finding, Fault):
                self._faults.append((promise.name, finding))
                continue
            self._not_checked.append(finding.what)
            if not finding.in_part:
                self._undecided.add(promise.name)
        self._judged.add(promise.name)

    def _result(self, run: Run) -> UnattendedResult:
        harness = self._harness
        faults = sorted(self._faults, key=lambda each: (PROMISES[each[0]].is_side_effect, each[1].time))
        restarted_at = [event.time for event in run.events if powers_on([event])]
        runs, excerpt = [run, *self._spare_runs], self._excerpt
        if self._spare_has_failed:  # its time counts from its own power-on
            restarted_at = []
        elif faults:
            excerpt = _excerpt(run.pins, faults[0][1].time, run.timing.period_s)
        checks: dict[str, str | None] = {}
        for name, (time, reason) in faults:
            when = (
                f"at {time:.3f} s, after the restart"
                if restarted_at and restarted_at[0] <= time
                else f"at {time:.3f} s"
            )
            checks.setdefault(name, f"{when}, {reason}")
        held = self._judged - self._undecided - checks.keys()
        not_checked = [*harness.not_checked(), *left_out(self._promises, harness.can), *self._not_checked]
        return UnattendedResult(
            verdict="fail" if faults else "pass",
            samples=sum(each.model.samples for each in runs),
            records=sum(len(each.records) for each in runs),
            edges=sum(len(pin.times) for each in runs for pin in each.pins.values()),
            seconds=round(sum(each.now - each.skipped_s for each in runs), 3),
            clock=harness.clock,
            checks=checks | dict.fromkeys(sorted(held)),
            not_checked=tuple(dict.fromkeys(filter(None, not_checked))),
            own_word=tuple(harness.self_reported()),
            excerpt=excerpt,
            traceback=self._traceback,
        )


def _excerpt(pins: Mapping[str, Pin], time: float, period_s: float) -> Excerpt:
    start, end = time - _EXCERPT_PERIODS * period_s, time + _EXCERPT_PERIODS * period_s

    def levels(changes: Sequence[float]) -> tuple[tuple[float, bool], ...]:
        moments = [start, *(change for change in changes if start < change < end), end]
        first = sum(change <= start for change in changes)
        return tuple((moment, (first + min(at, len(moments) - 2)) % 2 == 1) for at, moment in enumerate(moments))

    shown = {name: pin for name, pin in pins.items() if name != "led"}  # the model gives it states, and no moves
    expected = {name: levels([move.when.low for move in pin.expected]) for name, pin in shown.items()}
    return Excerpt(time, expected, {name: levels(pin.times) for name, pin in shown.items()})
