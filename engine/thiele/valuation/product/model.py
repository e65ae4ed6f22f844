"""A product as the kernels see it: edges, streams, and the expressions that fill their fields."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from thiele_kernels.markov import model as kernels
from thiele_kernels.markov.model import Model, Stream

from ...basis import schema
from ...basis.basis import Basis
from ...basis.curve import NO_INTEREST, Curve
from ...basis.rates import Rate
from ...basis.schedules import Schedule
from ...basis.schema import Payment, Range, Transition
from ...errors import BasisError, InputError
from ...expressions import Expression, parse, text_column
from ...files.names import Role
from ..policies.times import DERIVED
from ..solving.rates import source_of

KINDS = ("benefit", "expense", "premium", "ceded")
_SIGNS = {"premium": -1, "ceded": 0}
_DATED_IN_STATE = {"advance": kernels.ADVANCE, "arrears": kernels.ARREARS, None: kernels.ADVANCE}
_DATED_ON_MOVE: dict[str | None, int] = {"advance": kernels.ON_ADVANCE, "arrears": kernels.ON_ARREARS}


class Edge(NamedTuple):
    source: int
    target: int
    rate: Rate
    prefix: str  # of the columns of the life that it depends on: "" or "partner_"
    key: str  # what the basis calls it
    move: Transition


class Input(NamedTuple):
    """A policy expression, with what to call it and what it may give."""

    key: str
    expression: Expression
    allowed: Range


class Leg(NamedTuple):
    """A payment's amount, or its increase; or its share of the reserve in one state."""

    name: str
    payment: Payment
    amount: str  # the key of its Input
    of_premium: bool
    stream: Stream
    schedules: tuple[Schedule, ...]
    reserve_in: int | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    basis: Basis
    name: str
    method: str
    today: dt.date | None
    tariff: Basis | None = None  # the basis that the policies were priced on, if this is a change of it
    is_technical: bool = False

    @property
    def product(self) -> schema.Product:
        return self.basis.spec.products[self.name]

    @property
    def per_year(self) -> int:
        return self.product.steps_per_year or self.basis.spec.steps_per_year

    @property
    def has_premium(self) -> bool:
        return any(payment.kind == "premium" for payment in self.product.payments.values())

    @property
    def surrenders(self) -> bool:
        return any(payment.share_of_reserve for payment in self.payments.values())

    @cached_property
    def technical(self) -> "Plan":
        """On the basis that prices, and that surrender values come from."""
        own = self.tariff if self.tariff and self.name in self.tariff.spec.products else self.basis
        plan = replace(self, basis=own, tariff=None, is_technical=True)
        if self.surrenders and (plan.per_year, plan.product.states) != (self.per_year, self.product.states):
            fault = "has surrender values from the base, so its states and steps_per_year cannot change"
            raise BasisError(f"{self.basis.document.name}: products.{self.name}: {fault}")
        return plan

    @property
    def curve(self) -> Curve:
        return NO_INTEREST if self.is_technical and self.basis.spec.interest.pricing_rate else self.basis.curve

    @cached_property
    def payments(self) -> dict[str, Payment]:
        return {
            name: each for name, each in self.product.payments.items() if each.is_technical or not self.is_technical
        }

    @cached_property
    def edges(self) -> list[Edge]:
        state, edges = self.product.states.index, []
        for number, move in enumerate(self.product.transitions, 1):
            if rate := move.technical_rate if self.is_technical else move.rate:
                life, key = "partner_" * (move.life == "partner"), f"transitions[{number}]"
                edges.append(Edge(state(move.source), state(move.to), self.basis.rates[rate], life, key, move))
        return edges

    @cached_property
    def lives(self) -> list[tuple[Rate, str]]:
        """Each rate with the life that it is read for: the kernels' sources."""
        return list(dict.fromkeys((edge.rate, edge.prefix) for edge in self.edges))

    @cached_property
    def legs(self) -> list[Leg]:
        legs = []
        for place, (name, payment) in enumerate(self.payments.items()):
            timing = (_DATED_ON_MOVE if payment.on else _DATED_IN_STATE).get(payment.timing, kernels.CONTINUOUS)
            schedules = tuple(self.basis.schedules[each] for each in payment.schedule)
            stream = Stream(
                states=tuple(i for i, state in enumerate(self.product.states) if state in (payment.while_in or ())),
                edges=tuple(
                    e for e, edge in enumerate(self.edges) if (edge.move.source, edge.move.to) in payment.moves
                ),
                timing=timing,
                period=0 if payment.at else 1 if timing == kernels.CONTINUOUS else self.per_year // payment.frequency,
                rises=0 if payment.growth.constant == 0 else payment.growth_frequency,
                counts_years=False,
                payment=place,
                sign=_SIGNS.get(payment.kind, 1),
                scheduled=bool(schedules),
                waits=payment.after is not None,
                changes=payment.until is not None or payment.growth_in_state is not None,
            )
            key = "amount" if payment.amount else "share_of_reserve" if payment.share_of_reserve else "share_of_premium"
            leg = Leg(name, payment, f"{name}.{key}", key == "share_of_premium", stream, schedules)
            own = [leg]
            if payment.increase:
                rising = stream._replace(counts_years=True)
                own.append(
                    leg._replace(amount=f"{name}.increase", of_premium=bool(payment.share_of_premium), stream=rising)
                )
            legs += [part for leg in own for part in (self._by_state(leg) if payment.share_of_reserve else [leg])]
        return legs

    def _by_state(self, leg: Leg) -> Iterable[Leg]:
        for state in sorted({self.edges[e].source for e in leg.stream.edges}):
            edges = tuple(e for e in leg.stream.edges if self.edges[e].source == state)
            yield leg._replace(stream=leg.stream._replace(edges=edges, scheduled=True, stepwise=True), reserve_in=state)

    @cached_property
    def schedules(self) -> list[Schedule]:
        return list(dict.fromkeys(schedule for leg in self.legs for schedule in leg.schedules))

    @cached_property
    def clocked(self) -> tuple[int, ...]:
        """The states in which a rate or a payment depends on the time there."""
        states = {edge.source for edge in self.edges if edge.rate.timed}
        for stream in (leg.stream for leg in self.legs if leg.stream.waits or leg.stream.changes):
            states |= {*stream.states, *(self.edges[e].source for e in stream.edges)}
        return tuple(sorted(states))

    @cached_property
    def inputs(self) -> list[Input]:
        interest = self.basis.spec.interest
        prices = self.is_technical and interest.pricing_rate
        inputs = [
            ("term", self.product.term or self._for_life, schema.TERM),
            ("interest.pricing_rate" if prices else "interest.rate", prices or interest.rate, schema.YEARLY_RATE),
        ]
        for edge in self.edges:
            inputs += [(f"{edge.key}.multiplier", edge.move.multiplier, schema.MULTIPLIER)]
            inputs += [(f"{edge.key}.at", edge.move.at, schema.TIME)]
        for name, payment in self.payments.items():
            share = parse(1) if payment.kind == "premium" else payment.share_of_premium
            ceded = payment.kind == "ceded"
            inputs += [
                (f"{name}.amount", payment.amount, schema.SIGNED if ceded else schema.AMOUNT),
                (f"{name}.share_of_premium", share, schema.SIGNED if ceded else schema.MULTIPLIER),
                (f"{name}.share_of_reserve", payment.share_of_reserve, schema.SIGNED if ceded else schema.MULTIPLIER),
                (f"{name}.increase", payment.increase, schema.SIGNED),
                (f"{name}.growth", payment.growth, schema.YEARLY_RATE),
                (f"{name}.start", payment.start, schema.TIME),
                (f"{name}.end", payment.end, schema.TIME),
                (f"{name}.at", None if payment.at_maturity else payment.at, schema.TIME),
                (f"{name}.after", payment.after, schema.IN_STATE),
                (f"{name}.until", payment.until, schema.IN_STATE),
                (f"{name}.growth_in_state", payment.growth_in_state, schema.YEARLY_RATE),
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
        rates = (self.basis.rates[move.rate] for move in self.product.transitions)
        return min(max([120, *(rate.closes_at or rate.last_age + 1 for rate in rates)]), schema.OLDEST)

    @property
    def _for_life(self) -> Expression:
        two = any(move.life == "partner" for move in self.product.transitions)
        return parse(f"{self.last_age} - {'least(issue_age, partner_issue_age)' if two else 'issue_age'}")

    # What it needs of a policy file, its technical basis included.

    @cached_property
    def both(self) -> list["Plan"]:
        return [self, *[self.technical] * (not self.is_technical and (self.has_premium or self.surrenders))]

    @cached_property
    def _expressions(self) -> list[Expression]:
        formulas = [each.spec.value for plan in self.both for each in plan.schedules if not each.table]
        return [each.expression for plan in self.both for each in plan.inputs] + formulas

    @cached_property
    def _keys(self) -> list[str]:
        keys = [prefix + key for plan in self.both for rate, prefix in plan.lives for key in rate.by]
        return keys + [key for plan in self.both for each in plan.schedules if each.table for key in each.table.by]

    @cached_property
    def _needed(self) -> set[str]:
        return set(self._keys).union(*(set(each.columns) - each.optional for each in self._expressions))

    def needs(self, column: str) -> bool:
        """Whether a policy must have the column, or the expressions that use it allow for its absence."""
        return column in self._needed

    def texts(self, column: str) -> list[str]:
        """That its expressions compare the column with."""
        return [text for each in self._expressions for text in each.texts(column)]

    @cached_property
    def has_partner(self) -> bool:
        seen = {column for each in self._expressions for column in each.columns}
        read = {"partner_age", "partner_issue_age", "partner_birth_year"} & seen
        return bool(read) or any(move.life == "partner" for move in self.product.transitions)

    @cached_property
    def uses(self) -> list[tuple[str, Role]]:
        """The policy columns that its tables and expressions read, apart from ages and durations."""
        uses: list[tuple[str, Role]] = [(key, "sex" if key in ("sex", "partner_sex") else "text") for key in self._keys]
        uses += [use for plan in self.both for each in plan.inputs for use in each.expression.columns.items()]
        uses += [use for plan in self.both for each in plan.schedules for use in each.columns.items()]
        return [use for use in dict.fromkeys(uses) if use[0] not in (*DERIVED, "product", "state")]

    @cached_property
    def columns(self) -> dict[str, Role]:
        return merged_roles(self.uses)

    @cached_property
    def is_generational(self) -> bool:
        dated = [f"rate {rate.name}" for rate, _ in self.lives if "year" in rate.clocks]
        dated += [f"schedule {each.name}" for each in self.schedules if "year" in each.clocks]
        if dated and self.today is None:
            raise InputError(f"{dated[0]} depends on the calendar year: give --valuation-date")
        return bool(dated)

    # Its shape.

    @property
    def integrator(self) -> int:
        gradual = [edge.rate for edge in self.edges if not edge.move.at]
        if any(rate.spec.kind == "probability" for rate in gradual):
            return kernels.CHAIN
        if self.method == "expm":
            return kernels.EXPM
        # Entries to a state with a clock are taken to be even within a step, so forces must be too.
        varies = any(rate.varies_within_year for rate in gradual) and not self.clocked
        return kernels.RK4_VARYING if varies else kernels.RK4

    @cached_property
    def _models(self) -> dict[Any, Model]:
        return {}

    def model(self, **asked: bool) -> Model:
        """`asked` are the fields of Model that say what a sweep gives."""
        if (key := frozenset(name for name, wanted in asked.items() if wanted)) not in self._models:
            rate = next((each.expression for each in self.inputs if each.key.startswith("interest.")), None)
            self._models[key] = Model(
                method=self.integrator,
                steps_per_year=self.per_year,
                states=len(self.product.states),
                sources=tuple(source_of(rate, prefix) for rate, prefix in self.lives),
                edges=tuple(
                    kernels.Edge(e.source, e.target, self.lives.index((e.rate, e.prefix)), bool(e.move.at))
                    for e in self.edges
                ),
                streams=tuple(leg.stream for leg in self.legs),
                shared_interest="cash_flows" in key and (rate is None or rate.constant is not None),
                clocked=self.clocked,
                **asked,
            )
        return self._models[key]

    def bare_model(self) -> Model:
        """Of its moves alone."""
        return replace(self.model(), streams=(), clocked=(), cash_flows=True)


def merged_roles(uses: Iterable[tuple[str, Role]]) -> dict[str, Role]:
    """How to read each column so that it serves all of its uses. Text and flags come from the cells as they are."""
    roles: dict[str, Role] = {}
    for column, role in uses:
        if column not in roles or (roles[column] in ("text", "flag") and role != "text"):
            roles[column] = role
    return roles


def make_plans(basis: Basis, method: str | None, today: dt.date | None, tariff: Basis | None = None) -> dict[str, Plan]:
    if method not in (None, "expm", "rk4"):
        raise InputError(f"the method must be expm or rk4, not {method!r}")
    return {name: Plan(basis, name, method or basis.spec.method, today, tariff) for name in basis.spec.products}
