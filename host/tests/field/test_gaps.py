"""Which periods count as missing, when the sonic's sentences do not come on the dot."""

import numpy as np
import pytest

from qea.devices.sim_script import Script
from support.field import PERIOD, gusts, mast, sentences


def record_of(times):
    """The first record of a minute in which sentences come at these times."""
    with mast(quantizer={"interval_s": 60}) as tower:
        script = Script()
        for wait, sentence in zip(
            np.diff(times, prepend=0), sentences(tower.station, gusts(len(times))).sentences, strict=True
        ):
            script.wait(wait).send(sentence)
        tower.play(script)
        return tower.records()[0]


def jittered(jitter_s, seed, drift=1.0):
    return PERIOD * drift * np.arange(1, 1300) + np.random.default_rng(seed).uniform(-jitter_s, jitter_s, 1299)


@pytest.mark.parametrize(("jitter_s", "drift"), [(0.02, 1), (0.02, 1.002), (0.02, 0.998), (0.01, 1), (0, 1.02)])
@pytest.mark.parametrize("seed", range(2))
def test_a_sentence_that_comes_is_not_missing(jitter_s, drift, seed):
    record = record_of(jittered(jitter_s, seed, drift))
    assert (record.n, record.missing) == (pytest.approx(1200 / drift, abs=2), 0)


@pytest.mark.parametrize("jitter_s", [0, 0.01, 0.02])
def test_a_sentence_that_does_not_come_is_missing_whatever_the_jitter(jitter_s):
    dropped = [*range(100, 1100, 25), 512, 513, 514]
    assert record_of(np.delete(jittered(jitter_s, 3), dropped)).missing == len(dropped)


def test_a_sentence_that_is_held_up_for_most_of_a_period_is_not_missing():
    times = jittered(0, 0)
    times[100:1100:50] += 0.9 * PERIOD
    assert record_of(times).missing == 0
