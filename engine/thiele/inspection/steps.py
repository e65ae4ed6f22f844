"""One policy's table of steps, from the backward sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Mask

from ..basis.accounts import ACCOUNT
from ..runs.job import Piece
from ..valuation.look_ahead import LookAhead, PricedPolicies, look_ahead
from ..valuation.policies.times import step_dates
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.workings import account_by_step, age_by_step, forces_by_step, has_reserve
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
    (table,) = look_ahead(policy, lambda ahead: StepColumns(ahead, cash).table(), Workers())
    return table


class StepColumns:
    """A column may be shorter than the table, since claims can be paid after the term."""

    def __init__(self, ahead: LookAhead, cash: Floats | None) -> None:
        self._ahead = ahead
        self._product = product = ahead.product
        self._last = int(ahead.horizons[0])
        self._rows = max(0 if cash is None else len(cash), self._last + 1)
        self._cash = np.zeros((self._rows, len(product.states) + len(product.flows) + 1))
        if cash is not None:
            self._cash[: len(cash)] = cash
        self._discount: Floats = ahead.discount(range(self._rows))[0]
        self._to_term = range(self._last + 1)
        self._future = ahead.at(self._to_term, probabilities=True, due=True)

    def table(self) -> pl.DataFrame:
        product, policy, steps = self._product, self._ahead.policies, np.arange(self._rows)
        times = [pl.Series("step", steps), pl.Series("time", steps / product.per_year)]
        if product.today:
            times.append(pl.Series("date", step_dates(product.today, self._rows, product.per_year)).cast(pl.Date))
        times.append(pl.Series("age", age_by_step(policy, self._rows)))

        probabilities, reserves = (each[0] for each in self._future.by_state())
        expected = dict(zip(product.flows, self._cash[:, len(product.states) : -1].T, strict=True))
        paid = [name for name, kind in product.flows.items() if kind != ACCOUNT]
        known = has_reserve(policy, self._last)
        columns = forces_by_step(policy, self._last)
        columns |= {f"p_{state}": probabilities[:, i] for i, state in enumerate(product.states)}
        columns |= account_by_step(policy, self._last)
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
        if not any(each.name == name and each.unit.is_continuous for each in self._product.components):
            return expected * self._discount
        still_owed = self._ahead.of(f"pv_{name}").at(self._to_term).reserves
        owed = self._future.expected(still_owed)[0] * self._discount[: self._last + 1]
        owed[0] -= expected[0]  # for a point mass that falls just after the valuation date
        values = np.concatenate([expected[:1], -np.diff(owed), np.zeros(self._rows - self._last - 1)])
        return np.where(expected != 0, values, 0)

    def _sums_at_risk(self, known: Mask) -> dict[str, Floats]:
        columns, product, future = {}, self._product, self._future
        for e, move in enumerate(product.transitions):
            if move.is_copy:
                continue
            by_cohort = future.sum_at_risk(e)
            if move.source in product.twins:
                in_twin = future.sum_at_risk(product.copy_of(e))
                by_cohort = in_twin + future.share_kept(move.source) * (by_cohort - in_twin)
            at_risk = future.mean_in(move.source, by_cohort)[0, : self._last]
            is_known = known[:, move.source] & known[:, move.target]
            columns[f"at_risk_{move.spec.source}_to_{move.spec.to}"] = np.where(is_known, at_risk, np.nan)
        return columns
