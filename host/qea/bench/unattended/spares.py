"""The trials that each have a spare board."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import NamedTuple, Self

from qea.bench.promises import promises_of
from qea.bench.unattended.promise import Fault, Judge, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.devices.base import Device
from qea.devices.console import HeldConsole
from qea.errors import FirmwareError, QeaError, RigError
from qea.harness.base import Harness
from qea.harness.choose import harness_with_spares
from qea.harness.events import Event, Start
from qea.progress import Progress, silent
from qea.protocol import testrun
from qea.station import Station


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
    """The last promise's script takes as long as all the rest of a check, so it is played from the block's start."""

    def __init__(self, device: Device, station: Station, hold_shut: bool) -> None:
        self._device, self._station, self._hold_shut = device, station, hold_shut
        self._promises = promises_of(station)
        self._pool = ThreadPoolExecutor(2)
        self._main: Future[Run] = Future()
        self._console = HeldConsole()  # or a crash of the main board would be shown with this one's prints
        self._progress: Progress = silent
        self._abandoned = False
        self._trials: list[tuple[Promise, Future[Outcome]]] = []

    def __enter__(self) -> Self:
        if harness := harness_with_spares(self._device, self._station, self._hold_shut):
            self._submit_scripts(self._promises[-1], harness)
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._abandoned = True
        self._main.cancel()
        self._pool.shutdown(cancel_futures=True)

    def begin_the_rest(self, main: Run) -> None:
        """`main` is the run on the board that is being checked."""
        self._main.set_result(main)
        for promise in self._promises:
            for judge in promise.judges_at(Stage.SPARE, main.harness.can):
                self._trials.append((promise, self._pool.submit(self._judge, judge, main)))
            if promise is not self._promises[-1]:
                self._submit_scripts(promise, main.harness)

    def outcomes(self, progress: Progress) -> Iterator[tuple[Promise, Future[Outcome]]]:
        """In the order of the promises. From now on, `progress` follows the longest."""
        self._progress = progress
        yield from sorted(self._trials, key=lambda trial: self._promises.index(trial[0]))
        self._console.pass_on(self._device.console)

    def _submit_scripts(self, promise: Promise, harness: Harness) -> None:
        for part, scene in promise.scenes:
            if part.stage == Stage.SPARE and harness.can(part.needs):
                script = ScriptWriter(self._station, harness.timing, self._hold_shut)
                scene(script)
                trial = self._pool.submit(self._play, harness, script, promise is self._promises[-1])
                self._trials.append((promise, trial))

    def _judge(self, judge: Judge, main: Run) -> Outcome:
        try:
            return Outcome(list(judge(main)))
        except (FirmwareError, RigError) as error:
            return Outcome([Fault(0, reason_of(error, main.harness.device))], stopped_by=error)

    def _play(self, like: Harness, script: ScriptWriter, is_longest: bool) -> Outcome:
        with like.spare() as harness:
            if is_longest:
                harness.device.console = self._console
            try:
                run = self._played(harness, script, self._report if is_longest else silent)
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

    def _played(self, harness: Harness, script: ScriptWriter, progress: Progress) -> Run:
        events = harness.play([*script.finished(), Event(script.time)], progress)
        main = self._main.result()
        run = Run(harness, self._hold_shut, main.serial, main.found, events=events, edges=harness.edges())
        if any(isinstance(event, Start) and event.is_test for event in events):
            harness.link.request(testrun.TEST, bytes([testrun.OPEN, 0]))  # for the test's records
        run.records = {record.id: record for record in run.board.records()}
        return run

    def _report(self, done: int, total: int | None) -> None:
        if self._abandoned:
            raise CancelledError
        self._progress(done, total)
