"""Tell what risk each transition is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..basis.basis import Basis
from ..basis.scenarios import Names
from ..basis.schema import RISKS, Transition


def tagged(basis: Basis, names: Mapping[Any, Names]) -> Basis:
    """With the `risk` of each transition that can be told, and a rate of its own for each risk that shares one.

    A transition whose names say nothing is what the other transitions on its rate are, if they agree.
    """

    def told(move: Transition) -> set[str | bool]:
        fitting: set[str | bool] = {risk for risk, patterns in names.items() if patterns.fits(move.rate, move.to)}
        return fitting if move.risk is True else {move.risk}

    of_rate: dict[str, set[str | bool]] = {}
    for move in (move for product in basis.spec.products.values() for move in product.transitions):
        of_rate.setdefault(move.rate, set()).update(told(move))
    rates, specs = dict(basis.rates), dict(basis.spec.rates)

    def tag(move: Transition) -> Transition:
        risks = told(move) or of_rate[move.rate] - {False}
        risk, name = next(iter(risks)) if len(risks) == 1 else True, move.rate
        if len(of_rate[move.rate]) > 1:
            name = f"{move.rate} as {risk}"
            rates.setdefault(name, replace(basis.rates[move.rate]))
            specs[name] = specs[move.rate]
        return move.model_copy(update={"risk": risk, "rate": name, "pricing": move.technical_rate or False})

    products = {
        name: product.model_copy(update={"transitions": list(map(tag, product.transitions))})
        for name, product in basis.spec.products.items()
    }
    return replace(basis, spec=basis.spec.model_copy(update={"products": products, "rates": specs}), rates=rates)


def untold(basis: Basis, product: str) -> str | None:
    """Why the product's capital cannot be found, if it cannot."""
    for number, move in enumerate(basis.spec.products[product].transitions, 1):
        if move.risk is True:
            choices = ", ".join(f'"{risk}"' for risk in RISKS)
            return (
                f"{basis.document.name}: products.{product}.transitions[{number}]: cannot tell what risk"
                f" '{move.source} -> {move.to}' on rate {basis.rates[move.rate].name} is; add risk = {choices} or false"
            )
    return None
