"""One product's policies, held until their model points are solved: each distinct one once.

A `Pool` gathers batches. `price` makes a `PricedPool` of it, which reserves for them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.columns.amounts import add_weights, equivalence_premiums
from thiele_kernels.markov.faults import WHY

from ...workers import Workers
from ..policies.contracts import Contracts, PolicyRows
from ..policies.plausibility_checks import check_premiums
from ..product.model import ProductModel
from ..product.parts import TECHNICAL_RESERVE
from .faults import reject_faulty
from .forward import ForwardSolver, GroupFlows
from .point_table import PointTable
from .priced import PathSource, PricedPolicies
from .technical_faults import reject_without_technical_reserve
from .technical_reserves import technical_reserves

PATH_SOURCES: dict[str, PathSource] = {TECHNICAL_RESERVE: technical_reserves}
POOL_BYTES = 200 << 20  # of model points; beyond it they are solved and forgotten
SMALL = 50_000  # model points


class PooledRows(NamedTuple):
    rows: PolicyRows
    point_at_issue: Ints | None  # if they are to be priced
    point: Ints


class PricedRows(NamedTuple):
    rows: PolicyRows
    point: Ints
    equivalence: Floats  # NaN where there is none
    premium: Floats


class Pool:
    def __init__(self, product: ProductModel, std: bool, example: Contracts) -> None:
        self.product = product
        self.batches: list[PooledRows] = []
        # With sojourn-dependent states, second moments come from the backward sweep.
        self._model = product.cash_flow_model(second_moments=std and not product.sojourn_dependent)
        self._at_issue = PointTable(example.at_issue)
        self._in_force = PointTable(example.in_force)

    @property
    def bytes(self) -> int:
        """Roughly what solving it will take."""
        numbers = 2 * self._in_force.width + self._model.value_columns + 2 * len(self._model.payments) + 10
        return max(len(self._at_issue), len(self._in_force)) * 8 * numbers

    @property
    def is_small(self) -> bool:
        return len(self._in_force) < SMALL and not self.product.sojourn_dependent

    def add(self, contracts: Contracts) -> int:
        """Some row must be good. Returns the batch's place in the pool."""
        rows, good = contracts.rows, contracts.rows.batch.good
        is_unpriced = self.product.has_premium and rows.equivalence is None
        at_issue = self._at_issue.number(contracts.at_issue, good) if is_unpriced else None
        self.batches.append(PooledRows(rows, at_issue, self._in_force.number(contracts.in_force, good)))
        rows.batch.keep_only_ids()
        return len(self.batches) - 1

    def price(self, workers: Workers) -> "PricedPool":
        product, points, batches = self.product, self._in_force.points, self.batches
        pricing = None
        if len(self._at_issue):
            pricing = ForwardSolver(product.technical, product.technical.kernel_model, self._at_issue.points, workers)
        if product.paths:  # a path is not linear in the amounts, so each policy is a model point
            points = points.take(np.concatenate([batch.point for batch in batches]))
            batches = [batch._replace(point=rows) for batch, rows in zip(batches, _in_turn(batches), strict=True)]
        reserving = ForwardSolver(product, self._model, points, workers)
        if pricing:
            pricing.solve()
        any_fault = pricing is not None and bool(pricing.faults.any())
        if product.reads_technical_reserves:
            in_force = [(batch.rows, batch.point) for batch in self.batches]
            were_priced = pricing is not None and not any_fault
            reject_without_technical_reserve(product, self._in_force.points, in_force, were_priced, workers)

        priced, weights = [], np.zeros((len(points), len(product.components) + 1))
        for batch in workers.map(lambda pooled: _priced(pooled, pricing, any_fault), batches):
            good = batch.rows.batch.good
            count = batch.rows.count if good.all() else np.where(good, batch.rows.count, 0)
            add_weights(batch.rows.amounts, batch.point, batch.premium, count, weights)
            priced.append(batch)
        return PricedPool(priced, reserving, weights)


def _in_turn(batches: list[PooledRows]) -> list[Ints]:
    """Number all their rows."""
    ends = np.cumsum([len(batch.point) for batch in batches])
    return np.split(np.arange(ends[-1], dtype=np.int32), ends[:-1])


def _priced(pooled: PooledRows, pricing: ForwardSolver | None, any_fault: bool) -> PricedRows:
    rows, at_issue, contractual = pooled.rows, pooled.point_at_issue, pooled.rows.premium
    is_unpriced = True if contractual is None else np.isnan(contractual)
    if pricing is None or at_issue is None:
        equivalence = np.full(len(pooled.point), np.nan) if rows.equivalence is None else rows.equivalence
    else:
        equivalence = equivalence_premiums(rows.technical_amounts, at_issue, pricing.unit_values)
        if any_fault:
            equivalence[pricing.faults[at_issue, WHY] != 0] = np.nan
            reject_faulty(rows.batch, at_issue, pricing, is_unpriced)
        reason = "the premium cannot be solved: no premium is expected to be paid, net of its shares"
        rows.batch.reject(np.isnan(equivalence) & is_unpriced, "premium", reason)
        if contractual is not None:
            check_premiums(pricing.product.name, rows.batch, contractual, equivalence)
    premium = equivalence if contractual is None else np.where(is_unpriced, equivalence, contractual)
    return PricedRows(rows, pooled.point, equivalence, premium)


class PricedPool:
    def __init__(self, batches: list[PricedRows], solver: ForwardSolver, weights: Floats) -> None:
        self.product = solver.product
        self.batches = batches
        self.solver = solver
        self._weights = weights

    def reserve(self) -> Iterator[GroupFlows]:
        """Fill the solver's unit values and yield the cash flows. Then reject the rows that have no value."""
        yield from self.solver.solve_with_flows(self._weights, self.policies() if self.product.paths else None)
        if self.solver.faults.any():
            for batch in self.batches:
                reject_faulty(batch.rows.batch, batch.point, self.solver)

    def policies(self) -> PricedPolicies:
        """The rows of all batches in turn. Those that are rejected are for nothing."""

        def joined(of_batch: Callable[[PricedRows], Floats]) -> Floats:
            return np.concatenate([np.where(each.rows.batch.good, of_batch(each).T, 0).T for each in self.batches])

        product, technical_amounts = self.product, None
        if product.reads_technical_reserves:
            technical_amounts = joined(lambda batch: batch.rows.technical_amounts.table(batch.premium))
        given = self.batches[0].rows.given
        return PricedPolicies(
            product=product,
            points=self.solver.points.take(np.concatenate([batch.point for batch in self.batches])),
            amounts=joined(lambda batch: batch.rows.amounts.table(batch.premium)),
            count=joined(lambda batch: batch.rows.count),
            technical_amounts=technical_amounts,
            path_sources=[PATH_SOURCES[source] for source in dict.fromkeys(path.source for path in product.paths)],
            given={name: np.concatenate([batch.rows.given[name] for batch in self.batches]) for name in given},
        )
