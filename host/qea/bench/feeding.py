"""A session with a board, and the way that its samples take."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from qea.bench.feed import Feed, UsbFeed
from qea.bench.sonic_feed import open_sonic_feed
from qea.devices.base import Device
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
    if via not in ("usb", "sonic"):
        raise InputError(f"via {via!r}; expected usb or sonic")
    with Link(device) as link:
        link.require_build()
        if via == "usb":
            yield UsbFeed(link, station.settings(), paced, hold_shut)
        else:
            with open_sonic_feed(link, station, sonic_port, hold_shut=hold_shut) as feed:
                yield feed
