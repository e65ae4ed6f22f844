"""Warnings about a basis that can be used, but is unlikely to say what was meant."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...basis.basis import Basis
from ...basis.curve import HIGH
from ...basis.products import Payment
from ...basis.ranges import TERM, TIME
from ...basis.risks import Risks, cannot_tell
from ...basis.understood import table_warnings, unused_rate_warnings
from ...expressions import Expression, parse
from ...expressions.literals import DATE_COLUMNS
from ...expressions.syntax import Node
from .model import ProductModel, product_models
from .parts import PolicyExpression

_TODAYS = ("age", "duration", "partner_age")


def basis_warnings(basis: Basis) -> Iterator[str]:
    yield from table_warnings(basis.tables)
    yield from unused_rate_warnings(basis.rates, basis.spec.schedules.values())
    interest = basis.spec.interest
    for key, rate in {"rate": interest.rate, "pricing_rate": interest.pricing_rate}.items():
        if rate and (rate.constant or 0) > HIGH:
            yield f"interest.{key} is {rate.constant:.0%} a year; if it is in percent, 4% is 0.04"

    products = product_models(basis, None, None)
    possible = {"state": [state for product in products.values() for state in product.states], "product": [*products]}
    for product in products.values():
        for key, expression, _ in product.expressions:
            for column, texts in possible.items():
                if text := expression.never_true(column, texts):
                    yield f"{product.name}: {key} compares {column} with '{text}', which the basis does not have"
            yield from _logarithm_warning(f"{product.name}: {key}", expression)
            for column in (column for column in DATE_COLUMNS if expression.columns.get(column) == "text"):
                yield f"{product.name}: {key} reads {column} as text, so it depends on how a file spells dates"
    for name, schedule in basis.schedules.items():
        summary = schedule.table and schedule.table.summary
        if summary and summary.low < 0 and _multiplies_outgo(basis, name):
            yield f"schedule {name} is negative in some rows of {summary.name}"
    for name, stated in basis.rates.items():
        yield from _logarithm_warning(f"rate {name}", stated.spec.expression)


def _multiplies_outgo(basis: Basis, schedule: str) -> bool:
    payments = (payment for product in basis.spec.products.values() for payment in product.payments.values())
    return any(schedule in payment.schedule and payment.kind != "ceded" for payment in payments)


def _logarithm_warning(key: str, expression: Expression) -> Iterator[str]:
    """Some dialects of SQL give the base first."""
    logarithms = (node for node in expression.nodes() if node.kind == "log")
    if any([operand.kind == "number" for operand in node.operands] == [True, False] for node in logarithms):
        yield f"{key} has log(a, b), which is the logarithm of a in base b"


@lru_cache(maxsize=1024)
def product_warnings(product: ProductModel) -> list[str]:
    """A run tells them only if the book has such policies."""
    return list(_product_warnings(product))


def times_that_shrink(product: ProductModel) -> list[PolicyExpression]:
    """Times from issue, such as a term of 65 - age, that would be earlier on each later valuation date."""
    times = (each for each in product.expressions if each.allowed in (TERM, TIME))
    return [each for each in times if each.expression.falls_with(_TODAYS)]


def _product_warnings(product: ProductModel) -> Iterator[str]:
    premium = product.spec.premium
    for name, payment in product.spec.payments.items():
        recurs = payment.share_of_premium and payment.while_in and not payment.at
        if recurs and premium and not premium.at and _frequency(payment) != _frequency(premium):
            yield f"{product.name}: {name} is a share of one premium, but its frequency is not the premium's"
    shrinking = {each.key for each in times_that_shrink(product)}
    for key, expression, allowed in {e.key: e for model in product.on_each_basis for e in model.expressions}.values():
        todays = expression.columns.keys() & _TODAYS
        fact = f"{product.name}: {key} reads today's {min(todays, default='')}"
        if allowed in (TERM, TIME):  # with the duration, as in duration + 1, it counts from today on purpose
            if key in shrinking or (todays and "duration" not in todays):
                yield f"{fact}, but counts from issue; write it with issue_age"
        elif todays:
            runs = "a schedule" if key.endswith((".amount", ".increase")) or ".share_of" in key else "a rate or a curve"
            yield f"{fact}, and keeps it for all time; {runs} lets it run"
    if product.shows_technical_reserves:
        yield from _untold_lapses(product)
    if product.spec.term is None and _leaves_lives(product):
        fact = f"{product.name} has no term and ends at age {product.last_age}"
        yield f"{fact} with lives left, since its rates do not close"


def _untold_lapses(product: ProductModel) -> Iterator[str]:
    risks = Risks(product.basis.spec)
    paid_on = {move for payment in product.payments.values() if payment.kind == "benefit" for move in payment.moves}
    for number, move in enumerate(product.spec.transitions, 1):
        if risks.of(move) is True and (move.source, move.to) in paid_on and not move.at:
            yield f"{cannot_tell(product.name, number, move, move.rate)}. Until then, surrender_value leaves it out"


def _frequency(payment: Payment) -> Node:
    return (parse(1) if payment.timing == "continuous" else payment.frequency).tree


def _leaves_lives(product: ProductModel) -> bool:
    """Whether over one in a thousand of those aged 80 would still be in the first state. A missing rate rejects."""
    rates = [move.rate for move in product.transitions if move.source == 0 and not move.spec.at]
    if any(rate.by_sojourn or rate.closes_at for rate in rates):
        return False
    ages = np.arange(80, product.last_age)
    clocks = {"age": ages, "duration": ages - 40, "year": ages + 1950}
    hazard = sum(rate.forces(0, clocks, 1, 1).sum() for rate in rates)
    return bool(hazard < 7)
