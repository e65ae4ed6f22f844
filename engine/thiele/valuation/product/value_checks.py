"""Checks of the values of a product's policy expressions. They hold alike for constants and for policies."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ...basis.curve import HIGH, in_percent
from ...basis.products import Payment
from ...basis.ranges import LARGEST_MULTIPLIER, YEARLY_RATE
from ...basis.steps import to_steps
from ...doubts import Doubt
from ...files.batch import PlausibilityCheck
from ...messages import Text, warning
from .model import ProductModel

Values = Mapping[str, Floats]  # by key; NaN where it is not known
LARGEST_SHARE = 2  # of a year's premiums, or of the reserve
MOST = 0.5
ALL = 0.99


class PaymentWindow(NamedTuple):
    """Of a payment, in steps from issue."""

    start: Floats
    end: Floats
    last: Floats  # the start of its last period


def constants_of(product: ProductModel) -> Values:
    """What is known with no book."""
    found = {each.key: each.expression.constant for each in product.expressions}
    return {key: np.asarray(np.nan if value is None else value) for key, value in found.items()}


def value_checks(product: ProductModel, values: Values) -> Iterator[PlausibilityCheck]:
    term = to_steps(values["term"], product.per_year)
    checks = [*_units(product, values)]
    for move in (move for move in product.transitions if move.spec.at and not move.is_copy):
        date = to_steps(values[f"{move.key}.at"], product.per_year)
        seen = Text("{key} is never made: its date is not after issue and within the term", move.key)
        checks += _never(seen, (date <= 0) | (date > term), _is_always_beyond(date, term))
    for name, payment in product.payments.items():
        window = window_of(product, name, values, term)
        checks += _never_due(product, name, payment, values, window)
        checks += _sizes(product, name, payment, values, window) if payment.kind != "ceded" else ()
    return (check._replace(message=check.message.about(product.name)) for check in checks if check.matters)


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


def _units(product: ProductModel, values: Values) -> Iterator[PlausibilityCheck]:
    for key, expression, allowed in product.expressions:
        is_told_already = key.startswith("interest.") and expression.constant is not None
        if allowed == YEARLY_RATE and not is_told_already:
            yield PlausibilityCheck(in_percent(Text("{key} is over {high:.0%} a year", key, HIGH)), values[key] > HIGH)
        if key.endswith(".multiplier"):
            doubt = in_percent(
                Text("{key} is {largest_multiplier} or more", key, LARGEST_MULTIPLIER), Text("150% is 1.5")
            )
            yield PlausibilityCheck(doubt, values[key] >= LARGEST_MULTIPLIER, MOST)


def _is_always_beyond(time: Floats, limit: Floats) -> Mask:
    """A fixed date can fall after the terms of the few policies that a book happens to have."""
    return np.asarray(np.ndim(time) >= np.ndim(limit) and time > limit)


def _never(seen: Text, holds: Mask, is_impossible: Mask) -> list[PlausibilityCheck]:
    """An end that equals the start is a way to say none. Dates that contradict each other are a doubt."""
    doubt = Doubt.NEVER_DUE(seen, Text("give its times in years from issue, within the term, or take it out"))
    is_meant = holds & ~is_impossible if is_impossible.any() else holds
    return [PlausibilityCheck(doubt, is_impossible, ALL), PlausibilityCheck(warning(seen), is_meant, ALL)]


def _never_due(
    product: ProductModel, name: str, payment: Payment, values: Values, window: PaymentWindow
) -> list[PlausibilityCheck]:
    never_due = window.start >= window.end
    last = window.end - 1 if payment.at else window.end
    is_impossible = np.zeros((), bool) if payment.share_of_premium else _is_always_beyond(window.start, last)
    if payment.while_in and payment.timing == "arrears":
        never_due = window.start + _period(product, name, values) > window.end
    if payment.after and payment.until:
        never_due = never_due | (values[f"{name}.after"] >= values[f"{name}.until"])
        is_impossible = is_impossible | _is_always_beyond(values[f"{name}.after"], values[f"{name}.until"])
    if payment.after:  # as where it is in weeks
        is_impossible = is_impossible | (values[f"{name}.after"] > np.maximum(values["term"], 1))
        never_due = never_due | (values[f"{name}.after"] > values["term"])
    moves = [move for move in product.transitions if (move.spec.source, move.spec.to) in payment.moves]
    if moves and all(move.spec.at for move in moves):  # each belongs to the step that ends on its date
        dates = [to_steps(values[f"{move.key}.at"], product.per_year) for move in moves]
        missed = np.broadcast_arrays(*((date <= window.start) | (date > window.end) for date in dates))
        never_due = never_due | np.logical_and.reduce(missed)
    seen = Text("{name} is never due: nothing falls between its start and its end or the term", name)
    return _never(seen, never_due, is_impossible)


def _sizes(
    product: ProductModel, name: str, payment: Payment, values: Values, window: PaymentWindow
) -> Iterator[PlausibilityCheck]:
    if payment.share_of_reserve:
        doubt = in_percent(
            Text("{name} is over {largest_share} times the reserve", name, LARGEST_SHARE), Text("90% is 0.9")
        )
        yield PlausibilityCheck(doubt, values[f"{name}.share_of_reserve"] > LARGEST_SHARE)
    if payment.share_of_premium and payment.kind == "expense" and not payment.schedule:
        premiums = next(values[f"{key}.frequency"] for key, each in product.payments.items() if each.is_the_premium)
        too_large = values[f"{name}.share_of_premium"] * values[f"{name}.frequency"] > LARGEST_SHARE * premiums
        doubt = in_percent(
            Text("{name} is over {largest_share} times a year's premiums", name, LARGEST_SHARE), Text("90% is 0.9")
        )
        yield PlausibilityCheck(doubt, too_large)
    if payment.increase and (payment.amount or payment.share_of_reserve or payment.increase_is_share):
        level = next(values[component.amount] for component in product.components if component.name == name)
        start = to_steps(values.get(f"{name}.origin", values.get(f"{name}.start", np.zeros(()))), product.per_year)
        is_negative = level + (window.last - start) // product.per_year * values[f"{name}.increase"] < -1e-9 * level
        seen = Text("the increase of {name} takes it below zero, so it turns negative", name)
        yield PlausibilityCheck(
            Doubt.NEGATIVE_BENEFIT(seen, Text("give it an `end` where it reaches zero")), is_negative
        )
