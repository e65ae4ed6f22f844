"""From cells back to policies: values are linear in the amounts, and variances quadratic."""

import math
from typing import NamedTuple

import numpy as np

from .jit import Floats, Ints, inline, kernel

BENEFIT, EXPENSE, PREMIUM = range(3)


class Amounts(NamedTuple):
    """Stream a pays policy i `constant[a]`, or `varying[row[a], i]` where row[a] is not -1.

    If `of_premium[a]`, that is a share of the policy's premium.
    """

    varying: Floats
    row: Ints
    constant: Floats
    of_premium: Ints
    kind: Ints
    payment: Ints


@inline
def _amount(amounts: Amounts, a: int, i: int, premium: float) -> float:
    size = amounts.constant[a] if amounts.row[a] < 0 else amounts.varying[amounts.row[a], i]
    return float(size * premium if amounts.of_premium[a] else size)


@kernel
def equivalence_premiums(amounts: Amounts, cell: Ints, units: Floats, out: Floats) -> None:
    """The premium that makes the expected loss zero; NaN where premiums net of their shares bring nothing."""
    for i in range(len(cell)):
        outgo, income, gross = 0.0, 0.0, 0.0
        for a in range(len(amounts.kind)):
            value = _amount(amounts, a, i, 1.0) * units[cell[i], a]
            loss = -value if amounts.kind[a] == PREMIUM else value
            if amounts.of_premium[a]:
                income, gross = income - loss, gross + abs(value)
            else:
                outgo += loss
        out[i] = outgo / income if income > 1e-12 * max(gross, 1.0) else np.nan


@kernel
def add_weights(amounts: Amounts, cell: Ints, premium: Floats, count: Floats, weights: Floats) -> None:
    """Add each policy's amounts and lives to its cell's."""
    streams = len(amounts.kind)
    for i in range(len(cell)):
        if count[i] > 0.0:
            for a in range(streams):
                weights[cell[i], a] += count[i] * _amount(amounts, a, i, premium[i])
            weights[cell[i], streams] += count[i]


@kernel
def present_values(amounts: Amounts, cell: Ints, premium: Floats, units: Floats, out: Floats) -> None:
    """Fill `out`, which is zeros: [each payment, each kind, the reserve, its standard deviation][policy]."""
    streams = len(amounts.kind)
    kinds = len(out) - 5
    for i in range(len(cell)):
        for a in range(streams):
            value = _amount(amounts, a, i, premium[i]) * units[cell[i], a]
            out[amounts.payment[a], i] += value
            out[kinds + amounts.kind[a], i] += value
        out[kinds + 3, i] = out[kinds + BENEFIT, i] + out[kinds + EXPENSE, i] - out[kinds + PREMIUM, i]
        if units.shape[1] > streams:
            variance, at = 0.0, streams
            for a in range(streams):
                for b in range(a, streams):
                    product = _amount(amounts, a, i, premium[i]) * _amount(amounts, b, i, premium[i])
                    opposed = (amounts.kind[a] == PREMIUM) != (amounts.kind[b] == PREMIUM)
                    variance += (-product if opposed else product) * units[cell[i], at] * (1 if a == b else 2)
                    at += 1
            out[kinds + 4, i] = math.sqrt(max(variance, 0.0))


@kernel
def tally(bins: Ints, count: Floats, values: Floats, totals: Floats) -> None:
    """Add count * values[column] to totals[column][bin], in the order of the rows."""
    for column in range(len(values)):
        for i in range(len(bins)):
            totals[column, bins[i]] += count[i] * values[column, i]
