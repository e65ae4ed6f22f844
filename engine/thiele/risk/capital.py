"""Life underwriting capital now and in every later year, and the risk margin that follows from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.markov.model import INTEREST

from ..basis.basis import Basis, record
from ..basis.documents import Document
from ..basis.schema import OLDEST
from ..files.batch import Floats
from ..runs.job import Outcome
from ..runs.series import Key, Series, Term, added
from ..valuation.product.model import Plan
from ..valuation.results import tables
from ..valuation.solving.backward import Policies, Sweeper
from ..valuation.valuer import Analysis, Totals
from ..workers import Workers
from .losses import Losses, targets
from .rules import LIFE, RISK_MARGIN, Rules
from .tagging import tagged, untold


@dataclass(frozen=True)
class LifeCapital(Analysis):
    document: Document
    rules: Rules
    reserved = ("module",)

    def describe(self) -> dict[str, Any]:
        return {"command": "capital", "rules": record(self.document, [])}

    def prepare(self, basis: Basis) -> Basis:
        return tagged(basis, self.rules.names)

    def objection(self, plan: Plan) -> str | None:
        return untold(plan.basis, plan.name)

    def columns(self, plans: Mapping[str, Plan]) -> list[str]:
        return [f"loss_{name}" for name in self.rules.modules]

    def run(self, policies: Policies, out: dict[str, Floats], groups: list[Key], workers: Workers) -> Iterator[Term]:
        plan, modules = policies.plan, self.rules.modules
        acting = {name: chosen for name, module in modules.items() if (chosen := targets(plan, module))}

        def shock(sweeper: Sweeper) -> list[Term]:
            losses, (present, group) = Losses(sweeper), sweeper.task.groups
            by_block = np.zeros((len(modules), len(group), len(losses.marks)))
            for name, chosen in acting.items():
                loss = losses.of(modules[name], chosen)
                own = np.where(losses.in_force[:, 0, 0], losses.slots.own(loss), 0)
                out[f"loss_{name}"][sweeper.task.members] = sweeper.by_member(own)
                counted = loss if modules[name].counted == "net" else np.maximum(loss, 0, out=loss)
                by_block[list(modules).index(name)] = np.einsum("btsl,btsl->bt", counted, losses.lives)
            now = np.array([np.bincount(group, each) for each in by_block[:, :, 0]]).T
            terms = [Term(f"losses/{plan.name}", groups[code], own) for code, own in zip(present, now, strict=True)]
            return [*terms, Term("losses", (), by_block.sum(1)), Term("discount", (), _discounted_lives(sweeper))]

        for terms in policies.map(shock, workers, by_cohort=True):
            yield from terms

    def finish(self, plans: Mapping[str, Plan], series: Series, labels: list[str], totals: Totals) -> Outcome:
        rules, valued = self.rules, [plans[name] for name in totals["totals"]]
        sums = added([np.zeros((len(rules.modules), 1)), *(own for _, own in series.sums("losses"))])
        amounts = dict(zip(rules.modules, np.maximum(sums, 0), strict=True))
        amounts |= {risk: np.max([amounts[name] for name in parts], 0) for risk, parts in rules.parts.items()}
        risks = np.array([amounts[risk] for risk in rules.correlation.risks])
        squares = np.einsum("it,ij,jt->t", risks, np.array(rules.correlation.matrix), risks)
        life = amounts[LIFE] = np.sqrt(np.maximum(squares, 0))

        years, lives = np.arange(len(life)), added([np.zeros(OLDEST + 2), *(own for _, own in series.sums("discount"))])
        any_plan, cost = next(iter(plans.values())), rules.risk_margin
        discount = any_plan.curve.discount(years.astype(float) + 1) * lives[years + 1] / (lives[0] or 1)
        margin = float(cost.cost_of_capital * (np.maximum(cost.decay**years, cost.floor) * life * discount).sum())

        rows = [(year, name, float(own[year])) for year in years.tolist() for name, own in amounts.items()]
        rows.insert(len(amounts), (0, RISK_MARGIN, margin))
        table = pl.DataFrame(rows, {"year": pl.Int64, "module": pl.String, "amount": pl.Float64}, orient="row")
        idle = [name for name, module in rules.modules.items() if not any(targets(plan, module) for plan in valued)]
        summary = {
            "capital": {name: amount for year, name, amount in rows if year == 0},
            "diversification": float(life[0] - risks[:, 0].sum()),
            "parts": rules.parts,
            "nothing_to_act_on": idle,
            "risks": _risks_taken(valued),
        }
        warnings = [f"the shock {name} finds nothing to act on in this book, so it is 0" for name in idle]
        if (rate := any_plan.basis.spec.interest.rate) and rate.constant is None:
            warnings.append("interest differs by policy, so the risk margin takes the lives' mean discount factors")
        shares = tables.by_group(series, "losses", plans, labels, {"module": list(rules.modules)}, ["amount"])
        return Outcome({"capital": table, "capital_by_group": shares}, summary, warnings)


def _discounted_lives(sweeper: Sweeper) -> Floats:
    """At the policies' own rates of interest, for each whole number of years."""
    forces, each = np.unique(np.broadcast_to(sweeper.task.own[INTEREST], len(sweeper.count)), return_inverse=True)
    return np.asarray((np.exp(-np.outer(np.arange(OLDEST + 2), forces)) * np.bincount(each, sweeper.count)).sum(1))


def _risks_taken(plans: list[Plan]) -> list[dict[str, Any]]:
    moves = {(e.move.source, e.move.to, e.rate.name, e.move.risk or None): None for plan in plans for e in plan.edges}
    return [dict(zip(("from", "to", "rate", "risk"), move, strict=True)) for move in moves]
