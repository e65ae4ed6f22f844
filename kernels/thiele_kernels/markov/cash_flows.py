"""The portfolio's side of a sweep: discount factors and, if the model asks, cash flows and the reserve's run-off."""

from ..lanes import (
    HALF,
    Index,
    Memory,
    Value,
    Variable,
    downward,
    each,
    fma,
    halves,
    loop,
    maximum,
    scratch,
    some,
    splat,
    total,
    when,
    where,
)
from .block import Block
from .inputs import Discount
from .model import ADVANCE, CONTINUOUS, INTEREST, NEVER, ON_ADVANCE, Stream
from .probabilities import Lives
from .step import discount_factors


class Ledger:
    """Flows gather in lanes, which are added across only when a group of blocks is done."""

    def __init__(self, block: Block, discount: Discount) -> None:
        model, dates = block.model, discount.factor.shape[0]
        self._model, self._block, self._discount = model, block, discount
        self.factor = scratch(dates)
        self._force, self._known = Variable(splat(0)), Variable(0)  # what `factor` is for, and for how many dates
        if model.cash_flows:
            self._flows = scratch(dates * model.items, HALF)  # two lanes to an entry, which spares the cache
            self._owed = scratch(dates)  # the present value of the net outgo that leaves the reserve after each date
            self._weight = scratch(len(model.streams) + 1)
            self._lives = Variable(splat(0))  # in force
            self._dates = Variable(0)  # that have flows

    def open(self, weights: Memory) -> None:
        """Take a block's interest, amounts and lives. Blocks in a row often have the same interest."""
        block, force = self._block, self._block[INTEREST]
        self._own_dates = block.steps + self._model.steps_per_year + 1  # a claim in arrears can be paid after the term
        changed = some(force != self._force.now)
        with when(changed | (self._own_dates > self._known.now)):
            self._force.now, self._known.now = force, where(changed, self._own_dates, self._discount.factor.shape[0])
            discount_factors(self.factor, self._discount, force, self._known.now, self._model)
        if self._model.cash_flows:
            self._dates.now = maximum(self._dates.now, self._own_dates)
            for column in each(len(self._model.streams) + 1):
                self._weight[column] = block.own(weights, column)
            self._lives.now = where(block.horizon >= 0, self._weight[len(self._model.streams)], 0)

    def _add(self, date: Value, item: Index, weight: Value, amount: Value) -> None:
        entry = date * self._model.items + item
        for each_weight, each_amount in zip(halves(weight), halves(amount), strict=True):
            self._flows[entry] = fma(each_weight, each_amount, self._flows[entry])

    def set_in_force(self, step: Value) -> Value:
        """Returns the step at which each lane leaves."""
        if not self._model.cash_flows:
            return splat(NEVER)
        in_force = self._block.horizon > step
        self._lives.now = where(in_force, self._weight[len(self._model.streams)], 0)
        return where(in_force, self._block.horizon, NEVER)

    def count_lives(self, date: Value, lives: Lives) -> None:
        for state in each(self._model.states * self._model.cash_flows):
            self._add(date, state, self._lives.now, lives.chance(state))

    def book(self, a: int, paid: Value, date: Value) -> None:
        """Stream a pays these units on `date`."""
        stream = self._model.streams[a]
        if self._model.cash_flows:
            self._add(date, self._model.states + stream.payment, self._weight[a], paid)
            if not self._model.shared_interest and stream.timing != CONTINUOUS:
                self.owe(a, paid * self.factor[date], _leaves(stream, date))

    def owe(self, a: int, value: Value, leaves: Value) -> None:
        """This present value of stream a's units stays in the reserve up to the date `leaves`."""
        if self._model.cash_flows:
            self._owed[leaves] = fma(self._weight[a] * self._model.streams[a].sign, value, self._owed[leaves])

    def close(self, cash: Memory) -> None:
        """After each block."""
        model, blocks = self._model, self._block.blocks
        if not model.cash_flows:
            return
        if not model.shared_interest:
            self._run_off(self._own_dates)
        with when(self._block.differs(blocks.group, 1)):
            if model.shared_interest:
                self._owe_dated_flows()
                self._run_off(self._dates.now)
            own = cash + blocks.group[self._block.number] * cash.shape[1] * model.items
            for entry in loop(0, self._dates.now * model.items):
                own[entry] += total(self._flows[entry])
                self._flows[entry] = 0
            self._dates.now = 0

    def _run_off(self, dates: Value) -> None:
        """The expected reserve at each date is what is still owed, accumulated to that date."""
        owed = Variable(splat(0))
        for date in downward(0, dates):
            owed.now += self._owed[date]
            self._owed[date] = 0
            low, high = halves(where(owed.now != 0, owed.now / self.factor[date], 0))
            self._flows[(date + 1) * self._model.items - 1] += low + high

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
