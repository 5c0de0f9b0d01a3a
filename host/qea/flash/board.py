"""`qea flash` for one board, as a function."""

from qea.flash.install import FlashOptions, flash
from qea.flash.receipt import Receipt
from qea.generator.firmware import build_firmware
from qea.progress import Progress, silent
from qea.station import Station


def flash_board(
    device: str, station: Station, options: FlashOptions | None = None, *, progress: Progress = silent
) -> Receipt:
    """Build the station's firmware, install it on `device` and verify it there, or raise the reason why not."""
    return flash(device, build_firmware(station), options, progress=progress)
