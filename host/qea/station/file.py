"""Reading a station file, and changing keys in it."""

from collections.abc import Mapping
from pathlib import Path

import tomlkit

from qea.errors import warn
from qea.files import read_text, write_file
from qea.settings import load_settings, parse_settings
from qea.station.model import VERSION, Station


def load_station(path: Path | str | None = None) -> Station:
    """The station in `path`, or the default one."""
    station = Station() if path is None else load_settings(Station, Path(path), VERSION)
    for line in station.sonic.doubts():
        warn(f"{path}: {line}")
    return station


def update_station(path: Path, table: str, values: Mapping[str, float]) -> Station:
    """Set keys of one table. Comments and other keys stay, and nothing is written unless the result is valid."""
    load_station(path)
    document = tomlkit.parse(read_text(path))
    document.setdefault(table, tomlkit.table()).update(values)
    station = parse_settings(Station, document.unwrap(), str(path))
    write_file(path, tomlkit.dumps(document))
    return station
