"""The unattended phase in words, for a check's report and a receipt."""

from collections.abc import Sequence

from qea.bench.promises import PROMISES, left_out
from qea.bench.unattended.result import UnattendedResult
from qea.harness.base import Ability
from qea.report.text import counted
from qea.report.verdict import listed


def promise_rows(result: UnattendedResult) -> list[tuple[str, str, str | None]]:
    """Each judged promise, its meaning, and how it broke or None. Broken ones come first."""
    names = [*result.failures, *(name for name in PROMISES if name in result.checks)]
    return [(name, PROMISES[name].wording, result.checks[name]) for name in dict.fromkeys(names)]


def facts(result: UnattendedResult, *, listed_in: str = "") -> list[tuple[str, str]]:
    """Rows of a name and a value. A list takes a row for each item, and the first has its name.

    With `listed_in`, which says where the whole list is, the many situations that only `sim` can stage are counted.
    """
    rows = []
    if result.clock:
        played = f"{result.samples:,} samples in {result.seconds:,.0f} s ({result.clock} clock)"
        judged = f"{result.edges:,} edges and {counted(result.records, 'record')}"
        outcome = "equal the model's" if result.verdict == "pass" else "were compared, and differ from the model's"
        rows.append(("unattended", f"{played}: {judged} {outcome}"))
    not_checked = _shortened(result.not_checked, listed_in) if listed_in else result.not_checked
    return rows + listed("self-reported", result.own_word) + listed("not checked", not_checked)


def _shortened(lines: Sequence[str], listed_in: str) -> list[str]:
    """What concerns this board's own pins and parts stays as it is. The rest is much the same for every chip."""
    lacking = Ability.MOVE_TIME | Ability.SPARE
    staged = set(", ".join(left_out(PROMISES.values(), lambda needs: not needs & lacking)).split(", "))
    kept, count = [], 0
    for line in lines:
        situations = line.split(", ")
        if staged.issuperset(situations):
            count += len(situations)
        else:
            kept.append(line)
    if count:
        kept.append(f"{counted(count, 'situation')} that only `qea check` on sim can stage, listed in {listed_in}")
    return kept
