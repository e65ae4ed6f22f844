"""Dates that recur, in each lane by its own phase. Steps are whole numbers, held as floats."""

from ..lanes import Value, Variable, floor, where

Period = int | Value  # steps


def whole_periods(steps: Value, period: Period) -> Value:
    return steps if isinstance(period, int) and period == 1 else floor((steps + 0.5) * (1 / period))


def into_period(steps: Value, period: Period) -> Value:
    return steps - whole_periods(steps, period) * period


class Recurrence:
    """It falls at the step `at`, and every `period` steps before and after. Steps must come in order.

    Attributes:
        next: the first time that it falls and has not been passed, from step 0 on.
    """

    def __init__(self, at: Value, period: Period) -> None:
        self._period = period
        self.next = Variable(into_period(at, period))

    def passes(self, step: Value) -> Value:
        """The lanes in which it falls at this step, which is then passed."""
        falls = self.next.now <= step
        self.next.now = where(falls, self.next.now + self._period, self.next.now)
        return falls
