import math

import numpy as np
import pytest

from qea.station import load_station

EDDYPRO = """Planar_fit_results
Number_of_selected_wind_sectors:   1
Minimum_number_of_data_per_wind_sector:   30

Fitting planes coefficients
 WindSector       Degrees               B0            B1            B2
          1        0- 360        0.0100000     0.0500000    -0.0200000

Rotation matrices
Sector number  1; angle:    0-  360  sector numerosity:  412
    0.998752     0.000998     0.049928
"""
STATION = '# the mast by the lake\nname = "lake"\n\n[quantizer]\ninterval_s = 10  # short\n'


@pytest.fixture
def station(tmp_path):
    (tmp_path / "station.toml").write_text(STATION)
    return tmp_path / "station.toml"


@pytest.fixture
def eddypro(tmp_path):
    (tmp_path / "fit.txt").write_text(EDDYPRO)
    return tmp_path / "fit.txt"


def winds(intervals=12):
    """At 10 Hz, 10 s from each direction, over the plane (0.01, 0.05, -0.02)."""
    random = np.random.default_rng(3)
    angle = np.repeat(np.linspace(0, 5, intervals), 100)
    u, v = (3 * f(angle) + random.normal(0, 0.5, len(angle)) for f in (np.cos, np.sin))
    return {"u": u, "v": v, "w": 0.01 + 0.05 * u - 0.02 * v + np.resize([0.4, -0.4], len(u))}


def saved(tmp_path, columns):
    times = np.datetime64("2024-06-14T10:00:00.000") + np.arange(len(columns["w"])) * np.timedelta64(100, "ms")
    rows = [("time", *columns), *zip(times, *columns.values(), strict=True)]
    (tmp_path / "wind.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return tmp_path / "wind.csv"


def plane(station):
    return tuple(load_station(station).planar_fit.model_dump().values())


def test_the_fit_goes_into_the_station_file_and_keeps_its_comments(qea, station, tmp_path):
    wind = winds()
    wind["w"][:2] = 96.6, np.nan
    result = qea("planar-fit", saved(tmp_path, wind), "--station", station, "--json", "--out", tmp_path / "out")
    assert (result.status, result.json["intervals"]) == (0, 12)
    assert plane(station) == (0.01, 0.05, -0.02)
    assert station.read_text().startswith(STATION)
    assert (tmp_path / "out" / "planar_fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_second_fit_is_not_made_on_top_of_the_first(qea, station, tmp_path):
    station.write_text(STATION + "[planar_fit]\nb1 = 0.2\n")
    assert "Wrote [planar_fit]" in qea("planar-fit", saved(tmp_path, winds()), "--station", station).out
    assert plane(station) == (0.01, 0.05, -0.02)


def test_w_boost_is_corrected_before_the_fit(qea, station, tmp_path):
    station.write_text(STATION + "[sonic]\nw_boost = true\n")
    wind = winds()
    wind["w"] /= np.where(wind["w"] > 0, 1.166, 1.289)
    qea("planar-fit", saved(tmp_path, wind), "--station", station)
    assert plane(station) == (0.01, 0.05, -0.02)


def test_calm_and_broken_intervals_are_left_out(qea, station, tmp_path):
    wind = winds()
    wind["u"][:100], wind["v"][:100] = 0.1, 0.1
    wind["v"][100:190] = np.nan
    result = qea("planar-fit", saved(tmp_path, wind), "--station", station, "--min-speed", 1, "--dry-run", "--json")
    assert [result.json[key] for key in ("b1", "left_out", "written")] == [pytest.approx(0.05), 2, None]
    assert station.read_text() == STATION


@pytest.mark.parametrize(
    ("wind", "message"),
    [
        (winds(3), "at least 4 intervals"),
        ({"w": winds()["w"]}, "needs u and v"),
        (winds() | {"v": winds()["u"]}, "one line"),
        (winds() | {"w": 0.9 * winds()["u"]}, "planar_fit.b1 = 0.9"),
    ],
)
def test_recordings_that_give_no_usable_plane_change_nothing(qea, station, tmp_path, wind, message):
    result = qea("planar-fit", saved(tmp_path, wind), "--station", station)
    assert result.status == 2
    assert message in result.err
    assert station.read_text() == STATION


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_an_eddypro_result_is_imported_with_its_caveat(qea, station, eddypro, encoding):
    eddypro.write_text(EDDYPRO, encoding=encoding, newline="\r\n")
    assert "--frame gill-axis" in qea("planar-fit", eddypro, "--station", station).err
    assert plane(station) == (0.01, 0.05, -0.02)


@pytest.mark.parametrize(
    ("frame", "u", "v"), [("gill-axis", 3 * math.sqrt(0.75) - 0.5, 1.5 + math.sqrt(0.75)), ("usa-1", 3, -1)]
)
def test_the_imported_plane_gives_a_raw_wind_the_w_that_eddypro_gave_it(qea, eddypro, frame, u, v):
    fit = qea("planar-fit", eddypro, "--frame", frame, "--json").json
    assert fit["b1"] * 3 + fit["b2"] * 1 == pytest.approx(0.05 * u - 0.02 * v)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n\nRot", "\n   2   180- 360   0.0   0.1   0.1\n\nRot", "2 wind sectors"),
        ("    0.0500000", "-9999.0000000", "found no plane"),
        ("    -0.0200000", "", "expected a row"),
    ],
)
def test_an_eddypro_result_that_a_board_cannot_use_is_refused(qea, station, eddypro, old, new, message):
    eddypro.write_text(EDDYPRO.replace(old, new))
    result = qea("planar-fit", eddypro, "--station", station)
    assert result.status == 2
    assert message in result.err
    assert station.read_text() == STATION


def test_the_frame_of_a_usa_1_is_not_guessed(qea, station, eddypro):
    station.write_text('[sonic]\nmodel = "metek-usa1"\n')
    assert "give --frame usa-1" in qea("planar-fit", eddypro, "--station", station).err
    assert plane(station) == (0, 0, 0)
