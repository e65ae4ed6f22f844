"""When a unit payment is due in each lane of a block, and how large it is then.

Times are steps from the valuation date. Sizes are worked out again only at the steps where they change.
"""

from .. import lanes
from ..lanes import Memory, Value, Variable, least, maximum, minimum, some, splat, when, where, whole
from .block import Block
from .model import GROWTH, NEVER, Timing
from .payment_dates import PaymentDates
from .recurrence import Recurrence


class Rises:
    """Of a payment that grows, from the step `first` on.

    Attributes:
        count: the rises so far.
        factor: what they come to.
        next: the step of the next.
    """

    def __init__(self, dates: PaymentDates[Value], growth: Value, first: Value) -> None:
        self._steps_between = dates.steps_between_rises
        self._growth = growth
        self.count = Variable(dates.rises_by(first))
        self.factor = Variable(dates.grown(self.count.now))
        self.next = Variable(dates.date_of_rise(self.count.now + 1))

    def take(self, times: Value) -> None:
        """1 or 0, in each lane."""
        self.next.now += times * self._steps_between
        self.count.now += times
        self.factor.now *= 1 + times * self._growth


class PaymentCalendar:
    """Steps must come in order, from the one before `begin`.

    Attributes:
        size: of a payment for the current step; 0 outside its window.
        next_change: the next step at which `size` changes.
        period: its steps, which are the same in all lanes.
        period_ends: if its periods can be longer than a step.
        missing: 1 where its path has no value for the current step.
    """

    def __init__(self, block: Block, a: int, begin: Value, rounding: Value) -> None:
        """`rounding` is the date rounding of `begin`."""
        self.payment = payment = block.model.payments[a]
        self._dates = dates = PaymentDates(block.model, a, block.__getitem__, lanes)
        self.period = dates.period if isinstance(dates.period, int) else whole(least(dates.period))
        self._begin = begin
        self._first = dates.first_step(begin, rounding)
        self._path = block.data.paths[a]
        self._path_start = block.start_on(self._path) if self._path else splat(0)
        self._rises = Rises(dates, block[GROWTH, a], self._first) if payment.grows else None
        is_plain = payment.period == 1 and not payment.counts_years and not payment.has_path
        self._rises_every_step = is_plain and payment.rises == block.model.steps_per_year
        self._in_window = Variable(splat(0))

        self.size = Variable(splat(0))
        self.next_change = Variable(self._first)
        self.period_ends = Recurrence(dates.opens, dates.period) if payment.can_span_steps else None
        self.missing = Variable(splat(0))

    def begin_step(self, step: Value) -> None:
        with when(some(self.next_change.now <= step)):
            in_window = (self._first <= step) & (self._dates.stop > step)
            grown, units, change = splat(1), splat(1), self._dates.stop
            if self._rises:
                if not self._rises_every_step:
                    self._rises.take(where(in_window & (self._rises.next.now <= step), 1, 0))
                    change = minimum(change, self._rises.next.now)
                grown, units = self._rises.factor.now, splat(self._dates.units(self._rises.count.now))
            if self._path:
                period = 1 if self.payment.stepwise else self._dates.period
                began = splat(step) if self.payment.stepwise else self._dates.period_start(step)
                factor = self._path.values.look_up(where(in_window, self._path_start + began, 0))
                self.missing.now = where(in_window & (factor != factor), 1, 0)
                units *= where(factor == factor, factor, 0)
                change = minimum(change, began + period)
            self.size.now = where(in_window, grown * units, 0)
            self._in_window.now = where(in_window, 1, 0)
            self.next_change.now = where(in_window, change, where(self._first > step, self._first, NEVER))

    def end_step(self) -> None:
        """A payment that rises at every step does so here, since `begin_step` would cost several steps' time."""
        if self._rises and self._rises_every_step:
            self._rises.take(self._in_window.now)
            self.size.now = self._in_window.now * self._rises.factor.now

    def pass_period_end(self, date: Value) -> Value:
        """Returns the lanes in which a period ends on this date."""
        return self.period_ends.passes(date) if self.period_ends else splat(0) == 0

    def next_long_period(self) -> Value:
        """The next end of a period that is longer than a step."""
        assert self.period_ends is not None
        end = self.period_ends.next.now
        return end if isinstance(self._dates.period, int) else where(self._dates.period > 1, end, NEVER)

    def claim_date(self, period_end: Value) -> Value:
        """When the moves of a period are paid."""
        if self.payment.timing == Timing.ON_ARREARS:
            return period_end
        return maximum(period_end - self.period, self._begin)

    def claim_factor(self, factor: Memory, step: Value) -> Value:
        """The discount factor of what accrues in this step."""
        if self.payment.timing == Timing.CONTINUOUS:
            return factor[step]
        if self.period_ends is None:
            return factor[self.claim_date(step + 1)]
        return factor.in_each_lane(self.claim_date(self.period_ends.next.now))

    def point_mass_factor(self, factor: Memory, date: Value) -> Value:
        """The discount factor of what is paid for a point mass, which ends the step before its date."""
        return factor[date] if self.payment.timing == Timing.CONTINUOUS else self.claim_factor(factor, date - 1)
