"""What a promise is made of. Each one is a module of `qea.bench.promises`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from qea.bench.unattended.run import Run
from qea.bench.unattended.script import ScriptWriter
from qea.harness.base import Ability
from qea.station import Station


class Fault(NamedTuple):
    time: float
    reason: str


class NotChecked(NamedTuple):
    """Something that a judge could not judge. It may go without words, where there was nothing to judge."""

    what: str = ""
    in_part: bool = False
    """Whether enough was judged for the promise to hold all the same."""


Findings = Iterator[Fault | NotChecked]


class Stage(Enum):
    """When a part of a promise has its turn. The scenes are written first, and the judges run in this order."""

    FIRST_SCENE = auto()
    SCENE = auto()
    LAST_SCENE = auto()
    OPENED = auto()  # A test run is open, and has no records yet.
    COMPARED = auto()  # A script has been played. The judge only looks at the `Run`, and does so for own scripts too.
    PLAYED = auto()  # The judge may use the board, but must leave the test run as it is.
    TRIALS = auto()  # The judge may add to the test run.
    CLOSED = auto()  # The board is back at its station.
    ENDED = auto()  # The session has ended, and the judge may stop the firmware.
    SPARE = auto()  # The judge or the script has a spare board. It counts only if all before it have passed.


Scene = Callable[[ScriptWriter], None]
Judge = Callable[[Run], Iterable[Fault | NotChecked]]


@dataclass(frozen=True)
class Part:
    stage: Stage
    needs: Ability
    what: str
    """What is not checked where the harness lacks those abilities."""


@dataclass
class Promise:
    """It holds only if a judge of its own has run, and none has found a fault."""

    name: str
    wording: str
    applies: Callable[[Station], object] = lambda station: True
    is_side_effect: bool = False
    """Whether other faults break it too, so that those are to be named first."""
    scenes: list[tuple[Part, Scene]] = field(default_factory=list)
    judges: list[tuple[Part, Judge]] = field(default_factory=list)

    def scene(
        self, stage: Stage = Stage.SCENE, needs: Ability = Ability.NONE, what: str = ""
    ) -> Callable[[Scene], None]:
        """A decorator for a function that adds to the script."""
        return lambda scene: self.scenes.append((Part(stage, needs, what), scene))

    def own_script(self, what: str) -> Callable[[Scene], None]:
        """A decorator for a function that writes a whole script for a spare board, from its power-on.

        Every promise's judges compare what the board does. The first fault that they find breaks this promise.
        """
        return self.scene(Stage.SPARE, Ability.SPARE, what)

    def judge(
        self, stage: Stage = Stage.COMPARED, needs: Ability = Ability.NONE, what: str = ""
    ) -> Callable[[Judge], Judge]:
        """A decorator for a function that yields what it finds wrong."""

        def add(judge: Judge) -> Judge:
            self.judges.append((Part(stage, needs, what), judge))
            return judge

        return add

    def judges_at(self, stage: Stage, can: Callable[[Ability], bool]) -> list[Judge]:
        return [judge for part, judge in self.judges if part.stage == stage and can(part.needs)]

    def judged_by_moves(self) -> "Promise":
        """Add the judge of those moves of the outputs that the model makes in this promise's name."""
        self.judge()(self._judge_moves)
        return self

    def _judge_moves(self, run: Run) -> Findings:
        wrong = run.wrong_move(self.name) if self.name in run.pins else run.wrong_valve
        if wrong and wrong.promise == self.name:
            yield Fault(wrong.time, wrong.reason)
        elif wrong or self.name not in run.judged_moves:
            yield NotChecked()
