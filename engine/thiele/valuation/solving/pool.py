"""One product's policies, held until their model points are solved: each distinct one once.

A `Pool` gathers batches. `price` makes a `PricedPool` of it, which reserves for them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.columns.amounts import add_weights, reserves

from ...workers import Workers
from ..policies.contracts import Contracts, PolicyRows
from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from ..product.parts import ACCOUNT_PATH, RESERVE_PATH
from .accounts import account_paths
from .as_read import AsRead
from .faults import reject_faulty
from .forward import ForwardSolver, GroupFlows
from .point_table import PointTable
from .priced import PathSource, PricedPolicies
from .pricing import Premiums, known_premiums, needs_pricing, solved_premiums
from .technical_faults import reject_without_technical_reserve
from .technical_reserves import technical_reserves

PATH_SOURCES: dict[str, PathSource] = {RESERVE_PATH: technical_reserves, ACCOUNT_PATH: account_paths}
POOL_BYTES = 200 << 20  # of model points; beyond it they are solved and forgotten
SMALL, FEW = 50_000, 4000  # model points


class PooledRows(NamedTuple):
    rows: PolicyRows
    point_at_issue: Ints | None  # if they are to be priced
    point: Ints


class PricedRows(NamedTuple):
    rows: PolicyRows
    point: Ints
    premiums: Premiums
    technical_reserve: Floats | None  # on the valuation date, if the product shows it or has an account


class Pool:
    def __init__(self, product: ProductModel, std: bool, example: Contracts) -> None:
        self.product = product
        self.batches: list[PooledRows] = []
        self._model = product.cash_flow_model(second_moments=std and not product.has_backward_variance)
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
        is_unpriced = needs_pricing(self.product, rows)
        at_issue = self._at_issue.number(contracts.at_issue, good) if is_unpriced else None
        self.batches.append(PooledRows(rows, at_issue, self._in_force.number(contracts.in_force, good)))
        rows.batch.keep_only_ids()
        return len(self.batches) - 1

    def price(self, workers: Workers) -> "PricedPool":
        product, points = self.product, self._in_force.points
        pricing = self._technical_solver(self._at_issue.points, workers) if len(self._at_issue) else None
        is_swept = product.shows_technical_reserves and not product.account
        today = self._technical_solver(points.technical, workers) if is_swept else None
        places = [batch.point for batch in self.batches]
        if product.paths:  # a path is not linear in the amounts, so each policy is a model point
            points, places = points.take(np.concatenate(places)), _in_turn(self.batches)
        reserving = ForwardSolver(product, self._model, points, workers)
        for solver in filter(None, (pricing, today)):
            solver.solve()
        any_fault = pricing is not None and bool(pricing.faults.any())
        if product.reads_technical_reserves:
            in_force = [(batch.rows, batch.point) for batch in self.batches]
            were_priced = pricing is not None and not any_fault
            reject_without_technical_reserve(product, self._in_force.points, in_force, were_priced, workers)

        def priced(place: int) -> PricedRows:
            rows, at_issue, point = self.batches[place]
            if pricing is None or at_issue is None:
                premiums = known_premiums(product, rows)
            else:
                premiums = solved_premiums(product, rows, at_issue, pricing, any_fault)
            technical_reserve = _technical_reserve(rows, point, premiums, today) if today else rows.account
            return PricedRows(rows, places[place], premiums, technical_reserve)

        return PricedPool(list(workers.map(priced, range(len(places)))), reserving)

    def _technical_solver(self, points: ModelPoints, workers: Workers) -> ForwardSolver:
        """If both bases have one shape, a few points do not repay a kernel that leaves out the cash flows."""
        technical = self.product.technical
        shares_kernel = len(points) < FEW and technical.kernel_model == self.product.kernel_model
        return ForwardSolver(technical, self._model if shares_kernel else technical.kernel_model, points, workers)


def _technical_reserve(rows: PolicyRows, point: Ints, premiums: Premiums, solver: ForwardSolver) -> Floats:
    reject_faulty(rows.batch, point, solver)
    premium = premiums.paid if premiums.net is None else premiums.net
    return reserves(rows.reserve_amounts, point, premium, solver.unit_values)


def _in_turn(batches: list[PooledRows]) -> list[Ints]:
    """Number all their rows."""
    ends = np.cumsum([len(batch.point) for batch in batches])
    return np.split(np.arange(ends[-1], dtype=np.int32), ends[:-1])


class PricedPool:
    def __init__(self, batches: list[PricedRows], solver: ForwardSolver) -> None:
        self.product = solver.product
        self.batches = batches
        self.solver = solver

    def reserve(self) -> Iterator[GroupFlows]:
        """Fill the solver's unit values and yield the good rows' cash flows. Then reject those that have no value."""
        weights = np.zeros((len(self.solver.points), len(self.product.components) + 1))
        for rows, point, premiums, _ in self.batches:
            count = rows.count if rows.batch.good.all() else np.where(rows.batch.good, rows.count, 0)
            add_weights(rows.amounts, point, premiums.paid, count, rows.weight, weights)
        yield from self.solver.solve_with_flows(weights, self.policies() if self.product.paths else None)
        if self.solver.faults.any():
            for batch in self.batches:
                reject_faulty(batch.rows.batch, batch.point, self.solver)

    def policies(self, only: PricedRows | None = None) -> PricedPolicies:
        """The rows of one batch, or of all in turn. Those that are rejected are for nothing."""
        product, batches = self.product, [only] if only else self.batches

        def joined(of_batch: Callable[[PricedRows], Floats | None]) -> Floats:
            return np.concatenate(
                [np.where(each.rows.batch.good, np.asarray(of_batch(each)).T, 0).T for each in batches]
            )

        has_technical = product.has_technical_reserves
        return PricedPolicies(
            product=product,
            points=self.solver.points.take(np.concatenate([batch.point for batch in batches])),
            stated=joined(lambda batch: batch.rows.amounts.table()),
            premium=joined(lambda batch: batch.premiums.paid),
            weight=joined(lambda batch: batch.rows.weight),
            rows=np.arange(sum(len(batch.point) for batch in batches)),
            as_read=AsRead([batch.rows for batch in batches], [batch.premiums.equivalence for batch in batches]),
            technical_stated=joined(lambda batch: batch.rows.reserve_amounts.table()) if has_technical else None,
            net_premium=joined(lambda batch: batch.premiums.net) if product.has_net_premium else None,
            path_sources=[
                work for source, work in PATH_SOURCES.items() if any(path.source == source for path in product.paths)
            ],
        )
