"""Each policy's figures, from the unit values of its model point."""

from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.columns.amounts import present_values, variances
from thiele_kernels.markov.model import SOJOURN

from ...basis.accounts import ACCOUNT
from ...basis.figures import EXCHANGE_RATE, NET_PREMIUM, STD, SURRENDER_VALUE, TECHNICAL_RESERVE, Addends
from ..look_ahead.formulas import FigureValues, not_finite
from ..product.model import ProductModel
from ..solving.pool import PricedPool, PricedRows
from ..solving.surrender_values import surrender_values
from .columns import ResultColumns

Figures = dict[str, Floats]  # by column


class ValuedRows(NamedTuple):
    """A batch's policies of one product."""

    product: ProductModel
    priced: PricedRows
    unit_values: Floats  # of its pool's model points
    more: Figures  # those that are not sums of unit values, or that take their place


class RowFigures(NamedTuple):
    by_column: Figures
    totalled: Floats  # [each of `ResultColumns.totalled`][policy]; it holds those columns' arrays


def row_figures(columns: ResultColumns, valued: ValuedRows) -> RowFigures:
    """What the product lacks of an account's figures is 0, and so is a result that has yet to be worked out."""
    product, (rows, point, premiums, _), unit_values, more = valued
    names = columns.totalled(product)
    totalled = np.empty((len(names), len(point)))
    present_values(rows.amounts, point, premiums.paid, unit_values, totalled[: len(product.flows)])
    found = dict(more)
    for place, (name, values) in enumerate(zip(names, totalled, strict=True)):
        if name in more:
            values[:] = more[name]
        elif name == STD:
            np.sqrt(variances(rows.amounts, point, premiums.paid, unit_values), out=values)
        elif name == ACCOUNT and columns.has_accounts:
            values[:] = 0 if rows.account is None else rows.account
        elif place >= len(product.flows):
            _add_up(product.sums.get(name, {}), found, values)
        found[name] = values

    found["count"] = rows.count
    if product.has_premium:
        found |= {"equivalence_premium": premiums.equivalence, "premium": premiums.paid}
    if rows.exchange_rate is not None:
        found[EXCHANGE_RATE] = rows.exchange_rate
    if premiums.net is not None:
        found[NET_PREMIUM] = premiums.net
    return RowFigures(found, totalled)


@np.errstate(all="ignore")  # a rejected row may hold anything
def _add_up(addends: Addends, figures: Figures, total: Floats) -> None:
    total[:] = 0
    for name, sign in addends.items():
        (np.add if sign > 0 else np.subtract)(total, figures[name], out=total)


def result_figures(columns: ResultColumns, valued: ValuedRows) -> Figures:
    """The rows for which one is not finite are rejected."""
    product, rows = valued.product, valued.priced.rows
    if not product.results:
        return {}
    figures = {EXCHANGE_RATE: np.ones(()), **row_figures(columns, valued).by_column}
    results = FigureValues(
        product, product.is_booked_in[rows.state] & ~rows.has_expired, figures.get, rows.result_columns
    )
    for name in product.results:
        rows.batch.reject(~np.isfinite(results[name]), name, not_finite(product, name), results[name])
    return {name: np.where(rows.batch.good, results[name], 0) for name in product.results}


def technical_figures(pool: PricedPool, priced: PricedRows) -> Figures:
    """Of the valuation date, if the product shows them."""
    product, reserve = pool.product, priced.technical_reserve
    if reserve is None or not product.shows_technical_reserves:
        return {}
    surrender_value = np.zeros(len(reserve))
    if states := {product.transitions[e].source for e in product.lapses_with_benefits}:
        policies, today = pool.policies(priced), np.zeros(1, int)
        sojourns = np.reshape(policies.points[SOJOURN], (-1, 1, 1))
        for state in states:
            values = surrender_values(policies, state, today, reserve[:, None, None], sojourns)
            np.copyto(surrender_value, values[:, 0, 0], where=priced.rows.state == state)
    return {TECHNICAL_RESERVE: reserve, SURRENDER_VALUE: surrender_value}
