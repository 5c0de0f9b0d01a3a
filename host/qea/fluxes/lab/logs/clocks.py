"""Whether an analyzer's clock kept step with the board's through a log. Neither clock is known to be right.

A leap by part of an interval moves the stays within the intervals. A leap by whole intervals does not, and shows only
in the stamps.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from qea.fluxes.lab.headings import Side
from qea.fluxes.lab.logs.stays import Intervals, Stay
from qea.fluxes.lab.logs.timeline import Timeline

_REGULAR = 0.7  # a selector follows the board's intervals if this share of its cycles start when the one before did
_NEARLY = 0.1  # of an interval; a leap that is closer than this to whole intervals may leave the stays looking right
_BRIEF = 24  # intervals; a clock that is wrong for longer shows in the stays or in the readings' steps

_Cycle = dict[Side, float]  # when each whole stay began, in seconds after its interval's end


def leapt_intervals(stays: Sequence[Stay], timeline: Timeline, intervals: Intervals) -> set[int]:
    """The intervals whose stays were read while the clock had leapt by whole intervals.

    A gap of nearly whole intervals is a leap if the clock is also set back by as much. One of exactly whole intervals
    is a leap if the log runs on beyond the records, and within one file too, unless the log ends with the records. If
    it does, its clock is taken to be right at its end, and otherwise at its start.
    """
    runs_over = timeline.end >= intervals.deadlines[-1] + intervals.slack
    ends_with_records = timeline.end >= intervals.ends[-1] and not runs_over
    tolerance = _tolerance_s(timeline, intervals)
    counts, set_back_s = [], [-leap.seconds for leap in timeline.leaps if leap.seconds < 0]
    for leap in timeline.leaps:
        count = round(leap.seconds / intervals.length)
        counts.append(count if abs(leap.seconds - count * intervals.length) <= _NEARLY * intervals.length else 0)
    offsets, undone = [0], {-count for count in counts if count < 0}
    for leap, count in zip(timeline.leaps, counts, strict=True):
        is_leap = count < 0 or any(abs(leap.seconds - seconds) <= tolerance for seconds in set_back_s)
        if abs(leap.seconds - count * intervals.length) <= tolerance:
            is_leap |= count in undone or runs_over or (leap.within_file and not ends_with_records)
        offsets.append(offsets[-1] + (count if is_leap else 0))
    right = offsets[-1 if ends_with_records else stays[0].leaps]
    return {stay.interval for stay in stays if offsets[stay.leaps] != right}


def briefly_wrong(stays: Sequence[Stay], timeline: Timeline, intervals: Intervals) -> set[int]:
    """The intervals whose stays were read between a leap of any size and another that soon undoes it."""
    found: set[int] = set()
    for count, (leap, following) in enumerate(itertools.pairwise(timeline.leaps), 1):
        if abs(leap.seconds + following.seconds) <= _tolerance_s(timeline, intervals):
            between = {stay.interval for stay in stays if stay.leaps == count}
            if len(between) <= _BRIEF:
                found |= between
    return found


def _tolerance_s(timeline: Timeline, intervals: Intervals) -> float:
    """How well the size of a leap is known."""
    return min(max(15.0, 2 * timeline.step), intervals.length / 20)


def out_of_step(firsts: Iterable[Stay], seconds: Mapping[Side, float], intervals: Intervals) -> set[int]:
    """The intervals whose stays begin at other times than usual, from each reservoir's first stay and its usual length.

    The usual times are those of the first cycle that begins with an interval's end, or else of the first of all. They
    follow a slow drift. An interval with no whole stay is judged as the one after it.
    """
    starts: dict[int, _Cycle] = {}
    for stay in firsts:
        cycle = starts.setdefault(stay.interval, {})
        if stay.seconds > seconds[stay.side] - intervals.slack / 2:
            cycle[stay.side] = stay.start - float(intervals.ends[stay.interval])
    ordered, slack = sorted(starts), intervals.slack

    def agree(one: _Cycle, other: _Cycle) -> bool:
        return all(abs(one[side] - other[side]) <= slack for side in one.keys() & other.keys())

    pairs = list(itertools.pairwise(at for at in ordered if starts[at]))
    steady = [first for first, second in pairs if agree(starts[first], starts[second])]
    if not steady or len(steady) < _REGULAR * len(pairs):
        return set()
    origin = next((at for at in steady if min(starts[at].values()) <= slack), steady[0])
    place, moved = ordered.index(origin), set()
    for walk in ordered[place:], ordered[place::-1]:
        usual, undecided = dict(starts[origin]), []
        for at in walk:
            undecided.append(at)
            if starts[at]:
                if agree(starts[at], usual):
                    usual |= starts[at]
                else:
                    moved.update(undecided)
                undecided = []
    return moved
