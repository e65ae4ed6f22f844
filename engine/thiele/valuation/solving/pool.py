"""One product's policies, held until their cells are solved: each distinct risk once."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from thiele_kernels.columns import amounts as kernels
from thiele_kernels.columns.sharing import Distinct

from ...expressions import Column
from ...files.batch import Floats, Ints, Mask
from ...workers import Workers
from ..policies.contracts import Contracts
from ..policies.model_points import Fields, Risks, varying
from ..policies.plausibility_checks import doubt_premiums
from ..product.model import Plan
from .backward import Policies
from .faults import describe_faults
from .forward import Flows, Solution, Solver

POOL_BYTES = 200 << 20  # of cells; beyond it they are solved and forgotten
SMALL = 50_000  # cells


@dataclass
class Holding:
    """A batch's contracts of one product, on their way through the pool. Some row is good."""

    contracts: Contracts
    equivalence: Floats | None  # given at the start where an earlier run has priced them
    price_cell: Ints = field(init=False)
    cell: Ints = field(init=False)
    premium: Floats = field(init=False)
    more: dict[str, Floats] = field(default_factory=dict)  # figures from backward sweeps


class CellTable:
    def __init__(self) -> None:
        self._like: Risks | None = None
        self._texts: dict[Hashable, dict[str, int]] = {}

    def number(self, fields: Fields, good: Mask) -> Ints:
        fields = {name: self._coded(name, v) if isinstance(v, Column) else v for name, v in fields.items()}
        if self._like is None:
            self._like = Risks.empty(fields)
            self._table = Distinct(self._like.keys.shape[1])
        columns = varying(fields)
        if not good.all():  # a rejected row rides along in a good row's cell, with no weight
            columns = tuple(np.where(good, column, column[good.argmax()]) for column in columns)
        return self._table.number(columns, len(good))

    def _coded(self, name: Hashable, column: Column) -> Any:
        """Each batch has its own list of a column's texts, and the pool needs one for all."""
        known = self._texts.setdefault(name, {})
        codes = [np.nan if text is None else known.setdefault(text, len(known)) for text in list(column.labels)]  # type: ignore[arg-type]
        return np.array([*codes, np.nan]).take(np.nan_to_num(column.values, nan=-1).astype(int))

    def __len__(self) -> int:
        return 0 if self._like is None else len(self._table.rows)

    @property
    def risks(self) -> Risks:
        assert self._like is not None
        return replace(self._like, keys=self._table.rows, texts={name: list(own) for name, own in self._texts.items()})


class Pool:
    def __init__(self, plan: Plan, std: bool) -> None:
        """With clocks, second moments come from the backward sweep."""
        self.plan, self._model = plan, plan.model(cash_flows=True, second_moments=std and not plan.clocked)
        self._at_issue, self._in_force, self._cell_bytes = CellTable(), CellTable(), 0
        self.holdings: list[Holding] = []

    @property
    def bytes(self) -> int:
        return max(len(self._at_issue), len(self._in_force)) * self._cell_bytes

    @property
    def is_small(self) -> bool:
        return len(self._in_force) < SMALL and not self.plan.clocked

    def add(self, holding: Holding) -> None:
        contracts = holding.contracts
        self._cell_bytes = 8 * (
            2 * len(varying(contracts.in_force)) + self._model.values + 2 * len(self.plan.legs) + 10
        )
        if self.plan.has_premium and holding.equivalence is None:
            holding.price_cell = self._at_issue.number(contracts.at_issue, contracts.batch.good)
        holding.cell = self._in_force.number(contracts.in_force, contracts.batch.good)
        contracts.at_issue = contracts.in_force = {}  # the cells stand for them now
        contracts.batch.keep_only_ids()
        self.holdings.append(holding)

    def settle(self, workers: Workers) -> Iterator[Flows]:
        """Price the holdings, then reserve for them, into `solution`. The cash flows need the premiums."""
        plan, tariff = self.plan, self.plan.technical
        self._risks = self._in_force.risks
        pricing = Solver(tariff, tariff.model(), self._at_issue.risks, workers) if len(self._at_issue) else None
        if plan.surrenders:  # a surrender value is not linear in the amounts, so each policy is a cell
            self._risks, first = self._risks.take(np.concatenate([each.cell for each in self.holdings])), 0
            for holding in self.holdings:
                holding.cell = np.arange(first, first := first + len(holding.cell), dtype=np.int32)
        reserving = Solver(plan, self._model, self._risks, workers)
        for _ in pricing.solve() if pricing else ():
            pass
        weights = np.zeros((len(self._risks), len(plan.legs) + 1))
        for holding in workers.map(
            lambda each: self._price(each, pricing.solution if pricing else None), self.holdings
        ):
            contracts, good = holding.contracts, holding.contracts.batch.good
            count = contracts.count if good.all() else np.where(good, contracts.count, 0)
            kernels.add_weights(contracts.sums, holding.cell, holding.premium, count, weights)
        self._at_issue, self.solution = CellTable(), reserving.solution
        yield from reserving.solve(weights, self.policies().technical_reserves if plan.surrenders else None)
        if self.solution.faulty:
            for holding in self.holdings:
                _reject(plan, holding, holding.cell, self.solution, self._risks, True)

    def policies(self) -> Policies:
        """All rows of the holdings in turn, once they are priced. Those that are rejected are for nothing."""

        def joined(rows: Any) -> Floats:
            good = [holding.contracts.batch.good for holding in self.holdings]
            return np.concatenate([np.where(g, rows(each).T, 0).T for each, g in zip(self.holdings, good, strict=True)])

        names = self.holdings[0].contracts.given
        return Policies(
            self.plan,
            self._risks.take(np.concatenate([holding.cell for holding in self.holdings])),
            joined(lambda each: each.contracts.sums.table(each.premium)),
            joined(lambda each: each.contracts.technical.table(each.premium)) if self.plan.surrenders else None,
            joined(lambda each: each.contracts.count),
            {name: np.concatenate([each.contracts.given[name] for each in self.holdings]) for name in names},
        )

    def share_out(self, figures: dict[str, Floats]) -> None:
        """Figures by the rows of `policies`."""
        first = 0
        for holding in self.holdings:
            own = slice(first, first := first + len(holding.cell))
            holding.more |= {name: values[own] for name, values in figures.items()}

    def _price(self, holding: Holding, prices: Solution | None) -> Holding:
        contracts, given = holding.contracts, holding.contracts.premium
        unpriced = True if given is None else np.isnan(given)
        if holding.equivalence is None:
            holding.equivalence = np.full(len(holding.cell), np.nan)
        equivalence = holding.equivalence
        if prices is not None:
            equivalence[:] = kernels.equivalence_premiums(contracts.technical, holding.price_cell, prices.values)
            if prices.faulty:
                equivalence[prices.faults[holding.price_cell, 0] != 0] = np.nan
                _reject(self.plan.technical, holding, holding.price_cell, prices, self._at_issue.risks, unpriced)
            reason = "the premium cannot be solved: no premium is expected to be paid, net of its shares"
            contracts.batch.reject(np.isnan(equivalence) & unpriced, "premium", reason)
            if given is not None:
                doubt_premiums(self.plan.name, contracts.batch, given, equivalence)
        holding.premium = equivalence if given is None else np.where(unpriced, equivalence, given)
        return holding


def _reject(plan: Plan, holding: Holding, cell: Ints, solution: Solution, risks: Risks, needed: Any) -> None:
    failing = (solution.faults[cell, 0] != 0) & needed
    for why, culprit in np.unique(solution.faults[cell[failing], :2], axis=0).tolist():
        rows = failing & (solution.faults[cell, 0] == why) & (solution.faults[cell, 1] == culprit)
        column, reasons, years = describe_faults(
            plan, why, culprit, risks.take(cell[rows]), solution.faults[cell[rows], 2]
        )
        values = np.zeros(len(cell), np.int64)
        values[rows] = years
        holding.contracts.batch.reject(rows, column, reasons, values)
