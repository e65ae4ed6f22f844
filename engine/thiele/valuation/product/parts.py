"""The parts of a product: its transitions, the components of its payments, and its policy expressions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from thiele_kernels.markov.model import Timing, UnitPayment

from ...basis import ranges
from ...basis.basis import Basis
from ...basis.products import Payment, Product, Transition
from ...basis.ranges import Range
from ...basis.rates import Rate
from ...basis.schedules import Schedule
from ...expressions import Expression, parse

RESERVE_PATH, ACCOUNT_PATH = "technical reserve", "account"  # sources of paths
ONE = "one"  # the key of the amount of a component that its path alone gives
ZILLMER = "zillmer"  # the key of the one policy expression that waits for the premium
KEPT, LOST = "share that is kept", "share that is lost"  # of the benefits, when a policy is made paid up
REDUCED, UNREDUCED = "reduced", "unreduced"  # the parts of a paid-up policy's technical reserve
_SIGNS = {"premium": -1, "ceded": 0}
_IN_STATE = {"advance": Timing.ADVANCE, "arrears": Timing.ARREARS, None: Timing.ADVANCE}
_ON_MOVE: dict[str | None, Timing] = {"advance": Timing.ON_ADVANCE, "arrears": Timing.ON_ARREARS}


class RateForLife(NamedTuple):
    """What the kernels call an intensity."""

    rate: Rate
    prefix: str  # of the life's columns: "" or "partner_"


class PolicyPath(NamedTuple):
    """An amount by policy and step, which is known only once the policy is priced."""

    source: str  # what works it out
    state: int
    on_date: bool = False  # it is for point masses: by date, before that date's payments, and not by step
    target: int = -1  # the state that is entered, if it is of a conversion
    name: str = ""  # which of an account's it is, or which part of a reserve


class ProductTransition(NamedTuple):
    source: int
    target: int
    rate: Rate
    prefix: str
    key: str  # what the basis calls it
    spec: Transition
    path: PolicyPath | None = None  # which multiplies its force
    is_copy: bool = False  # of the one with the same key, into a twin state or out of one

    @property
    def intensity(self) -> RateForLife:
        return RateForLife(self.rate, self.prefix)


class PaymentComponent(NamedTuple):
    """A part of a payment that is an amount times a unit payment: its level, or its increase."""

    name: str  # the payment's
    spec: Payment
    amount: str  # the key of its PolicyExpression
    of_premium: bool  # the amount is a share of the premium
    unit: UnitPayment
    schedules: tuple[Schedule, ...]  # that multiply it
    path: PolicyPath | None = None  # which multiplies it too
    after_paid_up: bool = False  # it is reduced, and is paid only in states that a paid-up policy can be in
    dates_of: str = ""  # the payment whose window it has, if that is not its own

    @property
    def is_in_net_premium_reserve(self) -> bool:
        """Expenses and fixed income are not."""
        return self.spec.kind == "benefit" or (self.spec.is_the_premium and self.of_premium)


class PolicyExpression(NamedTuple):
    key: str  # what to call it
    expression: Expression
    allowed: Range


class ProductGraph(NamedTuple):
    spec: Product
    transitions: Sequence[ProductTransition]
    twins: Mapping[int, int]
    per_year: int


def components_of(payments: Mapping[str, Payment], graph: ProductGraph, basis: Basis) -> Iterator[PaymentComponent]:
    for place, (name, payment) in enumerate(payments.items()):
        unit = _unit_payment(payment, place, graph)
        if payment.share_of_account:
            yield from _by_kind_of_move(_of_account(name, payment, unit), graph)
            continue
        key = "amount" if payment.amount else "share_of_reserve" if payment.share_of_reserve else "share_of_premium"
        schedules = tuple(basis.schedules[each] for each in payment.schedule)
        level = PaymentComponent(name, payment, f"{name}.{key}", key == "share_of_premium", unit, schedules)
        components = [level]
        if payment.increase:
            rising = unit._replace(counts_years=True)
            components.append(
                level._replace(amount=f"{name}.increase", of_premium=payment.increase_is_share, unit=rising)
            )
        if graph.spec.account:
            components = [part for component in components for part in _by_kind_of_move(component, graph)]
        if payment.is_reduced and graph.twins:
            components = [part for component in components for part in _before_and_after_paid_up(component, graph)]
        for component in components:
            yield from _by_state_left(component, graph) if payment.share_of_reserve else [component]


def _unit_payment(payment: Payment, place: int, graph: ProductGraph) -> UnitPayment:
    timing = (_ON_MOVE if payment.on else _IN_STATE).get(payment.timing, Timing.CONTINUOUS)
    frequency = graph.per_year if timing == Timing.CONTINUOUS else payment.frequency.constant
    period = None if frequency is None else graph.per_year // int(frequency)
    states = [i for i, state in enumerate(graph.spec.states) if state in (payment.while_in or ())]
    edges = [e for e, move in enumerate(graph.transitions) if (move.spec.source, move.spec.to) in payment.moves]
    if payment.is_reduced:
        edges = [e for e in edges if graph.transitions[e].source not in graph.twins.values()]
    else:
        states += [graph.twins[state] for state in states if state in graph.twins]
    return UnitPayment(
        states=tuple(states),
        edges=tuple(edges),
        timing=timing,
        period=0 if payment.at else period,
        rises=0 if payment.growth.constant == 0 else payment.growth_frequency,
        counts_years=False,
        part_of=place,
        sign=_SIGNS.get(payment.kind, 1),
        has_path=bool(payment.schedule),
        waits=payment.after is not None,
        changes=payment.until is not None or payment.growth_in_state is not None,
    )


def _of_account(name: str, payment: Payment, unit: UnitPayment) -> PaymentComponent:
    """Its share, schedules and guarantee are all in its path."""
    unit = unit._replace(timing=Timing.ON_ARREARS if payment.on else unit.timing, rises=0, has_path=True, stepwise=True)
    path = PolicyPath(ACCOUNT_PATH, 0, on_date=bool(payment.on), name=f"{name}.share_of_account")
    return PaymentComponent(name, payment, ONE, False, unit, (), path)


def _by_kind_of_move(component: PaymentComponent, graph: ProductGraph) -> list[PaymentComponent]:
    """An economy weighs apart the dated moves, and each whose force depends on the account."""
    by_kind: dict[object, list[int]] = {}
    for e in component.unit.edges:
        move = graph.transitions[e]
        by_kind.setdefault((move.path, bool(move.spec.at)), []).append(e)
    parts = [component._replace(unit=component.unit._replace(edges=tuple(edges))) for edges in by_kind.values()]
    return parts or [component]


def _before_and_after_paid_up(component: PaymentComponent, graph: ProductGraph) -> Iterator[PaymentComponent]:
    """A variance needs the two apart."""
    unit = component.unit
    for after in (False, True):
        states = tuple(state for state in unit.states if (state in graph.twins) == after)
        edges = tuple(e for e in unit.edges if (graph.transitions[e].source in graph.twins) == after)
        if states or edges:
            yield component._replace(unit=unit._replace(states=states, edges=edges), after_paid_up=after)


def _by_state_left(component: PaymentComponent, graph: ProductGraph) -> Iterator[PaymentComponent]:
    """A share of the reserve is of the reserve in the state that is left, so each such state has a component.

    A conversion reduces only the part of that reserve which is for benefits.
    """
    moves = {e: graph.transitions[e].spec for e in component.unit.edges}
    path_of = {
        e: PolicyPath(RESERVE_PATH, graph.spec.states.index(move.source), bool(move.at)) for e, move in moves.items()
    }
    for path in sorted(set(path_of.values())):
        edges = tuple(e for e in path_of if path_of[e] == path)
        unit = component.unit._replace(edges=edges, has_path=True, stepwise=True)
        if not (component.after_paid_up and graph.spec.reserves_for_unreduced_payments):
            yield component._replace(unit=unit, path=path)
            continue
        yield component._replace(unit=unit, path=path._replace(name=REDUCED))
        keys = {graph.transitions[e].key for e in edges}
        with_copies = unit._replace(edges=tuple(e for e, move in enumerate(graph.transitions) if move.key in keys))
        yield component._replace(unit=with_copies, path=path._replace(name=UNREDUCED), after_paid_up=False)


def payment_expressions(name: str, payment: Payment) -> Iterator[PolicyExpression]:
    is_ceded = payment.kind == "ceded"  # a reinsurance premium is negative
    share = ranges.SIGNED if is_ceded else ranges.MULTIPLIER
    for key, expression, allowed in (
        ("amount", payment.amount, ranges.SIGNED if is_ceded else ranges.AMOUNT),
        ("share_of_premium", parse(1) if payment.is_the_premium else payment.share_of_premium, share),
        ("share_of_reserve", payment.share_of_reserve, share),
        ("frequency", payment.frequency, ranges.FREQUENCY),
        ("increase", payment.increase, ranges.SIGNED),
        ("growth", payment.growth, ranges.YEARLY_RATE),
        ("start", payment.start, ranges.TIME),
        ("origin", payment.rises_from, ranges.TIME),
        ("end", payment.end, ranges.TIME),
        ("at", None if payment.at_maturity else payment.at, ranges.TIME),
        ("after", payment.after, ranges.IN_STATE),
        ("until", payment.until, ranges.IN_STATE),
        ("growth_in_state", payment.growth_in_state, ranges.YEARLY_RATE),
    ):
        if expression:
            yield PolicyExpression(f"{name}.{key}", expression, allowed)
