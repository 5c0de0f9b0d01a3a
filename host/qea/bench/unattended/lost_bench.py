"""What a board does when its bench falls silent. That decides whether a pulled cable can cost a season."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from qea.bench.trace import open_valves
from qea.bench.unattended.events import Ask, Manual, RunPlan, Start
from qea.bench.unattended.players import VALVES, output_edge, output_pins
from qea.devices.base import Device
from qea.devices.link import HOLD_PERIODS, Link
from qea.devices.sim import SimDevice
from qea.devices.sim_script import Script, noted_answers
from qea.logbook.board import decode_live
from qea.protocol.field import BENCH_LEASE_MS
from qea.station import Station

if TYPE_CHECKING:
    from qea.devices.emulator import EmulatedDevice

_HOLD_S, _SIM_HOLD_S = 0.05, 0.01  # a board may sleep in ticks of 10 ms, and `sim` does not
_MOST_LOOKS = 200  # an emulator on a port may take a hundred times as long as the board that it plays


def streaming_faults(link: Link, station: Station, hold_shut: bool) -> Iterator[str]:
    """Send one updraft and no more. The valves must shut unasked, and the board must know what it has answered."""
    hold_s = _SIM_HOLD_S if isinstance(link.device, SimDevice) else _HOLD_S
    link.begin(station.settings().parameters(0, 0), 2, HOLD_PERIODS / hold_s, hold_shut=hold_shut)
    reply = link.stream(np.array([station.sonic.max_w / 2]), np.zeros(1), np.zeros(1)).replies
    if reply.w_q[0] and not hold_shut and not open_valves(reply.levels, station.valves).any():
        yield "no valve opens any more after the test run"
    unasked = _levels_after_silence(link.device)
    sent_ms = link.status().uptime_ms
    for _ in range(_MOST_LOOKS):
        link.device.sleep_until(link.device.now() + 1.5 * hold_s)
        if link.status().uptime_ms - sent_ms > 1200 * hold_s:
            break
    else:
        yield "the board's uptime stands still"
    if open_valves(np.array([link.status().levels, *unasked], np.uint8), station.valves).any():
        yield "a valve stays open after the bench's last sample"
    if link.replay():
        yield "the board has lost count of the samples that it has answered"


def _levels_after_silence(device: Device) -> list[int]:
    """The valves' pins, where they can be seen from outside. A request would wake a board that waits for ever."""
    if probe := device.probe:
        until = probe.collect() + 2 * _HOLD_S
        while probe.wait(until) < until:
            pass
        return [probe.valve_levels()]
    if device.clock == "emulated":
        device.sleep_until(device.now() + 2 * _HOLD_S)
        return [cast("EmulatedDevice", device).levels()]
    return []


def lease_faults(link: Link, stations_next_id: int) -> Iterator[str]:
    """On `sim`, where waiting is free: a test run must last for its lease, and then give way to the station."""
    length_s, ask = 1, Ask(0).message()
    script = Script().request(*Start(0, RunPlan(length_s=length_s)).message())
    script.wait(length_s + BENCH_LEASE_MS / 1000 - 0.1).request(*ask).wait(1.2).request(*ask).start(link, wholly=True)
    link.status()
    before, after = map(decode_live, list(noted_answers(cast(SimDevice, link.device)))[-2:])
    if before.next_id == stations_next_id:
        yield "the board ends a test run before its lease is up"
    if (after.next_id, after.mode == "bench") != (stations_next_id, False):
        yield "the board does not go back to its station when the bench has gone"


def interrupt_faults(link: Link, station: Station) -> Iterator[str]:
    """Ctrl-C comes while valves are open. It ends `sim`, whose last words are the levels of its pins."""
    Script().request(*Manual(0, frozenset(["up", "down"]), 60).message()).wait(0.1).start(link, wholly=True)
    link.status()
    levels = dict(re.findall(r"(\d+): (\d)", link.interrupt(b"}").decode(errors="replace").partition("pins:")[2]))
    for name, pin in output_pins(station).items():
        if name in VALVES and output_edge(station, 0, name, levels.get(str(pin)) == "1")[2]:
            yield f"the {name} valve stays open after Ctrl-C"
