"""One product's policies, held until their cells are solved: each distinct risk once."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from thiele_kernels.columns.sharing import Distinct
from thiele_kernels.valuation import amounts as kernels
from thiele_kernels.valuation.model import DURATION, EXCESS_PROBABILITY, NO_RATE

from ..basis.curve import NO_INTEREST
from ..files.batch import Floats, Ints, Mask
from ..workers import Workers
from .contracts import Contracts
from .doubts import doubt_premiums
from .grids import clocks
from .plan import Plan
from .risks import Fields, Risks, varying
from .solver import Solution, Solver

POOL_BYTES = 200 << 20  # of cells; beyond it they are solved and forgotten


@dataclass
class Holding:
    """A batch's contracts of one product, on their way through the pool. Some row is good."""

    contracts: Contracts
    equivalence: Floats | None  # given at the start where an earlier run has priced them
    price_cell: Ints = field(init=False)
    cell: Ints = field(init=False)
    premium: Floats = field(init=False)


class _Cells:
    def __init__(self, like: Fields, capacity: int) -> None:
        self._like = Risks.empty(like)
        self._table = Distinct(self._like.keys.shape[1], capacity)

    def number(self, fields: Fields, good: Mask) -> Ints:
        columns = varying(fields)
        if not good.all():  # a rejected row rides along in a good row's cell, with no weight
            columns = tuple(np.where(good, column, column[good.argmax()]) for column in columns)
        return self._table.number(columns, len(good))

    @property
    def risks(self) -> Risks:
        return replace(self._like, keys=self._table.rows)


class Pool:
    def __init__(self, plan: Plan, std: bool, first: Holding, batch_rows: int) -> None:
        self.plan, self._model, contracts = plan, plan.model(std=std), first.contracts
        self._cell_bytes = 8 * (2 * len(varying(contracts.in_force)) + self._model.values + 2 * len(plan.legs) + 10)
        capacity = POOL_BYTES // self._cell_bytes + batch_rows
        self._at_issue = (
            _Cells(contracts.at_issue, capacity) if plan.has_premium and first.equivalence is None else None
        )
        self._in_force = _Cells(contracts.in_force, capacity)
        self._holdings: list[Holding] = []

    @property
    def bytes(self) -> int:
        priced = 0 if self._at_issue is None else len(self._at_issue.risks)
        return max(priced, len(self._in_force.risks)) * self._cell_bytes

    def add(self, holding: Holding) -> None:
        contracts = holding.contracts
        if self._at_issue is not None:
            holding.price_cell = self._at_issue.number(contracts.at_issue, contracts.batch.good)
        holding.cell = self._in_force.number(contracts.in_force, contracts.batch.good)
        contracts.at_issue = contracts.in_force = {}  # the cells stand for them now
        contracts.batch.keep_only_ids()
        self._holdings.append(holding)

    def settle(self, workers: Workers) -> Solution:
        """Price the holdings, then reserve for them; the premiums are among the amounts of the cash flows."""
        plan, pricing = self.plan, None
        if self._at_issue is not None:
            curve = NO_INTEREST if plan.basis.spec.interest.pricing_rate else plan.basis.curve
            pricing = Solver(plan, plan.model(pricing=True), curve, self._at_issue.risks, workers)
        reserving = Solver(plan, self._model, plan.basis.curve, risks := self._in_force.risks, workers)
        prices = pricing.solve() if pricing else None
        weights = np.zeros((len(risks), len(plan.legs) + 1))
        for holding in workers.map(lambda each: self._price(each, prices), self._holdings):
            contracts = holding.contracts
            count = (
                contracts.count if contracts.batch.good.all() else np.where(contracts.batch.good, contracts.count, 0)
            )
            kernels.add_weights(contracts.legs, contracts.amounts, holding.cell, holding.premium, count, weights)
        solution = reserving.solve(weights)
        if solution.faulty:
            for holding in self._holdings:
                self._reject(holding, holding.cell, solution, risks, True)
        return solution

    def _price(self, holding: Holding, prices: Solution | None) -> Holding:
        contracts, size = holding.contracts, len(holding.cell)
        unpriced = True if contracts.premium is None else np.isnan(contracts.premium)
        equivalence = holding.equivalence = (
            np.full(size, np.nan) if holding.equivalence is None else holding.equivalence
        )
        if prices is not None and self._at_issue is not None:
            kernels.equivalence_premiums(
                contracts.legs, contracts.amounts, holding.price_cell, prices.values, equivalence
            )
            if prices.faulty:
                equivalence[prices.faults[holding.price_cell, 0] != 0] = np.nan
                self._reject(holding, holding.price_cell, prices, self._at_issue.risks, unpriced)
            reason = "the premium cannot be solved: no premium is expected to be paid, net of its shares"
            contracts.batch.reject(np.isnan(equivalence) & unpriced, "premium", reason)
        holding.premium = (
            equivalence if contracts.premium is None else np.where(unpriced, equivalence, contracts.premium)
        )
        if prices is not None and contracts.premium is not None:
            doubt_premiums(self.plan.name, contracts.batch, contracts.premium, equivalence)
        return holding

    def _reject(self, holding: Holding, cell: Ints, solution: Solution, risks: Risks, needed: Any) -> None:
        failing = (solution.faults[cell, 0] != 0) & needed
        for why, edge in np.unique(solution.faults[cell[failing], :2], axis=0).tolist():
            rows = failing & (solution.faults[cell, 0] == why) & (solution.faults[cell, 1] == edge)
            column, reasons, years = describe_faults(
                self.plan, why, edge, risks.take(cell[rows]), solution.faults[cell[rows], 2]
            )
            values = np.zeros(len(cell), np.int64)
            values[rows] = years
            holding.contracts.batch.reject(rows, column, reasons, values)


def describe_faults(plan: Plan, why: int, edge: int, risks: Risks, step: Ints) -> tuple[str, list[str], Any]:
    """The column to blame for these cells' fault, each one's reason, and the age or other clock at which it struck."""
    if why not in (NO_RATE, EXCESS_PROBABILITY):
        return "interest.rate", ["the present value overflows: check the interest and growth rates"] * len(risks), 0
    source, _, rate, prefix = plan.edges[edge]
    now = clocks(rate, prefix, risks) or {"duration": risks.whole(DURATION)}
    names = [f"{prefix}age" if clock == "age" else clock for clock in reversed(now)]
    years = np.stack([(clock + step) // plan.per_year for clock in reversed(now.values())], axis=1)
    distinct, each = np.unique(years, axis=0, return_inverse=True)
    cause = f"{rate.label} has no rate for"
    if why == EXCESS_PROBABILITY:
        cause = f"the probabilities of leaving {plan.product.states[source]} add up to more than 1 at"
    texts = np.array([f"{cause} {', '.join(f'{n} {y}' for n, y in zip(names, row, strict=True))}" for row in distinct])
    return names[0], texts[each].tolist(), years[:, 0]
