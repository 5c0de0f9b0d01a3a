"""What a right station does beyond its two valves: blanks, triggered runs with their flush, and named outputs."""

from qea.bench.model import figures
from qea.bench.model.prediction import Filling, Move, Prediction, Span
from qea.harness.events import Manual, RunPlan, Timing
from qea.sonics.delay import delay_budget
from qea.station import Station


class Instrument:
    """The station's model tells it of each change of mode, from one start to the next."""

    def __init__(self, station: Station, timing: Timing, plan: RunPlan, result: Prediction) -> None:
        self._station, self._timing, self._result = station, timing, result
        # A test's short intervals shrink the timetable, and end a triggered run as they do any other interval.
        self._own_interval_ms = 1000 * station.quantizer.interval_s
        self._interval_ms = plan.interval_ms or self._own_interval_ms
        self._run_ms = 0 if plan.interval_ms else 1000 * station.longest_interval_s
        self.is_blank = False
        """Whether the bank that is being filled is a blank."""
        self.was_triggered = False
        """Whether the enable input began the running interval."""
        self._mode, self._bank = "", 0
        self._blanks_asked: set[int] = set()
        self._flush_ends: Span | None = None

    @property
    def in_run(self) -> bool:
        return self._station.field.triggered and self._mode == "sampling"

    def planned_end_ms(self, start_ms: float, boundary_ms: float) -> float:
        """When the clock is to end an interval. A triggered run goes on past its first boundaries."""
        short_ms = round(start_ms + self._run_ms - boundary_ms)
        if self.in_run and short_ms > 0:
            return boundary_ms + (short_ms // self._interval_ms + 1) * self._interval_ms
        return boundary_ms

    def is_flushing(self, time: float) -> bool:
        return self._flush_ends is not None and time < self._flush_ends.high

    def has_emptied(self, length_ms: int) -> bool:
        """Whether a sampled interval of that length has let the timetable empty the idle bank."""
        emptied_ms = round(1000 * self._station.emptied_after_s)
        return length_ms * self._own_interval_ms >= emptied_ms * self._interval_ms

    def enter(self, mode: str, turn: int, when: Span, busy_from: float, *, was_running: bool) -> None:
        """The board has begun to leave the mode before at `busy_from`, and is in the new one by `when`."""
        before, self._mode, field = self._mode, mode, self._station.field
        filling, self._bank = divmod(turn, figures.banks(self._station))
        self.was_triggered = was_running and before == "disabled"
        if mode != "disabled":
            self._end_flush(Span(busy_from, when.high))
        if mode == "sampling" and field.blank_every:
            self.is_blank = (filling + 1) % field.blank_every == 0 or self._bank in self._blanks_asked
            self._blanks_asked.discard(self._bank)
        if field.flush_s and was_running and (before, mode) == ("sampling", "disabled"):
            both, opened = {"up": True, "down": True}, Span(when.high, when.high)
            self._result.moves.append(Move(when, both, "flush", "a triggered run has ended"))
            self._result.moves.append(Move(opened, both, "flush", "the flush is not over"))
            # An idle interval may end meanwhile, and the board then waits for the tube before it writes the record.
            tube_s = delay_budget(self._station).queue_ms / 1000
            slack_s = figures.background_s(self._timing) + tube_s + self._timing.write_s
            self._flush_ends = when.widened(self._timing.timer_s - field.flush_s, field.flush_s + slack_s)
        self._result.outputs.append((busy_from, None))
        # An output that belongs to no bank, such as a pump, runs on into the next interval, and through a flush.
        settled = max(when.high, self._flush_ends.high) if self._flush_ends else when.high
        self._result.outputs.append((settled, None if was_running and mode == "sampling" else frozenset()))

    def begin_interval(self, time: float) -> None:
        if self._mode == "sampling":
            scale = self._interval_ms / self._own_interval_ms
            since = max(time, self._result.outputs[-1][0])
            self._result.outputs.append((since, Filling(time, self._bank, scale)))

    def wait_for_sonic(self, until: float) -> None:
        """Just after a record, the board expects a sentence at any moment, and leaves its timetable until then."""
        since, state = self._result.outputs[-1]
        if isinstance(state, Filling):
            self._result.outputs[-1] = max(since, until), state

    def hold(self, event: Manual, when: Span) -> None:
        on = frozenset(each.name for bit, each in enumerate(self._station.output) if event.outputs >> bit & 1)
        self._result.outputs += [(when.low, None), (when.high, on)]

    def ask_for_blanks(self) -> None:
        self._blanks_asked = set(range(figures.banks(self._station)))

    def stop(self, time: float) -> None:
        timing = self._timing
        self._end_flush(Span(time - timing.early_s, time + timing.timer_s + timing.write_s))
        self._result.outputs.append((time - timing.early_s, None))

    def _end_flush(self, at_latest: Span) -> None:
        if ends := self._flush_ends:
            when = Span(min(ends.low, at_latest.low), min(ends.high, at_latest.high))
            self._result.moves.append(Move(when, {"up": False, "down": False}, "flush", "the flush is over"))
            self._flush_ends = None
