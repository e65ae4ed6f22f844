"""One policy's table of steps, from the backward sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.markov import model as m

from ..basis.table_rows import IN_STATE
from ..files.batch import Floats
from ..runs.series import Key, Term
from ..valuation.policies.model_points import Risks
from ..valuation.policies.times import step_dates
from ..valuation.product.model import Plan
from ..valuation.single import Single
from ..valuation.solving.backward import Policies, Sweeper
from ..valuation.solving.expanded_states import Slots
from ..valuation.solving.rates import clocks
from ..valuation.valuer import Analysis
from ..workers import Workers


@dataclass
class Kept(Analysis):
    """An analysis that only keeps the priced policies."""

    policies: list[Policies] = field(default_factory=list)

    def run(self, policies: Policies, out: dict[str, Floats], groups: list[Key], workers: Workers) -> Iterator[Term]:
        self.policies.append(policies)
        return iter(())


def steps_of(policy: Policies, cash: Floats | None) -> pl.DataFrame:
    """`cash` is its expected flows, if it has any."""
    (table,) = policy.map(lambda sweeper: _table(sweeper, cash), Workers())
    return table


def _table(sweeper: Sweeper, cash: Floats | None) -> pl.DataFrame:
    plan, risk, last = sweeper.plan, sweeper.task.own, int(sweeper.task.left[0])
    states, size = plan.product.states, max(0 if cash is None else len(cash), last + 1)
    flows = np.zeros((size, plan.model(cash_flows=True).items))
    flows[: 0 if cash is None else len(cash)] = 0 if cash is None else cash
    steps, marks = np.arange(size), range(last + 1)
    discount = sweeper.task.discount().factor[:size] * np.exp(-risk[m.INTEREST] * steps / plan.per_year)
    found, slots = sweeper.sweep(marks, chances=True, sizes=True, by_cohort=True), Slots(sweeper, marks)
    chances, reserves = (each[0, :, :, 0] for each in slots.by_state(found))
    known = _known(plan, risk, last)

    table: dict[str, Any] = {"step": steps, "time": steps / plan.per_year}
    table |= {"date": pl.Series(step_dates(plan.today, size, plan.per_year)).cast(pl.Date)} if plan.today else {}
    table["age"] = (risk[m.AGE] + risk[m.DURATION] + steps) / plan.per_year
    columns = _forces(plan, risk, last) | {f"p_{state}": chances[:, i] for i, state in enumerate(states)}
    columns["discount"] = discount
    expected = dict(zip(plan.payments, flows[:, len(states) : -1].T, strict=True))
    columns |= {f"expected_{name}": each for name, each in expected.items()}
    for name in plan.payments:
        columns[f"pv_{name}"] = expected[name] * discount
        if any(leg.name == name and leg.stream.timing == m.CONTINUOUS for leg in plan.legs):
            amounts = sweeper.policies.paid[:1] * [leg.name == name for leg in plan.legs]
            owed = (sweeper.sweep(marks, amounts=amounts, by_cohort=True).values * found.chances)[0, :, :, 0].sum(1)
            owed *= discount[: last + 1]
            columns[f"pv_{name}"] = np.where(expected[name] != 0, np.pad(-np.diff(owed), (1, size - last - 1)), 0)
    columns |= {f"reserve_{state}": np.where(known[:, i], reserves[:, i], np.nan) for i, state in enumerate(states)}
    for e, edge in enumerate(plan.edges):
        at_risk = slots.mean_in(edge.source, slots.at_risk(e, found), found)[0, :last, 0]
        name = f"at_risk_{states[edge.source]}_to_{states[edge.target]}"
        columns[name] = np.where(known[:last, edge.source] & known[:last, edge.target], at_risk, np.nan)
    padded = {name: np.append(column, np.full(size, np.nan))[:size] for name, column in columns.items()}
    return pl.DataFrame(table | padded).fill_nan(None)


def _known(plan: Plan, risk: Risks, last: int) -> Any:
    """[step][state]: a life that could meet a missing rate has no reserve. Timed rates are left out of the test."""
    single = Single.of(plan, risk)
    known, sources = np.ones((last + 2, len(plan.product.states)), bool), np.array([e.source for e in plan.edges], int)
    for step in reversed(range(last + 1)):
        unknown = ~known[step + 1]
        unknown[sources[single.gaps[step] > 0]] = True
        known[step] = single.moves[step] @ unknown <= m.NEGLIGIBLE
    return known[:-1]


def _forces(plan: Plan, risk: Risks, last: int) -> dict[str, Floats]:
    forces: dict[str, Floats] = {}
    steps, per_year = np.arange(last), plan.per_year
    for e, (source, target, rate, prefix, _, move) in enumerate(plan.edges):
        key, start = risk.whole((m.KEY, plan.lives.index((rate, prefix)))), clocks(rate.clocks, prefix, risk)
        now = {clock: at + steps + bool(move.at) for clock, at in start.items()} or {"duration": steps}
        if rate.timed:  # for a life that stays in the state from the valuation date on
            since = risk[m.SINCE] * (risk[m.STATE] == source)
            middles = {IN_STATE: since + steps, "entry_age": start.get("age", 0) - since} | now
            base = rate.hazard(key, {axis: (time + 0.5) / per_year for axis, time in middles.items()})
        else:
            base = rate.forces(key, now, per_year, 1)[0]
        kind, multiplier = "probability" if rate.spec.kind == "probability" else "force", risk[m.MULTIPLIER, e]
        own = np.where(multiplier > 0, base, 0) * multiplier
        own = np.where(risk[m.AT, e] - risk[m.DURATION] == steps + 1, own, 0) if move.at else own
        name = f"{kind}_{plan.product.states[source]}_to_{plan.product.states[target]}"
        forces[name] = forces.get(name, 0) + np.broadcast_to(own if kind == "force" else np.minimum(own, 1), last)
    return forces
