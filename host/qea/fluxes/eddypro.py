"""EddyPro's planar-fit result, as far as a board can use it: one sector, in the sonic's own frame."""

import math
import re
from pathlib import Path
from typing import Literal

from qea.errors import InputError, warn
from qea.files import guess_encoding, read_text
from qea.method import Tilt
from qea.station import Station

Frame = Literal["same", "gill-axis", "usa-1"]

_TITLE = re.compile(r"(?i)fitting\s+planes\s+coefficients")
_NUMBER = r"[\s;]+([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?|nan|\*+)"  # Fortran fills a field that overflows with stars
_SECTOR = re.compile(rf"(?i)\s*\d+[\s;]+-?\d+\s*-\s*-?\d+{_NUMBER * 3}[\s;]*")


def is_eddypro_fit(path: Path) -> bool:
    """Whether the file starts as an EddyPro planar-fit result does."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    text = head.decode(guess_encoding(head), errors="replace")
    return "planar_fit_results" in text.lower() or bool(_TITLE.search(text))


def read_eddypro_fit(path: Path | str, station: Station | None = None, frame: Frame | None = None) -> Tilt:
    """The file's plane, turned back from EddyPro's frame into that of the u and v on the sonic's serial line.

    `frame` says what EddyPro did to u and v: nothing, the turn of 30 degrees from Gill's axis to its spar alignment,
    or the change of v's sign for a USA-1.
    """
    sonic = (station or Station()).sonic
    b0, b1, b2 = _coefficients(Path(path))
    if frame is None and sonic.model == "metek-usa1":
        raise InputError(
            f"{path}: EddyPro reverses v for a METEK sonic that its project calls a USA-1; "
            "give --frame usa-1 if it did, else --frame same"
        )
    if frame is None and sonic.model.startswith("gill"):
        warn("taking the sonic's alignment as spar; if EddyPro was told axis, run again with --frame gill-axis")
    if sonic.w_boost:
        warn("the board corrects w-boost before the tilt, so EddyPro must have corrected it for this fit too")
    if frame == "gill-axis":
        cos, sin = math.cos(math.radians(30)), math.sin(math.radians(30))
        # EddyPro fitted to u' = u cos - v sin and v' = u sin + v cos (its adjust_sonic_coordinates.f90).
        return Tilt(b0, b1 * cos + b2 * sin, b2 * cos - b1 * sin)
    return Tilt(b0, b1, -b2 if frame == "usa-1" else b2)


def _coefficients(path: Path) -> list[float]:
    _, *rest = _TITLE.split(read_text(path).replace("\u2212", "-"))
    lines = [line for part in rest for line in re.split(r"(?i)rotation\s+matrices", part)[0].splitlines()]
    sectors = [line for line in lines if line.lstrip()[:1].isdigit()]
    if len(sectors) > 1:
        raise InputError(
            f"{path}: it has {len(sectors)} wind sectors, and a board cannot know an interval's mean direction in "
            "advance; run EddyPro with one sector, or fit from the recordings"
        )
    found = _SECTOR.fullmatch(sectors[0]) if sectors else None
    if found is None:
        raise InputError(
            f"{path}: expected a row of sector, degrees, B0, B1 and B2 below 'Fitting planes coefficients'"
        )
    b = [math.nan if "*" in text else float(text.replace(",", ".")) for text in found.groups()]
    if not all(abs(value) < 9000 for value in b):
        raise InputError(f"{path}: EddyPro found no plane (B0, B1, B2 = {' '.join(found.groups())}); give it more data")
    return b
