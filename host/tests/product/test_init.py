"""`qea init --set`."""

import pytest

from qea.station import load_station


def test_values_take_the_place_of_defaults_with_or_without_quotes(qea, tmp_path):
    values = ["sonic.model=gill-r3", 'quantizer.diffusion = "single"', "sonic.rate_hz=10", "valves.vent_pin=GP6"]
    assert qea("init", tmp_path, *(f"--set={value}" for value in [*values, "valves.active_high=false"])).status == 0
    site = load_station(tmp_path / "station.toml")
    assert (site.sonic.model, site.quantizer.diffusion, site.sonic.rate_hz) == ("gill-r3", "single", 10)
    assert (site.valves.vent_pin, site.valves.active_high) == (6, False)


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ("rate_hz=10", "expected TABLE.KEY=VALUE"),
        ("sonic.rate=10", "did you mean sonic.rate_hz"),
        ("sonic.rate_hz=12,5", "decimal point"),
        ("valves.vent_pin=2", "is also valves.up_pin"),
        ("board.id=PYBV11", "use --board"),
    ],
)
def test_a_wrong_value_is_refused_in_one_line_and_nothing_is_written(qea, tmp_path, value, reason):
    outcome = qea("init", tmp_path, "--set", value)
    assert (outcome.status, outcome.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert reason in outcome.err
