"""From model points back to policies: values are linear in the amounts, and variances quadratic.

In each function, `point[i]` is policy i's model point. `unit_values[point]` holds the present value of each unit
payment, and then any covariances, as the forward sweep leaves them.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Floats, Ints, read_only
from ..jit.plain import formula, kernel
from ..jit.prefetch import prefetch

AHEAD = 24  # policies; model points lie scattered, so their rows are fetched early


class AmountColumn(NamedTuple):
    """How the amount of one unit payment is found, and where its value goes."""

    row: int  # of `Amounts.varying`, or -1 if the amount is `constant`
    constant: float
    of_premium: bool  # the amount is a share of the policy's premium
    sign: float  # in the reserve
    payment: int  # the product's payment that it is part of


class Amounts(NamedTuple):
    """What some policies are for."""

    columns: Sequence[AmountColumn]  # by unit payment; an array of records
    varying: Floats  # [row][policy]

    @classmethod
    def of(cls, columns: Sequence[AmountColumn], varying: Floats) -> "Amounts":
        records = np.array(columns, np.dtype(list(AmountColumn.__annotations__.items()), align=True)).view(np.recarray)
        return cls(cast(Sequence[AmountColumn], records), read_only(varying))

    def only(self, counted: Sequence[bool]) -> "Amounts":
        """With 0 for the other unit payments."""
        columns = [AmountColumn(*record) for record in self.columns]
        for a in np.flatnonzero(np.logical_not(counted)):
            columns[a] = columns[a]._replace(row=-1, constant=0.0)
        return self.of(columns, self.varying)

    def table(self) -> Floats:
        """[policy][unit payment], for a premium of 1."""
        table = np.empty((self.varying.shape[1], len(self.columns)))
        for a, column in enumerate(self.columns):
            table[:, a] = column.constant if column.row < 0 else self.varying[column.row]
        return table


def equivalence_premiums(amounts: Amounts, point: Ints, unit_values: Floats, repaid: Floats | None = None) -> Floats:
    """The premium that makes the expected loss zero; NaN where premiums net of their shares bring nothing.

    `repaid` is more outgo at issue, such as a Zillmer amount.
    """
    premiums = np.zeros(len(point)) if repaid is None else np.full(len(point), repaid)
    _equivalence_premiums(amounts, point, unit_values, premiums)
    return premiums


def add_weights(amounts: Amounts, point: Ints, premium: Floats, count: Floats, weight: Floats, totals: Floats) -> None:
    """Add each policy to `totals`: [model point][each unit payment's amount by `weight`, then the lives]."""
    _add_weights(amounts, point, read_only(premium), read_only(count), read_only(weight), totals)


def present_values(amounts: Amounts, point: Ints, premium: Floats, unit_values: Floats, out: Floats) -> None:
    """Fill `out`: [payment][policy]."""
    _present_values(amounts, point, read_only(premium), unit_values, out)


@np.errstate(all="ignore")  # a rejected row may hold anything
def reserves(amounts: Amounts, point: Ints, premium: Floats, unit_values: Floats) -> Floats:
    signs = {column.payment: column.sign for column in amounts.columns}
    values = np.empty((len(signs), len(point)))
    present_values(amounts, point, premium, unit_values, values)
    return sum((sign * values[payment] for payment, sign in signs.items()), np.zeros(len(point)))


def variances(amounts: Amounts, point: Ints, premium: Floats, unit_values: Floats) -> Floats:
    """Of each policy's loss."""
    out = np.empty(len(point))
    _variances(amounts, point, read_only(premium), unit_values, out)
    return out


def totals_by_bin(bins: Ints, size: int, count: Floats, weight: Floats, figures: Floats) -> Floats:
    """[bin][the policies, the lives, then each of the figures by `weight`], from [figure][policy]."""
    totals = np.zeros((size, 2 + len(figures)))
    _add_to_bins(bins, read_only(count), read_only(weight), figures, totals)
    return totals


@kernel
def _equivalence_premiums(amounts: Amounts, point: Ints, unit_values: Floats, out: Floats) -> None:
    for i in range(len(point)):
        _fetch_ahead(unit_values, point, i)
        outgo = out[i]
        income = 0.0  # from a premium of 1, net of its shares
        gross = 0.0
        units = unit_values[point[i]]
        for a in range(len(amounts.columns)):
            column = amounts.columns[a]
            loss = _amount(amounts, a, i, 1.0) * units[a] * column.sign
            if column.of_premium:
                income -= loss
                gross += abs(loss)
            else:
                outgo += loss
        out[i] = outgo / income if income > 1e-12 * max(gross, 1.0) else np.nan


@kernel
def _add_weights(amounts: Amounts, point: Ints, premium: Floats, count: Floats, weight: Floats, totals: Floats) -> None:
    payments = len(amounts.columns)
    for i in range(len(point)):
        _fetch_ahead(totals, point, i)
        if count[i] > 0:  # a rejected row has none, and its amounts may be NaN
            total, policy_weight, policy_premium = totals[point[i]], weight[i], premium[i]
            for a in range(payments):
                total[a] += policy_weight * _amount(amounts, a, i, policy_premium)
            total[payments] += count[i]


@kernel
def _present_values(amounts: Amounts, point: Ints, premium: Floats, unit_values: Floats, out: Floats) -> None:
    for i in range(len(point)):
        _fetch_ahead(unit_values, point, i)
        units, policy_premium = unit_values[point[i]], premium[i]
        of_payment = 0.0
        payment = 0
        for a in range(len(amounts.columns)):
            column = amounts.columns[a]
            value = _amount(amounts, a, i, policy_premium) * units[a]
            of_payment = of_payment + value if column.payment == payment else value
            payment = column.payment
            out[np.uint64(payment), i] = of_payment


@kernel
def _variances(amounts: Amounts, point: Ints, premium: Floats, unit_values: Floats, out: Floats) -> None:
    payments = len(amounts.columns)
    for i in range(len(point)):
        _fetch_ahead(unit_values, point, i)
        variance = 0.0
        units, policy_premium = unit_values[point[i]], premium[i]
        place = payments  # in the upper triangle of covariances
        for a in range(payments):
            first = _amount(amounts, a, i, policy_premium) * amounts.columns[a].sign
            for b in range(a, payments):
                second = _amount(amounts, b, i, policy_premium) * amounts.columns[b].sign
                variance += (1.0 if a == b else 2.0) * first * second * units[place]
                place += 1
        out[i] = variance if variance > 0 else 0.0


@kernel
def _add_to_bins(bins: Ints, count: Floats, weight: Floats, figures: Floats, totals: Floats) -> None:
    for i in range(len(bins)):
        total, policy_weight = totals[bins[i]], weight[i]
        total[0] += 1
        total[1] += count[i]
        for figure in range(len(figures)):
            total[2 + figure] += policy_weight * figures[figure, i]


@formula
def _amount(amounts: Amounts, a: int, i: int, premium: float) -> float:
    column = amounts.columns[a]
    amount: float = column.constant if column.row < 0 else amounts.varying[column.row, i]
    return amount * premium if column.of_premium else amount


@formula
def _fetch_ahead(by_point: Floats, point: Ints, i: int) -> None:
    soon, width = point[min(i + AHEAD, len(point) - 1)], by_point.shape[1]
    prefetch(by_point, soon * width)
    prefetch(by_point, (soon + 1) * width - 1)
