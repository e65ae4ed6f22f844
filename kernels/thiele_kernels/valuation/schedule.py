"""When a stream is due in a block, and how much one unit of it has grown.

The lanes of a block share the phase of the stream's period, so its due dates are scalars. Windows
and growth are each lane's own, and are worked out again only at the steps where they change.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from ..simd.lanes import Memory, Value, Variable, floor, least, maximum, minimum, some, splat, where, whole
from ..simd.staging import repeat, when
from .model import ADVANCE, ARREARS, DURATION, FIRST, GROWTH, ON_ARREARS, ORIGIN, SIDE, STOP, TERM, Model

NEVER = 1e9


class Schedule:
    """Its times are steps from the valuation date."""

    def __init__(self, model: Model, place: int, field: Memory) -> None:
        self.stream = model.streams[place]
        own, now, timing = field + model.stream_field(place, 0), field[DURATION], self.stream.timing
        stop = minimum(own[STOP], field[TERM]) if self.stream.period else minimum(own[FIRST], field[TERM]) + 1
        # A payment on the valuation date counts or not by its side. One in arrears belongs to the step before.
        earliest = {ADVANCE: where(field[SIDE] < 0, 1, 0), ARREARS: where(field[SIDE] > 0, -1, 0)}.get(timing, 0)
        self._first, self._stop, self._growth = maximum(own[FIRST] - now, earliest), stop - now, own[GROWTH]
        self._gap = model.steps_per_year // (self.stream.rises or 1)  # between rises
        self._rise = Variable(own[ORIGIN] - now + self._gap)  # the next
        self._risen, self._grown, self._inside = Variable(splat(0)), Variable(splat(1)), Variable(splat(0))
        rises_each_step = self.stream.rises == model.steps_per_year
        self._stepwise = rises_each_step and self.stream.period == 1 and not self.stream.counts_years

        period = self.stream.period or 1
        self.due = Variable((whole(least(own[FIRST] - now)) % period + period) % period)  # the next period boundary
        self.size = Variable(splat(0))  # of a payment for the current step; 0 outside the window
        self.open = Variable(False)  # whether any lane is within its window
        self.changes = Variable(0)  # the next step at which `size` does

    def review(self, step: Value) -> None:
        inside = (self._first <= step) & (self._stop > step)
        change = where(inside, self._stop, where(self._first > step, self._first, NEVER))
        if self.stream.rises or self.stream.counts_years:
            for _ in repeat(lambda: some(inside & (self._rise.now <= step))):
                self._grow(where(inside & (self._rise.now <= step), 1, 0))
            if not self._stepwise:
                change = where(inside, minimum(change, self._rise.now), change)
        units = floor(self._risen.now / (self.stream.rises or 1)) if self.stream.counts_years else 1
        self.size.now, self._inside.now = where(inside, self._grown.now * units, 0), where(inside, 1, 0)
        self.open.now, self.changes.now = some(inside), least(change)

    def end_step(self) -> None:
        """A payment that rises at every step does so here, since a review would cost several steps' time."""
        if self._stepwise:
            self._grow(self._inside.now)
            self.size.now = self._inside.now * self._grown.now

    def _grow(self, times: Value) -> None:
        """Once or not at all, in each lane."""
        self._rise.now += times * self._gap
        self._risen.now += times
        self._grown.now *= 1 + times * self._growth

    @contextmanager
    def if_due(self, date: Value) -> Iterator[None]:
        """Run the block if a period ends on this date, or a single payment falls on it."""
        period = self.stream.period
        with when(True if period == 1 else self.due.now == date if period else self.open.now):
            yield
            self.due.now += period

    def claim_date(self, period_end: Value) -> Value:
        return period_end if self.stream.timing == ON_ARREARS else maximum(period_end - self.stream.period, 0)
