"""When a stream is due in a block, and how much one unit of it has grown.

The lanes of a block share the phase of the stream's period, so its due dates are scalars. Windows
and growth are each lane's own, and are worked out again only at the steps where they change.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from .lanes import Memory, Value, Variable, least, maximum, minimum, some, splat, where, whole
from .model import ADVANCE, ARREARS, DURATION, FIRST, GROWTH, ON_ARREARS, ORIGIN, SIDE, STOP, TERM, Model
from .staging import repeat, when

NEVER = 1e9


class Schedule:
    """Its times are steps from the valuation date."""

    def __init__(self, model: Model, place: int, field: Memory) -> None:
        self.stream, self._per_year = model.streams[place], model.steps_per_year
        own, now, timing = field + model.stream_field(place, 0), field[DURATION], self.stream.timing
        stop = minimum(own[STOP], field[TERM]) if self.stream.period else minimum(own[FIRST], field[TERM]) + 1
        # A payment on the valuation date counts or not by its side. One in arrears belongs to the step before.
        earliest = {ADVANCE: where(field[SIDE] < 0, 1, 0), ARREARS: where(field[SIDE] > 0, -1, 0)}.get(timing, 0)
        self._first, self._stop, self._growth = maximum(own[FIRST] - now, earliest), stop - now, own[GROWTH]
        self._anniversary = Variable(own[ORIGIN] - now + self._per_year)
        self._years, self._grown = Variable(splat(0)), Variable(splat(1))

        period = self.stream.period or 1
        self.due = Variable((whole(least(own[FIRST] - now)) % period + period) % period)  # the next period boundary
        self.size = Variable(splat(0))  # of a payment for the current step; 0 outside the window
        self.open = Variable(False)  # whether any lane is within its window
        self.changes = Variable(0)  # the next step at which `size` does

    def review(self, step: Value) -> None:
        inside = (self._first <= step) & (self._stop > step)
        change = where(inside, self._stop, where(self._first > step, self._first, NEVER))
        if self.stream.grows or self.stream.counts_years:
            for _ in repeat(lambda: some(inside & (self._anniversary.now <= step))):
                passed = inside & (self._anniversary.now <= step)
                self._anniversary.now += where(passed, self._per_year, 0)
                self._years.now += where(passed, 1, 0)
                self._grown.now *= where(passed, 1 + self._growth, 1)
            change = where(inside, minimum(change, self._anniversary.now), change)
        self.size.now = where(
            inside, self._grown.now * self._years.now if self.stream.counts_years else self._grown.now, 0
        )
        self.open.now, self.changes.now = some(inside), least(change)

    @contextmanager
    def if_due(self, date: Value) -> Iterator[None]:
        """Run the block if a period ends on this date, or a single payment falls on it."""
        period = self.stream.period
        with when(True if period == 1 else self.due.now == date if period else self.open.now):
            yield
            self.due.now += period

    def claim_date(self, period_end: Value) -> Value:
        return period_end if self.stream.timing == ON_ARREARS else maximum(period_end - self.stream.period, 0)
