"""Which reservoir the analyzer was reading: by its selector valve's position, or by the clock."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from qea.fluxes.lab.headings import Side, side_of
from qea.tables.numbers import parse_number


@dataclass(frozen=True)
class Window:
    """When a reservoir is read, in seconds after an interval's end."""

    side: Side
    start: float
    end: float


def parse_ports(text: str) -> dict[str, Side]:
    """From text such as 1=up,2=down,3=vent."""
    ports: dict[str, Side] = {}
    for item in text.strip(" ,").split(","):
        port, _, name = item.rpartition("=")
        if (side := side_of(name)) is None or not port_name(port):
            raise ValueError(f"expected ports such as 1=up,2=down,3=vent, found {item!r}")
        if ports.setdefault(port_name(port), side) != side:
            raise ValueError(f"port {port} is given as both {ports[port_name(port)]} and {side}")
    return ports


def parse_schedule(text: str) -> tuple[Window, ...]:
    """From text such as up=0-600,down=600-1200."""
    windows = []
    for item in text.strip(" ,").split(","):
        found = re.fullmatch(r"(.+)=\s*(\d+\.?\d*)\s*-\s*(\d+\.?\d*)\s*s?\s*", item)
        if not found or (side := side_of(found[1])) is None or float(found[2]) >= float(found[3]):
            raise ValueError(f"expected seconds after an interval's end, as in up=0-600,down=600-1200, found {item!r}")
        windows.append(Window(side, float(found[2]), float(found[3])))
    windows.sort(key=lambda window: window.start)
    for first, second in itertools.pairwise(windows):
        if second.start < first.end:
            raise ValueError(f"{second.side} starts at {second.start:g} s, before {first.side} ends at {first.end:g} s")
    return tuple(windows)


@lru_cache(maxsize=1024)
def port_name(cell: str) -> str:
    """One spelling for 1, 1.0 and 1.0E+00. It is empty between two positions, where the selector is switching."""
    number = parse_number(cell)
    if number is None:
        return cell.strip("\"' ").casefold()
    return str(int(number)) if math.isfinite(number) and number == int(number) else ""


def reservoir_at(port: str, ports: Mapping[str, Side]) -> Side | None:
    """Without `ports`, a port must name its reservoir. One called ambient does not hold the interval's mean air."""
    if ports:
        return ports.get(port)
    side = side_of(port) if any(map(str.isalpha, port)) else None
    return None if side == "mean" else side
