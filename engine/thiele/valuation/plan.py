"""A product as the kernels see it: edges, streams, and the expressions that fill their fields."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import polars as pl

from thiele_kernels import model as kernels
from thiele_kernels.model import Model, Stream

from ..basis import schema
from ..basis.basis import Basis
from ..basis.rates import Rate
from ..basis.schema import Payment, Range
from ..errors import InputError
from ..expressions import Expression, parse
from ..files.names import Role

DERIVED = ("issue_age", "partner_issue_age")  # expressions see them, and no file gives them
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
                legs.append(Leg(name, payment, f"{name}.increase", False, stream._replace(counts_years=True)))
        return legs

    @cached_property
    def inputs(self) -> list[Input]:
        interest = self.basis.spec.interest
        inputs = [
            ("term", self.product.term, schema.TERM),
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
        value = pl.DataFrame({"product": [self.name]}).select(expression.polars).item()
        return parse(value) if value is not None and allowed.low <= value <= allowed.high else expression

    def needs(self, column: str) -> bool:
        """Whether a policy must have the column, or the expressions that use it allow for its absence."""
        keyed = any(prefix + key == column for (_, prefix), rate in self.lives.items() for key in rate.by)
        return keyed or any(
            column in i.expression.columns and not i.expression.allows_empty(column) for i in self.inputs
        )

    @cached_property
    def has_partner(self) -> bool:
        seen = {column for each in self.inputs for column in each.expression.columns}
        return any(edge.prefix for edge in self.edges) or bool(seen & {"partner_age", "partner_issue_age"})

    @cached_property
    def columns(self) -> dict[str, Role]:
        """The policy columns that its expressions and tables need, apart from ages and durations."""
        keys = [prefix + column for (_, prefix), rate in self.lives.items() for column in rate.by]
        columns: dict[str, Role] = {key: "sex" if key in ("sex", "partner_sex") else "text" for key in keys}
        for each in self.inputs:
            columns |= each.expression.columns
        return {
            c: role
            for c, role in columns.items()
            if c not in (*DERIVED, "age", "duration", "partner_age", "product", "state")
        }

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


def make_plans(basis: Basis, method: str | None, today: dt.date | None) -> dict[str, Plan]:
    if method not in (None, "expm", "rk4"):
        raise InputError(f"the method must be expm or rk4, not {method!r}")
    return {name: Plan(basis, name, method or basis.spec.method, today) for name in basis.spec.products}
