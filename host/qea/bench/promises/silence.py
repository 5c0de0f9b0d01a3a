from qea.bench.model.figures import COUNTER_PERIODS
from qea.bench.unattended.promise import Promise
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability

promise = Promise("silence", "No air is collected while the sonic is silent").judged_by_moves()

# How late each sentence is, in periods, or None if it never comes. No pause is near that which makes a silence.
_JITTER = (0.35, -0.35, 0.35, 0, -0.35, 0.35, None, -0.35, -0.35, None, 0.35, 0, 0.7, 0, 0, 0.9, 0, 0, None, 0)
_COUNTER_BITS = (6, 8, 16, 24, 32)  # of the sonics' counters, and of the parts in which a board may read them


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


@promise.scene(needs=Ability.MOVE_TIME)
def numbered_sentences(script: ScriptWriter) -> None:
    """Where sentences have numbers, those say how many are missing, also as they wrap. The clock says otherwise."""
    if not script.sonic.has_counter:
        return
    # Each gap has the number of the sentence before it, and its length by the clock and by the numbers.
    gaps = [((1 << bits) + last, 1, 3) for bits in _COUNTER_BITS for last in (-4, -1, 0)]
    for length in (COUNTER_PERIODS - 1, COUNTER_PERIODS):
        gaps += [(10, length, 2), (10, 5, length)]
    interval_s = script.start(len(gaps) * (2 * COUNTER_PERIODS + 20), 2, drift=0)
    began = script.time
    for number, by_clock, by_numbers in gaps:
        script.count = number - 2
        script.play_wind(3)
        script.time += by_clock * script.step
        script.count += by_numbers
        script.play_wind(2)
        script.skip(COUNTER_PERIODS + 8)  # after so long, any number may come
    script.end_in_silence(began + script.step + interval_s)
