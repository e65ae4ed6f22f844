"""When a stream is due in each lane of a block, and how large one unit of it is.

Sizes are worked out again only at the steps where they change.
"""

from ..lanes import Memory, Value, Variable, exp, log1p, maximum, minimum, some, splat, when, where
from .block import Block, Ticker, whole_periods
from .inputs import Path
from .model import ADVANCE, ARREARS, CONTINUOUS, DURATION, FIRST, GROWTH, NEVER, ON_ARREARS, ORIGIN, SIDE, STOP, TERM


class Schedule:
    """Its times are steps from the cell's DURATION. Steps must come in order, from the one before `begin`.

    Attributes:
        size: of a payment for the current step; 0 outside the window.
        changes: the next step at which `size` does.
        due: the ends of its periods, if those are longer than a step.
        missing: 1 where its path has no value for the current step.
    """

    def __init__(self, block: Block, a: int, begin: Value) -> None:
        stream = self.stream = block.model.streams[a]
        per_year, now, side = block.model.steps_per_year, block[DURATION], block[SIDE]
        self._begin, self._anchor, self._path = begin, block[FIRST, a] - now, block.cells.schedules[a]
        stop = minimum(block[STOP, a], block[TERM]) if stream.period else minimum(block[FIRST, a], block[TERM]) + 1
        # A payment on the valuation date counts or not by its side. One in arrears belongs to the step before.
        earliest = {ADVANCE: where(side < 0, 1, 0), ARREARS: where(side > 0, -1, 0)}.get(stream.timing, splat(0))
        self._first, self._stop = maximum(self._anchor, earliest + begin), stop - now
        self.size, self.changes, self.missing = Variable(splat(0)), Variable(self._first), Variable(splat(0))
        self.due = Ticker(self._anchor, stream.period) if stream.period > 1 else None
        self._start = block.starts(self._path) if isinstance(self._path, Path) else None

        self._grows = bool(stream.rises or stream.counts_years)
        self._stepwise = (
            stream.rises == per_year and stream.period == 1 and not (stream.counts_years or stream.scheduled)
        )
        self._grown, self._inside = Variable(splat(1)), Variable(splat(0))
        if self._grows:
            self._gap, origin = per_year // (stream.rises or 1), block[ORIGIN, a] - now  # between rises
            self._growth, self._risen = (
                block[GROWTH, a],
                Variable(maximum(whole_periods(self._first - origin, self._gap), 0)),
            )
            self._rise = Variable(origin + (self._risen.now + 1) * self._gap)  # the next
            self._grown.now = exp(self._risen.now * log1p(self._growth))

    def update(self, step: Value) -> None:
        with when(some(self.changes.now <= step)):
            inside = (self._first <= step) & (self._stop > step)
            changes, units = self._stop, splat(1)
            if self._grows and not self._stepwise:
                self._grow(where(inside & (self._rise.now <= step), 1, 0))
                changes = minimum(changes, self._rise.now)
            if self.stream.counts_years:
                units = whole_periods(self._risen.now, self.stream.rises or 1)
            if isinstance(self._path, Path) and self._start is not None:
                period = 1 if self.stream.stepwise else self.stream.period or 1
                began = self._anchor + whole_periods(step - self._anchor, period) * period
                factor = self._path.values.look_up(where(inside, self._start + began, 0))
                self.missing.now = where(inside & (factor != factor), 1, 0)
                changes, units = minimum(changes, began + period), units * where(factor == factor, factor, 0)
            self.size.now, self._inside.now = where(inside, self._grown.now * units, 0), where(inside, 1, 0)
            self.changes.now = where(inside, changes, where(self._first > step, self._first, NEVER))

    def end_step(self) -> None:
        """A payment that rises at every step does so here, since an update would cost several steps' time."""
        if self._stepwise:
            self._grow(self._inside.now)
            self.size.now = self._inside.now * self._grown.now

    def _grow(self, times: Value) -> None:
        """Once or not at all, in each lane."""
        self._rise.now += times * self._gap
        self._risen.now += times
        self._grown.now *= 1 + times * self._growth

    def ending(self, date: Value) -> Value:
        """The lanes in which a period ends on this date, which is then passed."""
        if self.due is None:
            return splat(0) == 0
        self.due.pass_on(lanes := self.due.falls(date))
        return lanes

    def claim_date(self, period_end: Value) -> Value:
        return period_end if self.stream.timing == ON_ARREARS else maximum(period_end - self.stream.period, self._begin)

    def claim_factor(self, factor: Memory, step: Value) -> Value:
        """The discount factor of what accrues in this step."""
        if self.stream.timing == CONTINUOUS:
            return factor[step]
        if self.due is None:
            return factor[self.claim_date(step + 1)]
        return factor.in_each_lane(self.claim_date(self.due.next.now))
