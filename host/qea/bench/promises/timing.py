from qea.bench.unattended.pins import Pin
from qea.bench.unattended.promise import Fault, Findings, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Event, Stop
from qea.logbook.board import FieldBoard

promise = Promise("timing", "The valves move at once, or after the tube's delay")

_BURST_HZ, _MORE_PAIRS = 300, 16  # a board's queue is made for a sonic of 100 Hz, and may be twice as long as need be


@promise.judge()
def edges_are_not_shifted(run: Run) -> Findings:
    wrong = run.wrong_valve
    if wrong and wrong.promise == promise.name:
        yield Fault(wrong.time, wrong.reason)
    elif wrong:
        yield NotChecked()


@promise.judge(Stage.SPARE, Ability.SPARE)
def a_full_queue_loses_no_decision(run: Run) -> Findings:
    """A relay that was held up sends far more sentences within the tube's delay than a board has room for."""
    if not run.delay_s:
        return
    script = ScriptWriter(run.station, run.timing, run.hold_shut)
    pairs = round(_BURST_HZ * run.delay_s / 2) + _MORE_PAIRS
    script.power_on_station()
    script.start(script.periods(60) + 100, 1000)
    script.step = run.delay_s / (2 * pairs)
    script.send_all(script.plain(sign * 0.6 * script.limit) for sign in (1, -1) * pairs)
    script.step = script.period
    script.hold_briefly()
    with run.harness.spare() as harness:
        harness.play([*script.finished(), Event(script.time + 1)])
        edges = harness.edges()
        openings = [len(Pin(name, [], edges).times[::2]) for name in ("up", "down")]
        harness.link.request(*Stop(0).message())  # for the test's records
        record = next(FieldBoard(harness.link).records(1), None)
    counted = record.n + record.rejected if record else 0  # a tilt may take some beyond the station's limit
    if not record or counted != 2 * pairs:
        yield Fault(0, f"of {2 * pairs} samples that come at once, it counts {counted}")
    elif record.mode != "sampling" or not record.n_up == record.n_down == pairs:
        yield NotChecked("a full delay queue: with these settings, its samples do not take turns", in_part=True)
    elif min(openings) != pairs:
        yield Fault(0, f"of {2 * pairs} samples that come at once, only {sum(openings)} open their valve")
