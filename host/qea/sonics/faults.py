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
        texts = [text for key, text in self.statuses.items() if (code & key if self.status_is_mask else code == key)]
        return ", ".join(texts) or f"status {code}"


_PAIRS = {1: "pair 1", 2: "pair 2", 3: "pair 3", 4: "pairs 1 and 2", 5: "pairs 1 and 3", 6: "pairs 2 and 3"}
_WINDMASTER_STATUSES = {code: f"transducer {pairs} failed" for code, pairs in _PAIRS.items()} | {
    7: "all transducer pairs failed",
    8: "NVM checksum error",
    9: "ROM checksum error",
}
_R3_STATUSES = {1 << pair: f"transducer pair {pair + 1} failed" for pair in range(3)} | {
    16: "memory error",
    32: "PRT failed",
}
_CSAT3_STATUSES = {1: "signal too low", 2: "signal too high", 4: "no lock", 8: "paths disagree"}
_EC100_STATUSES = _CSAT3_STATUSES | {16: "acquiring", 32: "calibration memory error"}

WINDMASTER = Advice("continuous ASCII UVW output (M1)", "m/s (U1)", _WINDMASTER_STATUSES)
WINDMASTER_BINARY = Advice("binary UVW output (M8 or M10)", "m/s (U1)", _WINDMASTER_STATUSES)
R3 = Advice("STRFMT ASCII UNPAD, WINDREP UVW CAL and MSGMODE CONT", statuses=_R3_STATUSES, status_is_mask=True)
R3_BINARY = Advice("STRFMT BINARY, WINDREP UVW CAL and MSGMODE CONT", statuses=_R3_STATUSES, status_is_mask=True)
USA1 = Advice(
    "x, y, z and t output in the standard protocol (OD=1, PR=0, FR=0)",
    statuses={ord("M"): "no data", ord("H"): "no data", ord("D"): "heater"},
)
USONIC3_MP = Advice(
    "lines that begin status;x;y;z;T", statuses={paths: f"{paths} of 9 paths unusable" for paths in range(1, 10)}
)
YOUNG = Advice('the CUSTOM format with u, v, w and Ts in that order (sonic.model = "delimited" reads any other)')
YOUNG_BINARY = Advice('ASCII output, with sonic.model = "young-81000", if it sends binary frames only when polled')
CSAT3 = Advice("unprompted output (`&`) with `rs 1` and `ri 1`", statuses=_CSAT3_STATUSES, status_is_mask=True)
CSAT3B = Advice("unprompted output (mode 2)")
EC100 = Advice("unprompted ASCII output", statuses=_EC100_STATUSES, status_is_mask=True)
EC100_BINARY = Advice("unprompted binary output", statuses=_EC100_STATUSES, status_is_mask=True)
DELIMITED = Advice("lines with just the fields of sonic.fields, and decimal points", "m/s, or set sonic.scale")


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
    if fault == codes.FAULT_POLAR:
        return f"the sonic sends polar or path speeds, not u, v and w; set it to {advice.output}"
    if fault == codes.FAULT_UNITS:
        return f"the sonic's winds are in another unit; set it to {advice.units}"
    # At a wrong baud rate a sentence's start, or even a whole one, turns up by chance among much noise.
    mostly_noise = noise > 20 * sentences
    if not good and fault == codes.FAULT_LAYOUT and not mostly_noise:
        return f"the sentences do not have the fields of {sonic.model}; set the sonic to {advice.output}"
    if not good and (mostly_noise or not flagged):
        if unknown := sonic.unknown_baud():
            return f"bytes arrive, but no {sonic.model} sentence; {unknown}"
        return (
            f"bytes arrive, but no {sonic.model} sentence; set the sonic to {sonic.baud} baud (8N1) and to "
            f"{advice.output}, or change sonic.baud or sonic.model"
        )
    if damaged > flagged:
        return (
            f"{damaged} of {sentences} sentences were damaged; check the cable, its shield and the ground, "
            "or lower the baud rate"
        )
    if fault == codes.FAULT_RANGE:
        return f"{flagged} of {sentences} samples had no usable wind; check its paths, and that it sends {advice.units}"
    meaning = advice.status(status) if fault == codes.FAULT_STATUS else ""
    return (
        f"the sonic flagged {flagged} of {sentences} samples{f' ({meaning})' if meaning else ''}; "
        "clear its paths of water, ice and dirt, and have it serviced if that does not help"
    )
