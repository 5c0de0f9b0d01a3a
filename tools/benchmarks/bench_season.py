"""A season with nobody there: a station on `sim` through power cuts, silent sonics, visits, wrong clocks and an update.

Its crystal is 30 ppm fast and its DS3231 2 ppm slow. At each visit, `qea log`'s functions run on arriving and leaving,
from a computer that is up to 0.1 s and 2 ppm off. A record's air is the time for which a valve's pin stood open to its
bank. Its true end is the simulated crystal's count then, which must fit the bank pin's change to within one sample.

To be done in minutes, the sonic is slower than a station file allows, and the main loop's idle tick is stretched to
match. `--period 1` runs the firmware unchanged, and takes over ten times as long.
"""

import argparse
import logging
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from season.tower import BANK_PIN, SPRING, Tower

from qea.fluxes.compute import FluxOptions, compute_fluxes
from qea.fluxes.flags import quality
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.inputs import read_analyses
from qea.logbook.clock_check import check_clock
from qea.logbook.csv_file import RecordsFile
from qea.logbook.fetch import fetch_records
from qea.logbook.record import Record
from qea.resources import FIRMWARE
from qea.station import Station

DAY_S, INTERVAL_S = 86400, 1800
WITHIN_S = 2.0
VISITS = 6
OVERLOOKED = {"clock-unset", "few-samples", "heat-test", "large-correction", "overload"}
WRONG_BY_S = (3600, -45, -3600, 20, 400, -86400)


def changed(station: Station, table: str, **values: float) -> Station:
    """With values that need not be valid."""
    return station.model_copy(update={table: getattr(station, table).model_copy(update=values)})


def build_tower(folder: Path, rtc: bool, period_s: float) -> Tower:
    clock = {"rtc": "ds3231", "sda_pin": 8, "scl_pin": 9} if rtc else {}
    sonic = {"model": "delimited", "fields": ["w", "ts"], "rate_hz": 1}
    station = Station.model_validate({"sonic": sonic, "field": {"bank_pin": BANK_PIN, **clock}})
    if period_s == 1:
        return Tower(station, folder / "flash")
    loop = shutil.copytree(FIRMWARE, folder / "firmware") / "station" / "loop.py"
    slower = f"_HOUSEKEEPING_MS = const({round(1001 * period_s)})"
    text, count = re.subn(r"^_HOUSEKEEPING_MS\s*=.*", slower, loop.read_text(), flags=re.MULTILINE)
    assert count == 1, "station/loop.py has no constant _HOUSEKEEPING_MS"
    loop.write_text(text)
    station = changed(changed(station, "sonic", rate_hz=1 / period_s), "field", watchdog_s=5 * period_s)
    return Tower(station, folder / "flash", folder / "firmware")


def log(tower: Tower, path: Path, computer: Callable[[], datetime]) -> None:
    tower.catch_up()
    book = RecordsFile(path)
    check_clock(tower.board, book, now=computer)
    fetch_records(tower.board, book)
    tower.note_true_ends()
    tower.starts[-1].visited = True


def visit(tower: Tower, path: Path, number: int, random: np.random.Generator) -> None:
    """Two hours: a leak test, during which a careless program sets the clock wrongly. One visit brings an update."""
    arrived, offset_s, rate = tower.now, random.uniform(-0.1, 0.1), random.uniform(-2e-6, 2e-6)

    def computer() -> datetime:
        return tower.time + timedelta(seconds=offset_s + rate * (tower.now - arrived))

    if number == 2:  # this computer is in the wrong time zone at first
        log(tower, path, lambda: computer() + timedelta(hours=1))
        tower.blow_until(arrived + 60)  # to correct it takes time, and only a later reading settles a dispute
    log(tower, path, computer)
    tower.blow_until(arrived + 600)
    tower.board.open_valves(["up"], 120)
    tower.starts[-1].other_records += 1
    tower.blow_until(arrived + 630)
    tower.board.set_clock(tower.time + timedelta(seconds=WRONG_BY_S[number % len(WRONG_BY_S)]))
    tower.blow_until(arrived + 3600)
    log(tower, path, computer)
    if number == VISITS // 2:
        tower.update(changed(tower.station, "quantizer", threshold=2.4))
    tower.blow_until(arrived + 7200)
    log(tower, path, computer)


def live_through(tower: Tower, path: Path, days: float, cuts: int, seed: int) -> None:
    random, length_s = np.random.default_rng(seed), days * DAY_S
    events: list[tuple[float, Callable[[], None]]] = []
    for moment in random.uniform(0, length_s, cuts):
        events.append((moment, partial(tower.cut_power, random.choice([0.2, 5, 300, 4000]))))
    for moment in random.uniform(0, length_s, cuts // 2):
        events.append((moment, partial(tower.fall_silent, random.choice([5, 100, 400, 1200, 9000]))))
    events += [(length_s * n / VISITS, partial(visit, tower, path, n, random)) for n in range(VISITS + 1)]
    for moment, happen in sorted(events, key=lambda event: event[0]):
        tower.blow_until(moment)
        happen()
    tower.stop()


def good_ids(records: list[Record], folder: Path) -> set[int]:
    """Those whose flux would be good, but for a lacking date, and for what so slow a sonic causes by itself."""
    lab = folder / "lab.csv"
    lab.write_text("id,co2_up_ppm,co2_down_ppm\n" + "".join(f"{record.id},400,401\n" for record in records))
    table = read_analyses([str(lab)], records, LabOptions(dry=True))
    result = compute_fluxes(records, table, FluxOptions(pressure_kpa=100))
    flags = {each.record.id: {*each.flux["co2"].flags} - OVERLOOKED for each in result.intervals}
    return {number for number, raised in flags.items() if quality(raised) == "good"}


def judge(tower: Tower, path: Path) -> list[str]:
    """Print the figures, and return what was missed."""
    records = RecordsFile(path).records()
    finished = len(tower.fillings) + sum(start.other_records for start in tower.starts)
    print(f"  {len(tower.starts)} starts, {len(tower.outages)} outages; {finished} records made, {len(records)} filed")
    if [record.id for record in records] != list(range(1, finished + 1)):
        return ["a record was lost or fetched twice"]

    good, errors, faults = good_ids(records, path.parent), [], Counter[str]()
    spoiled, true_ends, period_s = 0, tower.true_ends, tower.period_s
    for boot, start in enumerate(tower.starts, 1):
        sampled = [record for record in records if record.boot == boot and record.mode == "sampling"]
        for record, filling in zip(sampled, [each for each in tower.fillings if each.boot == boot], strict=False):
            began = filling.ended - (record.end - record.start).total_seconds()
            silent_s = sum(max(0, min(filling.ended, end) - max(began, first)) for first, end in tower.outages)
            # A pulse before a silence lasts half a period longer.
            is_mixed = abs(filling.open_s - (record.n_up + record.n_down) * period_s) > 2 * period_s
            if is_mixed or filling.ended - began - silent_s < 0.88 * INTERVAL_S:
                spoiled += 1
                faults["mixed or missing air gave a good flux"] += record.id in good
            should_be_dated = start.visited or bool(tower.station.field.rtc)
            faults["a record is dated or undated wrongly"] += record.dated != should_be_dated
            if record.dated:
                errors.append(abs((record.end - SPRING).total_seconds() - true_ends[record.id]))
                faults[f"a time is over {WITHIN_S:g} s off"] += errors[-1] > WITHIN_S
                faults["a time is further off than it says"] += errors[-1] > (record.time_error_s or 0)
            # The bank changes with the first sentence beyond the end, or once that is overdue.
            faults["an end is not the bank's"] += not -0.01 < filling.ended - true_ends[record.id] < 1.6 * period_s
    faults["too few good fluxes to tell"] = len(good) < 0.5 * (len(records) - spoiled)
    # Only the two hours of a visit may stay in doubt, in which a program had set the clock wrongly.
    uncertain = sum((record.time_error_s or 0) > INTERVAL_S / 6 for record in records)
    faults["a time is in doubt although a later visit has settled it"] = max(0, uncertain - 4 * (VISITS + 1))
    sources = ", ".join(f"{count} {name}" for name, count in Counter(r.time_source for r in records).most_common())
    print(f"  {len(good)} good fluxes; {spoiled} intervals with mixed or missing air")
    print(f"  times: {sources}; the worst is {max(errors):.2f} s off (script clock)")
    return [f"{fault} ({count:d} times)" for fault, count in faults.items() if count]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=180, help="default: 180")
    parser.add_argument("--cuts", type=int, default=200, help="default: 200")
    parser.add_argument("--period", type=float, default=9.9, help="seconds between samples (default: 9.9)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--clock", choices=["ds3231", "crystal"], help="default: each in turn")
    args = parser.parse_args()
    logging.getLogger("qea").setLevel(logging.ERROR)
    missed = []
    for clock in [args.clock] if args.clock else ["crystal", "ds3231"]:
        print(f"{args.days:g} days with the {clock}:", flush=True)
        with tempfile.TemporaryDirectory() as name:
            began, path = time.monotonic(), Path(name, "records.csv")
            tower = build_tower(Path(name), clock == "ds3231", args.period)
            try:
                live_through(tower, path, args.days, args.cuts, args.seed)
            finally:
                tower.close()
            found = judge(tower, path)
        print(*(f"  MISSED: {line}" for line in found), f"  it took {time.monotonic() - began:.0f} s", sep="\n")
        missed += found
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
