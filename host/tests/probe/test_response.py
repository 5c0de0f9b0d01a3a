"""Valve times from signals that are written down here, apart from the emulator's model of a valve."""

import numpy as np
import pytest

from qea.latency.response import BEFORE_MS, PULSE_MS, Response, SignalError, find_levels, time_moves


def responses(open_ms, close_ms, *, lag_ms=1.0, bounce_ms=0.0, noise=0.005, rest=0.15, step=0.45, scatter_ms=0.0):
    """Ten pulses, sampled at 10 kHz from any phase. Each change of the flow adds a first-order step."""
    rng, found = np.random.default_rng(3), []
    for _ in range(10):
        time = np.arange(-BEFORE_MS, 2 * PULSE_MS, 0.1) + rng.uniform(0, 0.1)
        share = np.zeros(len(time))
        for moved, sign in ((rng.normal(open_ms, scatter_ms), 1), (PULSE_MS + close_ms, -1)):
            for bounces, way in ((0, 1), (2, -1), (3, 1)):
                share += sign * way * -np.expm1(-(time - moved - bounces * bounce_ms).clip(min=0) / lag_ms)
        found.append(Response(time, (rest + step * share + rng.normal(0, noise, len(time))).clip(0, 1), PULSE_MS))
    return found


def measured(pulses):
    return time_moves(pulses, find_levels(pulses, is_level=False))


@pytest.mark.parametrize("bounce_ms", [0, 0.1, 0.4])
@pytest.mark.parametrize("noise", [0.002, 0.02])
@pytest.mark.parametrize("lag_ms", [0.02, 0.3, 1, 3])
def test_times_from_1_to_30_ms_come_back(lag_ms, noise, bounce_ms):
    for open_ms, close_ms in ((1, 30), (4, 2.5), (30, 1)):
        moves = measured(responses(open_ms, close_ms, lag_ms=lag_ms, noise=noise, bounce_ms=bounce_ms))
        assert moves.open.mean() == pytest.approx(open_ms, abs=0.2, rel=0.05)
        assert moves.close.mean() == pytest.approx(close_ms, abs=0.2, rel=0.05)


def test_scatter_and_lag_come_back_from_a_signal_that_falls_when_air_flows():
    moves = measured(responses(8, 5, lag_ms=2, scatter_ms=0.5, rest=0.8, step=-0.5))
    assert 0.3 < moves.open.std() < 0.8 and moves.close.std() < 0.1
    assert moves.lag.mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        ({"step": 0}, "flat"),
        ({"step": 0, "rest": 0}, "flat"),
        ({"noise": 0.04}, "noisy"),
        ({"step": 1.2}, "saturated at 3.3 V"),
        ({"rest": 1.1}, "saturated at 3.3 V"),
        ({"rest": -0.1}, "saturated at 0 V"),
        ({"lag_ms": 120}, "not settled"),
    ],
)
def test_a_signal_that_cannot_be_trusted_is_refused(signal, reason):
    with pytest.raises(SignalError, match=reason):
        measured(responses(5, 5, **signal))


def test_a_valve_that_sticks_once_is_not_averaged_away():
    with pytest.raises(SignalError):
        measured([*responses(5, 5)[:9], responses(5, 5, step=0)[0]])
