"""The options that choose how a recording reaches the board."""

import argparse

from qea.cli import connecting
from qea.devices import discovery
from qea.errors import InputError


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


def sonic_port(args: argparse.Namespace) -> str | None:
    """The port that stands in for the sonic, if one is needed. Refuses options that do not go together."""
    address = connecting.address(args)
    if args.sonic_port and args.via != "sonic":
        raise InputError("--sonic-port carries the sonic's sentences; add --via sonic")
    if args.sonic_port and address.virtual:
        raise InputError(f"{args.device} has a sonic line of its own; leave --sonic-port out")
    if args.via == "sonic" and not (address.virtual or args.sonic_port or address.sonic_port):
        raise InputError(
            f"--via sonic needs --sonic-port: a second serial adapter, wired to {args.device} as its sonic"
        )
    if args.via == "usb":
        return None
    return discovery.find_port(args.sonic_port).url if args.sonic_port else address.sonic_url()
