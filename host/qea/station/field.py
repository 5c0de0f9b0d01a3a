"""The station file's tables for a board that samples on its own."""

from qea.settings import Section
from qea.station.sonic import Sonic

__all__ = ["Sonic", "Unattended"]


class Unattended(Section):
    """The [field] table."""
