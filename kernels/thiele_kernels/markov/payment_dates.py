"""The rules of a unit payment's window, periods and rises. The sweeps apply them to lanes, and the engine to arrays."""

from collections.abc import Callable
from types import ModuleType
from typing import Generic, TypeVar, cast

from ..arrays import Floats
from ..lanes import Value
from .model import DURATION, FIRST, GROWTH, ORIGIN, PERIOD, STOP, TERM, Field, Model, Timing

X = TypeVar("X", Value, Floats)


class PaymentDates(Generic[X]):
    """Times are steps from the valuation date.

    Attributes:
        opens: the first step of its window, which its periods count from.
        stop: the first step after its window.
        period: in steps.
    """

    def __init__(self, model: Model, a: int, field: Callable[[Field], X], maths: ModuleType) -> None:
        """`field` reads the model points, and `maths` is `lanes` or `numpy`."""
        self._payment = payment = model.payments[a]
        self._a, self._maths = a, maths
        self._field: Callable[[Field], X] = field
        self._ends_a_step = payment.timing == Timing.ARREARS or a in model.paid_on_point_masses
        self.steps_between_rises = model.steps_per_year // (payment.rises or 1)
        self.period: X | int = field((PERIOD, a)) if payment.period is None else payment.period or 1
        self.opens: X = field((FIRST, a)) - field(DURATION)
        is_single = payment.period == 0
        stop = maths.minimum(field((FIRST if is_single else STOP, a)), field(TERM)) + int(is_single)
        self.stop: X = stop - field(DURATION)

    def first_step(self, begin: X | int, rounding: X) -> X:
        """A payment on the date that is valued counts or not by its true date. One that ends a step is of that step."""
        where, later = self._maths.where, 0
        if self._payment.timing == Timing.ADVANCE and not self._payment.is_stock:
            later = where(rounding < 0, 1, 0)
        elif self._ends_a_step:
            later = where(rounding > 0, -1, 0)
        return cast(X, self._maths.maximum(self.opens, begin + later))

    def period_start(self, step: X) -> X:
        return self.opens + self._whole(step - self.opens, self.period) * self.period

    def rises_by(self, step: X) -> X:
        return cast(X, self._maths.maximum(self._whole(step - self.date_of_rise(0), self.steps_between_rises), 0))

    def date_of_rise(self, number: X | int) -> X:
        return self._field((ORIGIN, self._a)) - self._field(DURATION) + number * self.steps_between_rises

    def grown(self, rises: X) -> X:
        """What 1 comes to."""
        return cast(X, self._maths.exp(rises * self._maths.log1p(self._field((GROWTH, self._a)))))

    def units(self, rises: X) -> X | int:
        """An increase pays one for each whole year."""
        return self._whole(rises, self._payment.rises or 1) if self._payment.counts_years else 1

    def _whole(self, steps: X, period: X | int) -> X:
        is_step = isinstance(period, int) and period == 1
        return steps if is_step else cast(X, self._maths.floor((steps + 0.5) * (1 / period)))
