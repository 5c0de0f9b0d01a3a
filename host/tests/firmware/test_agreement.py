"""The firmware against the reference on extreme input. The heap is locked, so on the 32-bit interpreter any value
beyond 31 bits on the per-sample path is a crash."""

import ast
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qea.bench.check import check
from qea.devices.sim import SimDevice
from qea.method import GRID
from qea.recordings import Recording
from qea.resources import FIRMWARE
from support.bench import INTERPRETERS, station, wind

SHORT = {"interval_s": 1, "min_coverage": 0.1}
STATIONS = {
    "directional": station(quantizer=SHORT),
    "single, vent, active low": station(
        quantizer={**SHORT, "diffusion": "single", "threshold": 0, "full_scale": 0.1, "min_sigma_w": 0.002},
        valves={"vent_pin": 4, "active_high": False},
        sonic={"max_w": 30},
    ),
    "none": station(quantizer={**SHORT, "diffusion": "none", "threshold": 2.3, "full_scale": 20}, sonic={"max_w": 30}),
    "tilt and boost": station(
        quantizer=SHORT, sonic={"max_w": 30, "w_boost": True}, planar_fit={"b0": -2, "b1": 0.5, "b2": -0.4321}
    ),
}

EDGES = [0, 1.25, 2, 10, 10 + GRID / 2, 10 + GRID, 30, 30 + GRID, 32, 96.6, 120, 120 + GRID, 1e300, np.inf, np.nan]
speeds = st.one_of(
    st.sampled_from(EDGES + [-x for x in EDGES]),
    st.integers(-6, 6).map(lambda n: n * GRID / 2),  # calm air, and ties of the input's rounding
    st.integers(-12, 12).map(lambda n: n / 4),  # ties at the threshold
    st.floats(-35, 35),
)
intervals = st.lists(st.tuples(speeds, speeds, speeds), min_size=1, max_size=40)


def exact(device, settings, recordings):
    result = check(device, settings, recordings, unattended=False)
    assert {aspect: why for aspect, why in result.failures.items() if aspect != "latency"} == {}
    return result


@pytest.mark.parametrize("interpreter", INTERPRETERS)
@pytest.mark.parametrize("name", STATIONS)
def test_any_wind_gives_the_reference(name, interpreter):
    with SimDevice(STATIONS[name], interpreter) as device:

        @given(st.lists(intervals, min_size=1, max_size=4))
        def agree(runs):
            exact(device, STATIONS[name], [Recording(20.0, *np.array(run, float).T) for run in runs])

        agree()


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_ties_saturation_and_empty_intervals(interpreter):
    runs = [
        [-0.5, 0.5] * 10,  # so that the threshold is exactly 1.25
        [1.25, -1.25, 0, 0, GRID, -GRID] * 5,
        [0.0] * 20,
        [10.0, -10.0] * 600,  # after calm air, both residuals run into their limits
        [np.nan, 11.0] * 10,
        [0.0, GRID] * 10,  # mean and sigma are both ties
        [0.1] * 5,
    ]
    traces, settings = [], STATIONS["directional"]
    with SimDevice(settings, interpreter) as device:
        result = check(device, settings, [Recording(20.0, np.array(w)) for w in runs], on_trace=traces.append)
    assert result.failures == {}
    assert (traces[3].played.summary.r_up, traces[3].played.summary.r_down) == (-4096, 4096)
    assert [interval.n for interval in result.intervals] == [20, 30, 20, 1200, 0, 20, 5]
    assert result.intervals[4].full_scale == result.intervals[5].full_scale == 40
    assert result.intervals[6].offset == GRID


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_an_hour_at_100_hz_at_the_limit_stays_within_31_bits(interpreter):
    settings = station(sonic={"max_w": 30, "rate_hz": 100, "baud": 115200}, quantizer={"interval_s": 3600})
    w = np.full(360_000, 30.0)
    w[::1000] = -30
    with SimDevice(settings, interpreter) as device:
        result = exact(device, settings, [Recording(100.0, w), Recording(100.0, w[:10])])
    assert result.intervals[1].offset == pytest.approx(29.94, abs=GRID)


def test_recordings_far_apart_are_seeded_afresh():
    first, second = wind(600, 1), replace(wind(600, 2), w=3 * wind(600, 2).w, fresh=True)
    settings = station(quantizer={"interval_s": 30})
    with SimDevice(settings) as device:
        result = exact(device, settings, [first, second])
    assert result.intervals[1].full_scale == pytest.approx(4 * second.w.std(), abs=4 * GRID)


def test_held_shut_the_board_decides_but_moves_nothing():
    traces, settings = [], STATIONS["single, vent, active low"]
    with SimDevice(settings) as device:
        result = check(device, settings, [wind()], hold_shut=True, on_trace=traces.append)
    assert result.passed and result.intervals[0].n_up and "latency" not in result.checks
    assert (traces[0].replies.levels == 0b111).all()


@pytest.mark.fault(10)
def test_viper_code_never_negates_or_inverts_a_variable():
    """Up to MicroPython 1.28 that overwrites the variable."""
    functions = [
        (path.name, node)
        for path in FIRMWARE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef) and "micropython.viper" in map(ast.unparse, node.decorator_list)
    ]
    assert "decide" in [function.name for _, function in functions]
    for name, function in functions:
        for node in ast.walk(function):
            if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.Invert):
                assert isinstance(node.operand, ast.Constant) or ast.unparse(node.operand).isupper(), (
                    name,
                    node.lineno,
                )
