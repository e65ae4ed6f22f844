"""The second moment W of the loss from each state, one step back, by Norberg's equation. V is the first."""

from collections.abc import Mapping, Sequence

from ..integrators.unknowns import C, H
from ..lanes import Value, sum_of
from .operator import StateVector, StepOperator


def before_payment(b: StateVector, V: StateVector, W: StateVector) -> StateVector:
    """The mean of (b + loss)², for a certain payment b."""
    return W + b * (V + V + b)


def before_span(P: StepOperator, amounts: Sequence[Value], V: StateVector, W: StateVector) -> StateVector:
    """The mean of (Y + loss)², where Y is what these amounts come to within the span: one for each accrual."""
    twice = [2 * V[j] for j in range(V.size)]
    by_accrual = dict(enumerate(amounts))
    with_accruals = {
        i: sum_of(amount * mean_product(P, i, a, twice, by_accrual) for a, amount in by_accrual.items())
        for i in range(V.size)
    }
    return P @ W + StateVector.sparse(V.size, with_accruals)


def mean_product(P: StepOperator, i: int, a: int, later: Sequence[Value], within: Mapping[int, Value]) -> Value:
    """From state i: of accrual a, with a value by the state at the span's end plus amounts of accruals within it."""
    terms = [P.entry(C(a, i, j)) * value for j, value in enumerate(later) if C(a, i, j) in P]
    for b, amount in within.items():
        if (both := H(min(a, b), max(a, b), i)) in P:
            terms.append(P.entry(both) * amount)
    return sum_of(terms)
