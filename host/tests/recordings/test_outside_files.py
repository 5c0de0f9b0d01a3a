"""Real recordings and reported faults, against the figures of an independent reader."""

import csv

import numpy as np
import pytest

from qea.recordings import ReadOptions
from qea.recordings.formats import open_sheet
from qea.recordings.sheet import Losses
from qea.tables.sources import InputFile
from support.recordings import read


@pytest.mark.parametrize(
    ("name", "options", "rate", "samples", "mean", "sigma", "covariance"),
    [
        ("finse-2018-07-22/2018-07-22T120000.csv.gz", (), 10, 18000, 0.04988, 0.40295, 0.160478),
        ("2016-12-11T200000_AIU-1359.ghg", (), 20, 36000, 0.11860, 0.32144, -0.016118),
        ("DE-HoH_EC_201907301200_v01.csv.gz", (), 20, 36000, -0.23819, 1.04145, 0.291924),
        ("TOA5_5964.CambridgeFAST_2023_05_13_2117.dat.gz", (), 20, 14498, 0.41042, 0.38054, -0.006887),
        ("20190701.12.csv.gz", (), 10, 36000, -0.04115, 0.35974, 0.123320),
        ("CH-FRU_202307071300.csv.gz", ("--rate", 20), 20, 97, 0.20948, 0.21163, -0.031842),
    ],
)
def test_real_recording(qea, shared, name, options, rate, samples, mean, sigma, covariance):
    result = qea("inspect", shared / "recordings" / name, "--json", *options).json
    assert (result["rate_hz"], result["samples"], result["missing"]) == (rate, samples, 0)
    assert (result["mean_w"], result["sigma_w"]) == pytest.approx((mean, sigma), abs=5.1e-6)
    assert result["cov_w_ts"] == pytest.approx(covariance, abs=5.1e-7)
    assert {"ts", "co2", "h2o"} <= set(result["statistics"])


def test_a_real_day_is_48_intervals(shared):
    day = read(shared / "recordings" / "finse-2018-07-22")
    assert [(len(it), it.complete, it.fresh) for it in day] == [(18000, True, at == 0) for at in range(48)]
    assert [int(np.isnan(it.w).sum()) for it in day] == [19 * (at == 23) for at in range(48)]
    assert np.nanmax(day[23].w) == pytest.approx(96.6, abs=0.1)


@pytest.mark.parametrize("name", ["TOB1_full10", "TOB3_long19"])
def test_binary_tables_equal_campbells_own_conversion(shared, name):
    folder = shared / "recordings" / "campbell-binary"
    with next(folder.glob(f"TOA5_{name}*")).open() as file:
        _, names, _, _, *rows = csv.reader(file)
    expected = dict(zip(names, zip(*rows, strict=True), strict=True))
    with open_sheet(InputFile(folder / f"{name}.dat"), ReadOptions(), Losses()) as sheet:
        wanted = [at for at, it in enumerate(sheet.columns) if it.kind != "text" and it.name in expected]
        blocks = list(sheet.read(wanted))
    assert len(wanted) >= 14
    for at in wanted:
        column, values = sheet.columns[at], np.concatenate([block[at] for block in blocks])
        if column.kind == "stamp":
            assert values.tolist() == np.array(expected[column.name], "datetime64[ns]").view(np.int64).tolist()
        elif "bool8" in column.name:
            assert values.tolist() == [int(bits, 2) for bits in expected[column.name]]
        else:
            np.testing.assert_allclose(values, np.array(expected[column.name], float), rtol=1e-6, err_msg=column.name)


@pytest.mark.parametrize(
    ("name", "samples", "missing", "mean", "warning"),
    [
        ("whole-seconds.dat", 12, 0, 0.1, ""),
        ("missing-values.dat", 9, 3, 0.0667, ""),
        ("cut-off.dat", 11, 0, 0.1, "last line cut off"),
        ("midnight.dat", 12, 0, 0.1, ""),
        ("repeat-and-gap.dat", 10, 2, 0.13, "repeated records"),
        ("toaci1.dat", 12, 0, 0.1, ""),
        ("batch", 12, 0, 0.1, "b.dat"),
        ("nan.tob1", 11, 1, 0.1364, ""),
        ("stray-time.tob1", 11, 1, 0.0636, "stray time"),
        ("spreadsheet.csv", 12, 0, 0.1, ""),
        ("no-header.txt --columns w=1,ts=4 --rate 10", 12, 0, 0.1, ""),
    ],
)
def test_awkward_case(qea, shared, name, samples, missing, mean, warning):
    name, *options = name.split()
    outcome = qea("inspect", shared / "cases" / name, "--json", *options)
    result = outcome.json
    assert (result["rate_hz"], result["samples"], result["missing"]) == (10, samples, missing)
    assert result["mean_w"] == pytest.approx(mean, abs=5e-5)
    assert warning in outcome.err if warning else not outcome.err


@pytest.mark.parametrize(
    ("name", "words"), [("header-only.tob1", ["no records"]), ("no-header.txt", ["--columns", "--rate"])]
)
def test_refused_case(qea, shared, name, words):
    outcome = qea("inspect", shared / "cases" / name)
    assert outcome.status == 2
    assert all(word in outcome.err for word in words)
