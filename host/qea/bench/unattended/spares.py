"""The trials that each have a spare board."""

from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import NamedTuple, Self

from qea.bench.unattended.promise import Fault, Judge, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.devices.base import Device
from qea.errors import FirmwareError, QeaError, RigError
from qea.harness.events import Event, Start
from qea.progress import Progress, silent
from qea.protocol import testrun


class Outcome(NamedTuple):
    findings: list[Fault | NotChecked]
    run: Run | None = None
    """That of a script."""
    stopped_by: QeaError | None = None
    """The crash or the hang that cut the trial short."""


def reason_of(error: QeaError, device: Device) -> str:
    """Its message, without the device's name and the remedy."""
    return str(error).removeprefix(f"{device.name}: ").partition("; ")[0]


class SpareTrials:
    """They begin with the block, and run beside it. The last one takes as long as all the rest of the phase."""

    def __init__(self, promises: Sequence[Promise], main: Run) -> None:
        self._promises, self._main = promises, main
        self._in_turn, self._longest = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._progress: Progress = silent
        self._abandoned = False
        self._trials: list[tuple[Promise, Future[Outcome]]] = []

    def __enter__(self) -> Self:
        main, can = self._main, self._main.harness.can
        try:
            *others, last = self._promises
            for promise in (last, *others):
                pool = self._longest if promise is last else self._in_turn
                for judge in promise.judges_at(Stage.SPARE, can):
                    self._trials.append((promise, pool.submit(self._judge, judge)))
                for part, scene in promise.scenes:
                    if part.stage == Stage.SPARE and can(part.needs):
                        script = ScriptWriter(main.station, main.timing, main.hold_shut)
                        scene(script)
                        self._trials.append((promise, pool.submit(self._play, script, promise is last)))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._abandoned = True
        for pool in (self._in_turn, self._longest):
            pool.shutdown(cancel_futures=True)

    def outcomes(self, progress: Progress) -> list[tuple[Promise, Future[Outcome]]]:
        """In the order of the promises. From now on, `progress` follows the longest."""
        self._progress = progress
        return sorted(self._trials, key=lambda trial: self._promises.index(trial[0]))

    def _judge(self, judge: Judge) -> Outcome:
        try:
            return Outcome(list(judge(self._main)))
        except (FirmwareError, RigError) as error:
            return Outcome([Fault(0, reason_of(error, self._main.harness.device))], stopped_by=error)

    def _play(self, script: ScriptWriter, is_longest: bool) -> Outcome:
        main = self._main
        with main.harness.spare() as harness:
            run = Run(harness, main.hold_shut, main.serial, main.found)
            try:
                self._fill_in(run, script, self._report if is_longest else silent)
            except (FirmwareError, RigError) as error:
                time = max((edge.time for edge in harness.edges()), default=0)
                return Outcome(
                    [Fault(time, script.on_occasion(time, reason_of(error, harness.device)))], stopped_by=error
                )
        judges = [judge for promise in self._promises for judge in promise.judges_at(Stage.COMPARED, harness.can)]
        faults = [finding for judge in judges for finding in judge(run) if isinstance(finding, Fault)]
        if not faults:
            return Outcome([], run)
        time, reason = min(faults, key=lambda fault: fault.time)
        return Outcome([Fault(time, script.on_occasion(time, reason))], run)

    def _fill_in(self, run: Run, script: ScriptWriter, progress: Progress) -> None:
        run.play([*script.finished(), Event(script.time)], progress)
        if any(isinstance(event, Start) and event.is_test for event in run.events):
            run.harness.link.request(testrun.TEST, bytes([testrun.OPEN, 0]))  # for the test's records
        run.records = {record.id: record for record in run.board.records()}

    def _report(self, done: int, total: int | None) -> None:
        if self._abandoned:
            raise CancelledError
        self._progress(done, total)
