"""What can be valued, but is unlikely to be what was meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...basis.basis import Basis
from ...basis.curve import HIGH
from ...basis.schema import Payment
from ...files.batch import Batch, Floats
from ..product.model import Plan, make_plans

FAR, ABSURD = 3, 10  # times the equivalence premium, or that part of it
_TODAYS = ("age", "duration", "partner_age")


def basis_warnings(basis: Basis) -> Iterator[str]:
    yield from basis.curve.warnings
    for key in ("rate", "pricing_rate"):
        given = getattr(basis.spec.interest, key)
        if given and (given.constant or 0) > HIGH:
            yield f"interest.{key} is {given.constant:.0%} a year; if it is in percent, 4% is 0.04"
    plans = make_plans(basis, None, None).values()
    inputs = [(f"{plan.name}: {key}", expression) for plan in plans for key, expression, _ in plan.inputs]
    states = [state for plan in plans for state in plan.product.states]
    for key, expression in [*inputs, *((f"rate {name}", rate.spec.expression) for name, rate in basis.rates.items())]:
        for column, possible in {"state": states, "product": list(basis.spec.products)}.items():
            if (text := expression.never_true(column, possible)) and not key.startswith("rate "):
                yield f"{key} compares {column} with '{text}', which the basis does not have"
        if any(
            n.kind == "log" and [o.kind == "number" for o in n.operands] == [True, False] for n in expression.nodes()
        ):
            yield f"{key} has log(a, b), which is the logarithm of a in base b"


def doubt_contracts(plan: Plan, batch: Batch, values: dict[str, Any], duration: Any, term: Any) -> None:
    batch.doubt(
        duration > term, f"most {plan.name} policies are past their term, so they have expired with no reserve", 0.5
    )
    for text in _of_product(plan):
        batch.doubt(True, text)
    for name, payment in plan.product.payments.items():
        if payment.increase and payment.kind in ("benefit", "expense"):
            first = values[next(leg.amount for leg in plan.legs if leg.name == name)]
            last = np.minimum(values.get(f"{name}.end", np.inf), (term - (not payment.at)) / plan.per_year)
            years = np.ceil(np.minimum(last, values.get(f"{name}.at", np.inf)) - values.get(f"{name}.start", 0) + 1e-9)
            years -= 1 + (last == values.get(f"{name}.end", np.inf))
            falls = first + years * values[f"{name}.increase"] < -1e-9 * first
            batch.doubt(falls, f"{plan.name}: the increase of {name} takes it below zero, so it turns negative")


def _of_product(plan: Plan) -> Iterator[str]:
    payments = plan.product.payments
    premium = next((payment for payment in payments.values() if payment.kind == "premium"), None)
    for name, payment in payments.items():
        recurs = payment.share_of_premium and payment.while_in and not payment.at
        if recurs and premium and not premium.at and _rhythm(payment) != _rhythm(premium):
            yield f"{plan.name}: {name} is a share of one premium, but its frequency is not the premium's"
    for key, expression, _ in plan.inputs:
        if key.endswith((".amount", ".share_of_premium", ".increase")):
            for column in sorted(expression.columns.keys() & _TODAYS)[:1]:
                yield f"{plan.name}: {key} reads today's {column}, and keeps it for all time; a schedule lets it run"
    if plan.product.term is None and _outlives(plan):
        yield f"{plan.name} has no term and ends at age {plan.last_age} with lives left, since its rates do not close"


def _rhythm(payment: Payment) -> int:
    return 1 if payment.timing == "continuous" else payment.frequency


def _outlives(plan: Plan) -> bool:
    """Whether over one in a thousand of those aged 80 would still be in the first state. A missing rate rejects."""
    ages = np.arange(80, plan.last_age)
    rates = [edge.rate for edge in plan.edges if edge.source == 0 and not edge.move.at]
    if any(rate.timed or rate.closes_at for rate in rates):
        return False
    clocks = {"age": ages, "duration": ages - 40, "year": ages + 1950}
    return bool(sum(rate.forces(0, clocks, 1, 1).sum() for rate in rates) < 7)


def doubt_premiums(product: str, batch: Batch, contractual: Floats, equivalence: Floats) -> None:
    with np.errstate(all="ignore"):
        given, ratio = (equivalence > 0) & (contractual >= 0), contractual / equivalence
        apart = np.maximum(ratio, 1 / ratio)
    text = "{}: contractual premiums are over {} times from the equivalence premium; `premium` is for one payment"
    batch.doubt(apart > FAR, text.format(product, FAR), 0.25, given)
    batch.doubt((apart > ABSURD) & (ratio > 0) & given, text.format(product, ABSURD))
