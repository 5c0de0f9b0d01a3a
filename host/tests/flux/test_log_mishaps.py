"""What befalls an analyzer and its clock in a season. A concentration is right, or else flagged with the cause."""

import numpy as np
import pytest
from pytest import approx

from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.inputs import read_analyses
from qea.fluxes.lab.logs.ports import parse_ports, parse_schedule
from support.records import START, example, fluxes

COUNT, STEP = 8, 10
CYCLE = 1800 // STEP
IDS = set(range(1, COUNT + 1))
PORTS = {"ports": parse_ports("1=up,2=down,3=vent")}
SCHEDULE = {"schedule": parse_schedule("up=0-600,down=600-1200,vent=1200-1800")}


def readings(stays=(600, 600, 600), rest=0.0):
    """Rows of time, port and CO2. Up less down is -id ppm, and the third port's air is `rest` above their middle."""
    ports = np.tile(np.repeat([1, 2, 3], np.array(stays) // STEP), COUNT)
    ids = np.arange(len(ports)) // CYCLE + 1
    air = 410 + np.choose(ports - 1, [-ids / 2, ids / 2, rest])
    seen = np.convolve(np.append([air[0]] * 3, air), [0.1, 0.6, 0.25, 0.05], "valid")
    times = START.timestamp() + 1800 + STEP * np.arange(len(ports))
    return np.column_stack([times, ports, seen + np.random.default_rng(0).normal(0, 0.03, len(ports))])


@pytest.fixture
def read(tmp_path):
    """The ids whose up less down is right and unflagged, and all flags. It fails if one is wrong and unflagged."""

    def run(*files, records=COUNT, **options):
        for at, rows in enumerate(files):
            np.savetxt(tmp_path / f"{at}.csv", rows, "%d,%d,%.3f", header="epoch,port,co2_ppm", comments="")
        paths = [tmp_path / f"{at}.csv" for at in range(len(files))]
        table = read_analyses(paths, [example(id + 1) for id in range(records)], LabOptions(**(options or PORTS)))
        found = [(row.id, it, row.flags + it.flags) for row in table.rows for it in row.readings]
        values = {(id, it.side): it.value for id, it, _ in found}
        good = {id for id, _ in values if (id, "up") in values and (id, "down") in values}
        good -= {id for id, _, flags in found if flags}
        assert {id: values[id, "up"] - values[id, "down"] for id in good} == approx({id: -id for id in good}, abs=0.1)
        return good, {flag for _, _, flags in found for flag in flags}

    return run


def leapt(rows, at, seconds):
    rows[at:, 0] += seconds
    return rows


@pytest.mark.parametrize("options", [PORTS, SCHEDULE])
@pytest.mark.parametrize("offset", [0, -3, 12])
def test_a_sound_log_raises_nothing(read, caplog, options, offset):
    assert (read(leapt(readings(), 0, offset), **options), caplog.text) == ((IDS, set()), "")


@pytest.mark.parametrize("offset", [-1200, -600, -550, -300, -60, 200, 600, 900])
def test_a_schedule_is_held_against_the_logs_own_steps(read, caplog, offset):
    good, flags = read(leapt(readings(), 0, offset), **SCHEDULE)
    assert (good, "off-schedule" in flags, "--clock-offset" in caplog.text) == (set(), True, True)
    assert read(leapt(readings(), 0, offset), clock_offset=-offset, **SCHEDULE) == (IDS, set())


@pytest.mark.parametrize(("offset", "good"), [(0, IDS), (30, IDS), (-150, set()), (-800, set()), (750, set())])
def test_windows_that_fall_on_a_purge(read, offset, good):
    rows = leapt(readings((300, 300, 1200), rest=30), 0, offset)
    assert read(rows, schedule=parse_schedule("up=0-300,down=300-600"))[0] == good


@pytest.mark.parametrize("options", [PORTS, SCHEDULE])
@pytest.mark.parametrize("seconds", [3600, 1800, 2500, 1200, -3600, -1000])
def test_a_clock_that_leaps_spoils_only_what_follows(read, options, seconds):
    good, flags = read(leapt(readings(), 3 * CYCLE + 150, seconds), **options)
    assert {1, 2, 3} <= good and flags & {"clock-leap", "off-schedule"}


def test_a_clock_that_is_put_right_again(read):
    rows = leapt(leapt(readings(), CYCLE, 86400), 3 * CYCLE, -86400)
    assert read(rows, records=60)[0] == IDS - {2, 3}
    assert read(leapt(leapt(readings(), 0, 3600), 2 * CYCLE, -3600))[0] == {5, 6, 7, 8}


@pytest.mark.parametrize("options", [PORTS, SCHEDULE])
@pytest.mark.parametrize("seconds", [1830, 1870, 1780, 3640])
def test_a_clock_that_is_wrong_for_a_while_by_nearly_whole_intervals(read, options, seconds):
    rows = leapt(leapt(readings(), 2 * CYCLE, seconds), 5 * CYCLE, -seconds)
    good, flags = read(rows, **options)
    assert {1, 2, 8} <= good and "clock-leap" in flags


@pytest.mark.parametrize("options", [PORTS, SCHEDULE])
@pytest.mark.parametrize("seconds", [600, 1200, 2400, -600, -2400])
def test_a_clock_that_is_wrong_by_whole_windows_too_briefly_for_the_steps_to_show_it(read, options, seconds):
    rows = leapt(leapt(readings(), 3 * CYCLE, seconds), 5 * CYCLE + 60, -seconds)
    assert {1, 2, 8} <= read(rows, **options)[0]


def test_a_gap_that_is_as_long_as_a_later_leap_does_not_spoil_what_follows(read):
    rows = leapt(leapt(readings(), 3 * CYCLE + 70, -240), 4 * CYCLE + 70, 240)
    assert {1, 2, 6, 7, 8} <= read(np.delete(rows, slice(2 * CYCLE + 70, 2 * CYCLE + 93), axis=0))[0]


@pytest.mark.parametrize("options", [PORTS, SCHEDULE])
@pytest.mark.parametrize("seconds", [-1840, -3560])
def test_a_clock_that_is_set_back_by_nearly_whole_intervals(read, options, seconds):
    good, flags = read(leapt(readings(), 3 * CYCLE, seconds), **options)
    assert {1, 2, 3} <= good and "clock-leap" in flags


@pytest.mark.parametrize(("lines", "good"), [(2 * CYCLE, IDS - {3, 4}), (CYCLE + 70, IDS - {3, 4})])
def test_a_real_gap_costs_only_itself(read, lines, good):
    before, _, after = np.split(readings(), [2 * CYCLE, 2 * CYCLE + lines])
    assert read(np.vstack([before, after]))[0] == read(before, after, records=20)[0] == good


@pytest.mark.parametrize("wrong", [slice(0, 1), slice(200, 202), slice(500, 520), slice(-2, None)])
@pytest.mark.parametrize("seconds", [3e8, -3e8, 3600])
def test_wrong_stamps_cost_only_their_lines(read, wrong, seconds):
    rows = readings()
    rows[wrong, 0] += seconds
    assert len(read(rows)[0]) >= COUNT - (wrong.start == 500)


def test_files_that_fill_each_others_gaps_or_overlap(read):
    rows = readings()
    assert read(np.vstack([rows[:200], rows[700:]]), rows[200:700]) == (IDS, set())
    assert read(np.vstack([rows[:200], rows[700:]]), rows[100:900], rows[300:400]) == (IDS, set())
    assert read(np.vstack([rows[:900], rows[900 - 2 * CYCLE :]])) == (IDS, set())


@pytest.mark.parametrize(("first", "end"), [(0, None), (2 * CYCLE + 30, None), (CYCLE + 62, 2 * CYCLE - 60)])
def test_an_analyzer_that_repeats_its_last_reading(read, first, end):
    rows = readings()
    rows[first:end, 2] = rows[first, 2]
    good, flags = read(rows)
    assert "frozen" in flags and good == (IDS - {2} if end else set(range(1, first // CYCLE + 1)))


def test_an_analyzer_with_few_digits_is_not_frozen(read):
    rows = readings()
    rows[:, 2] = rows[:, 2].round(1)
    assert read(rows)[0] == IDS


@pytest.mark.parametrize(("ports", "ppm"), [([1], 500), ([2], 425), ([2], 380), ([1, 2, 3], 500)])
def test_a_calibration_gas_in_place_of_a_reservoirs_air(read, ports, ppm):
    rows = readings()
    cycle = rows[2 * CYCLE : 3 * CYCLE]
    on_port = np.isin(cycle[:, 1], ports)
    cycle[on_port, 2] = ppm + np.random.default_rng(1).normal(0, 0.03, on_port.sum())
    assert read(rows) == (IDS - {3}, {"other-air"})


def test_other_air_in_a_table(flux):
    result = flux(
        "id,ch4_up_ppb,ch4_down_ppb\n" + "".join(f"{id},{2200 if id == 3 else 1955},1950\n" for id in range(1, 7)),
        records=[example(id) for id in range(1, 7)],
    )
    assert ["other-air" in flags for flags in fluxes(result, "ch4", "flags")] == [id == 3 for id in range(1, 7)]


@pytest.mark.parametrize(
    ("names", "good", "flag"),
    [
        ("clock-300s-behind", 0, "off-schedule"),
        ("analyzer-frozen", 4, "frozen"),
        ("cal-gas-on-up-port", 11, "other-air"),
        ("clock-jumps", 3, "clock-leap"),
        ("year-wrong-2-lines", 12, None),
        ("gap-a gap-b", 12, None),
        ("decimal-comma", 3, None),
    ],
)
def test_seasons_that_gave_wrong_fluxes(qea, shared, names, good, flag):
    folder, ports = shared / "cases" / "season", ["--ports", "1=up,2=down,3=vent"]

    def run(names, words):
        files = [folder / f"{name}.csv.gz" for name in names.split()]
        result = qea("flux", folder / "records.csv", *files, *words, "--pressure", 100, "--json")
        return [next(iter(interval["flux"].values())) for interval in result.json["intervals"]]

    found = run(names, ["--schedule", "up=0-600,down=600-1200,vent=1200-1800"] if "300s" in names else ports)
    assert sum(each["quality"] == "good" for each in found) == good
    assert flag is None or any(flag in each["flags"] for each in found)
    if names == "decimal-comma":
        assert found[0]["value"] == approx(-6.8545, rel=1e-3)
    else:
        for each, right in zip(found, run("ok", ports), strict=True):
            assert each["quality"] != "good" or each["value"] == approx(right["value"], rel=0.01)
