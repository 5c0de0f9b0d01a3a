from qea.bench.unattended.promise import Promise
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability

promise = Promise("silence", "No air is collected while the sonic is silent").judged_by_moves()

# How late each sentence is, in periods, or None if it never comes. No pause is near that which makes a silence.
_JITTER = (0.35, -0.35, 0.35, 0, -0.35, 0.35, None, -0.35, -0.35, None, 0.35, 0, 0.7, 0, 0, 0.9, 0, 0, None, 0)


@promise.scene(needs=Ability.MOVE_TIME, what="jitter")
def jitter(script: ScriptWriter) -> None:
    """Sentences come early and late, as through a logger or a radio. Only those that never come are missing."""
    interval_s = script.start(len(_JITTER) + script.pause + 20, 2)
    began = script.time
    script.play_wind(7)
    for periods in _JITTER:
        if periods is None:
            script.skip(1)
        else:
            script.send(script.plain(script.gust * (-1) ** script.count), jitter_s=periods * script.period)
    script.play_wind(3)
    script.end_in_silence(began + script.step + interval_s)


@promise.scene(needs=Ability.MOVE_TIME, what="rain")
def rain(script: ScriptWriter) -> None:
    """A third of an interval's samples fail. The sentence that ends it is the last, so the next one is all silence."""
    failures = script.pause + 10
    interval_s = script.start(3 * failures, 2, drift=0)
    began = script.time + script.step
    for _ in range(failures):
        script.play_wind(2)
        script.send(script.plain(1.05 * script.limit + 0.02))
    script.time += script.period / 4  # so that it is surely after the interval's end
    script.play_wind(1)
    script.end_in_silence(began + 2 * interval_s)
