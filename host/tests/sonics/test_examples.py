"""The station files that the pages on sonics and on building a station show."""

import re
import textwrap

import pytest

from qea.sonics.delay import delay_budget
from qea.station import load_station
from qea.station.advice import advice
from support.manual import ROOT


def stations(page, folder):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for block in re.findall(r"```toml\n(.*?) *```", text, re.DOTALL):
        (folder / "tower.toml").write_text(textwrap.dedent(block))
        yield load_station(folder / "tower.toml")


@pytest.mark.parametrize("page", ["sonics.md", "station-guide.md"])
def test_they_need_no_advice(tmp_path, caplog, page):
    assert {tuple(advice(station)) for station in stations(page, tmp_path)} == {()} and not caplog.text


def test_the_instruments_examples_are_whole_stations(tmp_path):
    with_output, with_input = stations("instrument.md", tmp_path)
    assert with_output.output and with_input.input


def test_the_guides_station_is_the_one_that_is_drawn(tmp_path):
    (station,) = stations("station-guide.md", tmp_path)
    drawn = re.findall(r"GP(\d+)", (ROOT / "docs" / "station.svg").read_text(encoding="utf-8"))
    assert set(map(int, drawn)) == set(station.pins().values()) - {station.field.led_pin}
    assert delay_budget(station).lag_ms == 0
