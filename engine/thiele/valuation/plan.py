"""A product as the kernels see it: edges, streams, and the expressions that fill their fields."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from thiele_kernels.valuation import model as kernels
from thiele_kernels.valuation.model import Model, Stream

from ..basis import schema
from ..basis.basis import Basis
from ..basis.rates import Rate
from ..basis.schema import Payment, Range
from ..errors import InputError
from ..expressions import Expression, parse, text_column
from ..files.names import Role
from .times import DERIVED

KINDS = ("benefit", "expense", "premium")
_DATED_IN_STATE = {"advance": kernels.ADVANCE, "arrears": kernels.ARREARS, None: kernels.ADVANCE}
_DATED_ON_MOVE: dict[str | None, int] = {"advance": kernels.ON_ADVANCE, "arrears": kernels.ON_ARREARS}


class Edge(NamedTuple):
    source: int
    target: int
    rate: Rate
    prefix: str  # of the columns of the life that it depends on: "" or "partner_"


class Input(NamedTuple):
    """A policy expression, with what to call it and what it may give."""

    key: str
    expression: Expression
    allowed: Range


class Leg(NamedTuple):
    """A payment's amount, or its increase."""

    name: str
    payment: Payment
    amount: str  # the key of its Input
    of_premium: bool
    stream: Stream


@dataclass(frozen=True)
class Plan:
    basis: Basis
    name: str
    method: str
    today: dt.date | None

    @property
    def product(self) -> schema.Product:
        return self.basis.spec.products[self.name]

    @property
    def per_year(self) -> int:
        return self.product.steps_per_year or self.basis.spec.steps_per_year

    @property
    def has_premium(self) -> bool:
        return any(payment.kind == "premium" for payment in self.product.payments.values())

    @cached_property
    def edges(self) -> list[Edge]:
        state = self.product.states.index
        return [
            Edge(state(move.source), state(move.to), self.basis.rates[move.rate], "partner_" * (move.life == "partner"))
            for move in self.product.transitions
        ]

    @cached_property
    def lives(self) -> dict[tuple[str, str], Rate]:
        """Each rate, by its name and the life that it is read for."""
        return {(edge.rate.name, edge.prefix): edge.rate for edge in self.edges}

    @cached_property
    def legs(self) -> list[Leg]:
        legs = []
        for place, (name, payment) in enumerate(self.product.payments.items()):
            timing = (_DATED_ON_MOVE if payment.on else _DATED_IN_STATE).get(payment.timing, kernels.CONTINUOUS)
            moves = enumerate(self.product.transitions)
            stream = Stream(
                states=tuple(i for i, state in enumerate(self.product.states) if state in (payment.while_in or ())),
                edges=tuple(e for e, move in moves if (move.source, move.to) in payment.moves),
                timing=timing,
                period=0 if payment.at else 1 if timing == kernels.CONTINUOUS else self.per_year // payment.frequency,
                rises=0 if payment.growth.constant == 0 else payment.growth_frequency,
                counts_years=False,
                payment=place,
                sign=-1 if payment.kind == "premium" else 1,
            )
            key = "amount" if payment.amount else "share_of_premium"
            legs.append(Leg(name, payment, f"{name}.{key}", not payment.amount, stream))
            if payment.increase:
                legs.append(
                    Leg(
                        name,
                        payment,
                        f"{name}.increase",
                        bool(payment.share_of_premium),
                        stream._replace(counts_years=True),
                    )
                )
        return legs

    @cached_property
    def inputs(self) -> list[Input]:
        interest = self.basis.spec.interest
        inputs = [
            ("term", self.product.term or self._for_life, schema.TERM),
            ("interest.rate", interest.rate, schema.YEARLY_RATE),
            ("interest.pricing_rate", interest.pricing_rate if self.has_premium else None, schema.YEARLY_RATE),
        ]
        moves = enumerate(self.product.transitions, 1)
        inputs += [(f"transitions[{number}].multiplier", move.multiplier, schema.MULTIPLIER) for number, move in moves]
        for name, payment in self.product.payments.items():
            share = parse(1) if payment.kind == "premium" else payment.share_of_premium
            inputs += [
                (f"{name}.amount", payment.amount, schema.AMOUNT),
                (f"{name}.share_of_premium", share, schema.MULTIPLIER),
                (f"{name}.increase", payment.increase, schema.INCREASE),
                (f"{name}.growth", payment.growth, schema.YEARLY_RATE),
                (f"{name}.start", payment.start, schema.TIME),
                (f"{name}.end", payment.end, schema.TIME),
                (f"{name}.at", None if payment.at_maturity else payment.at, schema.TIME),
            ]
        return [Input(key, self._settled(given, allowed), allowed) for key, given, allowed in inputs if given]

    def _settled(self, expression: Expression, allowed: Range) -> Expression:
        """An expression of `product` alone is a constant for one product."""
        if set(expression.columns) != {"product"}:
            return expression
        value = float(expression({"product": text_column(0, [self.name])}))
        return parse(value) if allowed.low <= value <= allowed.high else expression

    @cached_property
    def last_age(self) -> int:
        """Where a product without a term ends: at 120, or where its tables do if that is later."""
        ends = (rate.closes_at or rate.last_age + 1 for rate in self.lives.values())
        return min(max([120, *ends]), schema.OLDEST)

    @property
    def _for_life(self) -> Expression:
        youngest = "least(issue_age, partner_issue_age)" if any(edge.prefix for edge in self.edges) else "issue_age"
        return parse(f"{self.last_age} - {youngest}")

    @cached_property
    def _needed(self) -> set[str]:
        keyed = {prefix + key for (_, prefix), rate in self.lives.items() for key in rate.by}
        return keyed.union(*(set(each.expression.columns) - each.expression.optional for each in self.inputs))

    def needs(self, column: str) -> bool:
        """Whether a policy must have the column, or the expressions that use it allow for its absence."""
        return column in self._needed

    def texts(self, column: str) -> list[str]:
        """That its expressions compare the column with."""
        return [text for each in self.inputs for text in each.expression.texts(column)]

    @cached_property
    def has_partner(self) -> bool:
        seen = {column for each in self.inputs for column in each.expression.columns}
        return any(edge.prefix for edge in self.edges) or bool(
            seen & {"partner_age", "partner_issue_age", "partner_birth_year"}
        )

    @cached_property
    def uses(self) -> list[tuple[str, Role]]:
        """The policy columns that its tables and expressions read, apart from ages and durations."""
        keys = [prefix + column for (_, prefix), rate in self.lives.items() for column in rate.by]
        uses: list[tuple[str, Role]] = [(key, "sex" if key in ("sex", "partner_sex") else "text") for key in keys]
        uses += [use for each in self.inputs for use in each.expression.columns.items()]
        return [use for use in dict.fromkeys(uses) if use[0] not in (*DERIVED, "product", "state")]

    @cached_property
    def columns(self) -> dict[str, Role]:
        return merged_roles(self.uses)

    @property
    def is_generational(self) -> bool:
        generational = [rate.name for rate in self.lives.values() if "year" in rate.clocks]
        if generational and self.today is None:
            raise InputError(f"rate {generational[0]} depends on the calendar year: give --valuation-date")
        return bool(generational)

    @property
    def varies_within_year(self) -> bool:
        return any(rate.varies_within_year for rate in self.lives.values())

    @property
    def integrator(self) -> int:
        if any(rate.spec.kind == "probability" for rate in self.lives.values()):
            return kernels.CHAIN
        if self.method == "expm":
            return kernels.EXPM
        return kernels.RK4_VARYING if self.varies_within_year else kernels.RK4

    def model(self, *, pricing: bool = False, std: bool = False) -> Model:
        rates = {each.key: each.expression for each in self.inputs}
        rate = (rates.get("interest.pricing_rate") if pricing else None) or rates.get("interest.rate")
        return Model(
            method=self.integrator,
            steps_per_year=self.per_year,
            states=len(self.product.states),
            edges=tuple((edge.source, edge.target) for edge in self.edges),
            udd=tuple(edge.rate.udd and self.method == "rk4" for edge in self.edges),
            streams=tuple(leg.stream for leg in self.legs),
            cash_flows=not pricing,
            second_moments=std,
            shared_interest=rate is None or rate.constant is not None,
        )


def merged_roles(uses: Iterable[tuple[str, Role]]) -> dict[str, Role]:
    """How to read each column so that it serves all of its uses. Text and flags come from the cells as they are."""
    roles: dict[str, Role] = {}
    for column, role in uses:
        roles[column] = (
            role if roles.get(column, "text") in ("text", "flag") and role != "text" else roles.get(column, role)
        )
    return roles


def make_plans(basis: Basis, method: str | None, today: dt.date | None) -> dict[str, Plan]:
    if method not in (None, "expm", "rk4"):
        raise InputError(f"the method must be expm or rk4, not {method!r}")
    return {name: Plan(basis, name, method or basis.spec.method, today) for name in basis.spec.products}
