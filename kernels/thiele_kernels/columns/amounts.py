"""From cells back to policies: values are linear in the amounts, and variances quadratic."""

from collections.abc import Iterator
from typing import NamedTuple

from ..lanes.memory import Array, Variable, scratch
from ..lanes.staging import loop, staged
from ..lanes.values import FLOAT, Value, absolute, maximum, minimum, sqrt, where

BENEFIT, EXPENSE, PREMIUM, CEDED = range(4)
AHEAD = 24  # policies; cells lie scattered, so their rows are fetched early


class Leg(NamedTuple):
    """How a stream's amount is found and where its value goes. A tuple of these is a kernel's shape."""

    row: int  # of `Amounts.varying`; -1 if it is `Amounts.constant[stream]`
    of_premium: bool  # the amount is a share of the policy's premium
    kind: int
    payment: int

    @property
    def sign(self) -> float:
        """In the reserve."""
        return {PREMIUM: -1.0, CEDED: 0.0}.get(self.kind, 1.0)


class Amounts(NamedTuple):
    varying: tuple[Array, ...]  # [row][policy]
    constant: Array


def _policies(cell: Array, rows: Array) -> Iterator[tuple[Value, Value]]:
    for i in loop(0, cell.shape[0]):
        soon = cell[minimum(i + AHEAD, cell.shape[0] - 1)]
        rows.prefetch((soon, 0))
        rows.prefetch((soon, rows.shape[1] - 1))
        yield i, cell[i]


def _sizes(legs: tuple[Leg, ...], amounts: Amounts, i: Value, premium: Value | float) -> list[Value]:
    sizes = [amounts.constant[a] if leg.row < 0 else amounts.varying[leg.row][i] for a, leg in enumerate(legs)]
    return [size * premium if leg.of_premium else size for size, leg in zip(sizes, legs, strict=True)]


@staged
def equivalence_premiums(legs: tuple[Leg, ...], amounts: Amounts, cell: Array, units: Array, out: Array) -> None:
    """The premium that makes the expected loss zero; NaN where premiums net of their shares bring nothing."""
    for i, own in _policies(cell, units):
        outgo, income, gross = Variable(0.0), Variable(0.0), Variable(0.0)
        for a, (leg, size) in enumerate(zip(legs, _sizes(legs, amounts, i, 1.0), strict=True)):
            loss = size * units[own, a] * leg.sign
            if leg.of_premium:
                income.now -= loss
                gross.now += absolute(loss)
            else:
                outgo.now += loss
        out[i] = where(income.now > 1e-12 * maximum(gross.now, 1.0), outgo.now / income.now, float("nan"))


@staged
def add_weights(
    legs: tuple[Leg, ...], amounts: Amounts, cell: Array, premium: Array, count: Array, weights: Array
) -> None:
    """Add each policy's amounts and lives to its cell's. One with no count may hold NaN."""
    for i, own in _policies(cell, weights):
        for column, size in enumerate([*_sizes(legs, amounts, i, premium[i]), 1.0]):
            weights[own, column] += where(count[i] > 0, count[i] * size, 0.0)


class Tally(NamedTuple):
    bin: Array  # [policy]
    count: Array
    totals: Array  # added to: [bin][policies, lives, each row of `out` but with the variance for its root]


@staged
def present_values(
    shape: tuple[tuple[Leg, ...], bool, bool],
    amounts: Amounts,
    cell: Array,
    premium: Array,
    units: Array,
    out: Array,
    tally: Tally,
) -> None:
    """Fill `out`: [figure][policy].

    The figures are each payment, benefits, expenses, premiums and the reserve; and, if the shape asks, what is ceded
    with the net reserve, and the standard deviation.
    """
    legs, cedes, std = shape
    payments, signed = legs[-1].payment + 1, scratch(len(legs), FLOAT)
    for i, own in _policies(cell, units):
        sums = [Variable(0.0) for _ in range(payments + 4)]
        for a, (leg, size) in enumerate(zip(legs, _sizes(legs, amounts, i, premium[i]), strict=True)):
            signed[a] = size * leg.sign
            for row in (leg.payment, payments + leg.kind):
                sums[row].now += size * units[own, a]
        *values, ceded = (each.now for each in sums)
        values.append(reserve := values[payments + BENEFIT] + values[payments + EXPENSE] - values[payments + PREMIUM])
        values += [ceded, reserve - ceded] * cedes
        for row, value in enumerate(values):
            out[row, i] = value
        if std:
            variance, count = Variable(0.0), len(legs)
            for a in range(count):
                for b in loop(a, count):
                    covariance = units[own, count + a * count - a * (a + 1) // 2 + b]
                    variance.now += where(b == a, 1.0, 2.0) * signed[a] * signed[b] * covariance
            values.append(maximum(variance.now, 0.0))
            out[len(values) - 1, i] = sqrt(values[-1])
        totals, lives = tally.totals + tally.bin[i] * tally.totals.shape[1], tally.count[i]
        totals[0] += 1.0
        for column, value in enumerate([lives, *(lives * value for value in values)], 1):
            totals[column] += value
