"""The station file: one site's board, wiring and parameters."""

from qea.station.file import load_station, update_station
from qea.station.model import Station

__all__ = ["Station", "load_station", "update_station"]
