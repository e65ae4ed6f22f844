"""Life underwriting and operational capital now and in every later year, and the risk margin that follows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats
from thiele_kernels.markov.model import INTEREST

from ..basis.basis import Basis, record
from ..basis.documents import Document
from ..basis.ranges import OLDEST
from ..basis.risks import untold
from ..doubts import Doubt
from ..messages import Message, note
from ..runs.job import Outcome, Piece, Summary
from ..runs.series import Series, Term, added
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.results.tables import by_group
from ..valuation.solving.backward import BackwardSolver, solve_tasks
from ..workers import Workers
from .losses import Losses, acts_on
from .operational import operational_risk
from .rules import LIFE, OPERATIONAL, RISK_MARGIN, CapitalRules
from .tagging import tagged


@dataclass(frozen=True)
class LifeCapital(Analysis):
    document: Document
    rules: CapitalRules
    of_choice: tuple[Message, ...]  # what there is to say of these rules on the valuation date
    reserved = ("module",)

    @property
    def messages(self) -> list[Message]:
        factors = "of_best_estimate = 0.0045, of_premiums = 0.04, at_most = 0.3, of_account_expenses = 0.25"
        mend = f"add a section [operational] to them; Solvency II has {factors}"
        doubt = Doubt.OPERATIONAL_RISK(f"the rules {self.document.name} have no operational risk", mend)
        return [*self.of_choice, *([] if self.rules.operational else [doubt])]

    def describe(self) -> Summary:
        return {"command": "capital", "rules": record(self.document, [])}

    def prepare(self, basis: Basis) -> Basis:
        return tagged(basis, self.rules.names)

    def doubts(self, product: ProductModel) -> list[Message]:
        return untold(product.basis, product.name, "the capital")

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return [f"loss_{name}" for name in self.rules.modules]

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        return solve_tasks(analysed.policies, partial(self._shock, analysed), workers, by_cohort=True)

    def _shock(self, analysed: AnalysedPolicies, solver: BackwardSolver) -> Piece:
        losses, groups, modules = Losses(solver), solver.task.groups, self.rules.modules
        by_block = np.zeros((len(modules), len(groups.of_block), len(losses.anniversaries)))
        for place, (name, module) in enumerate(modules.items()):
            if acts_on(solver.product, module):
                loss = losses.of(module)
                today = np.where(losses.in_force[:, 0, 0], losses.states.in_present_state(loss), 0)
                analysed.figures[f"loss_{name}"][solver.members] = solver.by_member(today)
                counted = loss if module.counted == "net" else np.maximum(loss, 0, out=loss)
                by_block[place] = np.einsum("btsl,btsl->bt", counted, losses.lives)

        today_by_group = np.array([np.bincount(groups.of_block, of_module) for of_module in by_block[:, :, 0]]).T
        terms = [
            Term(f"losses/{solver.product.name}", analysed.groups[code], by_module)
            for code, by_module in zip(groups.codes, today_by_group, strict=True)
        ]
        return Piece(
            terms=[*terms, Term("losses", (), by_block.sum(1)), Term("discount", (), _discounted_lives(solver))]
        )

    def finish(
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: Summary
    ) -> Outcome:
        rules, basis = self.rules, next(iter(products.values())).basis
        capital = self._by_year(series)
        held = capital[LIFE]
        if rules.operational:
            capital[OPERATIONAL] = operational_risk(rules.operational, capital[LIFE], products, series)
            held = held + capital[OPERATIONAL]
        margin = self._risk_margin(held, basis, series)
        rows = [(year, name, float(each[year])) for year in range(len(capital[LIFE])) for name, each in capital.items()]
        rows.insert(len(capital), (0, RISK_MARGIN, margin))
        table = pl.DataFrame(rows, {"year": pl.Int64, "module": pl.String, "amount": pl.Float64}, orient="row")

        valued = [products[name] for name in totals["totals"]]
        idle = [name for name, module in rules.modules.items() if not any(acts_on(each, module) for each in valued)]
        undiversified = np.sum([capital[risk][0] for risk in rules.correlation.risks])
        summary = {
            "capital": {name: amount for year, name, amount in rows if year == 0},
            "diversification": float(capital[LIFE][0] - undiversified),
            "parts": rules.parts,
            "nothing_to_act_on": idle,
            "risks": _risks_taken(valued),
        }
        notes = []
        rate = basis.spec.interest.rate
        if rate.constant is None if rate else basis.reporting_curve is None:
            notes.append(note("interest differs by policy, so the risk margin takes the lives' mean discount factors"))
        shares = by_group(series, "losses", products, labels, {"module": list(rules.modules)}, ["amount"])
        return Outcome({"capital": table, "capital_by_group": shares}, summary, notes)

    def _by_year(self, series: Series) -> dict[str, Floats]:
        """Each module's capital; each risk's, which is its worst module's; and that of all, after correlation."""
        rules = self.rules
        losses = added([np.zeros((len(rules.modules), 1)), *(sums for _, sums in series.sums("losses"))])
        capital = dict(zip(rules.modules, np.maximum(losses, 0), strict=True))
        capital |= {risk: np.max([capital[name] for name in parts], 0) for risk, parts in rules.parts.items()}
        risks = np.array([capital[risk] for risk in rules.correlation.risks])
        squares = np.einsum("it,ij,jt->t", risks, np.array(rules.correlation.matrix), risks)
        return capital | {LIFE: np.sqrt(np.maximum(squares, 0))}

    def _risk_margin(self, capital: Floats, basis: Basis, series: Series) -> float:
        """The cost of holding each year's capital, paid at that year's end."""
        years, cost = np.arange(len(capital)), self.rules.risk_margin
        lives = added([np.zeros(OLDEST + 2), *(sums for _, sums in series.sums("discount"))])
        curve = basis.reporting_curve  # as Article 37 asks
        discount = curve.discount(years.astype(float) + 1) if curve else lives[years + 1] / (lives[0] or 1)
        return float(cost.cost_of_capital * (np.maximum(cost.decay**years, cost.floor) * capital * discount).sum())


def _discounted_lives(solver: BackwardSolver) -> Floats:
    """At the policies' own interest, for each whole number of years."""
    weight = solver.policies.weight
    forces, of_policy = np.unique(np.broadcast_to(solver.points[INTEREST], len(weight)), return_inverse=True)
    years, curve = np.arange(OLDEST + 2.0), solver.product.curves[solver.task.curve[0]]
    return np.asarray(
        (np.exp(-np.outer(years, forces)) * np.bincount(of_policy, weight)).sum(1) * curve.discount(years)
    )


def _risks_taken(products: list[ProductModel]) -> list[Summary]:
    moves = (move for product in products for move in product.transitions)
    risks = ((move, move.spec.risk if isinstance(move.spec.risk, str) else None) for move in moves)
    distinct = dict.fromkeys((move.spec.source, move.spec.to, move.rate.name, risk) for move, risk in risks)
    return [dict(zip(("from", "to", "rate", "risk"), move, strict=True)) for move in distinct]
