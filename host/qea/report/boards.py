"""The outcomes of one command on several boards, as one verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from rich.console import RenderableType
from rich.text import Text

from qea.errors import QeaError, RigError
from qea.report.junit import junit_text
from qea.report.text import counted, table


@dataclass(frozen=True)
class BoardOutcome:
    name: str
    folder: str
    """The subfolder of `--out` that takes its files."""
    exit_status: int = RigError.exit_status
    message: str = "its run has not finished"
    document: Mapping[str, Any] | None = None
    """What `--json` gives for this board alone, if it came to a result."""

    @property
    def verdict(self) -> str:
        return {0: "pass", 1: "fail"}.get(self.exit_status, "error")

    def judged(self, document: Mapping[str, Any], exit_status: int) -> Self:
        failures = "; ".join(f"{aspect}: {reason}" for aspect, reason in document["failures"].items())
        return type(self)(self.name, self.folder, exit_status, document.get("message", failures), document)

    def stopped_by(self, error: QeaError) -> Self:
        return type(self)(self.name, self.folder, error.exit_status, str(error))


def worst(outcomes: Sequence[BoardOutcome]) -> BoardOutcome:
    return max(outcomes, key=lambda outcome: outcome.exit_status)


def document(outcomes: Sequence[BoardOutcome]) -> dict[str, Any]:
    boards = [
        {
            "name": each.name,
            "verdict": each.verdict,
            "exit_status": each.exit_status,
            "message": each.message,
            "folder": each.folder,
            **(each.document or {"device": {"name": each.name}}),
        }
        for each in outcomes
    ]
    return {"verdict": worst(outcomes).verdict, "boards": boards}


def junit(suite: str, outcomes: Sequence[BoardOutcome]) -> str:
    """A case for each board that was judged, and one error for all that could not be."""
    cases = {each.folder: each.message or None for each in outcomes if each.verdict != "error"}
    errors = [f"{each.folder}: {each.message}" for each in outcomes if each.verdict == "error"]
    return junit_text(suite, cases, {}, error="\n".join(errors))


def terminal(outcomes: Sequence[BoardOutcome]) -> list[RenderableType]:
    verdict, passed = worst(outcomes).verdict, sum(each.verdict == "pass" for each in outcomes)
    label = verdict.upper(), "bold green" if verdict == "pass" else "bold red"
    rows = [(each.name, each.verdict, each.message) for each in outcomes]
    headline = f"  {passed} of {counted(len(outcomes), 'board')} passed"
    return [Text.assemble(label, headline), table(("", "", ""), rows, left=3)]
