"""The premiums of a batch's policies, from the unit values of their model points at issue."""

from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.columns.amounts import equivalence_premiums
from thiele_kernels.markov.faults import WHY

from ...basis.ranges import AMOUNT
from ...messages import Text
from ..policies.contracts import PolicyRows
from ..policies.plausibility_checks import check_premiums
from ..product.model import ProductModel
from ..product.parts import ZILLMER
from .faults import reject_faulty
from .forward import ForwardSolver


class Premiums(NamedTuple):
    """For each payment. NaN where there is none."""

    equivalence: Floats
    paid: Floats
    net: Floats | None  # if the reserve method has one


def needs_pricing(product: ProductModel, rows: PolicyRows) -> bool:
    lacks_net_premium = product.has_net_premium and rows.net_premium is None
    return product.is_priced and (rows.equivalence is None or lacks_net_premium)


def known_premiums(product: ProductModel, rows: PolicyRows) -> Premiums:
    """Of rows that need no pricing."""
    size = len(rows.count)
    equivalence = np.full(size, np.nan) if rows.equivalence is None else rows.equivalence
    net = np.zeros(size) if rows.net_premium is None else rows.net_premium
    return Premiums(equivalence, _paid(rows, equivalence), net if product.has_net_premium else None)


def solved_premiums(
    product: ProductModel, rows: PolicyRows, at_issue: Ints, pricing: ForwardSolver, any_fault: bool
) -> Premiums:
    """Rows that need a premium and have none are rejected."""
    batch, contractual = rows.batch, rows.premium
    is_unpriced = True if contractual is None else np.isnan(contractual)
    equivalence = equivalence_premiums(rows.technical_amounts, at_issue, pricing.unit_values)
    if any_fault:
        equivalence[pricing.faults[at_issue, WHY] != 0] = np.nan
        reject_faulty(batch, at_issue, pricing, is_unpriced | product.has_net_premium)
    cause = Text("cannot be solved: no premium is expected to be paid, net of its shares")
    batch.reject(np.isnan(equivalence) & is_unpriced, "premium", Text("the premium {cause}", cause))
    if contractual is not None:
        check_premiums(product.name, batch, contractual, equivalence, rows.pays)

    paid, net = _paid(rows, equivalence), None
    if product.has_net_premium:
        net = equivalence_premiums(rows.reserve_amounts, at_issue, pricing.unit_values, _zillmer(product, rows, paid))
        batch.reject(np.isnan(net), "premium", Text("the net premium {cause}", cause))
    return Premiums(equivalence, paid, net)


def _zillmer(product: ProductModel, rows: PolicyRows, premium: Floats) -> Floats | None:
    """It can read the premium that is paid, whether that was given or priced."""
    if not (expression := product.technical.spec.zillmer):
        return None
    amounts = np.full(len(premium), expression({**rows.zillmer_columns, "premium": premium}))
    is_sound = (amounts >= AMOUNT.low) & (amounts <= AMOUNT.high)
    rows.batch.reject(
        ~is_sound,
        ZILLMER,
        Text("{zillmer} ({expression}) should be {wording}", ZILLMER, expression.text[:80], AMOUNT.wording),
        amounts,
    )
    return amounts


def _paid(rows: PolicyRows, equivalence: Floats) -> Floats:
    return equivalence if rows.premium is None else np.where(np.isnan(rows.premium), equivalence, rows.premium)
