"""A session with a board, and the way that its samples take."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Literal

from qea.bench.feed import Feed, UsbFeed
from qea.bench.sonic_feed import open_sonic_feed
from qea.devices.base import Clock, Device
from qea.devices.link import Link
from qea.errors import InputError
from qea.station import Station

Via = Literal["usb", "sonic"]


@contextmanager
def open_feed(
    device: Device,
    station: Station,
    via: Via = "usb",
    sonic_port: str | None = None,
    *,
    paced: bool = False,
    hold_shut: bool = False,
) -> Iterator[Feed]:
    """Refuses a board with another build. Sentences come at the recording's rate on the board's clock, paced or not."""
    with Link(device) as link:
        link.require_build()
        with feed_on(link, station, via, sonic_port, paced=paced, hold_shut=hold_shut) as feed:
            yield feed


@contextmanager
def feed_on(
    link: Link, station: Station, via: Via, sonic_port: str | None = None, *, paced: bool, hold_shut: bool
) -> Iterator[Feed]:
    """The same, within a session that goes on afterwards."""
    if via not in ("usb", "sonic"):
        raise InputError(f"via {via!r}; expected usb or sonic")
    if via == "sonic":
        with open_sonic_feed(link, station, sonic_port, hold_shut=hold_shut) as feed:
            yield feed
    else:
        with link.device.probe.watching() if link.device.probe else nullcontext():
            yield UsbFeed(link, station.settings(), paced, hold_shut)


def usual_via(device: Device) -> Via:
    """Only as a sonic's sentences can a probe time the samples."""
    return "sonic" if device.probe else "usb"


def latency_clock(device: Device, via: Via) -> Clock:
    return "probe" if device.probe and via == "sonic" else device.clock
