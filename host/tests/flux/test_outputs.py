import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from qea.fluxes.compute import compute_fluxes
from qea.fluxes.flags import FLAGS
from qea.fluxes.lab.inputs import read_concentrations
from qea.logbook.csv_file import append_records
from qea.report.flux_plot import flux_figure
from qea.report.fluxnet import fluxnet_csv
from qea.tables.zones import parse_zone
from support.records import START, example, fluxes, windy

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "fixtures" / "concentrations.csv"


def rows(text):
    return list(csv.DictReader(text.splitlines()))


@pytest.fixture
def computed(tmp_path):
    def compute(records):
        lines = "".join(f"{record.id},402.75,397.5\n" for record in records)
        (tmp_path / "lab.csv").write_text("id,co2_up_ppm,co2_down_ppm\n" + lines)
        return compute_fluxes(records, read_concentrations(tmp_path / "lab.csv"))

    return compute


def test_the_example_gives_every_file_with_the_same_numbers(flux, tmp_path):
    (tmp_path / "station.toml").write_text("name = '$\\frac$ [bold]'")
    out = tmp_path / "out"
    result = flux(EXAMPLE.read_text(), "--out", out, "--site-timezone", "CET", "--station", tmp_path / "station.toml")
    assert result.err == ""
    assert (out / "result.json").read_text() == result.out
    assert (out / "fluxes.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "unmatched.csv").read_text() == "line,reason\n"
    own, network = rows((out / "fluxes.csv").read_text()), rows((out / "fluxnet.csv").read_text())
    assert list(network[0])[:6] == ["TIMESTAMP_START", "TIMESTAMP_END", "FC", "FCH4", "T_SONIC", "W_SIGMA"]
    assert (own[0]["start"], network[0]["TIMESTAMP_START"]) == ("2024-06-14T10:00:00Z", "202406141100")
    for gas, column in ("co2", "FC"), ("ch4", "FCH4"):
        assert [float(row["flux"]) for row in own if row["gas"] == gas] == fluxes(result, gas, "value")
        assert [float(row[column]) for row in network] == fluxes(result, gas, "value")


def test_the_terminal_sums_a_season_up_before_it_shows_the_latest_rows(qea, tmp_path):
    append_records(tmp_path / "records.csv", [windy(i, seeded=i == 1) for i in range(1, 41)])
    lines = "".join(f"{i},{400 + 1 / i},400\n" for i in range(1, 41))
    (tmp_path / "lab.csv").write_text("id,co2_up_ppm,co2_down_ppm\n" + lines)
    words = "flux", tmp_path / "records.csv", tmp_path / "lab.csv"
    out, (doubtful, *good) = qea(*words).out, fluxes(qea(*words, "--json"), "co2", "value")
    assert doubtful > max(good)
    assert out.splitlines()[1] == (
        "co2, in umol m-2 s-1: 39 good, 1 doubtful, 0 bad; 40 from two reservoirs. "
        f"The good ones have a median of {sorted(good)[19]:.4g}, and span {min(good):.4g} to {max(good):.4g}."
    )
    summary, _, latest = out.partition("The last 12 of 40 fluxes")
    assert "Heat self-test" in summary and FLAGS["seeded"][1] in summary
    assert [line.split()[2] for line in latest.splitlines() if line.startswith("2024")] == list(map(str, range(29, 41)))


def test_the_terminal_shows_fluxes_units_and_what_the_flags_mean(qea, tmp_path):
    append_records(tmp_path / "records.csv", [example(1, seeded=True), example(2), example(3)])
    out = qea("flux", tmp_path / "records.csv", EXAMPLE).out
    for expected in (
        "2024-06-14 10:30",
        "-31.3",
        "97.1 to 97.2 kPa",
        "ch4, in nmol m-2 s-1",
        FLAGS["seeded"][1],
        "Heat self-test",
    ):
        assert expected in out


def test_results_never_replace_an_input(qea, tmp_path):
    append_records(tmp_path / "records.csv", [example()])
    (tmp_path / "fluxes.csv").write_text(EXAMPLE.read_text())
    assert qea("flux", tmp_path / "records.csv", tmp_path / "fluxes.csv", "--out", tmp_path).status == 2
    assert (tmp_path / "fluxes.csv").read_text() == EXAMPLE.read_text()


def test_fluxnet_rows_are_even_with_gaps_and_bad_fluxes_missing(computed):
    late = example(1, start=START + timedelta(minutes=5), end=example().end, complete=False)
    result = computed([late, example(3, saturated=True), example(4), example(9, clock_set=False)])
    found = rows(fluxnet_csv(result, parse_zone("UTC+12")))
    assert [(row["TIMESTAMP_START"][6:], row["TIMESTAMP_END"][6:], row["FC"] == "-9999") for row in found] == [
        ("142200", "142230", False),
        ("142230", "142300", True),
        ("142300", "142330", True),
        ("142330", "150000", False),
    ]


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Dublin", 0), ("Australia/Sydney", 10), ("Europe/Berlin", 1)])
def test_fluxnet_time_runs_straight_through_a_change_of_the_clocks(computed, zone, hour):
    records = [example(i, start=datetime(2024, 3, 31, i, tzinfo=UTC)) for i in (0, 2)]
    starts = [row["TIMESTAMP_START"][8:] for row in rows(fluxnet_csv(computed(records), parse_zone(zone)))]
    assert starts[::2] == [f"{hour + i:02}00" for i in range(3)]


def test_intervals_that_fluxnet_cannot_stamp_are_named(computed, caplog):
    assert rows(fluxnet_csv(computed([example(end=START + timedelta(seconds=10))]))) == []
    assert "10 s are not whole minutes" in caplog.text


def test_fluxes_without_a_time_are_plotted_by_id(computed):
    gas, heat = flux_figure(computed([example(7, clock_set=False), example(8)]), "mast").axes
    assert heat.get_xlabel() == "record id"
    assert list(gas.containers[0].lines[0].get_xdata()) == [7, 8]


def test_the_manual_lists_every_flag_with_its_quality():
    manual = (ROOT / "docs" / "fluxes.md").read_text(encoding="utf-8")
    assert [flag for flag, (grade, _) in FLAGS.items() if f"| `{flag}` | {grade} |" not in manual] == []
