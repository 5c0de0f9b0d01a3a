import math

from qea.bench.model import figures
from qea.bench.unattended.promise import Fault, Findings, Promise
from qea.bench.unattended.run import Run, differences
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Ask, Send, Start, Wind
from qea.method import GRID
from qea.protocol import sonic as codes

promise = Promise("status", "The live status is true", is_side_effect=True)

_COUNTED = {codes.GOOD: "good", codes.FLAGGED: "flagged", codes.DAMAGED: "damaged"}


@promise.scene(needs=Ability.MOVE_TIME, what="rare sentences")
def rare_sentences(script: ScriptWriter) -> None:
    """Every variant of the format and the limits of its values, with the board's status after each.

    After a dead calm, any wind opens a valve. The valves rest before each bad sentence, so acting on one shows.
    """
    script.dead_calm()
    script.fall_silent()
    interval_s = script.start(360, 2)
    began, limit = script.time, script.limit
    script.play_wind(7)  # an R3 gives its output mode in every sixth sentence
    for sentence in script.cases.variants(lambda: script.count):
        if sentence.outcome != codes.GOOD:
            script.time += script.step  # this is no skip, since the sentence already carries its count
        script.send(sentence, "a variant of the format")
        script.ask()
    for u, w, ts in [(1, 0, -40), (60, limit, 45), (-60, -limit, math.nan), (1, math.nan, 20), (1, 0, 0)]:
        script.send(script.plain(w, u=u, ts=ts))
        script.ask()
    script.send_all(script.plain(sign * (limit + step)) for step in (2 * GRID, 0.011) for sign in (1, -1))
    script.play_wind(3)
    # A damaged sentence between two samples leaves the pulse of the first alone.
    script.send(script.plain(script.gust))
    between = list(script.cases.bad_checksum(script.plain(-script.gust), script.calm))
    if len(between) == 1:
        script.events.append(Send(script.time + 0.8 * script.period, between[0], "a damaged sentence", script.count))
    script.play_wind(3)
    if script.sonic.has_counter:  # it must tell a late sentence from a missing one, also across its wrap at 64
        script.silent_until(script.time + (60 - script.count % 64) * script.step)
        script.play_wind(2)
        script.skip(4)
        script.play_wind(1)
        script.time += 0.7 * script.period
        script.play_wind(3)
    script.skip(figures.COUNTER_PERIODS + 8)
    script.play_wind(3)
    script.end_in_silence(began + script.step + interval_s)


@promise.judge()
def equals_the_model(run: Run) -> Findings:
    for ask, expected in run.model.statuses:
        if ask.answer and (wrong := differences(vars(ask.answer), expected)):
            yield Fault(ask.time, f"in the board's status, {wrong}")
    for time in run.harness.misread_at:
        yield Fault(time, "the board misreads the levels of its valves' pins")


@promise.judge(needs=Ability.MOVE_TIME)
def counts_each_sentence(run: Run) -> Findings:
    """From one status to the next, the parser's counts must be those of the script."""
    before, sentences, good_wind = None, [], 0
    for event in run.events:
        if isinstance(event, Start) and event.power_on:
            before = None
        elif isinstance(event, Send):
            sentences.append(event.sentence)
        elif isinstance(event, Wind):
            good_wind += len(event.playback.sentences)
        elif isinstance(event, Ask) and event.answer:
            sent = {name: sum(each.outcome == code for each in sentences) for code, name in _COUNTED.items()}
            sent["good"] += good_wind
            if len(sentences) == 1 and (stray := 0 if sent["good"] else sentences[0].stray) is not None:
                sent["noise"] = stray
            if before and (wrong := differences(vars(event.answer.sentences.since(before)), sent)):
                yield Fault(event.time, f"of the sentences since the last status, {wrong}")
            before, sentences, good_wind = event.answer.sentences, [], 0
