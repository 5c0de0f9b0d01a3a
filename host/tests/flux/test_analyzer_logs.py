import gzip
import tracemalloc
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from qea.errors import InputError
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.inputs import read_analyses
from qea.fluxes.lab.logs.ports import parse_ports, parse_schedule
from qea.fluxes.lab.logs.settling import levels
from qea.fluxes.lab.logs.times import read_times
from support.records import HALF_HOUR, START, example, fluxes

F = 22 / 9
RECORDS = [example(1), example(2), example(3)]
PORTS = parse_ports("1=up,2=down,3=vent")
CYCLE = ((1, 402.75, 300), (2, 397.5, 300), (3, 400.0, 300), (4, 450.0, 900))
NAMES = {1: "up", 2: "down", 3: "vent", 4: "purge"}
WATER = {1: 0.013, 2: 0.012, 3: 0.0125, 4: 0.01}


def readings(cycle=CYCLE, intervals=3, tau=0.0, delay=0, noise=0.0, step=2, shift=0):
    """Time, port and dry CO2 of an analyzer that reads each interval's reservoirs in the next half hour."""
    ports = [(port, co2) for port, co2, seconds in cycle for _ in range(seconds // step)] * intervals
    errors, seen, rows = np.random.default_rng(1).normal(0, noise, len(ports)), 450.0, []
    for at, (port, _) in enumerate(ports):
        arriving = ports[at - delay // step][1]
        seen = arriving + (seen - arriving) * (np.exp(-step / tau) if tau else 0)
        rows.append((START + HALF_HOUR + timedelta(seconds=at * step + shift), port, seen + errors[at]))
    return rows


def plain(rows):
    return "time,port,CO2 (ppm)\n" + "".join(f"{t:%Y-%m-%dT%H:%M:%S}Z,{p},{c:.5f}\n" for t, p, c in rows)


def picarro(rows):
    names = "DATE TIME EPOCH_TIME ALARM_STATUS CavityPressure MPVPosition solenoid_valves CO2 CO2_dry CO2_30s H2O"
    lines = [names.split()]
    for t, p, c in rows:
        numbers = (140, p, 0, c * (1 - WATER[p]), c, 1, 100 * WATER[p])
        local = f"{t + timedelta(hours=5):%Y-%m-%d %H:%M:%S}.000"
        lines.append([*local.split(), f"{t.timestamp():.3f}", "0", *(f"{x:.10E}" for x in numbers)])
    return "".join("".join(cell.ljust(26) for cell in line) + "\r\n" for line in lines)


def lgr(rows):
    head = "SN:1 BD:May 20 2019\n  Time,  [CO2]_ppm,  [CO2]_ppm_sd,  [H2O]_ppm, AmbT_C, Fit_Flag, MIU_VALVE, MIU_DESC\n"
    lines = (
        f"  {t:%m/%d/%Y %H:%M:%S}.000,  {c * (1 - WATER[p]):.8e},  0.0e+0,  {WATER[p] * 1e6:.5e},  38,  3,"
        f"  {p}, {NAMES[p]}\n"
        for t, p, c in rows
    )
    return head + "".join(lines) + "\n-----BEGIN PGP MESSAGE-----\nVersion: GnuPG v1\n\n" + "hQ3+/A\n" * 500


def licor(rows):
    head = "Model:\tLI-7810\nTimezone:\tEurope/Oslo\nDATAH\tDIAG\tREMARK\tDATE\tTIME\tH2O\tCO2\tCAVITY_P\n"
    head += "DATAU\tdiag\t\tdate\ttime\tppm\tppm\tkPa\n"
    oslo = ZoneInfo("Europe/Oslo")
    return head + "".join(
        f'DATA\t0\t"{NAMES[p]}"\t{t.astimezone(oslo):%Y-%m-%d\t%H:%M:%S}\t{WATER[p] * 1e6}\t{c}\t39.7\n'
        for t, p, c in rows
    )


def aerodyne(rows):
    lines = (f"{t.timestamp() + 2082844800:.6f} {c * 1000:.6e} 3.3e2 \n" for t, _, c in rows)
    return "06/14/2024 10:30:00 0.004 3801205800.000 10:30:00 SPEC:CO2,N2O\n" + "".join(lines)


def toa5(rows):
    head = '"TOA5","tower"\n"TIMESTAMP","RECORD","valve","CO2_Avg"\n"TS","RN","","umol/mol"\n"","","Smp","Avg"\n'
    return head + "".join(f'"{t:%Y-%m-%d %H:%M:%S}",{n},{p},{c}\n' for n, (t, p, c) in enumerate(rows))


def german(rows):
    lines = (f"{t:%d.%m.%Y;%H:%M:%S};{NAMES[p]};{str(c).replace('.', ',')}\n" for t, p, c in rows)
    return "Datum;Zeit;Beutel;CO2 [ppm]\n" + "".join(lines)


@pytest.fixture
def read(tmp_path):
    def run(text, records=RECORDS, **options):
        (tmp_path / "log.txt").write_text(text)
        return read_analyses([tmp_path / "log.txt"], records, LabOptions(**({"ports": PORTS} | options)))

    return run


def values(table, side="up", gas="co2"):
    return [it.value for row in table.rows for it in row.readings if (it.side, it.gas) == (side, gas)]


def flagged(table):
    """Each flag, with its record and reservoir."""
    return {(row.id, it.side, flag) for row in table.rows for it in row.readings for flag in row.flags + it.flags}


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (plain, ["--ports", "1=up,2=down"]),
        (plain, ["--schedule", "up=0-300,down=300-600"]),
        (picarro, ["--ports", "1=up,2=down"]),
        (lgr, []),
        (lgr, ["--ports", "1=up,2=down"]),
        (licor, []),
        (toa5, ["--ports", "1=up,2=down"]),
        (german, []),
        (lambda rows: plain(rows).replace("port", "V7"), ["--ports", "1=up,2=down", "--port-column", "v7"]),
        (lambda rows: plain(rows[::-1]), ["--ports", "1=up,2=down"]),
        (lambda rows: plain(rows[:999]) + plain(rows[999:]), ["--ports", "1=up,2=down"]),
    ],
)
def test_logs_as_they_are_written(flux, write, words):
    result = flux(write(readings(tau=8, delay=14)), "--alpha", "ts", *words)
    assert fluxes(result) == approx([F] * 3, rel=1e-3)
    assert result.json["unmatched"] == []
    assert "left out" not in result.err


def test_aerodyne_counts_from_1904_in_ppb(read):
    table = read(aerodyne(readings()), ports={}, schedule=parse_schedule("up=0-300,down=300-600"))
    assert (values(table), table.units["n2o"].name) == (approx([402750] * 3), "nmol/mol")


def test_the_columns_are_listed(read):
    table = read(picarro(readings()))
    assert table.columns == {
        "EPOCH_TIME": "time",
        "ALARM_STATUS": "alarm",
        "MPVPosition": "port",
        "CO2_dry": "co2 in ppm, of dry air",
        "H2O": "h2o in %, of moist air",
    }
    assert table.passed_over == ("DATE", "TIME", "CavityPressure", "solenoid_valves", "CO2", "CO2_30s")
    assert values(table, "vent") == approx([400] * 3)


@pytest.mark.parametrize(("tau", "delay", "noise"), [(3, 0, 0), (10, 20, 0), (10, 20, 0.1), (0, 0, 0.1)])
def test_the_flush_is_chosen_from_the_data(read, tau, delay, noise):
    table = read(plain(readings(tau=tau, delay=delay, noise=noise)))
    flush = float(table.notes[0].split("flush of ")[1].split()[0])
    assert delay + 3 * tau <= flush <= 1.5 * (delay + 10 * tau) + 30
    assert values(table) == approx([402.75] * 3, abs=0.003 + noise / 3)
    assert flagged(table) == set()


@pytest.mark.parametrize("options", [{}, {"schedule": parse_schedule("up=0-300,down=300-600,vent=600-900")}])
def test_the_trace_marks_what_was_used(read, options):
    trace = read(plain(readings()), flush=60, **options).trace
    used = [(time - START - HALF_HOUR).seconds for time, it in zip(trace.times, trace.used, strict=True) if it]
    assert used[:360] == [*range(60, 300, 2), *range(360, 600, 2), *range(660, 900, 2)]
    assert (trace.ports[0], trace.ports[500], trace.values["co2"][0]) == ("up", "", 402.75)


def test_a_flush_that_is_too_short_leaves_stays_unsettled(read):
    assert (1, "up", "unsettled") in flagged(read(plain(readings(tau=20, noise=0.05)), flush=10))


def test_a_gap_within_a_window_of_a_schedule_makes_no_short_stay(read):
    rows = readings()
    table = read(plain(rows[:50] + rows[90:]), ports={}, schedule=parse_schedule("up=0-300,down=300-600"), flush=0)
    assert (values(table), flagged(table)) == (approx([402.75] * 3), set())


def test_a_stay_that_is_cut_short(read):
    rows = readings()
    assert flagged(read(plain(rows[:1150] + rows[1200:]), flush=20)) == {(2, "down", "short-stay")}
    table = read(plain(rows[:1055] + rows[1200:]), flush=20)
    assert len(values(table, "down")) == 2
    assert "ends within the flush" in table.unreadable[0].reason


def test_an_alarm_counts_only_among_the_readings_that_are_used(read):
    lines = licor(readings()).split("\n")
    for at in (10, 250, 600):
        lines[at] = lines[at].replace("DATA\t0", "DATA\t8")
    assert flagged(read("\n".join(lines), ports={}, flush=60)) == {(1, "down", "alarm")}


def test_a_wrong_clock_straddles(read, caplog):
    text = plain(readings(shift=-100))
    assert (1, "up", "straddling") in flagged(read(text, flush=0))
    assert "starting 100 s before" in caplog.text
    assert flagged(read(text, flush=0, clock_offset=100)) == set()


def test_a_reservoir_is_the_mean_of_all_its_stays(read):
    cycle = ((1, 402.0, 200), (2, 397.5, 200), (1.5, 0, 2), (5, 405.0, 100), (4, 450.0, 1298))
    table = read(plain(readings(cycle)), ports=parse_ports("1=up,2=down,5=up"), flush=0)
    assert values(table) == approx([403] * 3)
    assert values(table, "down") == approx([397.5] * 3)


@pytest.mark.parametrize("memory", [1, 5, 20, 60])
def test_the_precision_allows_for_correlation(memory):
    noise = np.random.default_rng(2).normal(size=(300, 600 + memory - 1))
    found = levels(np.concatenate([np.convolve(row, np.ones(memory), "valid") for row in noise]), np.full(300, 600))
    ratio = np.mean([it.error for it in found]) / np.std([it.mean for it in found])
    assert 0.85 < ratio < (1.25 if memory <= 20 else 1.7)  # a long running mean makes it err on the safe side
    assert np.mean([it.drift > 0 for it in found]) < (0.02 if memory <= 20 else 0.04)


def test_files_in_any_order_packed_or_not_and_twice(tmp_path, caplog):
    rows = readings()
    (tmp_path / "c.csv").write_text(plain(rows[:100]))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(plain(rows[100:1000]).encode()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("late.csv", plain(rows[1000:]))
        archive.writestr("copy.csv", plain(rows[100:1000]))
    (tmp_path / "notes.txt").write_text("Changed the filter.\n")
    for given in tmp_path, tmp_path / "*":
        table = read_analyses([given], RECORDS, LabOptions(ports=PORTS, flush=60))
        assert (values(table), flagged(table)) == (approx([402.75] * 3), set())
    assert "notes.txt" in caplog.text
    assert "go back in time" in caplog.text


def test_a_short_or_empty_file_among_logs(tmp_path):
    rows = [(time, NAMES[port], co2) for time, port, co2 in readings()]
    for name, part in ("a", rows[:1000]), ("b", rows[1000:1003]), ("c", rows[1003:]), ("d", []):
        (tmp_path / name).write_text(plain(part))
    assert values(read_analyses(sorted(tmp_path.iterdir()), RECORDS)) == approx([402.75] * 3)


def test_two_analyzers_side_by_side(tmp_path):
    (tmp_path / "a.csv").write_text(plain(readings()))
    (tmp_path / "b.csv").write_text(plain(readings()).replace("CO2 (ppm)", "N2O (ppb)"))
    table = read_analyses([tmp_path], RECORDS, LabOptions(ports=PORTS))
    assert values(table) == values(table, gas="n2o") == approx([402.75] * 3)


def test_damaged_lines_cost_only_themselves(read, caplog):
    lines = plain(readings()[:2000]).splitlines()
    lines[50] = lines[50].replace("402.75000", "-9999")
    lines[60] = lines[60].replace("402.75000", "4o2")
    lines[70] = lines[70].replace("2024", "2044")
    lines[80] = lines[80][:9] + lines[81]
    lines[90] += ",1,2"
    table = read("\n".join(lines)[:-7], flush=0)
    assert (values(table), values(table, "down")) == (approx([402.75] * 3), approx([397.5] * 3))
    assert "1 readings of co2 are impossible" in caplog.text
    assert "2 of its lines have too few or too many cells" in caplog.text


def test_dates_that_read_both_ways_follow_the_records(read):
    records = [example(i, start=datetime(2024, 6, 3, 10, tzinfo=UTC) + (i - 1) * HALF_HOUR) for i in (1, 2, 3)]
    for date in "06/03", "03/06":
        assert len(values(read(lgr(readings()).replace("06/14", date), records))) == 3


@pytest.mark.parametrize(
    "texts",
    [
        ["2024-06-14 13:05:07.25", "2024-06-14 13:05:08", "2024-06-14 14:59:59.5"],
        ["6/14/2024 1:05:07.25 PM", "6/14/2024 1:05:08 PM", "06/14/2024 02:59:59.5 PM"],
        ["2024-06-14T15:05:07,25+02:00", "2024-06-14T13:05:08Z", "2024-06-14T20:29:59.5+05:30"],
    ],
)
def test_spellings_of_times(texts):
    found = (
        read_times(np.array([*texts, "13:61:00", ""], "S"), "mdy") - datetime(2024, 6, 14, 13, tzinfo=UTC).timestamp()
    )
    assert found == approx([307.25, 308, 7199.5, np.nan, np.nan], nan_ok=True)


def test_a_spreadsheets_count_of_days_is_in_its_headings_zone(read, caplog):
    lines = (f"{(t.timestamp() + 3600) / 86400 + 25569:.9f},{p},{c}\n" for t, p, c in readings())
    table = read("time (UTC+1),port,CO2 (ppm)\n" + "".join(lines))
    assert (values(table), caplog.text) == (approx([402.75] * 3), "")


def test_memory_does_not_grow_with_the_log(tmp_path):
    def peak(days):
        seconds = np.arange(0, days * 86400, 2)
        lines = (f"{START.timestamp() + s:.0f},{min(s % 1800 // 600 + 1, 3)},400.5\n" for s in seconds.tolist())
        (tmp_path / "log.csv").write_text("epoch,port,co2_ppm\n" + "".join(lines))
        tracemalloc.start()
        read_analyses([tmp_path / "log.csv"], RECORDS, LabOptions(ports=PORTS, flush=60))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(8) < 1.3 * peak(4)


@pytest.mark.parametrize(
    ("write", "words", "message"),
    [
        (plain, [], "--ports"),
        (plain, ["--ports", "7=up,8=down"], "holds 1, 2, 3, 4"),
        (plain, ["--ports", "1=up,1=down"], "both up and down"),
        (plain, ["--ports", "1=top"], "1=up"),
        (plain, ["--port-column", "valve"], "has no 'valve'"),
        (plain, ["--schedule", "up=0-600,down=500-900"], "before up ends"),
        (plain, ["--schedule", "up=0-600,down=600-9000"], "intervals last 1800"),
        (plain, ["--ports", "1=up,2=down", "--flush", "400"], "within the flush"),
        (plain, ["--ports", "1=up,2=down", "--flush", "-1"], "--flush"),
        (plain, ["--ports", "1=up,2=down", "--unit", "ppb"], "check the unit"),
        (plain, ["--schedule", "up=0-300", "--clock-offset", "9h"], "--timezone"),
        (aerodyne, [], "--schedule"),
        (lambda rows: plain(rows) + "time,CO2 (ppm),port\n", ["--ports", "1=up"], "second header"),
        (lambda rows: "id,co2_up,co2_down\n1,402,401\n", ["--flush", "5"], "for a log"),
    ],
)
def test_bad_input_gets_one_line(flux, write, words, message):
    result = flux(write(readings(intervals=1)), *words)
    assert result.status == 2
    assert message in result.json["message"]


def test_a_log_is_of_one_board(read):
    with pytest.raises(InputError, match="--serial"):
        read(plain(readings()), [*RECORDS, example(1, serial="beef")])


@pytest.mark.parametrize(
    ("name", "start", "means", "wet"),
    [
        (
            "picarro-g2508.dat",
            "2023-01-08T08:16Z",
            {"n2o": 0.327488, "co2": 426.8069, "ch4": 2.069338, "h2o": 0.922634},
            {"h2o", "nh3"},
        ),
        ("lgr-ugga.txt", "2022-09-28T12:10Z", {"ch4": 2.027727, "co2": 430.29, "h2o": 12781.64}, {"h2o"}),
        ("licor-7820.data", "2022-09-28T10:37Z", {"n2o": 346.0694, "h2o": 11522.67}, {"h2o"}),
        ("licor-850.txt", "2024-07-01T11:16Z", {"co2": 418.1558, "h2o": 14.45804}, set()),
    ],
)
def test_real_analyzers(shared, name, start, means, wet):
    record = example(start=datetime.fromisoformat(start) - HALF_HOUR)
    options = LabOptions(schedule=parse_schedule("up=0-300"), flush=0)
    table = read_analyses([shared / "analyzers" / name], [record], options)
    assert {gas: values(table, gas=gas)[0] for gas in table.units if gas != "nh3"} == approx(means, rel=2e-6)
    assert table.wet == wet
    assert all(table.units.values())


WITH_WATER, WITHOUT = [-12.207, -18.128, -6.455], [-12.311, -18.282, -6.510]


@pytest.mark.parametrize(
    ("name", "words", "right", "tolerance"),
    [
        ("reference.csv", "", WITH_WATER, 1e-4),
        ("wet-and-dry-lgr.txt", "--stamp analysis", WITH_WATER, 1e-4),
        ("selector-lgr.txt", "--stamp analysis --flush 60", WITH_WATER, 5e-3),
        ("selector-lgr.txt", "", WITH_WATER, 1e-3),
        ("selector-picarro.dat", "--ports 1=up,2=down --flush 60", WITH_WATER, 5e-3),
        ("zone-in-header-li7810.data", "--stamp analysis", WITH_WATER, 1e-4),
        ("dew-point-li850.txt", "--stamp analysis --wet", WITH_WATER, 1e-3),
        ("unnamed-gas-dropped.csv", "--gas co2 --unit co2=ppm", [WITH_WATER[0], None, None], 1e-4),
        ("impossible-values.csv", "", [None] * 3, 0),
        ("last-minute.csv", "--stamp analysis", [*WITHOUT[:2], None], 1e-4),
        ("flask-headings.csv", "--unit ppm", WITHOUT, 1e-4),
        ("lab.xlsx", "", WITH_WATER, 1e-4),
    ],
)
def test_files_that_once_gave_wrong_fluxes(qea, shared, name, words, right, tolerance):
    folder = shared / "cases" / "lab"
    result = qea("flux", folder / "records.csv", folder / name, "--pressure", 100, "--json", *words.split())
    assert fluxes(result, key="value")[1:4] == [value and approx(value, rel=tolerance) for value in right]
    assert fluxes(result, key="quality")[1:4] == ["good" if value else "bad" for value in right]
    assert "--wet or --dry" not in result.err or name in ("reference.csv", "unnamed-gas-dropped.csv", "lab.xlsx")
    assert set(result.json["gases"]) <= {"co2", "h2o", "ch4"}
    if name.startswith("dew"):
        assert fluxes(result, "h2o", "value")[1:4] == approx([3.754, 3.717, 3.970], rel=1e-3)
        assert "--wet or --dry" in qea("flux", folder / "records.csv", folder / name, "--stamp", "analysis").err
    if name.startswith("impossible"):
        assert fluxes(result, "ch4", "value")[1:4] == [None, approx(36.563, rel=1e-4), None]
