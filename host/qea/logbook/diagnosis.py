"""What to change, from two looks at a board."""

from typing import get_args

from qea.logbook.board import Live
from qea.sonics import instrument
from qea.station.sonic import Sonic, SonicModel

_RATE_TOLERANCE = 0.15


def diagnose(sonic: Sonic, earlier: Live, later: Live) -> list[str]:
    """A line for each thing that was wrong between the two. The board's clock must not have been set meanwhile."""
    lines = []
    seen, seconds = later.sentences.since(earlier.sentences), (later.time - earlier.time).total_seconds()
    if sonic.model in get_args(SonicModel) and (
        line := instrument(sonic).explain(later.fault, later.status, **vars(seen))
    ):
        lines.append(line)
    count, expected = seen.good + seen.flagged + seen.damaged, seconds * sonic.rate_hz
    if seen.good + seen.flagged and abs(count - expected) > 1 + _RATE_TOLERANCE * expected and seconds > 0:
        lines.append(
            f"{count / seconds:.3g} sentences arrive a second, but sonic.rate_hz = {sonic.rate_hz:g}; "
            "set the sonic's output rate to that, or change the station file"
        )
    if later.w is not None and later.ts is None:
        lines.append("the sonic sends no temperature, which the best alpha needs; add it to the sonic's output")
    if later.mode == "disabled":
        lines.append("the enable input keeps the valves shut")
    return lines
