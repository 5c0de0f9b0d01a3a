"""An update's three visits to the REPL: look, prepare and switch."""

from collections.abc import Callable, Sequence
from typing import Any

from qea.errors import RigError
from qea.flash.plan import Plan
from qea.flash.repl import Step, call, load
from qea.flash.survey import Survey

Run = Callable[[Sequence[Step], bool], list[Any]]
"""Runs steps, resuming the interpreter or not, and returns their results."""


def look(run: Run) -> Survey:
    """Stop the board, take over its watchdog, and list its files."""
    return Survey.decode(run([load("guard"), load("files"), call("survey")], False)[-1])


def prepare(run: Run, plan: Plan) -> None:
    """Fill the new build's folder, and require the hashes that the board then reads from its flash."""
    found = run([*plan.prepare, call("hashes", plan.folder)], True)[-1]
    expected = {name: list(stored) for name, stored in plan.expected.items()}
    if found != expected:
        wrong = [name for name in expected if not isinstance(found, dict) or found.get(name) != expected[name]]
        raise RigError(f"{'/'.join([plan.folder, *wrong[:1]])} reads back wrong")


def switch(run: Run, plan: Plan) -> None:
    run([*plan.switch, call("restart")], True)


def release(run: Run) -> None:
    """Restart the board from whatever state it is in."""
    run([load("guard"), call("restart")], False)
