import math

from qea.bench.compare import knows_residuals
from qea.bench.model.prediction import Span
from qea.bench.unattended.promise import Fault, Findings, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run, differences
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.method.quantizer import MAX_RESIDUAL
from qea.station.sonic import BITS_PER_BYTE

promise = Promise("records", "Every field of every record equals the model's")

_SATURATING_SUM = 1.05 * MAX_RESIDUAL  # of w, in m/s
_UNDERSTATED_S = 10e-6  # a record's latency may be this much below the pins'
_RATE_SENTENCES = 120  # a board needs some 100 to go from a slow rate to a fast one


@promise.scene(needs=Ability.MOVE_TIME, what="storms")
def calm_and_storm(script: ScriptWriter) -> None:
    """A dead calm takes sigma to its floor, and the storm after it takes the residuals to their limit.

    The calm before the downdrafts has no temperature, so its record must have none either.
    """
    speed = 0.75 * script.limit
    count = math.ceil(_SATURATING_SUM / speed) if speed > 5 else 20  # a weaker storm would take too long to saturate
    for storm, ts in ((speed, 20), (-speed, math.nan)):
        script.dead_calm(count, ts)
        script.steady(storm, count)
        script.hold_briefly()
        script.steady(-storm, 3)
        script.fall_silent()
        script.ask()


@promise.scene(needs=Ability.MOVE_TIME)
def winds_along_the_axes(script: ScriptWriter) -> None:
    """Each is an interval whose mean u, mean v or both are zero. Between two samples, often only one value changes."""
    script.start(100 + 20 * script.pause, 1000)
    gusts = [(1, 1, 20), (1, 1, 20), (1, -1, 20), (-1, -1, 20), (-1, -1, 21), (-1, 1, 21)]
    for mean_u, mean_v, size_u, size_v in ((0, -3, 2, 1), (-3, 0, 2, 1), (0, 0, 2, 0), (0, 0, 0, 1), (0, 2, 0, 0)):
        script.play((mean_u + size_u * u, mean_v + size_v * v, 0.25, ts) for u, v, ts in gusts)
        script.hold_briefly()
        script.skip(2)


@promise.judge()
def equal_the_model(run: Run) -> Findings:
    unknown = () if knows_residuals(run.station) else ("residual_up", "residual_down", "saturated")
    if unknown:
        yield NotChecked("the residuals, which your own quantize does not give", in_part=True)
    expected = {each.record.id: each for each in run.model.intervals if each.record.id >= run.model.oldest_id}
    for number, interval in expected.items():
        if number not in run.records:
            held = (
                f"only {len(run.records)} of {len(expected)} records" if run.records else "no record: no interval ends"
            )
            yield Fault(interval.ended, f"record {number} should be stored now, but the board ends up with {held}")
            continue
        modelled = {name: value for name, value in vars(interval.record).items() if name not in unknown}
        if wrong := differences(vars(run.records[number]), modelled):
            yield Fault(interval.ended, f"in record {number}, {wrong}")
    if extra := run.records.keys() - expected.keys():
        time = max((interval.ended for interval in expected.values()), default=0)
        yield Fault(time, f"the board holds record {min(extra)}, which it should not")


@promise.judge(needs=Ability.PINS)
def understate_no_latency(run: Run) -> Findings:
    """The vent is left out. It moves alone only after a rest, which changes no reservoir and has no latency."""
    if run.wrong_valve:
        return
    timing = run.timing
    slack_s = _UNDERSTATED_S + timing.early_s + timing.byte_s / BITS_PER_BYTE  # a UART may wait out the stop bit
    edges = [
        (move.when.low + timing.early_s, time)
        for pin in (run.pins["up"], run.pins["down"])
        for move, time in zip(pin.expected, pin.times, strict=True)
        if move.promise in ("valves", "swap")
    ]
    for interval in (each for each in run.model.intervals if each.times and each.record.id in run.records):
        own = Span(interval.times[0], interval.times[-1]).widened(1e-6, 1e-6)
        late_s, at = max(((time - due, time) for due, time in edges if own.low <= due <= own.high), default=(0, 0))
        shown_us = run.records[interval.record.id].max_latency_us or 0
        if late_s > shown_us / 1e6 + slack_s:
            yield Fault(at, f"a valve moves {1e6 * late_s:.0f} us late, but its record shows at most {shown_us} us")


@promise.judge(Stage.TRIALS, Ability.MOVE_TIME, "a wrong rate")
def mark_a_wrong_rate(run: Run) -> Findings:
    """The sonic sends at the next usual rate below the station's, and then at the next above it."""
    with run.harness.tower() as tower:
        tower.begin_test_run()
        for rate_hz in (0.8 * run.station.sonic.rate_hz, 1.25 * run.station.sonic.rate_hz):
            first = tower.board.live().next_id
            tower.play_wind(_RATE_SENTENCES / rate_hz, rate_hz)
            tower.end_interval()
            if not any(each.wrong_rate for each in tower.board.records(first)):
                yield Fault(run.now, f"the sonic has sent at {rate_hz:g} Hz, and its record is not marked wrong_rate")
