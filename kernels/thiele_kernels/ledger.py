"""The portfolio's side of a sweep: discount factors, cash flows and the reserve's run-off."""

from .lanes import WIDTH, Index, Memory, Value, Variable, exp, fma, maximum, scratch, some, splat, total, where
from .model import Discount, Model
from .staging import each, loop, when


class Ledger:
    """Flows gather in lanes, which are added across only when a group of blocks is done."""

    def __init__(self, model: Model, discount: Discount) -> None:
        self._model, self._shared = model, discount.factor
        dates = discount.factor.shape[0]
        self.factor = scratch(dates)
        self._force, self._known = Variable(splat(0)), Variable(0)  # what `factor` is for, and for how many dates
        if model.cash_flows:
            self._flows = scratch(dates * model.items)
            self._owed = scratch(dates)  # the present value of the net outgo that leaves the reserve after each date
            self._weight = scratch(len(model.streams) + 1)
            self._dates = Variable(0)  # that have flows

    def set_interest(self, force: Value, dates: Value) -> None:
        """Blocks in a row often have the same interest, and then the factors are worked out once for all dates."""
        changed = some(force != self._force.now)
        with when(changed | (dates > self._known.now)):
            self._force.now, self._known.now = force, where(changed, dates, self._shared.shape[0])
            own, ratio = Variable(splat(1)), exp(force * (-1 / self._model.steps_per_year))
            for date in loop(0, self._known.now):
                self.factor[date] = own.now * self._shared[date]
                own.now *= ratio

    def open(self, weights: Memory, cell: Memory, lanes: Value, dates: Value) -> None:
        """Take a block's amounts and lives."""
        self._dates.now = maximum(self._dates.now, dates)
        for lane in loop(0, WIDTH):
            for column in each(len(self._model.streams) + 1):
                self._weight.by_lane[column, lane] = where(lane < lanes, weights[cell[lane], column], 0.0)

    def _add(self, date: Value, item: Index, weight: Value, amount: Value) -> None:
        entry = date * self._model.items + item
        self._flows[entry] = fma(weight, amount, self._flows[entry])

    def count_lives(self, step: Value, in_force: Value, p: Memory) -> None:
        lives = where(in_force, self._weight[len(self._model.streams)], 0)
        for state in each(self._model.states):
            self._add(step, state, lives, p[state])

    def book(self, a: int, paid: Value, date: Value, value: Value, leaves: Value) -> None:
        """Stream a pays these units on `date`. Their present value stays in the reserve up to the date `leaves`."""
        stream, weight = self._model.streams[a], self._weight[a]
        self._add(date, self._model.states + stream.payment, weight, paid)
        self._owed[leaves] = fma(weight * stream.sign, value, self._owed[leaves])

    def run_off(self, dates: Value) -> None:
        """The expected reserve at each date is what is still owed, accumulated to that date."""
        owed = Variable(splat(0))
        for back in loop(1, dates + 1):
            date = dates - back
            owed.now += self._owed[date]
            self._owed[date] = 0
            self._flows[(date + 1) * self._model.items - 1] += where(owed.now != 0, owed.now / self.factor[date], 0)

    def close(self, cash: Memory, group: Value) -> None:
        if self._model.shared_interest:
            self.run_off(self._dates.now)
        own = cash + group * cash.shape[1] * self._model.items
        for entry in loop(0, self._dates.now * self._model.items):
            own[entry] += total(self._flows[entry])
            self._flows[entry] = 0
        self._dates.now = 0
