from qea.bench.model import figures
from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Interrupt

promise = Promise("runs", "The board does not crash, hang or restart")  # the phase reports any of those as it ends

_REQUESTS = 10
_MOST_GROWTH = 4000  # bytes; a stale word on the stack can keep a little garbage alive


@promise.scene(Stage.LAST_SCENE, Ability.RESTART, "Ctrl-C and a restart")
def interrupt_and_restart(script: ScriptWriter) -> None:
    """A visit with a terminal in mid-interval. Then power-on with no host, and at first nothing on the enable input."""
    script.stop()
    script.start(script.pause + 20, 4)
    script.play_wind(6)
    script.fall_silent()
    script.events.append(Interrupt(script.time))

    length, sampled, slack_s = 12, 8, 0.0
    if script.has_enable:  # enabling ends an interval, and its record takes time to write
        length += script.pause
        sampled += script.pause + script.periods(figures.ENABLE_S)
        slack_s = script.delay + figures.ENABLE_S + 4 * script.period
    script.start(length, 4, power_on=True)
    if script.has_enable:
        script.play_wind(3)
        script.enable(True)
    began = script.time
    script.play_wind(sampled)
    script.end_in_silence(began + slack_s + (length + 1) * script.period)


@promise.judge()
def says_nothing_unasked(run: Run) -> Findings:
    if count := run.unasked_replies:
        yield Fault(
            run.now, f"the board sent {count} replies to samples unasked, which can stall it when no host reads them"
        )


@promise.judge(Stage.CLOSED, Ability.MOVE_TIME)
def requests_leave_no_garbage_behind(run: Run) -> Findings:
    """A board collects its garbage whenever its mode changes, so that this never falls between two samples."""
    link, station, used = run.harness.link, run.station, []
    with run.harness.tower() as tower:
        if not tower.collects_garbage:
            return
    for requests in (0, _REQUESTS):
        for _ in range(requests):
            run.board.live()
        link.begin(station.settings().parameters(0, 0), 2, station.sonic.rate_hz, hold_shut=True)
        used.append(link.status().heap_used)
    if (grown := used[1] - used[0]) > _MOST_GROWTH:
        yield Fault(run.now, f"{_REQUESTS} requests have taken {grown:,} bytes of the heap, which it does not get back")
