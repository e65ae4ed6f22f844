"""Life underwriting and operational capital now and in every later year, and the risk margin that follows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..basis.basis import Basis, record
from ..basis.documents import Document
from ..basis.ranges import OLDEST
from ..basis.risks import untold
from ..doubts import Doubt
from ..messages import Message, Text, note
from ..runs.job import Outcome, Piece, Summary
from ..runs.series import Series, Term, added
from ..valuation.look_ahead import LookAhead, look_ahead
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.results.summary import BookTotals
from ..valuation.results.tables import by_group
from ..workers import Workers
from .losses import Losses, acts_on
from .operational import operational_risk
from .rules import LIFE, OPERATIONAL, RISK_MARGIN, CapitalRules
from .tagging import tagged


class CapitalFigures(TypedDict):
    capital: dict[str, float]  # today's, by module and risk
    diversification: float
    parts: dict[str, list[str]]  # the modules of each risk
    nothing_to_act_on: list[str]
    risks: list[dict[str, str | None]]  # what each move was taken as


@dataclass(frozen=True)
class LifeCapital(Analysis):
    document: Document
    rules: CapitalRules
    of_choice: tuple[Message, ...]  # what there is to say of these rules on the valuation date
    reserved = ("module",)

    @property
    def messages(self) -> list[Message]:
        factors = "of_best_estimate = 0.0045, of_premiums = 0.04, at_most = 0.3, of_account_expenses = 0.25"
        mend = Text("add a section [operational] to them; Solvency II has {factors}", factors)
        doubt = Doubt.OPERATIONAL_RISK(Text("the rules {document} have no operational risk", self.document.name), mend)
        return [*self.of_choice, *([] if self.rules.operational else [doubt])]

    def describe(self) -> Summary:
        return {"command": "capital", "rules": record(self.document, [])}

    def prepare(self, basis: Basis) -> Basis:
        return tagged(basis, self.rules.names)

    def doubts(self, product: ProductModel) -> list[Message]:
        return untold(product.basis, product.name, Text("the capital"))

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return [f"loss_{name}" for name in self.rules.modules]

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        return look_ahead(analysed.policies, partial(self._shock, analysed), workers)

    def _shock(self, analysed: AnalysedPolicies, ahead: LookAhead) -> Piece:
        losses, modules, weight = Losses(ahead), self.rules.modules, ahead.policies.weight
        best, (groups, group) = losses.best, np.unique(ahead.policies.groups, return_inverse=True)
        lives = np.asfortranarray(best.in_force * weight[:, None])  # in the order of a future's arrays
        by_year, today = np.zeros((len(modules), len(best.steps))), np.zeros((len(modules), len(groups)))
        for place, (name, module) in enumerate(modules.items()):
            if acts_on(ahead.product, module):
                loss = losses.of(module)
                analysed.figures[f"loss_{name}"][ahead.rows] = np.where(
                    ahead.horizons > 0, best.in_present_state(loss), 0
                )
                counted = lives * best.expected(loss if module.counted == "net" else np.maximum(loss, 0, out=loss))
                by_year[place], today[place] = counted.sum(0), np.bincount(group, counted[:, 0])

        of_product = f"losses/{ahead.product.name}"
        terms = [Term(of_product, analysed.groups[code], each) for code, each in zip(groups, today.T, strict=True)]
        whole_years = range(0, (OLDEST + 2) * ahead.product.per_year, ahead.product.per_year)
        discounted_lives = np.einsum("p,pd->d", weight, ahead.discount(whole_years))
        return Piece(terms=[*terms, Term("losses", (), by_year), Term("discount", (), discounted_lives)])

    def finish(
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: BookTotals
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
        summary: CapitalFigures = {
            "capital": {name: amount for year, name, amount in rows if year == 0},
            "diversification": float(capital[LIFE][0] - undiversified),
            "parts": rules.parts,
            "nothing_to_act_on": idle,
            "risks": _risks_taken(valued),
        }
        notes = []
        rate = basis.spec.interest.rate
        if rate.constant is None if rate else basis.reporting_curve is None:
            notes.append(
                note(Text("interest differs by policy, so the risk margin takes the lives' mean discount factors"))
            )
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


def _risks_taken(products: list[ProductModel]) -> list[dict[str, str | None]]:
    moves = (move for product in products for move in product.transitions)
    risks = ((move, move.spec.risk if isinstance(move.spec.risk, str) else None) for move in moves)
    distinct = dict.fromkeys((move.spec.source, move.spec.to, move.rate.name, risk) for move, risk in risks)
    return [dict(zip(("from", "to", "rate", "risk"), move, strict=True)) for move in distinct]
