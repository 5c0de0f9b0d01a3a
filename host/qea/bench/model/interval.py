"""An interval under way: its samples, its counts, and the moves of the valves that follow from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qea.bench.model.prediction import Move, Span
from qea.bench.model.samples import IntervalSamples
from qea.method import Floats, Parameters, Settings

StepKind = Literal["sample", "neither", "rest", "stay", "wind"]

_CAUSES = {0: "w_q is zero", 1: "w_q is an updraft", -1: "w_q is a downdraft"}
_LEVELS = {each: {"up": each == 1, "down": each == -1, "vent": each == 0} for each in (1, 0, -1, None)}


class ValveStep(NamedTuple):
    """A moment at which the valves follow a sample, stop collecting, come to rest, or must stay as they are."""

    kind: StepKind
    when: Span
    promise: str
    cause: str
    """For a sample, what to say if it is unusable."""
    later_s: Sequence[float] = ()
    """Wind is many samples, each so long after `when`."""


@dataclass
class RunningInterval:
    settings: Settings
    parameters: Parameters
    began: float
    end_ms: float
    """Its boundary, on the board's clock."""
    start_ms: int | None = None
    """On the board's clock, if it follows from the record before."""
    leapt: bool = False
    corrected: bool = False
    """Whether the clock was set while it ran."""
    sentences: list[tuple[float, float, float, float, float]] = field(default_factory=list)
    """The time, w, Ts, u and v of each whole one."""
    steps: list[ValveStep] = field(default_factory=list)
    gaps: int = 0
    """Periods without a whole sentence."""
    damaged: int = 0
    lost: int = 0
    _values: Floats = field(default_factory=lambda: np.empty((0, 4)))
    _samples: IntervalSamples | None = None

    def values(self) -> Floats:
        """A row of w, Ts, u and v for each whole sentence."""
        if added := self.sentences[len(self._values) :]:
            self._values, self._samples = np.vstack([self._values, np.array(added, float)[:, 1:]]), None
        return self._values

    def samples(self) -> IntervalSamples:
        w, ts, _, _ = self.values().T
        self._samples = self._samples or IntervalSamples(w, ts, self.settings, self.parameters)
        return self._samples

    @cached_property
    def _decisions(self) -> list[tuple[ValveStep, int | None, bool]]:
        """They are asked for only once the interval has ended."""
        return list(self._decide())

    def _decide(self) -> Iterator[tuple[ValveStep, int | None, bool]]:
        """Each step, the decision from then on (1, 0, -1, or None at rest), and whether a usable sample made it.

        Of wind, there is a step for each sample that changes the decision.
        """
        samples, decision = self.samples(), None
        decided = zip(samples.valves(), np.isfinite(samples.w).tolist(), strict=True)
        for step in self.steps:
            if step.kind == "wind":
                low, high = step.when
                for later_s, (following, usable) in zip(step.later_s, decided, strict=False):
                    if following != decision:
                        decision, when = following, Span(low + later_s, high + later_s)
                        yield ValveStep("sample", when, step.promise, step.cause), decision, usable
                continue
            usable = False
            if step.kind == "sample":
                decision, usable = next(decided)
            elif step.kind != "stay":
                decision = 0 if step.kind == "neither" else None
            yield step, decision, usable

    def switches(self) -> list[int]:
        """The decision of each sample that changed which reservoir takes air."""
        found, before = [], 0
        for step, decision, _ in self._decisions:
            if step.kind == "sample" and decision != before:
                found.append(decision or 0)
            before = decision or 0
        return found

    def moves(self, swap: bool, blank: bool = False) -> Iterator[Move]:
        for step, decision, usable in self._decisions:
            promise, cause = step.promise, step.cause
            if usable:
                promise, cause = "valves", _CAUSES[decision or 0]
            if blank and decision:
                yield Move(step.when, {"up": True, "down": True, "vent": False}, "blank", f"{cause} in a blank")
                continue
            if swap and decision:
                decision = -decision
                if usable:
                    promise, cause = "swap", cause + " and the channels are swapped"
            yield Move(step.when, _LEVELS[decision], promise, cause)
