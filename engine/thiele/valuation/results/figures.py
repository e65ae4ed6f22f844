"""Each policy's figures, from the unit values of its model point."""

from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.columns.amounts import present_values, variances
from thiele_kernels.markov.model import SOJOURN

from ...basis.figures import EXCHANGE_RATE, NET_PREMIUM, STD, SURRENDER_VALUE, TECHNICAL_RESERVE
from ..product.model import ProductModel
from ..solving.pool import PricedPool, PricedRows
from ..solving.surrender_values import surrender_values
from .columns import ResultColumns
from .formulas import ResultValues, not_finite

Figures = dict[str, Floats]  # by column


class ValuedRows(NamedTuple):
    """A batch's policies of one product."""

    product: ProductModel
    priced: PricedRows
    unit_values: Floats  # of its pool's model points
    more: Figures  # those that are not sums of unit values


class RowFigures(NamedTuple):
    by_column: Figures
    totalled: Floats  # [each of `ResultColumns.totalled`][policy]; it holds those columns' arrays


def row_figures(columns: ResultColumns, valued: ValuedRows) -> RowFigures:
    """A result that has yet to be worked out is NaN."""
    product, (rows, point, premiums, _), unit_values, more = valued
    names, linear = columns.totalled(product), len(columns.present_values(product))
    totalled = np.empty((len(names), len(point)))
    present_values(rows.amounts, point, premiums.paid, unit_values, totalled[:linear])
    for name, values in zip(names[linear:], totalled[linear:], strict=True):
        if name == STD and STD not in more:
            np.sqrt(variances(rows.amounts, point, premiums.paid, unit_values), out=values)
        else:
            values[:] = more.get(name, np.nan)

    found = {**more, **dict(zip(names, totalled, strict=True)), "count": rows.count}
    if product.has_premium:
        found |= {"equivalence_premium": premiums.equivalence, "premium": premiums.paid}
    if rows.exchange_rate is not None:
        found[EXCHANGE_RATE] = rows.exchange_rate
    if premiums.net is not None:
        found[NET_PREMIUM] = premiums.net
    return RowFigures(found, totalled)


def result_figures(columns: ResultColumns, valued: ValuedRows) -> Figures:
    """The rows for which one is not finite are rejected."""
    product, rows = valued.product, valued.priced.rows
    if not product.results:
        return {}
    figures = {"pv_ceded": np.zeros(()), EXCHANGE_RATE: np.ones(()), **row_figures(columns, valued).by_column}
    figures.setdefault("net_reserve", figures["reserve"])
    results = ResultValues(product, figures.get, rows.result_columns)
    for name in product.results:
        rows.batch.reject(~np.isfinite(results[name]), name, not_finite(product, name), results[name])
    return {name: np.where(rows.batch.good, results[name], 0) for name in product.results}


def technical_figures(pool: PricedPool, priced: PricedRows) -> Figures:
    """Of the valuation date, if the product shows them."""
    product, reserve = pool.product, priced.technical_reserve
    if reserve is None:
        return {}
    surrender_value = np.zeros(len(reserve))
    if states := {product.transitions[e].source for e in product.lapses_with_benefits}:
        policies, today = pool.policies(priced), np.zeros(1, int)
        sojourns = np.reshape(policies.points[SOJOURN], (-1, 1, 1))
        for state in states:
            values = surrender_values(policies, state, today, reserve[:, None, None], sojourns)
            np.copyto(surrender_value, values[:, 0, 0], where=priced.rows.state == state)
    return {TECHNICAL_RESERVE: reserve, SURRENDER_VALUE: surrender_value}
