"""From a device to its harness."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from qea.devices.base import Device
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.harness.adapter import AdapterHarness
from qea.harness.base import MAX_LATENCY_US, Ability, Harness
from qea.harness.probe import ProbeHarness
from qea.harness.self_playing import SelfPlayingHarness
from qea.harness.sim import ScriptedSimHarness, SimHarness
from qea.station import Station

_EMULATED_TIMER_S = 0.022  # no real computer's delays lie between an emulated probe and its board


def harness_for(
    device: Device,
    station: Station,
    link: Link | None = None,
    *,
    sonic_port: str | None = None,
    max_latency_us: float = MAX_LATENCY_US,
) -> Harness:
    """The best harness that `device` has. Only a board on a port with no probe uses `sonic_port`."""
    if isinstance(device, SimDevice):
        return SimHarness(device, station, link, max_latency_us)
    if device.clock == "emulated":
        from qea.harness.emulator import EmulatorHarness  # it loads rp2040py

        emulator = EmulatorHarness(device, station, link, max_latency_us)
        if not device.probe:
            return emulator
        probe = ProbeHarness(device, station, link, max_latency_us)
        probe.timing = replace(probe.timing, timer_s=_EMULATED_TIMER_S, write_s=emulator.timing.write_s)
        return probe
    if device.probe:
        return ProbeHarness(device, station, link, max_latency_us)
    adapter = AdapterHarness(device, station, link, max_latency_us)
    if sonic_port:
        adapter.use_port(sonic_port)
    return adapter


def harness_with_spares(device: Device, station: Station, hold_shut: bool) -> Harness | None:
    """One that gives the same spare boards as `unattended_harness`, and leaves `device` alone."""
    return ScriptedSimHarness(device, station) if isinstance(device, SimDevice) and not hold_shut else None


@contextmanager
def unattended_harness(link: Link, station: Station, *, hold_shut: bool, max_latency_us: float) -> Iterator[Harness]:
    """The harness for a whole script, watching. Where nothing else can tell what the board did, it plays to itself."""
    with ExitStack() as stack:
        if isinstance(link.device, SimDevice):  # a script stops its clock for good, so another interpreter plays it
            link = Link(stack.enter_context(link.device.twin()))
            harness: Harness = ScriptedSimHarness(link.device, station, link, max_latency_us)
        else:
            harness = harness_for(link.device, station, link, max_latency_us=max_latency_us)
        stack.enter_context(harness.watching())
        if hold_shut or not harness.can(Ability.PINS):
            player = SelfPlayingHarness(link.device, station, link, max_latency_us)
            player.hold_shut = hold_shut
            if harness.can(Ability.PINS) and link.device.has_chip:
                player.witness = harness
            harness = player
        yield harness
