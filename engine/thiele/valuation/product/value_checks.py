"""Warnings about the values of a product's policy expressions. They hold alike for constants and for policies."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ...basis.curve import HIGH
from ...basis.products import Payment
from ...basis.ranges import YEARLY_RATE
from ...basis.steps import to_steps
from .model import ProductModel
from .needs import DERIVED

Values = Mapping[str, Floats]  # by key; NaN where it is not known
LARGEST_SHARE = 2  # of a year's premiums, or of the reserve
LARGEST_MULTIPLIER = 25
MOST = 0.5
ALL = 0.99


class ValueCheck(NamedTuple):
    text: str
    holds: Mask
    share: float = 0.0  # of the policies, above which it is told


class PaymentWindow(NamedTuple):
    """Of a payment, in steps from issue."""

    start: Floats
    end: Floats
    last: Floats  # the start of its last period


def constants_of(product: ProductModel) -> Values:
    """What is known with no book."""
    found = {each.key: each.expression.constant for each in product.expressions}
    return {key: np.asarray(np.nan if value is None else value) for key, value in found.items()}


def value_checks(product: ProductModel, values: Values) -> Iterator[ValueCheck]:
    term = to_steps(values["term"], product.per_year)
    checks = [*_units(product, values)]
    for move in (move for move in product.transitions if move.spec.at):
        date = to_steps(values[f"{move.key}.at"], product.per_year)
        checks.append(
            ValueCheck(
                f"{move.key} is never made: its date is not after issue and within the term",
                (date <= 0) | (date > term),
                ALL,
            )
        )
    for name, payment in product.payments.items():
        checks += _of_payment(product, name, payment, values, window_of(product, name, values, term))
    return (check._replace(text=f"{product.name}: {check.text}") for check in checks)


def window_of(product: ProductModel, name: str, values: Values, term: Floats) -> PaymentWindow:
    payment = product.payments[name]
    start = to_steps(values.get(f"{name}.start", np.zeros(())), product.per_year)
    if payment.at:
        date = term if payment.at_maturity else to_steps(values[f"{name}.at"], product.per_year)
        return PaymentWindow(date, np.minimum(date, term) + 1, date)
    end = np.fmin(to_steps(values[f"{name}.end"], product.per_year), term) if payment.end else term
    if not (payment.increase or payment.schedule):
        return PaymentWindow(start, end, start)
    period = 1 if payment.is_continuous else _period(product, name, values)
    return PaymentWindow(start, end, start + (end - start - 1) // period * period)


def _period(product: ProductModel, name: str, values: Values) -> Floats:
    return product.per_year / values[f"{name}.frequency"]


def _units(product: ProductModel, values: Values) -> Iterator[ValueCheck]:
    for key, expression, allowed in product.expressions:
        is_told_already = key.startswith("interest.") and expression.constant is not None
        if allowed == YEARLY_RATE and not is_told_already:
            yield ValueCheck(f"{key} is over {HIGH:.0%} a year; if it is in percent, 4% is 0.04", values[key] > HIGH)
        if key.endswith(".multiplier"):
            text = f"{key} is {LARGEST_MULTIPLIER} or more; if it is in percent, 150% is 1.5"
            yield ValueCheck(text, values[key] >= LARGEST_MULTIPLIER, MOST)
    if (stated := product.spec.term) and stated.columns and not stated.columns.keys() & set(DERIVED):
        are_years_of_months = (values["term"] >= 36) & (np.rint(values["term"] / 12) * 12 == values["term"])
        yield ValueCheck(
            "terms are 36, 48, 60 or the like, and look like months; they must be years", are_years_of_months, 0.4
        )


def _of_payment(
    product: ProductModel, name: str, payment: Payment, values: Values, window: PaymentWindow
) -> Iterator[ValueCheck]:
    never_due = window.start >= window.end
    if payment.while_in and payment.timing == "arrears":
        never_due = window.start + _period(product, name, values) > window.end
    if payment.after and payment.until:
        never_due = never_due | (values[f"{name}.after"] >= values[f"{name}.until"])
    if payment.after:  # as where it is in weeks
        never_due = never_due | (values[f"{name}.after"] > values["term"])
    moves = [move for move in product.transitions if (move.spec.source, move.spec.to) in payment.moves]
    if moves and all(move.spec.at for move in moves):  # each belongs to the step that ends on its date
        dates = [to_steps(values[f"{move.key}.at"], product.per_year) for move in moves]
        missed = np.broadcast_arrays(*((date <= window.start) | (date > window.end) for date in dates))
        never_due = never_due | np.logical_and.reduce(missed)
    yield ValueCheck(f"{name} is never due: nothing falls between its start and its end or the term", never_due, ALL)

    if payment.kind == "ceded":
        return
    in_percent = "if it is in percent, 90% is 0.9"
    if payment.share_of_reserve:
        share = values[f"{name}.share_of_reserve"]
        yield ValueCheck(f"{name} is over {LARGEST_SHARE} times the reserve; {in_percent}", share > LARGEST_SHARE)
    if payment.share_of_premium and payment.kind == "expense" and not payment.schedule:
        premiums = next(values[f"{key}.frequency"] for key, each in product.payments.items() if each.is_the_premium)
        too_large = values[f"{name}.share_of_premium"] * values[f"{name}.frequency"] > LARGEST_SHARE * premiums
        yield ValueCheck(f"{name} is over {LARGEST_SHARE} times a year's premiums; {in_percent}", too_large)
    if payment.increase:
        level = next(values[component.amount] for component in product.components if component.name == name)
        years = (
            window.last - to_steps(values.get(f"{name}.start", np.zeros(())), product.per_year)
        ) // product.per_year
        is_negative = level + years * values[f"{name}.increase"] < -1e-9 * level
        yield ValueCheck(f"the increase of {name} takes it below zero, so it turns negative", is_negative)
