"""What the names of a ledger's payments mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thiele_kernels.arrays import Ints, Mask

from ..valuation.product.model import ProductModel
from .sources import INVESTMENT, SOURCES, sources_of

INCOME = "investment_income"
UNKNOWN, CEDED = -1, -2  # in place of a source


@dataclass(frozen=True)
class LedgerPayments:
    """What each of a ledger's payments means for each product. The old basis decides where it has both."""

    opening: Mapping[str, ProductModel]
    closing: Mapping[str, ProductModel]

    @cached_property
    def products(self) -> list[str]:
        return list(dict.fromkeys([*self.opening, *self.closing]))

    @cached_property
    def kinds(self) -> dict[str, set[str]]:
        """By the payment's name."""
        kinds: dict[str, set[str]] = {INCOME: set()}
        for product in (*self.opening.values(), *self.closing.values()):
            for name, payment in product.payments.items():
                kinds.setdefault(name, set()).add(payment.kind)
        return kinds

    @cached_property
    def names(self) -> list[str]:
        return list(self.kinds)

    @cached_property
    def is_in_advance(self) -> Mask:
        """For each name."""
        every = (each for product in self.opening.values() for each in product.payments.items())
        dated = ((name, payment) for name, payment in every if payment.while_in and not payment.at_maturity)
        return np.isin(self.names, [name for name, payment in dated if payment.timing in (None, "advance")])

    @cached_property
    def sources(self) -> Ints:
        """[product, and then the office itself][payment]: a place in SOURCES."""
        table = np.full((len(self.products) + 1, len(self.names)), UNKNOWN)
        table[:, 0] = SOURCES.index(INVESTMENT)
        table[-1, ["expense" in kinds for kinds in self.kinds.values()]] = SOURCES.index("expenses")
        for product in (*self.closing.values(), *self.opening.values()):
            of_payment = sources_of(product).of_payment
            for name in product.payments:
                source = SOURCES.index(of_payment[name]) if name in of_payment else CEDED
                table[self.products.index(product.name), self.names.index(name)] = source
        return table

    def closing_states(self, product: ProductModel) -> list[tuple[str, str]]:
        """Each payment on a move, with the state that it leads to. Those that lead on to fewest others come first."""

        def onward(state: str) -> int:
            return int(product.reach[product.states.index(state)].sum())

        on_moves = (
            (name, each) for name, each in reversed(product.payments.items()) if each.on and each.kind != "ceded"
        )
        found = [(name, min((target for _, target in each.moves), key=onward)) for name, each in on_moves]
        return sorted(found, key=lambda each: onward(each[1]))
