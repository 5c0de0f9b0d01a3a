"""What the unattended phase found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Excerpt:
    """The outputs around the first failure. Each is a list of moments in seconds, with its level from then on."""

    time_s: float
    expected: Mapping[str, tuple[tuple[float, bool], ...]]
    observed: Mapping[str, tuple[tuple[float, bool], ...]]


@dataclass(frozen=True)
class UnattendedResult:
    verdict: Literal["pass", "fail", "skipped"]
    samples: int = 0
    """Whole sentences that the board was to sample."""
    records: int = 0
    edges: int = 0
    """Changes of an output that were judged."""
    seconds: float = 0.0
    """The script's length on `clock`."""
    clock: Literal["script", "emulated", "board", "probe"] | None = None
    checks: Mapping[str, str | None] = field(default_factory=dict)
    """Each promise that was judged, with when and how it first broke or None. Broken ones come first."""
    not_checked: tuple[str, ...] = ()
    own_word: tuple[str, ...] = ()
    """What only the firmware itself could report."""
    excerpt: Excerpt | None = None
    traceback: str = ""
    """The board's own, if it crashed."""

    @property
    def failures(self) -> dict[str, str]:
        return {promise: reason for promise, reason in self.checks.items() if reason is not None}

    @property
    def first_failure(self) -> str | None:
        return next((f"{promise}: {reason}" for promise, reason in self.failures.items()), None)


def skipped(reason: str) -> UnattendedResult:
    return UnattendedResult("skipped", not_checked=(f"all that the board does on its own: {reason}",))


LEFT_OUT = skipped("the unattended phase was left out")
