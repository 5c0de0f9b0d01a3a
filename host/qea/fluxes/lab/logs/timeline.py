"""Readings from several files, put in the order of their times, with every leap of those times noted.

A file is followed until it has a gap, which another file may then fill. Times that have been read once are left out.
"""

import bisect
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qea.fluxes.lab.logs.times import Floats

_LONGEST_STRAY_S = 600  # wrong stamps that go on for longer are taken for a clock that was set
_GO_BACK = "go back in time, as when files overlap or a clock is set back"


@dataclass(frozen=True)
class Block:
    file: str
    lines: NDArray[np.int64]
    times: Floats
    """Seconds from 1970 in UTC."""
    values: Floats
    """A row for each gas."""
    alarms: NDArray[np.bool_]
    ports: Floats
    """Indices into `Series.ports`."""
    leaps: int = 0
    """How many of `Timeline.leaps` came before its end."""

    def __getitem__(self, rows: Any) -> "Block":
        columns = self.lines[rows], self.times[rows], self.values[:, rows], self.alarms[rows], self.ports[rows]
        return Block(self.file, *columns, self.leaps)

    def split(self, changes: NDArray[Any]) -> Iterator[tuple[int, "Block"]]:
        """Its parts, each with its first row. `changes` is true between the readings where it is to be cut."""
        for low, high in itertools.pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(self.times)]):
            if low < high:
                yield low, self[low:high]


def joined(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    columns = zip(*((it.lines, it.times, it.values, it.alarms, it.ports) for it in blocks), strict=True)
    lines, times, values, alarms, ports = (np.concatenate(parts, axis=-1) for parts in columns)
    return Block(blocks[0].file, lines, times, values, alarms, ports, blocks[-1].leaps)


class Leap(NamedTuple):
    """A gap in the readings, or a clock that was set. The stamps alone do not tell a gap from a setting forward."""

    seconds: float
    within_file: bool


class Timeline:
    def __init__(self) -> None:
        self.step = math.nan
        """The usual time from one reading to the next."""
        self.longest_step = math.inf
        """A longer one is a gap."""
        self.end = math.nan
        """The time of the latest reading that was returned."""
        self.spans: list[tuple[float, float]] = []
        """The times that have been read, in order."""
        self.leaps: list[Leap] = []
        self.losses: Counter[str] = Counter()
        """Lines that were left out, by the reason."""

    def merged(self, files: Sequence[tuple[float, Iterable[Block]]]) -> Iterator[Block]:
        """From the time at which each file starts, and its blocks. No block that is returned has a gap."""
        last: Block | None = None
        offered, went_back_s, overlaps = math.nan, 0.0, False
        for piece in self._by_turns(files):
            if abs(piece.times[0] - offered) > self.longest_step:
                went_back_s, overlaps = float(piece.times[0]) - self.end - self.step, False
            offered = piece.times[-1]
            known = self._known(piece.times)
            for row, part in piece.split(np.diff(known)):
                if known[row]:
                    self.losses[_GO_BACK] += len(part.times)
                    overlaps = True
                    continue
                start, end = float(part.times[0]), self.end
                # Where a copy catches up, it repeats the last reading. A clock that was set back does not.
                seconds = went_back_s if overlaps and last and not _repeats(part, last) else start - end - self.step
                if last and abs(seconds) > self.longest_step:
                    self.leaps.append(Leap(seconds, part.file == last.file))
                self.end = float(part.times[-1])
                bisect.insort(self.spans, (end if 0 <= start - end <= self.longest_step else start, self.end))
                last, went_back_s, overlaps = replace(part, leaps=len(self.leaps)), 0.0, False
                yield last

    def _by_turns(self, files: Sequence[tuple[float, Iterable[Block]]]) -> Iterator[Block]:
        """At each gap, the file whose next reading is the earliest goes on. None is opened before its turn."""
        waiting = [(start, at, self._without_strays(blocks, start)) for at, (start, blocks) in enumerate(files)]
        heapq.heapify(waiting)
        while waiting:
            _, at, pieces = heapq.heappop(waiting)
            end = math.inf
            for piece in pieces:
                if waiting and piece.times[0] > max(end + self.longest_step, waiting[0][0]):
                    heapq.heappush(waiting, (float(piece.times[0]), at, itertools.chain([piece], pieces)))
                    break
                end = piece.times[-1]
                if (late := piece.times < np.maximum.accumulate(piece.times)).any():
                    self.losses[_GO_BACK] += late.sum()
                    piece = piece[~late]
                yield piece

    def _pieces(self, block: Block) -> Iterator[Block]:
        """The readings that have a time, cut wherever it leaps."""
        if (unread := np.isnan(block.times)).any():
            self.losses["have a time that cannot be read, or that summer time skips or repeats"] += unread.sum()
            block = block[~unread]
        steps = np.diff(block.times)
        if math.isnan(self.step) and (steps > 0).any():
            self.step = float(np.median(steps[steps > 0]))
            self.longest_step = max(60.0, 5 * self.step)
        return (piece for _, piece in block.split(abs(steps) > self.longest_step))

    def _without_strays(self, blocks: Iterable[Block], start: float) -> Iterator[Block]:
        """A few lines have wrong stamps if the lines after them carry on from the lines before them."""
        held: list[Block] = []
        end, held_s = start, 0.0
        for piece in itertools.chain.from_iterable(map(self._pieces, blocks)):
            follows_held = held and abs(piece.times[0] - held[-1].times[-1]) <= self.longest_step
            if not follows_held and -self.longest_step <= piece.times[0] - end <= self.longest_step + held_s:
                self.losses["have a time that does not fit those around them"] += sum(len(it.times) for it in held)
                held = [piece]
            else:
                held.append(piece)
                held_s += piece.times[-1] - piece.times[0] + self.step
                if held_s <= _LONGEST_STRAY_S:
                    continue
            yield from held
            held, end, held_s = [], piece.times[-1], 0.0
        yield from held

    def _known(self, times: Floats) -> NDArray[np.bool_]:
        """Which of these times have been read before. Several readings may share the latest stamp."""
        known = np.zeros(len(times), bool)
        first, last = (bisect.bisect(self.spans, (time, math.inf)) for time in (times[0], times[-1]))
        for low, high in self.spans[max(0, first - 1) : last]:
            if high >= times[0]:
                known |= (times >= low) & (times <= high) & (times != self.end)
        return known


def _repeats(part: Block, last: Block) -> bool:
    then = part.values[:, part.times == last.times[-1]]
    return bool(np.isclose(then, last.values[:, -1:], rtol=1e-6, atol=0, equal_nan=True).all(axis=0).any())
