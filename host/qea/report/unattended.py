"""The unattended phase in words, for a check's report and a receipt."""

from qea.bench.unattended.result import UnattendedResult
from qea.report.text import counted
from qea.report.verdict import listed

PROMISES = {
    "runs": "The board does not crash, hang or restart",
    "valves": "Each decision opens its own valve",
    "swap": "While the channels are swapped, it opens the other one",
    "timing": "The valves move at once, or after the tube's delay",
    "silence": "No air is collected while the sonic is silent",
    "faults": "No air is collected for a damaged, flagged or impossible sample",
    "intervals": "The board's own clock ends each interval",
    "bank": "The banks of reservoirs take turns",
    "records": "Every field of every record equals the model's",
    "flux": "The air that the valves let in gives the model's heat flux",
    "storage": "Records fill their files in turn, and a refused one costs no other",
    "enable": "The board samples only while its enable input is active",
    "manual": "Valves that are opened by hand stay so until their time is up",
    "led": "The LED shows whether good wind is being sampled",
    "marker": "The marker output pulses at each sample",
    "start_command": "A silent sonic is sent its start command",
    "report_line": "Each record is sent as a line of text",
    "rtc": "The clock takes its time from the DS3231",
    "status": "The live status is true",
    "requests": "Damaged, repeated and unknown requests are not carried out",
    "held_shut": "No valve moves while they are held shut",
    "lost_bench": "The valves shut when the bench falls silent",
    "left_as_found": "The test leaves the station's records and clock as they were",
}


def promise_rows(result: UnattendedResult) -> list[tuple[str, str, str | None]]:
    """Each judged promise, its meaning, and how it broke or None. Broken ones come first."""
    names = [*result.failures, *(name for name in PROMISES if name in result.checks)]
    return [(name, PROMISES[name], result.checks[name]) for name in dict.fromkeys(names)]


def facts(result: UnattendedResult) -> list[tuple[str, str]]:
    """Rows of a name and a value. A list takes a row for each item, and the first has its name."""
    rows = []
    if result.clock:
        played = f"{result.samples:,} samples in {result.seconds:,.0f} s ({result.clock} clock)"
        judged = f"{result.edges:,} edges and {counted(result.records, 'record')}"
        outcome = "equal the model's" if result.verdict == "pass" else "were compared, and differ from the model's"
        rows.append(("unattended", f"{played}: {judged} {outcome}"))
    return rows + listed("own word", result.own_word) + listed("not checked", result.not_checked)
