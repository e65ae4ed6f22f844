"""The portfolio's side of a sweep: discount factors, cash flows and the reserve's run-off."""

from ..simd.lanes import (
    HALF,
    WIDTH,
    Index,
    Memory,
    Value,
    Variable,
    exp,
    fma,
    halves,
    maximum,
    scratch,
    some,
    splat,
    total,
    where,
)
from ..simd.staging import each, loop, when
from .model import ADVANCE, CONTINUOUS, ON_ADVANCE, Discount, Model, Stream


class Ledger:
    """Flows gather in lanes, which are added across only when a group of blocks is done."""

    def __init__(self, model: Model, discount: Discount) -> None:
        self._model, self._shared = model, discount.factor
        dates = discount.factor.shape[0]
        self.factor = scratch(dates)
        self._force, self._known = Variable(splat(0)), Variable(0)  # what `factor` is for, and for how many dates
        if model.cash_flows:
            self._flows = scratch(dates * model.items, HALF)  # two lanes to an entry, which spares the cache
            self._owed = scratch(dates)  # the present value of the net outgo that leaves the reserve after each date
            self._weight = scratch(len(model.streams) + 1)
            self._lives = Variable(splat(0))  # in force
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
        for each_weight, each_amount in zip(halves(weight), halves(amount), strict=True):
            self._flows[entry] = fma(each_weight, each_amount, self._flows[entry])

    def set_in_force(self, lanes: Value) -> None:
        self._lives.now = where(lanes, self._weight[len(self._model.streams)], 0)

    def count_lives(self, date: Value, p: Memory) -> None:
        for state in each(self._model.states):
            self._add(date, state, self._lives.now, p[state])

    def book(self, a: int, paid: Value, date: Value) -> None:
        """Stream a pays these units on `date`."""
        stream = self._model.streams[a]
        self._add(date, self._model.states + stream.payment, self._weight[a], paid)
        if not self._model.shared_interest and stream.timing != CONTINUOUS:
            self.owe(a, paid * self.factor[date], _leaves(stream, date))

    def owe(self, a: int, value: Value, leaves: Value) -> None:
        """This present value of stream a's units stays in the reserve up to the date `leaves`."""
        self._owed[leaves] = fma(self._weight[a] * self._model.streams[a].sign, value, self._owed[leaves])

    def run_off(self, dates: Value) -> None:
        """The expected reserve at each date is what is still owed, accumulated to that date."""
        owed = Variable(splat(0))
        for back in loop(1, dates + 1):
            date = dates - back
            owed.now += self._owed[date]
            self._owed[date] = 0
            low, high = halves(where(owed.now != 0, owed.now / self.factor[date], 0))
            self._flows[(date + 1) * self._model.items - 1] += low + high

    def close(self, cash: Memory, group: Value) -> None:
        if self._model.shared_interest:
            self._owe_dated_flows()
            self.run_off(self._dates.now)
        own = cash + group * cash.shape[1] * self._model.items
        for entry in loop(0, self._dates.now * self._model.items):
            own[entry] += total(self._flows[entry])
            self._flows[entry] = 0
        self._dates.now = 0

    def _owe_dated_flows(self) -> None:
        """With one interest rate for all, dated payments are discounted once, in their sums."""
        model = self._model
        payments = {stream.payment: stream for stream in model.streams if stream.timing != CONTINUOUS}
        for date in loop(0, self._dates.now):
            for payment, stream in payments.items():
                paid = total(self._flows[date * model.items + model.states + payment])
                self._owed.by_lane[_leaves(stream, date), 0] += paid * self.factor.by_lane[date, 0] * stream.sign


def _leaves(stream: Stream, date: Value) -> Value:
    """The last date at which a dated payment is in the reserve."""
    return date if stream.timing in (ADVANCE, ON_ADVANCE) else maximum(date - 1, 0)
