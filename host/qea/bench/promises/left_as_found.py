from datetime import timedelta

from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.harness.base import Ability
from qea.protocol import testrun

promise = Promise("left_as_found", "The test leaves the station's records and clock as they were")


@promise.judge(Stage.ENDED)
def state_is_kept(run: Run) -> Findings:
    found, left = run.found, run.left
    assert left, "the phase asks for it before this stage"
    names = ["boot", "oldest_id", "next_id", "clock_set", "swap"]
    if found.mode != "bench":  # otherwise these were not the station's own
        names += ["offset", "threshold", "full_scale", "bank"]
    for name in names:
        if (before := getattr(found, name)) != (after := getattr(left, name)):
            yield Fault(run.now, f"the test changed the station's {name} from {before} to {after}")
    if not timedelta(0) <= left.time - found.time <= timedelta(seconds=run.now, hours=1):
        yield Fault(run.now, f"the test moved the station's clock from {found.time} to {left.time}")
    if not (run.hold_shut or left.mixed):
        yield Fault(run.now, "the test has let air into the reservoirs, but the station's next record would not say so")
    for name in ("boot", "next_id"):
        if run.restarted and (after := getattr(run.restarted, name)) < (before := getattr(found, name)):
            yield Fault(run.now, f"the station's {name} has gone back from {before} to {after}")


@promise.judge(Stage.PLAYED, Ability.FLASH)
def plan_is_used_up(run: Run) -> Findings:
    """If the bench were lost now, a plan on the flash would make a test run of every later start."""
    yield from _left_on_the_flash(run, testrun.PLAN_FILE)


@promise.judge(Stage.CLOSED, Ability.FLASH)
def records_are_erased(run: Run) -> Findings:
    yield from _left_on_the_flash(run, testrun.FOLDER)


def _left_on_the_flash(run: Run, name: str) -> Findings:
    with run.harness.tower() as tower:
        if (tower.device.flash_dir / name).exists():
            yield Fault(run.now, f"the test has left {name} on the flash")
