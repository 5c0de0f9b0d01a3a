from qea.bench.model.figures import ENABLE_S
from qea.bench.unattended.promise import Findings, NotChecked, Promise, Stage
from qea.bench.unattended.run import Run
from qea.bench.unattended.script import DAY_S, MIDNIGHT_MS, ScriptWriter
from qea.harness.base import Ability
from qea.harness.events import Fetch, SetClock
from qea.sonics.delay import delay_budget
from qea.station import Station

promise = Promise("whole_interval", "A whole interval with the station's own settings gives the model's record")

_UPTIME_DAYS = 200
_LEAD_PERIODS = 12
_LEAST_PERIODS = 10  # in a shorter interval, every sentence is so near an end that the model cannot place it


def _is_too_short(station: Station) -> bool:
    sampled_s = station.quantizer.interval_s - delay_budget(station).queue_ms / 1000
    return sampled_s * station.sonic.rate_hz < _LEAST_PERIODS


@promise.judge(Stage.SPARE, Ability.SPARE)
def is_long_enough(run: Run) -> Findings:
    if _is_too_short(run.station):
        yield NotChecked(f"a whole interval with the station's own settings: it has under {_LEAST_PERIODS} samples")


@promise.own_script("a whole interval with the station's own settings")
def as_on_a_tower(script: ScriptWriter) -> None:
    """No test run replaces anything. Late in a season, the end of one interval, a whole one, and the next one's start.

    The first is too short to set parameters, and the whole one must set them.
    """
    script.power_on_station()
    if _is_too_short(script.station):
        return
    script.get_ready(enables=not script.station.field.triggered)
    script.skip_until(_UPTIME_DAYS * DAY_S)
    script.ask()
    script.note("in a whole interval of real wind with the station's own settings")
    ends = _begin_by_trigger(script) if script.station.field.triggered else _begin_at_midnight(script)
    script.play_wind(script.pause + 2)
    script.events.append(Fetch(script.time, 1))
    script.play_wind(2)
    script.play_recording(int((ends - script.time) / script.step) - _LEAD_PERIODS)
    script.play_until(ends)
    script.note("after a whole interval with the station's own settings")
    if script.station.field.triggered:
        script.enable(False)
    script.play_wind(script.periods(ENABLE_S) + script.pause + 2 * _LEAD_PERIODS)
    script.fall_silent()
    script.ask()
    script.hold_briefly()
    script.skip(2)


def _begin_at_midnight(script: ScriptWriter) -> float:
    """Or on the last boundary before it. Returns when the interval will end."""
    interval_s = script.station.quantizer.interval_s
    lead_s = min((_LEAD_PERIODS + 0.5) * script.period, interval_s)
    began, boundary_ms = script.time + lead_s, MIDNIGHT_MS // (1000 * interval_s) * 1000 * interval_s
    script.events.append(SetClock(script.time, boundary_ms - round(1000 * lead_s)))
    script.play_wind(_LEAD_PERIODS + 1)
    return began + interval_s


def _begin_by_trigger(script: ScriptWriter) -> float:
    """The run is as long as the station's interval. Returns when it is to end."""
    interval_ms = 1000 * script.station.quantizer.interval_s
    script.events.append(SetClock(script.time, MIDNIGHT_MS // interval_ms * interval_ms))
    script.play_wind(_LEAST_PERIODS // 3)  # the input changes well before the idle interval would end
    script.enable(True)
    script.play_wind(script.periods(ENABLE_S) + 2)
    return script.time + min(script.station.quantizer.interval_s, script.station.longest_interval_s - 60)
