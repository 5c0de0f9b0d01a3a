"""The stations and devices with which a user would run a line of the firmware, and the checks that they would get."""

import contextlib
import io
import signal
import subprocess
import sys
import tempfile
import tomllib
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from qea.bench.check import check
from qea.cli import main as qea
from qea.devices.base import Device
from qea.devices.emulator import open_emulator
from qea.devices.interpreter import default_interpreter
from qea.devices.sim import SimDevice, sim_target
from qea.errors import QeaError
from qea.generator.source import generate
from qea.generator.targets import board_source
from qea.recordings import ReadOptions, read_intervals
from qea.resources import FIRMWARE, bundled_recording
from qea.station import Station
from qea.station.sonic import SonicModel

sys.path.insert(0, str(Path(__file__).parents[3] / "host" / "tests"))  # the ESP32-C3's emulator is among the tests

DeviceName = Literal["sim", "sim-wasi", "pico-emu", "c3-emu"]
TIMEOUT_S = {"sim": 120, "sim-wasi": 600, "pico-emu": 900, "c3-emu": 900}  # beyond this, it counts as never answered
PROVE = Path(__file__).parents[2] / "prove.py"
EMULATED_SAMPLES = 40  # an emulator would take a quarter of an hour for each mutant


class Trial(NamedTuple):
    text: str
    """Of the station file."""
    device: DeviceName = "sim"
    by_usb_alone: bool = False
    """The board plays the script to itself, as a real one does that has no probe."""
    via_sonic: bool = False
    latency: tuple[str, ...] = ()
    """With these options, `qea latency` compares the firmware with the unchanged one, in place of a check."""
    proof: bool = False
    """tools/prove.py runs in place of a check."""

    @property
    def on_a_chip(self) -> bool:
        return self.device.endswith("-emu")

    @property
    def station(self) -> Station:
        return Station.model_validate(tomllib.loads(self.text))


_TILT = "planar_fit = {b0 = 0.01, b1 = 0.05, b2 = -0.02}\n"
_PINS = "valves = {vent_pin = 6, marker_pin = 7}\n"
_PANEL = "field.bank_pin = 8\nfield.swap_every = 2\nfield.enable_pin = 9\nfield.led_pin = 25\n"
_TUBE = "field.tube_ml = 4.5\nfield.flow_l_min = 2.0\n"
_LOW = "valves.active_high = false\nfield.enable_pin = 9\nfield.enable_high = false\n"
_PARTS = 'sonic.tx_pin = 0\nfield = {rtc = "ds3231", sda_pin = 10, scl_pin = 11, report_pin = 4}\n'
_BINARY = 'sonic.model = "gill-windmaster-binary"\nsonic.baud = 115200\n'  # an emulator is slow while bytes arrive
_CSAT3 = 'sonic.model = "campbell-csat3"\n'
_PICO = _BINARY + "valves = {vent_pin = 6, marker_pin = 7, active_high = false}\n"
_C3 = 'board = "ESP32_GENERIC_C3"\n' + _BINARY

_BRIEF = "quantizer.interval_s = 120\n"
_INSTRUMENT = """field = {bank_pin = 8, blank_every = 3, enable_pin = 9}
output = [
    {name = "pump", pin = 10, on = [[0, 120]]},
    {name = "evacuate", pin = 11, on = [[30, 90]]},
    {name = "selector", pin = 12, on = [[10, 20]], active_high = false},
]
input = [{name = "flow", pin = 26, scale = 1.5, range = [1.8, 2.2]}]
"""
_W_ALONE = _BRIEF + 'sonic = {model = "delimited", fields = ["w"]}\n'
_TRIGGERED = "field.enable_pin = 9\nfield.triggered = true\nfield.flush_s = 5\n"

DEFAULT = Trial("")
"""`qea check` with no station file."""
ON_SIM = [
    DEFAULT,
    Trial(_TILT + _PINS + _PANEL + _TUBE + "sonic.w_boost = true\nquantizer.interval_s = 300\n"),
    Trial(_PINS + _PANEL + _BRIEF),
    Trial(_LOW + _TUBE + _CSAT3 + 'quantizer.diffusion = "single"\n', via_sonic=True),
    Trial(_TUBE + _BINARY, via_sonic=True),
    Trial(_C3 + _BRIEF),
    Trial(_CSAT3 + _PARTS + _BRIEF),
    Trial(_INSTRUMENT + _BRIEF),
    Trial(_TRIGGERED + _BRIEF + 'quantizer.diffusion = "none"\n'),
    Trial(_W_ALONE),
    Trial(_BRIEF + "field = {swap_every = 1, blank_every = 2}\nquantizer.threshold = 0\nsonic.rate_hz = 10\n"),
    Trial(_PINS + _PANEL, by_usb_alone=True),
]
PARSERS = [Trial(f'{_BRIEF}{_TILT}sonic.model = "{model}"\n') for model in get_args(SonicModel)]
PARSERS += [Trial(_W_ALONE)]
PARSERS += [Trial(_BRIEF + 'sonic = {model = "delimited", fields = ["status", "w", "-"]}\n')]
PARSERS += [
    Trial(_BRIEF + 'sonic = {model = "delimited", fields = ["-", "w", "ts"], scale = 0.5144, ts_scale = 0.01}\n')
]
WITH_32_BITS = Trial(_TILT + _TUBE + _PANEL + "quantizer.interval_s = 30\n", "sim-wasi")
PROOF = Trial(_TILT, proof=True)
ON_CHIPS = [
    Trial(_TILT + _PICO + _TUBE, "pico-emu"),
    Trial(_PICO.replace("false", "true") + "sonic.rate_hz = 100\n", "pico-emu"),
    Trial(_BINARY + "sonic.rate_hz = 100\nfield.delay_ms = 35\n", "pico-emu"),
    Trial(_C3 + _TUBE, "c3-emu"),
    Trial(_C3 + "valves.active_high = false\n", "c3-emu"),
]
SLOW_SENTENCES = Trial("sonic.baud = 19200\n", "pico-emu")
"""Only a sentence that takes over 16 ms keeps USB's driver waiting for too long."""

_BY_USB, _BY_SONIC = ("--via", "usb", "--samples", "30"), ("--via", "sonic", "--samples", "30")
_WHILE_FETCHING = ("--load", "fetch", "--samples", "60")
_V_LAST = 'sonic = {model = "delimited", fields = ["w", "u", "v"], baud = 115200}\n'
TIMED = [
    Trial(_TILT + _PICO, "pico-emu", latency=_BY_USB),
    Trial(_TILT + _V_LAST, "pico-emu", latency=_WHILE_FETCHING),
    Trial(_BINARY.replace("115200", "230400") + "field.delay_ms = 100\n", "pico-emu", latency=_WHILE_FETCHING),
]
TIMED_PARSERS = [
    Trial(f'{_TILT}sonic = {{model = "{model}", baud = 115200}}\n', "pico-emu", latency=_BY_SONIC)
    for model in get_args(SonicModel)
]
LOOPED_BACK = Trial(_BINARY + "sonic.tx_pin = 0\n", "pico-emu", by_usb_alone=True)


@cache
def files_of(trial: Trial) -> frozenset[str]:
    """The source files in that trial's build."""
    station = trial.station
    return (board_source(station) if trial.on_a_chip else generate(station, sim_target(default_interpreter()))).files


def trials(module: str, change: str = "") -> list[Trial]:
    """Those that run this module, or that changed line of it. The quick ones come first."""
    if module.startswith("sonics/"):
        every = [DEFAULT, *PARSERS, *TIMED_PARSERS]
    else:
        every = [*ON_SIM, PROOF] if module.startswith("method/") else [*ON_SIM]
        every += [WITH_32_BITS, *TIMED]
        if change.startswith("loop_back:"):
            every.append(LOOPED_BACK)
        if "usb_frames" in module + change:
            every.append(SLOW_SENTENCES)
        every += ON_CHIPS
    return [trial for trial in every if module in files_of(trial)]


def tower_modules() -> frozenset[str]:
    """Every module in some board's build."""
    boards = [f'board = "{board}"\n' for board in ("ESP32_GENERIC", "PYBV11")]
    spread = 'board = "PYBV11"\nvalves.down_pin = "Y3"\n'  # pins in two banks take the portable module
    texts = [*boards, spread, *(trial.text for trial in ON_SIM + PARSERS + ON_CHIPS)]
    return frozenset().union(*(board_source(Trial(text).station).files for text in texts))


def status_of(trial: Trial, firmware: Path = FIRMWARE) -> int:
    """The exit status of that check, with 3 for one that never ends."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        signal.alarm(TIMEOUT_S[trial.device])
        try:
            if trial.proof:
                return subprocess.run([sys.executable, PROVE, firmware], capture_output=True).returncode
            if trial.latency:
                return min(_against_baseline(trial, firmware), 3)
            run = _by_library if trial.by_usb_alone or trial.device == "c3-emu" else _by_command
            return min(run(trial, firmware), 3)
        finally:
            signal.alarm(0)


def _by_command(trial: Trial, firmware: Path) -> int:
    # This computer's load must not fail a mutant, but the longest latency that a reply can hold must.
    options = ["--samples", str(EMULATED_SAMPLES)] if trial.on_a_chip else ["--max-latency-us", "2e5"]
    if trial.via_sonic:
        options += ["--via", "sonic", "--samples", "4000"]
    if trial.device == "sim-wasi":
        options += ["--samples", "2000"]
    return _command("check", trial, firmware, *options)


def _against_baseline(trial: Trial, firmware: Path) -> int:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.json")
        path.write_text(_baseline(trial))
        return _command("latency", trial, firmware, *trial.latency, "--baseline", str(path))


@cache
def _baseline(trial: Trial) -> str:
    """The result of `qea latency` for the unchanged firmware."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        _command("latency", trial, FIRMWARE, *trial.latency, "--json")
    return printed.getvalue()


def _command(name: str, trial: Trial, firmware: Path, *options: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.toml")
        path.write_text(trial.text)
        return qea([name, "--station", str(path), "--firmware", str(firmware), "--device", trial.device, *options])


def _by_library(trial: Trial, firmware: Path) -> int:
    """For what the command does only with a real board."""
    wind = read_intervals(bundled_recording(), options=ReadOptions(samples=EMULATED_SAMPLES))
    try:
        with _open(trial, firmware) as device:
            return int(bool(check(device, trial.station, wind, hold_shut=trial.by_usb_alone).failures))
    except QeaError as error:
        return error.exit_status
    except (AssertionError, RuntimeError, KeyboardInterrupt):  # the C3 did not start or has crashed, or the time is up
        return 3


def _open(trial: Trial, firmware: Path) -> Device:
    if trial.device == "sim":
        return SimDevice(trial.station, None, firmware)
    if trial.device == "pico-emu":
        return open_emulator(trial.station, firmware_dir=firmware)
    from support.esp32c3.device import C3Device

    return C3Device(trial.station, firmware)
