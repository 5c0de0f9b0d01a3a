"""From named checks to a verdict."""

from collections.abc import Mapping


class Judged:
    """A result with `checks`: each aspect that was judged, with why it failed or None."""

    checks: Mapping[str, str | None]

    @property
    def failures(self) -> dict[str, str]:
        return {aspect: reason for aspect, reason in self.checks.items() if reason is not None}

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def verdict(self) -> str:
        return "pass" if self.passed else "fail"
