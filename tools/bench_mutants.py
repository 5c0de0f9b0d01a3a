"""Measure the bench itself: the share of small changes to the firmware that a user's `qea check` catches.

Each mutant is checked with stations that use the changed code, until one does not pass. The unchanged firmware must
pass with all of them first. Modules that only a chip runs are checked on the emulated Pico, at a minute or two each.
Every survivor needs a reason in mutants/survivors.toml.
"""

import argparse
import contextlib
import hashlib
import io
import shutil
import signal
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import get_args

from mutants.changes import Mutant, mutants

from qea.cli import main as qea
from qea.devices.interpreter import default_interpreter
from qea.devices.sim import sim_target
from qea.generator.source import generate
from qea.generator.targets import board_source
from qea.resources import FIRMWARE
from qea.station import Station
from qea.station.sonic import SonicModel

TARGET = 0.9
SURVIVORS = Path(__file__).with_name("mutants") / "survivors.toml"
NEVER_ON_A_TOWER = ("link/player.py", "link/raw.py")  # only a bench or `qea log --raw` loads these
# These are 0 on sim, so only a chip really runs the lines that have them.
CHIP_TIMING = ("WAKE_US", "SPIN_US", "BYTE_TIMEOUT_US", "TIMERS", "SWITCHED", "_set_timers", "_polling")
TIMEOUT_S = {"sim": 90, "pico-emu": 1800}  # a check that takes longer counts as never answered

_TILT = "planar_fit = {b0 = 0.01, b1 = 0.05, b2 = -0.02}\n"
_PINS = "valves = {vent_pin = 6, marker_pin = 7}\n"
_PANEL = "field.bank_pin = 8\nfield.swap_every = 2\nfield.enable_pin = 9\nfield.led_pin = 25\n"
_TUBE = "field.tube_ml = 4.5\nfield.flow_l_min = 2.0\n"
_LOW = "valves.active_high = false\nfield.enable_pin = 9\nfield.enable_high = false\n"
_EXTRAS = (
    'sonic.tx_pin = 0\nfield = {rtc = "ds3231", sda_pin = 10, scl_pin = 11, report_pin = 4}\n'  # no check uses these
)
SIM_STATIONS = [
    _TILT + _PINS + _PANEL + _TUBE + "sonic.w_boost = true\nquantizer.interval_s = 300\n",
    _PINS + _PANEL,
    _LOW + _TUBE + 'sonic.model = "campbell-csat3"\nquantizer.diffusion = "single"\n',
    _TUBE + 'sonic.model = "gill-windmaster-binary"\n',
    'sonic.model = "gill-windmaster-binary"\n',
]
VIA_SONIC = SIM_STATIONS[2:4]
PARSER_STATIONS = [f'{_TILT}sonic.model = "{model}"\n' for model in get_args(SonicModel)]
PARSER_STATIONS += ['sonic = {model = "delimited", fields = ["w"]}\n']
_SHORT_FRAMES = 'sonic.model = "gill-windmaster-binary"\n'  # the emulator is slow while bytes arrive
_PICO = _TILT + _SHORT_FRAMES + "valves = {vent_pin = 6, marker_pin = 7, active_high = false}\n"
PICO_STATIONS = [_PICO, _PICO + _TUBE]


@cache
def files_of(station_text: str, device: str) -> frozenset[str]:
    """The source files in that station's build for that device."""
    station = Station.model_validate(tomllib.loads(station_text))
    return (generate(station, sim_target(default_interpreter())) if device == "sim" else board_source(station)).files


def trials(module: str, change: str = "") -> list[tuple[str, str]]:
    """The stations and devices with which a user would run this module, or that changed line of it."""
    stations = PARSER_STATIONS if module.startswith("sonics/") else SIM_STATIONS
    on_sim = [(text, "sim") for text in stations if module in files_of(text, "sim")]
    on_pico = [(text, "pico-emu") for text in PICO_STATIONS if module in files_of(text, "pico-emu")]
    if on_sim and any(name in change for name in CHIP_TIMING):
        return [*on_sim, *on_pico]
    if "OPEN_LEVEL" in change:  # a change may show at one of its two values only
        on_pico += [(text.replace("active_high = false", "active_high = true"), device) for text, device in on_pico]
    return on_sim or on_pico


def tower_modules() -> list[str]:
    """Every module in a board's build that can be run here."""
    boards = [f'board = "{board}"\n' for board in ("ESP32_GENERIC", "PYBV11")]
    spread = 'board = "PYBV11"\nvalves.down_pin = "Y3"\n'  # pins in two banks take the portable module
    built = frozenset().union(
        *(files_of(text, "board") for text in [*PARSER_STATIONS, *boards, spread, _EXTRAS, *PICO_STATIONS])
    )
    if untried := sorted(module for module in built if not trials(module)):
        print("No check on sim or the emulated Pico runs", ", ".join(untried))
    return sorted(module for module in built if trials(module) and module not in NEVER_ON_A_TOWER)


def status_of_check(mutant: Mutant) -> int:
    """The exit status of the first check that does not pass, or 0."""
    with tempfile.TemporaryDirectory() as folder:
        firmware = shutil.copytree(FIRMWARE, Path(folder, "firmware"))
        (firmware / mutant.module).write_text(mutant.source)
        statuses = (check(trial, firmware) for trial in trials(mutant.module, mutant.name))
        return next(filter(None, statuses), 0)


def check(trial: tuple[str, str], firmware: Path = FIRMWARE) -> int:
    """The exit status of `qea check` with that station and device."""
    text, device = trial
    # This computer's load must not fail a mutant, and the emulator would take an hour over the half hour.
    options = ["--max-latency-us", "1e6"] if device == "sim" else ["--samples", "40"]
    options += ["--via", "sonic", "--samples", "4000"] * (text in VIA_SONIC)
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder:
        station = Path(folder, "station.toml")
        station.write_text(text)
        words = ["check", "--station", str(station), "--firmware", str(firmware), "--device", device, *options]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            signal.alarm(TIMEOUT_S[device])
            status = qea(words)
            signal.alarm(0)
    return min(status, 3)


def sample(count: int, seed: int) -> list[Mutant]:
    """The mutants are ranked by a hash, so that an edit to the firmware leaves the rest of the sample as it is."""
    every = [mutant for module in tower_modules() for mutant in mutants(module, (FIRMWARE / module).read_text())]
    print(f"{count} of {len(every):,} mutants, seed {seed}")
    return sorted(every, key=lambda mutant: hashlib.sha256(f"{seed} {key(mutant)}".encode()).digest())[:count]


def key(mutant: Mutant) -> str:
    return f"{mutant.module}, {mutant.name}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=210)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=None, help="default: one for each core")
    parser.add_argument("--only", choices=["sim", "pico-emu"], help="run just the part of the sample for that device")
    parser.add_argument("--survivors", action="store_true", help="run just those that have a reason on file")
    args = parser.parse_args()
    chosen = [
        each for each in sample(args.count, args.seed) if args.only in (None, trials(each.module, each.name)[-1][1])
    ]
    reasons = tomllib.loads(SURVIVORS.read_text())
    if args.survivors:
        chosen = [each for each in chosen if any(key(each) in group for group in reasons.values())]
    statuses, unobservable, unexplained = [], 0, 0
    with ProcessPoolExecutor(args.jobs) as pool:
        controls = sorted({trial for each in chosen for trial in trials(each.module, each.name)})
        for (text, device), status in zip(controls, pool.map(check, controls), strict=True):
            if status:
                sys.exit(f"the unchanged firmware does not pass on {device}, so no mutant can be judged:\n{text}")
        for mutant, status in zip(chosen, pool.map(status_of_check, chosen), strict=True):
            statuses.append(status)
            print(f"{len(statuses)} of {len(chosen)}: exit {status}, {key(mutant)}", file=sys.stderr, flush=True)
            if status == 0:
                group = next((name for name in reasons if key(mutant) in reasons[name]), None)
                unobservable, unexplained = unobservable + (group == "unobservable"), unexplained + (group is None)
                reason = f"{group}: {reasons[group][key(mutant)]}" if group else "NO REASON IS GIVEN"
                print(f"survived, line {mutant.line}: {key(mutant)}\n    {reason}", flush=True)

    built, caught = len(statuses) - statuses.count(2), statuses.count(1) + statuses.count(3)
    share = caught / max(1, built - unobservable)
    print(f"{built} could be built. {statuses.count(1)} failed the check, and {statuses.count(3)} never answered it")
    print(f"caught: {caught} of {built}, {caught / built:.1%}")
    print(f"of those that a user could observe: {caught} of {built - unobservable}, {share:.1%}; target {TARGET:.0%}")
    return int(share < TARGET or unexplained > 0)


if __name__ == "__main__":
    sys.exit(main())
