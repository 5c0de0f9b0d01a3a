"""The options of every command that talks to a board."""

import argparse
from pathlib import Path

from qea.cli.options import add_image
from qea.devices.base import Device
from qea.devices.opening import open_device
from qea.station import Station


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", default="sim", metavar="NAME", help="sim (the default), pico-emu, a port or a pyserial URL"
    )
    add_image(parser)
    parser.add_argument("--firmware", type=Path, metavar="DIR", help="your own copy of the firmware's source")


def connect(args: argparse.Namespace, station: Station) -> Device:
    return open_device(args.device, station, image=args.image, firmware_dir=args.firmware)
