"""Warnings about policies that can be valued, but are unlikely to be what was meant."""

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ...files.batch import Batch
from ..product.model import ProductModel
from ..product.plausibility_checks import product_warnings
from .fields import ExpressionValues

FAR, ABSURD = 3, 10  # times the equivalence premium, or that part of it


def check_contracts(
    product: ProductModel, batch: Batch, values: ExpressionValues, duration: Floats, term: Floats
) -> None:
    """The duration and the term are in steps."""
    expired = f"most {product.name} policies are past their term, so they have expired with no reserve"
    batch.warn(duration > term, expired, share=0.5)
    for warning in product_warnings(product):
        batch.warn(True, warning)
    for name, payment in product.spec.payments.items():
        if payment.increase and payment.kind in ("benefit", "expense"):
            warning = f"{product.name}: the increase of {name} takes it below zero, so it turns negative"
            batch.warn(_turns_negative(product, name, values, term), warning)


def _turns_negative(product: ProductModel, name: str, values: ExpressionValues, term: Floats) -> Mask:
    level = next(values[component.amount] for component in product.components if component.name == name)
    start, end = values.get(f"{name}.start", 0), values.get(f"{name}.end", np.inf)
    last_step = term if product.spec.payments[name].at else term - 1
    last = np.minimum(end, last_step / product.per_year)
    years_paid = np.ceil(np.minimum(last, values.get(f"{name}.at", np.inf)) - start + 1e-9)
    increases = years_paid - 1 - (last == end)  # nothing is paid at `end` itself
    return np.asarray(level + increases * values[f"{name}.increase"] < -1e-9 * level)


def check_premiums(product: str, batch: Batch, contractual: Floats, equivalence: Floats) -> None:
    with np.errstate(all="ignore"):
        has_both = (equivalence > 0) & (contractual >= 0)
        ratio = contractual / equivalence
        apart = np.maximum(ratio, 1 / ratio)
    text = "{}: contractual premiums are over {} times from the equivalence premium; `premium` is for one payment"
    batch.warn(apart > FAR, text.format(product, FAR), share=0.25, among=has_both)
    batch.warn((apart > ABSURD) & (ratio > 0) & has_both, text.format(product, ABSURD))
