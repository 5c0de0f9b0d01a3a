import pytest

from qea.errors import InputError
from qea.settings import parse_settings
from qea.sonics.delay import delay_budget
from qea.station import Station

WIRE_MS = 46 * 10 / 57.6  # a WindMaster's sentence up to its checksum


def budget(**field):
    return delay_budget(parse_settings(Station, {"field": field}, "tower.toml"))


def test_valves_at_the_inlet_lag_by_every_delay():
    found = budget(valve_ms=4, sonic_delay_ms=25)
    assert found.queue_ms == 0
    assert found.lag_ms == pytest.approx(25 + WIRE_MS + 4, abs=0.001)
    assert "late lose flux; an inlet tube" in str(found)


def test_the_queue_takes_up_what_the_tube_leaves():
    found = budget(tube_ml=50, flow_l_min=6, valve_ms=4, sonic_delay_ms=25)
    assert found.tube_ms == 500
    assert found.queue_ms == pytest.approx(500 - 25 - WIRE_MS - 4, abs=0.001)
    assert found.lag_ms == 0
    assert found.advice() == []


def test_a_delay_that_is_given_stands_and_its_mismatch_is_shown():
    found = budget(tube_ml=50, flow_l_min=6, delay_ms=100)
    assert found.queue_ms == 100
    assert "not known" in str(found)
    assert "early lose flux" in str(found)


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ({"tube_ml": 500, "flow_l_min": 6}, "field.tube_ml = 500 .* shorter tube"),
        ({"tube_ml": 50}, "set both or neither"),
        ({"delay_ms": 2001}, "field.delay_ms = 2001"),
        ({"bank_pin": 2}, "field.bank_pin = 2 is also valves.up_pin"),
    ],
)
def test_what_cannot_work_is_refused_by_name(field, words):
    with pytest.raises(InputError, match=words):
        budget(**field)
