"""One policy's table of steps, from the backward sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from thiele_kernels.accounts.model import ALLOCATED, LEFT
from thiele_kernels.arrays import Floats, Mask
from thiele_kernels.markov.model import (
    AGE,
    AT,
    DATE_ROUNDING,
    DURATION,
    INTEREST,
    KEY,
    MULTIPLIER,
    NEGLIGIBLE,
    SOJOURN,
    STATE,
    Timing,
)

from ..basis.accounts import ACCOUNT
from ..basis.table_rows import IN_STATE
from ..runs.job import Piece
from ..valuation.policies.model_points import ModelPoints
from ..valuation.policies.times import step_dates
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.single import PolicyMatrices
from ..valuation.solving.accounts import account_data, followed_accounts
from ..valuation.solving.backward import BackwardSolver, solve_tasks
from ..valuation.solving.expanded_states import ExpandedStates
from ..valuation.solving.priced import PricedPolicies
from ..valuation.solving.step_paths import rate_clocks
from ..workers import Workers


@dataclass
class KeptPolicies(Analysis):
    """An analysis that only keeps the priced policies."""

    policies: list[PricedPolicies] = field(default_factory=list)

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        self.policies.append(analysed.policies)
        return iter(())


def steps_of(policy: PricedPolicies, cash: Floats | None) -> pl.DataFrame:
    """`cash` is its expected flows, if it has any."""
    (table,) = solve_tasks(policy, lambda solver: StepColumns(solver, cash).table(), Workers())
    return table


class StepColumns:
    """A column may be shorter than the table, since claims can be paid after the term."""

    def __init__(self, solver: BackwardSolver, cash: Floats | None) -> None:
        self._solver = solver
        self._product = product = solver.product
        self._last = int(solver.points.horizons[0])
        self._rows = max(0 if cash is None else len(cash), self._last + 1)
        self._cash = np.zeros((self._rows, solver.model.cash_columns - len(product.twins)))
        if cash is not None:
            self._cash[: len(cash)] = cash
        flat = np.exp(-solver.points[INTEREST] * np.arange(self._rows) / product.per_year)
        self._discount: Floats = solver.task.discount().factor[: self._rows].astype(float) * flat
        self._to_term = range(self._last + 1)
        self._swept = solver.sweep(self._to_term, probabilities=True, due=True, by_cohort=True)
        self._expanded = ExpandedStates(solver, self._to_term)

    def table(self) -> pl.DataFrame:
        product, point, steps = self._product, self._solver.points, np.arange(self._rows)
        times = [pl.Series("step", steps), pl.Series("time", steps / product.per_year)]
        if product.today:
            times.append(pl.Series("date", step_dates(product.today, self._rows, product.per_year)).cast(pl.Date))
        times.append(pl.Series("age", (point[AGE] + point[DURATION] + steps) / product.per_year))

        probabilities, reserves = (each[0, :, :, 0] for each in self._expanded.by_state(self._swept))
        expected = dict(zip(product.flows, self._cash[:, len(product.states) : -1].T, strict=True))
        paid = [name for name, kind in product.flows.items() if kind != ACCOUNT]
        known = _has_reserve(product, point, self._last)
        columns = _forces(self._solver, self._last)
        columns |= {f"p_{state}": probabilities[:, i] for i, state in enumerate(product.states)}
        columns |= _account(self._solver.policies, self._last)
        columns["discount"] = self._discount
        columns |= {f"expected_{name}": flows for name, flows in expected.items()}
        columns |= {f"pv_{name}": self._present_values(name, expected[name]) for name in paid}
        for i, state in enumerate(product.states):
            columns[f"reserve_{state}"] = np.where(known[:, i], reserves[:, i], np.nan)
        columns |= self._sums_at_risk(known[:-1])
        padding = np.full(self._rows, np.nan)
        figures = [pl.Series(name, np.append(column, padding)[: self._rows]) for name, column in columns.items()]
        return pl.DataFrame([*times, *figures]).fill_nan(None)

    def _present_values(self, name: str, expected: Floats) -> Floats:
        """That of a continuous payment over a step is the fall in what is still owed of it."""
        components, solver = self._product.components, self._solver
        if not any(each.name == name and each.unit.timing == Timing.CONTINUOUS for each in components):
            return expected * self._discount
        amounts = solver.policies.amounts * [each.name == name for each in components]
        reserves = solver.sweep(self._to_term, amounts=amounts, by_cohort=True).reserves
        owed = (reserves * self._swept.probabilities)[0, :, :, 0].sum(1) * self._discount[: self._last + 1]
        owed[0] -= expected[0]  # for a point mass that falls just after the valuation date
        values = np.concatenate([expected[:1], -np.diff(owed), np.zeros(self._rows - self._last - 1)])
        return np.where(expected != 0, values, 0)

    def _sums_at_risk(self, known: Mask) -> dict[str, Floats]:
        columns, product, expanded = {}, self._product, self._expanded
        for e, move in enumerate(product.transitions):
            if move.is_copy:
                continue
            at_risk = expanded.mean_in(
                move.source, expanded.sum_at_risk(e, self._swept, self._solver.paths), self._swept
            )
            if move.source in product.twins:
                in_twin = expanded.sum_at_risk(product.copy_of(e), self._swept, self._solver.paths)[:, :, 0]
                at_risk = in_twin + expanded.share_kept(move.source, self._swept.probabilities) * (at_risk - in_twin)
            is_known = known[:, move.source] & known[:, move.target]
            columns[f"at_risk_{move.spec.source}_to_{move.spec.to}"] = np.where(
                is_known, at_risk[0, : self._last, 0], np.nan
            )
        return columns


def _account(policy: PricedPolicies, last: int) -> dict[str, Floats]:
    """For a life that stays in the first state."""
    account = policy.product.account
    if account is None or policy.points[STATE] != 0:
        return {}
    paths, by_step = followed_accounts(policy, last + 1), account_data(policy, last + 1).by_step[:, 0, :last]
    before = paths.balance[0, :last]
    columns = {
        "account": paths.balance[0],
        "account_withdrawn": before * (1 - by_step[LEFT]),
        "account_allocated": by_step[ALLOCATED],
        "account_charges": paths.charges[0, :last],
    }
    invested = before * by_step[LEFT] + by_step[ALLOCATED] - paths.charges[0, :last]
    columns["account_return"] = paths.balance[0, 1:] - invested
    guaranteed = ((p, name) for p, (name, payment) in enumerate(account.payments.items()) if payment.at_least)
    return columns | {f"guarantee_{name}": paths.guarantee[p, 0] for p, name in guaranteed}


def _has_reserve(product: ProductModel, point: ModelPoints, last: int) -> Mask:
    """[step][state]: a life that could meet a missing rate has none. Rates by sojourn are left out of the test."""
    matrices = PolicyMatrices.of(product, point)
    sources = np.array([move.source for move in product.transitions], int)
    known = np.ones((last + 2, product.kernel_model.states), bool)
    for step in reversed(range(last + 1)):
        unknown = ~known[step + 1]
        unknown[sources[matrices.rate_faults[step] > 0]] = True
        known[step] = matrices.moves[step] @ unknown <= NEGLIGIBLE
    return known[:-1]


def _forces(solver: BackwardSolver, last: int) -> dict[str, Floats]:
    """Transitions between the same two states are added up."""
    columns: dict[str, Floats] = {}
    product, point, steps = solver.product, solver.points, np.arange(last)
    for e, move in enumerate(product.transitions):
        if move.is_copy:
            continue
        multiplier = point[MULTIPLIER, e]
        if move.path and product.spec.is_dynamic(move.spec):
            multiplier = solver.paths[move.path][0, :last]
        values = np.where(multiplier > 0, _rate_by_step(product, e, point, last), 0) * multiplier
        if move.spec.at:
            date = point[AT, e] - point[DURATION]
            is_to_come = (date > 0) | ((date == 0) & (point[DATE_ROUNDING] > 0))
            values = np.where(is_to_come & (np.maximum(date - 1, 0) == steps), values, 0)
        kind = "probability" if move.rate.spec.kind == "probability" else "force"
        if kind == "probability":
            values = np.minimum(values, 1)
        name = f"{kind}_{move.spec.source}_to_{move.spec.to}"
        columns[name] = columns.get(name, 0) + np.broadcast_to(values, last)
    return columns


def _rate_by_step(product: ProductModel, edge: int, point: ModelPoints, last: int) -> Floats:
    """Before the multiplier. A rate by sojourn is for a life that stays in the state from the valuation date on."""
    move, steps = product.transitions[edge], np.arange(last)
    key = point.whole((KEY, product.intensities.index(move.intensity)))
    today = rate_clocks(move.rate, move.prefix, point)
    read_at = np.full(last, max(point.whole((AT, edge)) - point.whole(DURATION), 0)) if move.spec.at else steps
    clocks = {name: start + read_at for name, start in today.items()} or {"duration": steps}
    if not move.rate.by_sojourn:
        return np.asarray(move.rate.forces(key, clocks, product.per_year, 1)[0])
    sojourn = point[SOJOURN] * (point[STATE] == move.source)
    starts = {IN_STATE: sojourn + steps, "entry_age": today.get("age", 0) - sojourn, **clocks}
    return move.rate.hazard(key, {axis: (start + 0.5) / product.per_year for axis, start in starts.items()})
