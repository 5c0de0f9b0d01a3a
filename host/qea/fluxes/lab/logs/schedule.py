"""A schedule, held against the steps that the readings themselves make when the selector switches.

Some hours of intervals are laid over each other, so that a step which they share stands out from the noise.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qea.fluxes.lab.logs.ports import Window
from qea.fluxes.lab.logs.timeline import Block
from qea.fluxes.lab.logs.times import Floats

_BINS = 180  # of an interval, at most
_GROUP = 12  # intervals
_LATEST, _EARLIEST = 0.15, 0.02  # how far a step may come after a window's start and before its end, in its lengths
_SPARE_END = 0.05
_LEAST_STEP = 0.1  # of the difference between the windows' readings


def used_end(window: Window, flush: float | None) -> float:
    """No two clocks agree exactly, so a window's end is dropped too, unless the user has said what to drop."""
    return window.end - (_SPARE_END * (window.end - window.start) if flush is None else 0)


class ScheduleCheck:
    """Takes the intervals in the order of their times. A `flush` that the user gave allows for later steps."""

    def __init__(self, schedule: Sequence[Window], length: float, step: float, flush: float | None) -> None:
        self._schedule, self._flush, length = schedule, flush, max(length, schedule[-1].end)
        self._width = float(np.fmax(length / _BINS, step))
        self._starts = np.arange(math.ceil(length / self._width)) * self._width
        self._means: dict[int, Floats] = {}
        self._leaps = 0
        self._misfits: dict[int, str] = {}

    def add(self, interval: int, since: Floats, readings: Block) -> None:
        """`since` has each reading's seconds after the interval's end."""
        if len(self._means) == 2 * _GROUP:
            self._judge(list(self._means)[:_GROUP])  # so that the last group is never a small one
        if readings.leaps != self._leaps:
            self.finish()
            self._leaps = readings.leaps
        bins, count, means = (since // self._width).astype(np.intp), len(self._starts), []
        for values in readings.values:
            known = np.isfinite(values) & (bins < count)
            with np.errstate(invalid="ignore"):
                means.append(np.bincount(bins[known], values[known], count) / np.bincount(bins[known], None, count))
        self._means[interval] = np.array(means)

    def finish(self) -> dict[int, str]:
        """The intervals that the schedule does not fit, and why."""
        if self._means:
            self._judge(list(self._means))
        return self._misfits

    def _judge(self, intervals: Sequence[int]) -> None:
        means = np.stack([self._means.pop(interval) for interval in intervals], axis=1)  # by gas, interval and bin
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about bins that have no reading
            if reason := self._misplaced_steps(means) or self._misplaced_vent(means):
                self._misfits |= dict.fromkeys(intervals, reason)

    def _between(self, start: float, end: float) -> NDArray[np.bool_]:
        return (self._starts >= start) & (self._starts + self._width <= end)

    def _settled(self, window: Window) -> NDArray[np.bool_]:
        """The bins of a window in which no switch is due."""
        length = window.end - window.start
        delay = max(_LATEST * length, min(self._flush or 0, length / 3), self._width)
        return self._between(window.start + delay, min(window.end - _EARLIEST * length, used_end(window, self._flush)))

    def _level(self, means: Floats, window: Window) -> Floats:
        later_half = self._between((window.start + window.end) / 2, window.end)
        return np.asarray(np.nanmedian(means[:, :, later_half], axis=2))

    def _misplaced_steps(self, means: Floats) -> str:
        settled = np.any([self._settled(window) for window in self._schedule], axis=0)
        changes = abs(means - np.roll(means, 1, axis=2))
        sizes = np.nanmedian(changes, axis=1)
        levels = np.array([self._level(means, window) for window in self._schedule])
        contrast = np.nanmedian(np.nanmax(levels, axis=0) - np.nanmin(levels, axis=0), axis=1)
        noise = np.nanmedian(sizes[:, settled], axis=1)
        # The median of few intervals is itself noisy.
        least = noise[:, None] * (3 + 7 / np.sqrt(np.isfinite(changes).sum(axis=1)))
        rounding = 1e-6 * np.nanmax(abs(means), axis=(1, 2))
        least = np.maximum(least, np.fmax(_LEAST_STEP * contrast, rounding)[:, None])
        # A step dies away as the cell is flushed, so only a change that is far larger than those before it begins one.
        before = np.fmin(np.roll(sizes, 1, axis=1), np.roll(sizes, 2, axis=1))
        begins = ((sizes > least) & (sizes > 3 * before)).any(axis=0)
        begins &= ~np.roll(begins, 1)
        if len(self._schedule) < 2 or not begins.any() or not np.isfinite(contrast).any():
            return ""
        due = np.any([self._between(w.start - 2 * self._width, w.end + 2 * self._width) for w in self._schedule], 0)
        if not (begins & settled).any() and (begins & (due | np.roll(due, -2))).any():
            return ""
        seen = ", ".join(f"{start:.0f}" for start in self._starts[begins][:6])
        return f"its readings step at about {seen} s after an interval's end"

    def _misplaced_vent(self, means: Floats) -> str:
        """A clock that is off by a whole window leaves the steps in place, but takes other air for the vent's."""
        windows = {window.side: window for window in self._schedule}
        if not {"up", "down", "vent"} <= windows.keys():
            return ""
        up, down, vent = (self._level(means, windows[side]) for side in ("up", "down", "vent"))
        noise = np.nanmedian(abs(np.diff(means, axis=2)), axis=(1, 2))[:, None]
        off_middle = abs(vent - (up + down) / 2)
        is_clear = np.fmax(abs(up - down), off_middle) > 3 * noise
        # Off by one window, it is one and a half differences from the middle.
        is_outside = is_clear & (off_middle > 0.75 * abs(up - down))
        if is_clear.sum() < 3 or is_outside.sum() < 0.75 * is_clear.sum():
            return ""
        return "what it takes for the vent's air does not lie between up and down"
