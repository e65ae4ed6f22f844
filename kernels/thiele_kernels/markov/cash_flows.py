"""The portfolio's side of the forward sweep: expected lives, payments and reserve by date, weighted by amounts."""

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
    splat,
    total,
    when,
    where,
)
from .block import Block
from .model import NEVER, Model, Timing, UnitPayment
from .probabilities import StateProbabilities


class GroupSums:
    """The flows of a group's blocks so far. They gather in lanes, which are added across when the group is done.

    Attributes:
        flows: [date][Model.cash_columns], with two lanes to an entry, which spares the cache.
        owed: by date, the present value of the net outgo that leaves the reserve after it.
        dates: those that have flows.
    """

    def __init__(self, model: Model, dates: Index) -> None:
        self.flows = scratch((dates, model.cash_columns), HALF)
        self.owed = scratch(dates)
        self.dates = Variable(0)


class CashFlows:
    """Of one block."""

    def __init__(self, block: Block, weights: Memory, sums: GroupSums, factor: Memory, dates: Value) -> None:
        """`weights` is [model point][each unit payment's amount, then the lives]."""
        self._block = block
        self._model = block.model
        self._sums = sums
        self._factor = factor
        self._dates = dates
        payments = len(block.model.payments)
        self._amount = scratch(payments)
        for a in each(payments):
            self._amount[a] = block.column_of(weights, a)
        self._lives = block.column_of(weights, payments)
        self._in_force = Variable(where(block.horizon >= 0, self._lives, 0))
        sums.dates.now = maximum(sums.dates.now, dates)

    def drop_expired(self, step: Value) -> Value:
        """From the count of lives. Returns the step at which each lane is to be dropped."""
        in_force = self._block.horizon > step
        self._in_force.now = where(in_force, self._lives, 0)
        return where(in_force, self._block.horizon, NEVER)

    def count_lives(self, date: Value, probabilities: StateProbabilities) -> None:
        for state in each(self._model.states):
            self._add(date, state, self._in_force.now, probabilities.of_state(state))

    def pay(self, a: int, units: Value, date: Value) -> None:
        """Of a payment that is made on this date."""
        payment = self._model.payments[a]
        self._add(date, self._model.states + payment.part_of, self._amount[a], units)
        if not self._model.shared_interest:
            self._owe(a, units * self._factor[date], _last_date_in_reserve(payment, date))

    def pay_continuously(self, a: int, units: Value, present_value: Value, step: Value) -> None:
        """It is shown on the date that ends its step."""
        self._add(step + 1, self._model.states + self._model.payments[a].part_of, self._amount[a], units)
        self._owe(a, present_value, step)

    def pay_at_once(self, a: int, units: Value, date: Value) -> None:
        """Of a payment at the moment of a move, for a point mass."""
        self._add(date, self._model.states + self._model.payments[a].part_of, self._amount[a], units)
        self._owe(a, units * self._factor[date], maximum(date - 1, 0))

    def finish(self, out: Memory) -> None:
        """After a group's last block, add its sums to `out`: [group][date][Model.cash_columns]."""
        block, sums = self._block, self._sums
        if not self._model.shared_interest:
            self._run_off(self._dates)
        with when(block.differs_from_next(block.blocks.group)):
            if self._model.shared_interest:
                self._owe_dated_flows()
                self._run_off(sums.dates.now)
            of_group, flows = out.row(block.blocks.group[block.number]).flat, sums.flows.flat
            for entry in loop(0, sums.dates.now * self._model.cash_columns):
                of_group[entry] += total(flows[entry])
                flows[entry] = 0
            sums.dates.now = 0

    def _add(self, date: Value, column: Index, weight: Value, amount: Value) -> None:
        flows = self._sums.flows
        for weights, amounts in zip(halves(weight), halves(amount), strict=True):
            flows[date, column] = fma(weights, amounts, flows[date, column])

    def _owe(self, a: int, present_value: Value, last_date: Value) -> None:
        owed = self._sums.owed
        owed[last_date] = fma(self._amount[a] * self._model.payments[a].sign, present_value, owed[last_date])

    def _owe_dated_flows(self) -> None:
        """With one interest rate for all, dated payments are discounted once, in their sums."""
        model, sums = self._model, self._sums
        dated = {payment.part_of: payment for payment in model.payments if payment.timing != Timing.CONTINUOUS}
        for date in loop(0, sums.dates.now):
            for place, payment in dated.items():
                present_value = total(sums.flows[date, model.states + place]) * self._factor.by_lane[date, 0]
                sums.owed.by_lane[_last_date_in_reserve(payment, date), 0] += present_value * payment.sign

    def _run_off(self, dates: Value) -> None:
        """The expected reserve at each date is what is still owed, accumulated to that date."""
        sums, owed = self._sums, Variable(splat(0))
        for date in downward(0, dates):
            owed.now += sums.owed[date]
            sums.owed[date] = 0
            low, high = halves(where(owed.now != 0, owed.now / self._factor[date], 0))
            sums.flows[date, self._model.cash_columns - 1] += low + high


def _last_date_in_reserve(payment: UnitPayment, date: Value) -> Value:
    return date if payment.timing in (Timing.ADVANCE, Timing.ON_ADVANCE) else maximum(date - 1, 0)
