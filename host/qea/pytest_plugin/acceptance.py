"""The end of a run of the acceptance suite: a dated page for each board.

It works from the tests' reports alone, which is all that pytest-xdist passes from its workers.
"""

from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import pytest

from qea.errors import QeaError

IN_THE_SUITE = ("suite", "acceptance")
"""The suite's conftest.py gives each of its tests this property."""


class AcceptancePages:
    def __init__(self, folder: Path) -> None:
        self._folder, self._started = folder, datetime.now(UTC).replace(microsecond=0)
        self._reports: dict[str, list[pytest.TestReport]] = defaultdict(list)
        self._lines: list[str] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if IN_THE_SUITE in report.user_properties:
            self._reports[report.nodeid].append(report)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if not self._reports or hasattr(session.config, "workerinput"):
            return
        from qea.report.acceptance import Case, write_page

        boards: dict[str, list[Case]] = defaultdict(list)
        for nodeid, reports in self._reports.items():
            properties = reports[-1].user_properties
            if board := dict(properties).get("board"):
                boards[str(board)].append(Case(nodeid.rpartition("::")[2], *_outcome(reports), properties))
        try:
            for board, cases in boards.items():
                verdict, path = write_page(str(board), cases, self._started, self._folder)
                self._lines.append(f"{board}: {verdict.upper()}, {path}")
        except QeaError as error:
            self._lines.append(f"no page was written: {error}")
            session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if self._lines:
            terminalreporter.section("acceptance")
            terminalreporter.line("\n".join(self._lines))


def _outcome(reports: list[pytest.TestReport]) -> tuple[str, str]:
    """One word for a test's setup, call and teardown together, and the reason for it."""
    for report in reports:
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            return "failed" if report.when == "call" else "error", crash.message if crash else report.longreprtext
        if isinstance(report.longrepr, tuple):
            return "skipped", report.longrepr[2].removeprefix("Skipped: ")
    return ("passed", "") if any(report.when == "call" for report in reports) else ("error", "it was interrupted")
