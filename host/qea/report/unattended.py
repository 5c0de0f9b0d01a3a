"""The unattended phase in words, for a check's report and a receipt."""

from qea.bench.unattended.result import UnattendedResult
from qea.report.text import counted


def facts(result: UnattendedResult) -> list[tuple[str, str]]:
    """Rows of a name and a value. A list takes a row for each item, and the first has its name."""
    rows = []
    if result.clock:
        played = f"{result.samples:,} samples in {result.seconds:,.0f} s ({result.clock} clock)"
        judged = f"{result.edges:,} edges and {counted(result.records, 'record')}"
        outcome = "equal the model's" if result.verdict == "pass" else "were compared, and differ from the model's"
        rows.append(("unattended", f"{played}: {judged} {outcome}"))
    for name, items in (("own word", result.own_word), ("not checked", result.not_checked)):
        rows += [("" if index else name, item) for index, item in enumerate(items)]
    return rows
