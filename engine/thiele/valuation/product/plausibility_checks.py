"""Warnings about a basis that can be used, but is unlikely to say what was meant."""

from collections.abc import Iterator

import numpy as np

from ...basis.basis import Basis, table_warnings
from ...basis.curve import HIGH
from ...basis.schema import Payment
from ...expressions import Expression
from .model import ProductModel, product_models

_TODAYS = ("age", "duration", "partner_age")


def basis_warnings(basis: Basis) -> Iterator[str]:
    yield from table_warnings(basis.tables)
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
    for name, stated in basis.rates.items():
        yield from _logarithm_warning(f"rate {name}", stated.spec.expression)


def _logarithm_warning(key: str, expression: Expression) -> Iterator[str]:
    """Some dialects of SQL give the base first."""
    logarithms = (node for node in expression.nodes() if node.kind == "log")
    if any([operand.kind == "number" for operand in node.operands] == [True, False] for node in logarithms):
        yield f"{key} has log(a, b), which is the logarithm of a in base b"


def product_warnings(product: ProductModel) -> Iterator[str]:
    """They are told only if the book has such policies."""
    payments = product.spec.payments
    premium = next((payment for payment in payments.values() if payment.kind == "premium"), None)
    for name, payment in payments.items():
        recurs = payment.share_of_premium and payment.while_in and not payment.at
        if recurs and premium and not premium.at and _frequency(payment) != _frequency(premium):
            yield f"{product.name}: {name} is a share of one premium, but its frequency is not the premium's"
    for key, expression, _ in product.expressions:
        todays = expression.columns.keys() & _TODAYS
        if todays and key.endswith((".amount", ".share_of_premium", ".increase")):
            fact = f"{product.name}: {key} reads today's {min(todays)}"
            yield f"{fact}, and keeps it for all time; a schedule lets it run"
    if product.spec.term is None and _leaves_lives(product):
        fact = f"{product.name} has no term and ends at age {product.last_age}"
        yield f"{fact} with lives left, since its rates do not close"


def _frequency(payment: Payment) -> int:
    return 1 if payment.timing == "continuous" else payment.frequency


def _leaves_lives(product: ProductModel) -> bool:
    """Whether over one in a thousand of those aged 80 would still be in the first state. A missing rate rejects."""
    rates = [move.rate for move in product.transitions if move.source == 0 and not move.spec.at]
    if any(rate.by_sojourn or rate.closes_at for rate in rates):
        return False
    ages = np.arange(80, product.last_age)
    clocks = {"age": ages, "duration": ages - 40, "year": ages + 1950}
    hazard = sum(rate.forces(0, clocks, 1, 1).sum() for rate in rates)
    return bool(hazard < 7)
