"""The docs' tables and the commented station file say what the models and the board table do."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from qea.generator.targets import PROCESSORS
from qea.settings import Section
from qea.station import Station, load_station
from qea.station.advice import advice
from qea.station.boards import BOARDS
from qea.station.template import station_text

ROOT = Path(__file__).parents[3]


def rows(page):
    lines = (ROOT / "docs" / page).read_text(encoding="utf-8").splitlines()
    return [
        [cell.strip().strip("`") for cell in line.strip("|").split("|")] for line in lines if line.startswith("| `")
    ]


def keys(section, prefix=""):
    """Each key's dotted name, default and range."""
    for key, value in section:
        if isinstance(value, Section):
            yield from keys(value, f"{key}.")
            continue
        if key in ("output", "input"):  # they have a page of their own
            continue
        limits = type(section).model_fields[key].metadata
        low, above, high = (next((getattr(m, n) for m in limits if hasattr(m, n)), None) for n in ("ge", "gt", "le"))
        span = "" if high is None else f"{f'{low:g}' if above is None else f'over {above:g}'} to {high:g}"
        yield [prefix + key, "" if value is None else json.dumps(value), span]


def test_every_key_is_documented_with_its_default_and_range():
    written, table = [], ""
    for line in station_text(Station()).partition("[user]")[0].splitlines():
        if line.startswith("["):
            table = f"{line.strip('[]')}."
        elif found := re.fullmatch(r"(# )?(\w+) = (.*?) *  # \S.*?(?: \[([^\]]* to [^\]]*)\])?", line):
            unused, key, value, span = found.groups("")
            default = "" if unused else json.dumps(tomllib.loads(f"value = {value}")["value"])
            written.append([table + key, default, span])
    assert written == list(keys(Station()))


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_board_is_documented_with_its_pins(board):
    station, name = Station(board=board.id), board.pin_name
    build, wiring = (row for row in rows("boards.md") if row[0] == board.id)
    assert build[1].endswith(f", {PROCESSORS[board.chip].arch}")
    assert (build[2] == "**not run**") == any("has ever been run" in line for line in advice(station))
    assert wiring[1:] == [
        board.pin_list(board.pins),
        f"{name(station.valves.up_pin)}, {name(station.valves.down_pin)}",
        f"{station.sonic.uart}, {name(station.sonic.rx_pin)}",
    ]


def test_the_example_station_builds_without_advice(qea, tmp_path, monkeypatch):
    monkeypatch.delenv("QEA_IMAGE", raising=False)
    example = ROOT / "fixtures" / "tower.toml"
    assert not list(advice(load_station(example)))
    outcome = qea("build", example, "--out", tmp_path)
    assert outcome.status == 0
    assert "Delay budget" in outcome.out
    assert "lose flux" not in outcome.out
