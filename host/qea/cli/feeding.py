"""The options that choose how a recording reaches the board."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from qea.bench.feed import Feed, UsbFeed
from qea.bench.sonic_feed import open_sonic_feed
from qea.cli import connecting
from qea.devices import discovery
from qea.devices.link import Link
from qea.errors import InputError
from qea.station import Station


def add_feed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--via",
        choices=["usb", "sonic"],
        default="usb",
        help="send the samples as frames on the link (the default), or as the station's sonic would",
    )
    parser.add_argument(
        "--sonic-port", metavar="PORT", help="the serial adapter that is wired to a real board in its sonic's place"
    )


def require_consistent(args: argparse.Namespace) -> None:
    """Refuse options that do not go together, before any board is opened."""
    address = connecting.address(args)
    if args.sonic_port and args.via != "sonic":
        raise InputError("--sonic-port carries the sonic's sentences; add --via sonic")
    if args.sonic_port and address.virtual:
        raise InputError(f"{args.device} has a sonic line of its own; leave --sonic-port out")
    if args.via == "sonic" and not (address.virtual or args.sonic_port or address.sonic_port):
        raise InputError(
            f"--via sonic needs --sonic-port: a second serial adapter, wired to {args.device} as its sonic"
        )


@contextmanager
def open_feed(args: argparse.Namespace, link: Link, station: Station, *, paced: bool = False) -> Iterator[Feed]:
    """The feed that the options ask for. Sentences always come at the recording's rate, on the board's clock."""
    require_consistent(args)
    if args.via == "usb":
        yield UsbFeed(link, station.settings(), paced)
        return
    port = discovery.find_port(args.sonic_port).url if args.sonic_port else connecting.address(args).sonic_url()
    with open_sonic_feed(link, station, port) as feed:
        yield feed
