"""Modules and names that have moved since a release, so that a program written against it still imports them."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import ModuleType
from typing import Any

# Released modules that lie in another package under the same name: the old package, the new one, and the modules.
_REHOMED = [
    ("build", "generator", "compiler constants filesystem firmware images output source syntax targets uf2"),
    ("field", "logbook", "board diagnosis fetch record stored"),
    ("field", "fluxes", "air eddypro flags join tilt"),
    ("field", "fluxes.lab", "analysis cells concentrations"),
    ("field", "tables", "zones"),
    ("recordings", "tables", "dates decimals layout limits lines numbers sources table units"),
    ("recordings", "recordings.formats", "arrays campbell delimited licor metadata rows"),
    ("recordings", "recordings.columns", "names values"),
    ("recordings", "recordings.timing", "joining rate stamps"),
    ("bench.unattended", "harness", "events sim_tower"),
    ("bench.unattended.model", "bench.model", "clock flash interval prediction samples station"),
]
MODULES = {f"{old}.{name}": f"{new}.{name}" for old, new, names in _REHOMED for name in names.split()} | {
    "bench.feeding": "bench.feed",
    "bench.own_word": "bench.compare",
    "bench.probe_line": "harness.probe",
    "bench.sonic_feed": "bench.feed",
    "bench.sonic_lines": "harness.base",
    "bench.unattended.compare": "bench.unattended.pins",
    "bench.unattended.lost_bench": "bench.promises.lost_bench",
    "bench.unattended.model": "bench.model",
    "bench.unattended.model.promises": "bench.model.figures",
    "bench.unattended.players": "harness.base",
    "bench.unattended.probe_player": "harness.probe",
    "build": "generator",
    "build.field_constants": "generator.constants",
    "devices.hailing": "devices.ping",
    "devices.survey": "devices.inventory",
    "field": "logbook",
    "field.columns": "fluxes.lab.headings",
    "field.fluxes": "fluxes.compute",
    "field.layout": "fluxes.lab.arrangement",
    "field.logbook": "logbook.csv_file",
    "field.samples": "fluxes.reservoirs",
    "field.stamps": "fluxes.lab.keys",
    "field.units": "fluxes.lab.gases",
    "fluxes.lab.concentrations": "fluxes.lab.inputs",
    "recordings.arrow": "tables.arrow",
    "recordings.formats.arrow": "tables.arrow",
    "recordings.survey": "recordings.listing",
    "recordings.timeline": "recordings.timing.placement",
    "study.census": "study.counts",
}
# By released module: its names that are now others, or lie elsewhere. "module:name" is in that other module.
NAMES = {
    "bench.sonic_feed": {"open_sonic_feed": "feed_on"},
    "bench.sonic_lines": {
        "SonicLine": "Harness",
        "ScriptLine": "harness.sim:SimHarness",
        "EmulatedLine": "harness.emulator:EmulatorHarness",
        "SerialLine": "harness.adapter:AdapterHarness",
        "Report": "progress:Progress",
        "Sent": "devices.link:Streamed",
    },
    "bench.probe_line": {"ProbeLine": "ProbeHarness"},
    "bench.timing": {"Tally": "LatencyTally", "MAX_LATENCY_US": "harness.base:MAX_LATENCY_US"},
    "bench.unattended.compare": {"Fault": "WrongMove"},
    "bench.unattended.players": {
        "Player": "Harness",
        "SimPlayer": "harness.sim:ScriptedSimHarness",
        "EmulatorPlayer": "harness.emulator:EmulatorHarness",
        "BoardPlayer": "harness.self_playing:SelfPlayingHarness",
        "VALVES": "station.signals:VALVES",
        "own_period_s": "harness.events:own_period_s",
        "powers_on": "harness.events:powers_on",
    },
    "bench.unattended.probe_player": {
        "ProbePlayer": "ProbeHarness",
        "HeldPlayer": "harness.self_playing:SelfPlayingHarness",
    },
    "devices.link": {"usual_timeout_s": "devices.endpoint:usual_timeout_s"},
    "devices.wires": {"VALVES": "station.signals:VALVES"},
    "cli.study": {"require_writable": "files:require_writable"},
    "devices.emulator.server": {"SonicLine": "SonicPort"},
    "devices.pipe_port": {"PACKET_SIZE": "SIM_READ_SIZE"},
    "devices.hailing": {"hail": "ping"},
    "devices.probe": {"hail": "devices.ping:ping", "Heard": "devices.ping:Heard", "Prompt": "devices.ping:Prompt"},
    "devices.prompt": {"hail_after_reset": "ping_after_reset"},
    "build.targets": {"board_target": "choose_target"},
    "devices.survey": {"survey": "take_inventory"},
    "field.cells": {"split_unit": "split_value"},
    "field.columns": {"Column": "Heading"},
    "field.layout": {"Layout": "Arrangement", "find_layout": "find_arrangement"},
    "field.samples": {"Samples": "ReservoirAir"},
    "field.units": {"Kind": "Measure"},
    "fluxes.lab.analysis": {"Trace": "LogTrace"},
    "fluxes.lab.logs.head": {"Clock": "TimeColumns"},
    "fluxes.lab.logs.rows": {"Columns": "tables.cells:Cells"},
    "logbook.sheet": {"Sheet": "EditableCsv"},
    "recordings.formats.rows": {"RowReader": "RecordingRows"},
    "recordings.rate": {"Clock": "StampClock"},
    "recordings.sheet": {
        "Sheet": "RecordingSheet",
        **{name: f"tables.cells:{name}" for name in ("SAMPLE_ROWS", "NotARecording", "NoRecords", "check_width")},
        **{name: f"tables.cells:{name}" for name in ("NO_TIME", "Ints")},
    },
    "recordings.sources": {"Source": "InputFile"},
    "recordings.summary": {"Trace": "Envelope"},
    "recordings.survey": {"survey": "list_files"},
    "recordings.timeline": {"Timeline": "RowPlacer", "Rows": "TimedRows"},
    "report.study": {"Sheet": "TitledTable"},
    "sonics.playback": {"Rows": "ByteRows"},
    "station.boards": {"Uart": "UartPins"},
    "study.census": {"Census": "IntervalCounts"},
    "study.kernel": {"Valves": "ValveBits"},
    "study.prepare": {"Baseline": "ScalarBaseline"},
}


def _look_up(released: str) -> Callable[[str], Any]:
    """A `__getattr__` for the module of that name."""

    def look_up(name: str) -> Any:
        module, _, today = NAMES.get(released, {}).get(name, name).rpartition(":")
        if name == "__path__" or (today == name and not module and released not in MODULES):
            raise AttributeError(f"module 'qea.{released}' has no attribute {name!r}")
        return getattr(importlib.import_module(f"qea.{module or MODULES.get(released, released)}"), today)

    return look_up


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = _look_up(module.__name__.removeprefix("qea."))


class Finder:
    """For `sys.meta_path`. A module that has moved is an empty one, which looks each name up in today's."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        released = name.removeprefix("qea.") if name.startswith("qea.") else ""
        if released == "acceptance":  # in a checkout it lies outside the package
            from qea.resources import ACCEPTANCE_SUITE

            return spec_from_file_location(name, ACCEPTANCE_SUITE / "__init__.py")
        if released in MODULES:
            is_package = any(name.startswith(f"{released}.") for name in MODULES)
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if released in NAMES else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithOldNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _look_up(module.__name__.removeprefix("qea."))


def install() -> None:
    sys.meta_path.insert(0, Finder())
