"""A serial adapter in the sonic's place, on a computer that is held up."""

from types import SimpleNamespace

import numpy as np
import pytest

from qea.harness.adapter import AdapterHarness
from qea.harness.events import Event, sends_of
from qea.sonics import instrument
from qea.station import Station


@pytest.mark.parametrize("held_up_after", range(1, 6))
def test_every_sentence_is_sent_although_a_hold_up_outlasts_the_script(held_up_after):
    station, clock = Station(), [0.0]
    device = SimpleNamespace(now=lambda: max(clock), sleep_until=clock.append)
    harness = AdapterHarness(device, station)
    harness.use_port("loop://")
    sends = sends_of(instrument(station.sonic).encode(*np.ones((4, 5)), 0), 0, 20)

    def hold_up(arrived, total):
        if arrived == held_up_after and max(clock) < 10:
            clock.append(10.0)

    with harness.watching():
        played = harness.play([Event(0), *sends, Event(0.3)], hold_up)
    periods = np.diff([each.time for each in played[1:-1]])
    assert np.delete(periods, slice(held_up_after - 1, held_up_after)) == pytest.approx(0.05)
    assert len(periods) == 4
