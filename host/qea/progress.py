"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[int, int | None], None]
"""Called with the units of work done so far, and their total where it is known."""


def silent(done: int, total: int | None) -> None:
    """The default: tell nobody."""
