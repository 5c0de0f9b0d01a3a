"""Fault codes and counts from a board, put into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qea.protocol import sonic as codes
from qea.station.sonic import Sonic


@dataclass(frozen=True)
class Advice:
    """What one format's user can be told. Each text completes "set the instrument to ..."."""

    output: str
    units: str = "m/s"
    statuses: Mapping[int, str] = field(default_factory=dict)
    status_is_mask: bool = False

    def status(self, code: int) -> str:
        if self.status_is_mask:
            return ", ".join(text for bit, text in self.statuses.items() if code & bit)
        return self.statuses.get(code, "")


_PAIRS = {1: "pair 1", 2: "pair 2", 3: "pair 3", 4: "pairs 1 and 2", 5: "pairs 1 and 3", 6: "pairs 2 and 3"}
_WINDMASTER_STATUSES = {code: f"transducer {pairs} failed" for code, pairs in _PAIRS.items()} | {
    7: "all transducer pairs failed",
    8: "NVM checksum error",
    9: "ROM checksum error",
}
WINDMASTER = Advice("continuous ASCII UVW output (M1)", "m/s (U1)", _WINDMASTER_STATUSES)


def explain(
    sonic: Sonic, advice: Advice, fault: int, status: int, good: int, flagged: int, damaged: int, noise: int
) -> str | None:
    """See `Instrument.explain`."""
    sentences = good + flagged + damaged
    if good and 100 * (flagged + damaged) <= sentences:
        return None
    if not sentences and not noise:
        return (
            f"nothing arrives from the sonic on pin {sonic.rx_pin}; check its power, the transceiver and the wiring, "
            f"and set it to {advice.output}"
        )
    if not good and not flagged and fault != codes.FAULT_LAYOUT:
        return (
            f"bytes arrive, but no {sonic.model} sentence; set the sonic to {sonic.baud} baud (8N1) and to "
            f"{advice.output}, or change sonic.baud or sonic.model"
        )
    if fault == codes.FAULT_POLAR:
        return f"the sonic sends polar or path speeds, not u, v and w; set it to {advice.output}"
    if fault == codes.FAULT_UNITS:
        return f"the sonic's winds are in another unit; set it to {advice.units}"
    if fault == codes.FAULT_LAYOUT and not good:
        return f"the sentences do not have the fields of {sonic.model}; set the sonic to {advice.output}"
    if damaged > flagged:
        return (
            f"{damaged} of {sentences} sentences were damaged; check the cable, its shield and the ground, "
            "or lower the baud rate"
        )
    if fault == codes.FAULT_RANGE:
        return f"{flagged} of {sentences} samples had no wind in range; check that the sonic is set to {advice.units}"
    meaning = advice.status(status) if fault == codes.FAULT_STATUS else ""
    return (
        f"the sonic flagged {flagged} of {sentences} samples{f' ({meaning})' if meaning else ''}; "
        "clear its paths of water, ice and dirt, and have it serviced if that does not help"
    )
