from qea.bench.promises.lost_bench import streaming_faults
from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.harness.self_playing import SelfPlayingHarness
from qea.protocol import testrun

promise = Promise("self_test", "The board can play a script to itself, as a check by USB alone needs")


@promise.judge(Stage.SPARE, Ability.SPARE, "a check by USB alone")
def plays_and_logs(main: Run) -> Findings:
    """A short script, with the valves held shut as `qea flash` holds them. What the board logs must be the model's."""
    with main.harness.tower(spare=True) as tower:
        tower.power_on()
        harness = SelfPlayingHarness(tower.device, main.station, tower.board.link)
        harness.hold_shut = True
        script = ScriptWriter(main.station, harness.timing, hold_shut=True)
        script.start(script.pause + 40, 4, turn=1)
        script.send_all(script.plain(w) for w in (script.gust, -script.gust, 0))
        script.fall_silent()
        script.stop()
        harness.link.request(testrun.TEST, bytes([testrun.OPEN, testrun.HOLD_SHUT]))
        run = Run(harness, True, main.serial, main.found)
        run.play(script.finished())
        harness.link.request(testrun.TEST, bytes([testrun.CLOSE]))
        bank = tower.board.live().bank
        afterwards = list(streaming_faults(harness, hold_shut=False))
    if wrong := run.wrong_valve:
        yield Fault(wrong.time, f"by the board's own log, {wrong.reason}")
    for time, output, active in harness.held_edges:
        if active and output != "bank":
            yield Fault(time, f"the {output} pin moves in a check by USB alone, though the valves are to be held shut")
    if bank:
        yield Fault(run.now, "after a check by USB alone, the bank is still the test's")
    for reason in afterwards:
        yield Fault(run.now, f"once the valves have been held shut, {reason}")
