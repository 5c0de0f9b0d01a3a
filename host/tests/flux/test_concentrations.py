import gzip
import io
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.gases import parse_unit
from qea.fluxes.lab.inputs import read_concentrations
from support.records import fluxes

F = 22 / 9


@pytest.mark.parametrize(
    "headings",
    [
        "co2_up_ppm,co2_down_ppm",
        "CO2 up (ppm),CO2 down (ppm)",
        "CO\u2082 Updraft [\u00b5mol mol\u207b\u00b9],CO\u2082 Downdraft [\u03bcmol/mol]",
        "up_CO2_umol_mol,dn_CO2_umol_mol",
        "CO2Up (ppmv),CO2Down",
        "co2up_ppm,co2dn_ppm",
        "CO2 (ppm) +,CO2 (ppm) -",
        "CO2 (up) ppm,CO2 (down) ppm",
        "Carbon dioxide up / ppm,Carbon dioxide down / ppm",
        "CO2_dry_up_mean (umol mol-1 dry air),CO2_dry_down_mean (umol mol-1 dry air)",
        "c_up_co2.ppm,c_down_co2.ppm",
    ],
)
def test_headings_as_people_write_them(flux, headings):
    result = flux(f"id,n_up,n_down,flask up,co2_up_flag,RH (%),{headings},notes\n1,4,2,A7,0,55,402.75,397.5,fine\n")
    assert fluxes(result)[0] == approx(F)
    assert result.json["gases"] == {"co2": {"unit": "umol/mol", "flux_unit": "umol m-2 s-1"}}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("No.,id,reservoir,CO2 (ppm)\n1,1,up,402.75\n2,1,DOWN,397.5\n", []),
        ("id,sample,co2_ppm\n1,updraft,402.75\n1,downdraft,397.5\n", []),
        ("id,channel,species,value,unit\n1,U,CO2,402.75,ppm\n1,D,co2,397500,ppb\n", []),
        ("id,reservoir,CO2,CO2_dry\n1,up,395,402.75\n1,down,391,397.5\n", ["--unit", "ppm", "--wet"]),
        ("id,gas,up,down,units\n1,CO2,402.75,397.5,ppm\n", []),
        ("id,co2_up,co2_down\n,ppm,ppm\n1,402.75,397.5\n", []),
        ("id,co2_up,co2_down\n1,402.75 ppm,397.5ppm\n", []),
        ("id,c_up,c_down\n1,402.75,397.5\n", ["--gas", "CO2", "--unit", "ppm"]),
        ("id,co2_up (?),co2_down (?)\n1,402.75,397.5\n", ["--unit", "CO2=ppm"]),
        ("Tower A, June\r\n\r\nid;CO2 up (\u00b5mol/mol);CO2 down\r\n1;402,75;397,5\r\n;;\r\n".encode("cp1252"), []),
        ("id\tco2_up_ppm\tco2_down_ppm\n1\t402.75\t397.5\n".encode("utf-16"), []),
    ],
)
def test_layouts(flux, table, words):
    result = flux(table, *words)
    assert fluxes(result) == [approx(F), None, None]
    assert result.json["gases"] == {"co2": {"unit": "umol/mol", "flux_unit": "umol m-2 s-1"}}


def test_several_gases_keep_their_own_units_and_precisions(flux):
    table = "id,NO up,NO down,CH4 up,CH4 down\n1,402.75,397.5,805.5,795\n"
    result = flux(table, "--unit", "no=ppt,methane=ppb", "--precision", "ch4=1")
    assert (fluxes(result, "no")[0], fluxes(result, "ch4")[0]) == approx((F, 2 * F))
    assert [gas["unit"] for gas in result.json["gases"].values()] == ["pmol/mol", "nmol/mol"]
    assert fluxes(result, "no", "uncertainty")[0] is None
    assert fluxes(result, "ch4", "uncertainty")[0] > 0
    assert "name the gas" in flux(table, "--precision", "1").json["message"]


def test_a_precision_in_percent_is_relative(flux):
    table = "id,co2_up_ppm,co2_down_ppm\n1,400,400\n"
    assert flux(table, "--precision", "0.1%").json["intervals"] == flux(table, "--precision", "0.4").json["intervals"]


def test_an_unknown_unit_is_not_guessed(flux):
    result = flux("id,co2_up,co2_down\n1,402.75,397.5\n")
    assert fluxes(result, key="value")[0] == approx(F)
    assert result.json["gases"]["co2"] == {"unit": None, "flux_unit": None}
    assert "--unit co2=" in result.err


@pytest.mark.parametrize(("cell", "reported"), [("", 0), ("NA", 0), ("-9999", 0), ("#N/A", 0), ("<0.5", 1), ("4o2", 1)])
def test_a_cell_without_a_number_costs_only_its_own_flux(flux, cell, reported):
    result = flux(f"id,co2_up,co2_down,ch4_up,ch4_down\n1,402.75,397.5,2,1\n2,{cell},397.5,2,1\n")
    assert fluxes(result)[:2] == [approx(F), None]
    assert fluxes(result, "ch4")[1] > 0
    assert [row["line"] for row in result.json["unmatched"]] == [3] * reported


def test_rows_of_standards_are_reported_and_not_used(flux):
    result = flux("id,reservoir,co2\n1,up,402.75\n1,span,500\n1,down,397.5\n")
    assert fluxes(result)[0] == approx(F)
    assert "'span'" in result.json["unmatched"][0]["reason"]


@pytest.mark.parametrize(
    ("table", "words", "message"),
    [
        ("", [], "lab.csv"),
        (bytes(range(256)), [], "lab.csv"),
        ("id,co2_up,co2_down\n", [], "lab.csv"),
        ("id,co2\n1,400\n", [], "co2_up"),
        ("id,co2_up\n1,400\n", [], "down"),
        ("id,co2_up (ppn),co2_down (ppn)\n1,2,1\n", [], "'ppn'"),
        ("id,co2_up_ppm,co2_down (mg/m3)\n1,2,1\n", [], "mg/m3"),
        ("id,co2_up,co2_down\n1,2,1\n", ["--unit", "furlongs"], "'furlongs'"),
        ("id,co2_up,co2_down\n1,2,1\n", ["--unit", "ch4=ppb"], "has no ch4"),
        ("id,co2_up,co2_down\n1,2,1\n", ["--precision", "-1"], "--precision"),
        ("id,co2_up,co2_down\n1,2,1\n", ["--pressure", "7"], "air pressure"),
        ("id,co2_up,co2_down\n1,2,1\n", ["--timezone", "Mars/Olympus"], "Europe/Oslo"),
        ("id,co2_up,co2_down\n1,2,1\n", ["--join", "time"], "--join"),
    ],
)
def test_bad_input_gets_one_line(flux, table, words, message):
    result = flux(table, *words)
    assert result.status == 2
    assert message in result.json["message"]


@pytest.mark.parametrize(
    ("text", "gas", "kind", "factor"),
    [
        ("ppt", "h2o", "fraction", 1e-3),
        ("pptv", "cos", "fraction", 1e-12),
        ("micromol per mol", "co2", "fraction", 1e-6),
        ("\u00b5L L-1", "co2", "fraction", 1e-6),
        ("umol CO2 mol^-1", "co2", "fraction", 1e-6),
        ("mmol_m-3", "co2", "moles", 1e-3),
        ("nmol/L", "ch4", "moles", 1e-6),
        ("mg\u00b7m\u207b\u00b3", "co2", "mass", 1e-3),
        ("ng/m^3", "hg", "mass", 1e-9),
        ("\u00b5g N2O-N m-3", "n2o", "mass", 1e-6 * 44.013 / 28.014),
        ("mg C/m3", "ch4", "mass", 1e-3 * 16.043 / 12.011),
        ("g/kg", "h2o", "mass fraction", 1e-3),
    ],
)
def test_spellings_of_units(text, gas, kind, factor):
    unit = parse_unit(text, gas)
    assert (unit.kind, unit.factor) == (kind, approx(factor, rel=1e-9, abs=0))


@pytest.mark.parametrize("text", ["mg N/m3", "g/mol", "ml/m3", "m/s", "ppmx"])
def test_what_is_no_concentration_of_co2(text):
    assert parse_unit(text, "co2") is None


HEADINGS = "id start end date time analyzed bank serial reservoir gas unit value co2 up h2o_wet_up h2o_down sd PA TA"
CELLS = "1|2|up|down|ppm|%|-3|1e300|0|1,234|10:30|2024-06-14 10:30|0001-01-01|1/2/24|45457||\u00b2|=A1|co2|5 ppb"


@given(st.lists(st.sampled_from(HEADINGS.split()), max_size=3), st.data())
def test_no_table_crashes(flux, extra, data):
    cells = st.lists(st.sampled_from(CELLS.split("|")), min_size=len(extra) + 3, max_size=len(extra) + 3)
    rows = [["id", "co2_up", "co2_down", *extra], ["1", "2", "1"], *data.draw(st.lists(cells, max_size=3))]
    assert flux("".join(";".join(row) + "\n" for row in rows)).status in (0, 2)


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "lab.csv").write_text(text)
        return read_concentrations(tmp_path / "lab.csv", LabOptions(**options))

    return run


def found(table):
    return {(reading.gas, reading.side): reading.value for row in table.rows for reading in row.readings}


@pytest.mark.parametrize(
    "text",
    [
        "id,co2_up,co2_down,co2_vent\n1,402,398,400\n",
        "id,CO2Up,CO2Down,CO2Vent\n1,402,398,400\n",
        "id,reservoir,co2\n1,up,402\n1,down,398\n1,Vent,400\n",
        "id,gas,up,down,vent\n1,CO2,402,398,400\n",
        "id,reservoir,gas,value\n1,up,co2,402\n1,down,co2,398\n1,vent,co2,400\n",
    ],
)
def test_the_vent_is_a_reservoir_in_every_layout(read, text):
    assert found(read(text)) == {("co2", "up"): 402, ("co2", "down"): 398, ("co2", "vent"): 400}


@pytest.mark.parametrize(
    "heading", ["H2O (\u00b0C)", "H2O_degC", "H2O (C)", "H2O dew point", "H2O (kPa)", "H2O RH (%)"]
)
def test_a_dew_point_is_no_gas(read, heading):
    table = read(f"id,reservoir,H2O (mmol/mol),{heading},cell\n1,up,12.6,10,5\n1,down,12,10,5\n")
    assert [reading.value for row in table.rows for reading in row.readings] == [12.6, 12]
    assert table.columns == {"id": "record id", "reservoir": "reservoir", "H2O (mmol/mol)": "h2o in mmol/mol"}
    assert table.passed_over == (heading, "cell")


@pytest.mark.parametrize("heading", ["[CO2]d_ppm", "CO2d (ppm)", "CO2dry_ppm", "CO2_dry (ppm)", "dried CO2 (ppm)"])
def test_the_dry_column_is_taken(read, heading):
    table = read(f"id,reservoir,CO2 (ppm),{heading},H2O (%)\n1,up,397,402,1.2\n1,down,394,398,1\n")
    assert (found(table)["co2", "up"], list(table.units), table.wet) == (402, ["co2", "h2o"], {"h2o"})


def test_a_gas_without_a_unit_cannot_be_dried(flux):
    table = "id,reservoir,CO2,H2O (mmol/mol)\n1,up,395,13\n1,down,391,12\n"
    assert "co2 cannot be dried without its unit" in flux(table, "--wet").err
    assert flux(table.replace("CO2", "CO2_dry"), "--wet").status == 0


@pytest.mark.parametrize(
    ("water", "words", "warned"), [(13, [], True), (13, ["--dry"], False), (13, ["--wet"], False), (12, [], False)]
)
def test_a_warning_where_moisture_matters_and_nothing_says(flux, water, words, warned):
    table = f"id,co2_up_ppm,co2_down_ppm,h2o_up_ppt,h2o_down_ppt\n1,402.75,397.5,{water},12\n"
    assert ("--wet or --dry" in flux(table, *words).err) == warned


@pytest.mark.parametrize(
    "text",
    [
        "id,c_up,c_down,h2o_up,h2o_down\n1,402,398,13,12\n",
        "id,reservoir,conc,h2o\n1,up,402,13\n1,down,398,12\n",
    ],
)
def test_an_unnamed_gas_stays_beside_named_ones(read, text):
    assert found(read(text, gas="co2"))["co2", "down"] == 398


@pytest.mark.parametrize(
    "text",
    [
        "id,reservoir,conc,h2o,co2_sd\n1,up,402,13,0.2\n1,down,398,12,0.2\n",
        "id,gas,up,down,co2_sd\n1,CO2,402,398,0.2\n1,H2O,13,12,0.2\n",
    ],
)
def test_a_precision_finds_a_gas_that_no_heading_names(read, text):
    readings = [it for row in read(text, gas="co2").rows for it in row.readings]
    assert {(it.gas, it.precision) for it in readings} == {("co2", 0.2), ("h2o", None)}


def test_a_column_is_listed_with_the_gases_and_units_that_its_cells_name(read):
    table = read("id,gas,up,down,unit\n1,CO2,402,398,ppm\n1,CH4,1950,1940,ppb\n")
    assert table.columns["up"] == "co2 up in ppm; ch4 up in ppb"


def test_dried_air_and_reference_temperatures_are_no_faults(read):
    table = read("id,reservoir,H2O (%),CO2 (mg/m3 at 0 \u00b0C)\n1,up,0,790\n1,down,0,780\n")
    assert (len(found(table)), table.unreadable) == (4, ())


def test_a_gas_that_is_left_out_is_named(read, caplog):
    assert read("id,co2_up,co2_down,CH4 (ppb)\n1,402,398,1950\n").passed_over == ("CH4 (ppb)",)
    assert "'CH4 (ppb)' is passed over" in caplog.text


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("co2_ppm", 400, 0),
        ("co2_ppm", 400, -3),
        ("co2_ppm", 400, 9999),
        ("co2", 400, 0),
        ("co2 (mg/m3)", 720, 0.72),
        ("ch4_ppb", 1950, 1.95),
        ("ch4_ppm", 1.95, 1950),
        ("n2o_ppm", 0.33, 330),
        ("h2o (%)", 1.2, 55),
        ("h2o (%)", 1.2, 0),
        ("nh3_ppb", -0.2, 99999),
    ],
)
def test_an_impossible_concentration_is_reported_and_not_used(read, heading, good, bad):
    table = read(f"id,reservoir,{heading}\n1,up,{good}\n1,down,{bad}\n")
    assert list(found(table).values()) == [good]
    assert [row.line for row in table.unreadable] == [3]


def test_headings_and_stamps_of_a_flask_sampler(flux):
    text = "run_ID,run_start_UTC,remark,CO2_meas_up,CO2_meas_down\n701,2024-06-14_10-30-00.000000,,402.75,397.5\n"
    assert fluxes(flux(text)) == [None, approx(F), None]


def test_a_workbook_with_a_sheet_for_each_month(flux):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for start, scale, unit in (datetime(2024, 6, 14, 10), 1, "ppm"), (datetime(2024, 6, 14, 11), 1000, "ppb"):
        sheet = book.create_sheet(unit)
        for row in ["Tower A"], [], ["start", f"CO2 up\n({unit})", f"CO2 down ({unit})"]:
            sheet.append(row)
        sheet.append([start, 402.75 * scale, 397.5 * scale])
    book.save(file)
    result = flux(file.getvalue())
    assert fluxes(result) == [approx(F), None, approx(F)]
    assert "lab.csv:Sheet" in result.err


def test_a_packed_table_keeps_its_name(flux):
    assert fluxes(flux(gzip.compress(b"id,co2_up,co2_down\n1,402.75,397.5\n")))[0] == approx(F)
    assert "lab.csv: line 3" in flux(gzip.compress(b"id,co2_up,co2_down\n1,4,3\n2,4,3,2\n3,4,3\n")).json["message"]
