"""Python's parser, for one thread at a time."""

import ast
import threading

# Some releases, 3.11.7 among them, keep one depth count for all threads and raise SystemError when two parse at once.
_PARSING = threading.Lock()


def parse_module(text: str) -> ast.Module:
    with _PARSING:
        return ast.parse(text)


def parse_bytes(literal: str) -> bytes | None:
    """The value of a bytes literal, or None for any other text."""
    with _PARSING:
        try:
            value = ast.literal_eval(literal)
        except (SyntaxError, ValueError):
            return None
    return value if isinstance(value, bytes) else None
