"""Operational risk in each year, from the expected cash flows of the book."""

from collections.abc import Mapping

import numpy as np

from thiele_kernels.arrays import Floats

from ..runs.series import Series, added
from ..valuation.product.model import ProductModel
from ..valuation.results.tables import CASH
from .rules import Operational


def operational_risk(rules: Operational, life: Floats, products: Mapping[str, ProductModel], series: Series) -> Floats:
    """`life` is the life underwriting capital in each year."""
    best_estimate, premiums, expenses = np.zeros((3, len(life)))
    for name, product in products.items():
        rows = np.zeros((len(life) * product.per_year + 1, len(product.states) + len(product.flows) + 1))
        flows = added([rows, *(sums for _, sums in series.sums(f"{CASH}/{name}"))])[: len(rows)]
        if product.account:
            expenses += _by_year(product, flows, "expense")
        else:
            premiums += _by_year(product, flows, "premium")
            best_estimate += flows[: -1 : product.per_year, -1]
    basic = np.maximum(rules.of_best_estimate * best_estimate, rules.of_premiums * premiums)
    return np.asarray(np.clip(basic, 0, rules.at_most * life) + rules.of_account_expenses * np.maximum(expenses, 0))


def _by_year(product: ProductModel, flows: Floats, kind: str) -> Floats:
    """In the year after each anniversary. What is not paid in advance stands in the row that ends its step."""
    total = np.zeros(len(flows) - 1)
    for column, payment in enumerate(product.payments.values(), len(product.states)):
        if payment.kind == kind:
            is_late = payment.is_continuous or payment.timing == "arrears" or payment.on
            total += flows[1:, column] if is_late else flows[:-1, column]
    return np.asarray(total.reshape(-1, product.per_year).sum(1))
