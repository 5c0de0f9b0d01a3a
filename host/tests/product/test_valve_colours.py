"""Each valve has one colour, in every plot that shows it."""

from types import SimpleNamespace

import numpy as np
from matplotlib.colors import to_hex

import qea
from qea.audit.result import Excerpt as AuditExcerpt
from qea.bench.unattended.result import Excerpt
from qea.latency.valves import MeanResponse, ValveTimes
from qea.report import audit_files, trace_plot, valves
from qea.report.check_plots import CheckPlots
from qea.report.pins_plot import pins_figure
from qea.report.plots import VALVE_COLOURS, new_figure

UP, DOWN = VALVE_COLOURS["up"], VALVE_COLOURS["down"]


def filled(panel):
    """The colour of each filled area, by the sign of its values."""
    signs = [
        np.sign(np.concatenate([path.vertices[:, 1] for path in each.get_paths()]).sum()) for each in panel.collections
    ]
    return {sign: to_hex(each.get_facecolor()[0]) for sign, each in zip(signs, panel.collections, strict=True)}


def test_in_a_check_where_nothing_else_has_those_colours():
    station, plots = qea.Station(), CheckPlots()
    wind = qea.Recording(rate_hz=20, w=np.random.default_rng(1).normal(0, 0.4, 160))
    with qea.open_device("sim", station) as device:
        result = qea.check(device, station, [wind], on_trace=plots.add, unattended=False)
    speeds, states = plots.figures(result)["decisions"].axes
    assert filled(states) == {1: UP, -1: DOWN}
    assert not {to_hex(line.get_color()) for line in speeds.lines} & set(VALVE_COLOURS.values())


def test_in_an_audit():
    state = np.array([1.0, 1, 0, -1, -1, 0])
    _, states, _ = audit_files._excerpt_plot(AuditExcerpt(np.arange(6.0), state, state, state)).axes
    assert filled(states) == {1: UP, -1: DOWN}


def test_at_the_pins():
    pins = dict.fromkeys(("down", "vent", "up"), ((0.0, True), (1.0, False)))
    (panel,) = pins_figure(Excerpt(0.5, pins, pins)).axes
    assert [to_hex(each.get_facecolor()[0]) for each in panel.collections] == [VALVE_COLOURS[name] for name in pins]


def test_in_the_response_of_one_valve_alone():
    ramp = np.linspace(0, 1, 5)
    for name in "up", "down":
        result = SimpleNamespace(
            mean_responses={name: MeanResponse(ramp, ramp, ramp)}, valve_ms={name: ValveTimes(6, 4, 0, 0, 6, 1)}
        )
        assert {line.get_color() for panel in valves._plot(result).axes for line in panel.lines} == {
            VALVE_COLOURS[name]
        }


def test_in_an_analyzers_readings():
    _, (panel,) = new_figure()
    trace_plot._draw(panel, np.arange(3.0), np.arange(3.0), np.array(list(VALVE_COLOURS)))
    assert {line.get_label(): line.get_color() for line in panel.lines[1:]} == VALVE_COLOURS
