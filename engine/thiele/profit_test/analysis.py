"""The profit test as an analysis within a valuation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats
from thiele_kernels.columns.profits import profit_measures

from ..basis.curve import HIGH, in_percent
from ..basis.figures import BOOKED
from ..basis.ranges import YEARLY_RATE
from ..errors import InputError
from ..messages import Message, Text, note
from ..runs.job import Outcome, Piece, Stream, Summary
from ..runs.series import Series, Term, added
from ..valuation.look_ahead import LookAhead, cannot_project, look_ahead
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.results.summary import BookTotals
from ..valuation.results.tables import GroupRows, GroupSums, ProductSums, group_fields, places_in, streamed
from ..workers import Workers
from .profits import profits_of
from .target import target_premiums

TARGET = "target_premium"


class ProfitFigures(TypedDict):
    profit: dict[str, float | None]  # premiums, npv, margin, irr and payback
    profit_by_product: dict[str, dict[str, float | None]]


@dataclass(frozen=True)
class ProfitTest(Analysis):
    hurdle: float
    target_margin: float | None
    reserved = ("year",)
    rejects = True

    def __post_init__(self) -> None:
        if not YEARLY_RATE.low <= self.hurdle <= YEARLY_RATE.high:
            raise InputError(f"the hurdle rate should be {YEARLY_RATE.wording}, not {self.hurdle:g}")
        if self.target_margin is not None and not -1 < self.target_margin < 1:
            fact = f"no premium reaches a target margin of {self.target_margin:g}"
            raise InputError(f"{fact}: it is a share of the premiums, between -1 and 1 (5% is 0.05)")

    @property
    def messages(self) -> list[Message]:
        return (
            [in_percent(Text("the hurdle rate is {hurdle:.0%} a year", self.hurdle))] if self.hurdle > 2 * HIGH else []
        )

    def describe(self) -> Summary:
        return {"command": "profit", "hurdle": self.hurdle, "target_margin": self.target_margin}

    def objection(self, product: ProductModel) -> str | None:
        reason = cannot_project(product, BOOKED)
        return reason and f"{product.basis.document.name}: the profit of {product.name} cannot be tested: {reason}"

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return ["npv", "margin", "irr", "payback", TARGET]

    def field(self, column: str) -> pa.Field:
        return pa.field(column, pa.int64() if column == "payback" else pa.float64(), nullable=column != "npv")

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        policies, figures = analysed.policies, analysed.figures
        figures[TARGET][:] = np.nan
        is_priced = policies.are_new & analysed.valued & policies.product.has_premium
        if self.target_margin is not None and is_priced.any():
            list(look_ahead(policies.take(np.flatnonzero(is_priced)), partial(self._price, figures[TARGET]), workers))
            unreached = is_priced & np.isnan(figures[TARGET])
            analysed.reject(
                unreached, TARGET, Text("no premium reaches the target margin of {target_margin:g}", self.target_margin)
            )
            policies = replace(policies, weight=np.where(unreached, 0, policies.weight))
        yield from look_ahead(policies, partial(self._test, analysed), workers)
        analysed.reject(
            ~np.isfinite(figures["npv"]),
            BOOKED,
            Text("{booked} is empty or not finite in a later year or state", BOOKED),
        )

    def _price(self, targets: Floats, ahead: LookAhead) -> None:
        def shortfall(premium: Floats) -> tuple[Floats, Floats]:
            signature, premiums = profits_of(ahead.at_premium(premium), self.hurdle)
            return (self.target_margin or 0) * premiums - profit_measures(signature, self.hurdle).npv, premiums

        targets[ahead.rows] = target_premiums(shortfall, ahead.policies.premium)

    def _test(self, analysed: AnalysedPolicies, ahead: LookAhead) -> Piece:
        """Its terms are the premiums' value, and then the signature."""
        signature, premiums = profits_of(ahead, self.hurdle)
        measures = profit_measures(signature, self.hurdle)
        margin = measures.npv / np.where(premiums > 0, premiums, np.nan)
        for name, values in {**measures._asdict(), "margin": margin}.items():
            analysed.figures[name][ahead.rows] = values

        weight = np.where(np.isfinite(measures.npv), ahead.policies.weight, 0)
        weighted = np.column_stack([premiums, signature])
        weighted[weight == 0] = 0
        weighted *= weight[:, None]
        years, terms = np.maximum(-(-ahead.horizons // ahead.product.per_year), 1), []
        for group in np.unique(ahead.policies.groups[weight > 0]):
            members = (ahead.policies.groups == group) & (weight > 0)
            sums = weighted[members, : 2 + years[members].max()].sum(0)
            terms.append(Term(f"profit/{ahead.product.name}", analysed.groups[group], sums))
        return Piece(terms=terms)

    def finish(
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: BookTotals
    ) -> Outcome:
        by_product = {name: series.total(f"profit/{name}", 2) for name in totals["totals"]}
        summary: ProfitFigures = {
            "profit": self._measures(added([np.zeros(2), *by_product.values()])),
            "profit_by_product": {name: self._measures(sums) for name, sums in by_product.items()},
        }
        has_booked = any(BOOKED in product.results for product in products.values())
        notes = [
            note(Text("the basis has no result booked, so the best estimate is held, and all profit comes at once"))
        ]
        return Outcome({"signature": _signature(products, series, labels)}, summary, notes * (not has_booked))

    def _measures(self, sums: Floats) -> dict[str, float | None]:
        """Of several policies together."""
        premiums = float(sums[0])
        npv, irr, payback = (float(each[0]) for each in profit_measures(sums[None, 1:], self.hurdle))
        return {
            "premiums": premiums,
            "npv": npv,
            "margin": npv / premiums if premiums > 0 else None,
            "irr": None if np.isnan(irr) else irr,
            "payback": None if np.isnan(payback) else int(payback),
        }


def _signature(products: Mapping[str, ProductModel], series: Series, labels: list[str]) -> Stream:
    def rows(sums: GroupSums) -> GroupRows:
        amounts = [each[1:] for _, each in sums]
        group, year = places_in(list(map(len, amounts)))
        return GroupRows(group, [year, np.concatenate(amounts)])

    parts = (ProductSums(name, series.sums(f"profit/{name}"), rows) for name in products)
    return streamed(group_fields(series, labels), pa.schema([("year", pa.int64()), ("amount", pa.float64())]), parts)
