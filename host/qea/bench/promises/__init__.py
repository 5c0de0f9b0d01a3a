"""What a station promises. Each module has one promise, with its wording, its needs, its scenes and its judges."""

from collections.abc import Callable, Iterable
from importlib import import_module

from qea.bench.unattended.promise import Promise
from qea.harness.base import Ability
from qea.station import Station

# Scenes of one stage are played in this order, and reports list the promises in it.
# The last one's script for a spare board begins first, so the longest must stay last.
_SAMPLING = (
    "runs",
    "valves",
    "swap",
    "timing",
    "faults",
    "manual",
    "status",
    "silence",
    "records",
    "intervals",
    "flux",
)
_OPTIONAL = ("bank", "enable", "led", "marker", "start_command", "report_line", "rtc")
_INSTRUMENT = ("blank", "outputs", "inputs", "trigger", "flush")
_HOUSEKEEPING = ("storage", "requests", "held_shut", "lost_bench", "left_as_found")
_SEASON = (
    "fetching",
    "busy_host",
    "raw_bytes",
    "self_test",
    "starts",
    "crash",
    "hang",
    "prompt",
    "ring",
    "uptime",
    "whole_interval",
)

PROMISES: dict[str, Promise] = {
    name: import_module(f"{__name__}.{name}").promise
    for name in (*_SAMPLING, *_OPTIONAL, *_INSTRUMENT, *_HOUSEKEEPING, *_SEASON)
}


def promises_of(station: Station) -> list[Promise]:
    return [promise for promise in PROMISES.values() if promise.applies(station)]


def left_out(promises: Iterable[Promise], can: Callable[[Ability], bool]) -> list[str]:
    """What a harness cannot check of these promises, in a line for each ability that it lacks."""
    lines: dict[Ability, list[str]] = {}
    for promise in promises:
        for part, _ in (*promise.scenes, *promise.judges):
            if part.what and not can(part.needs):
                lines.setdefault(part.needs, []).append(part.what)
    return [", ".join(items) for items in lines.values()]
