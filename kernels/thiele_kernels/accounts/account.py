"""The account's recursion. A step is `ratchet`, the dated benefits, `invest`, `take_charges`, the forces and `grow`."""

from ..lanes import Memory, Value, fma, maximum, minimum, scratch, splat, when
from .formula import worked_out
from .model import (
    ALLOCATED,
    AT_LEAST,
    CHARGE,
    COVER,
    COVER_RATE,
    FEE,
    IS_ANNIVERSARY,
    LEAST_GROWTH,
    LEFT,
    OPENING,
    ROLL_UP,
    SHARES,
    AccountData,
    AccountModel,
)


class Accounts:
    """One policy's, in some vectors of lanes, which are numbered by `n`.

    Attributes:
        balance: by vector.
        guarantee: [payment][vector].
    """

    def __init__(self, model: AccountModel, data: AccountData[Memory], policy: Value, vectors: int) -> None:
        self._model = model
        self._vectors = range(vectors)
        self._terms = data.terms.row(policy)
        self._guarantees = data.guarantees.row(policy)
        self._inputs = data.inputs.row(policy)
        self._by_step = [data.by_step.row(row, policy) for row in range(SHARES + len(model.payments))]
        self.balance = scratch(vectors)
        self.guarantee = scratch((len(model.payments), vectors))
        for n in self._vectors:
            self.balance[n] = self._terms[OPENING]
            for p in range(len(model.payments)):
                self.guarantee[p, n] = self._guarantees[p, AT_LEAST]

    def share(self, p: int, date: Value) -> Value:
        """Of the account, that a payment is."""
        return self._by_step[SHARES + p][date]

    def excess(self, p: int, n: int, date: Value) -> Value:
        """What the payment's guarantee adds to that."""
        return maximum(splat(0), fma(-self.share(p, date), self.balance[n], self.guarantee[p, n]))

    def ratchet(self, date: Value) -> None:
        if ratchets := [p for p, payment in enumerate(self._model.payments) if payment.ratchet]:
            with when(self._by_step[IS_ANNIVERSARY][date] > 0):
                for p, n in ((p, n) for p in ratchets for n in self._vectors):
                    self.guarantee[p, n] = maximum(self.guarantee[p, n], self.balance[n])

    def invest(self, n: int, date: Value) -> None:
        """Take out the date's withdrawals, and put in its premium."""
        self.balance[n] = fma(self.balance[n], self._by_step[LEFT][date], self._by_step[ALLOCATED][date])

    def take_charges(self, n: int, step: Value) -> Value:
        balance = self.balance[n]
        charges = fma(balance, self._by_step[FEE][step], self._by_step[CHARGE][step])
        if self._model.has_cover:
            charges = fma(maximum(self._terms[COVER] - balance, 0), self._by_step[COVER_RATE][step], charges)
        charges = minimum(balance, charges)  # a missing rate stays NaN
        self.balance[n] = balance - charges
        return charges

    def multipliers(self, n: int) -> list[Value]:
        return [worked_out(formula, self.balance[n], self._inputs) for formula in self._model.multipliers]

    def grow(self, n: int, growth: Value) -> None:
        self.balance[n] *= maximum(growth, self._terms[LEAST_GROWTH]) if self._model.has_least_growth else growth
        for p, payment in enumerate(self._model.payments):
            if payment.rolls_up:
                self.guarantee[p, n] *= self._guarantees[p, ROLL_UP]
