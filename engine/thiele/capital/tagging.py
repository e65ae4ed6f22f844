"""Prepare a basis for shocks: each transition has its risk, and shares its rate only with those shocked alike."""

from collections.abc import Mapping
from dataclasses import replace

from ..basis.basis import Basis
from ..basis.products import Product, Risk, Transition
from ..basis.rates import Rate
from ..basis.risks import Names, Risks


def tagged(basis: Basis, names: Mapping[Risk, Names]) -> Basis:
    """A risk that cannot be told stays True."""
    risks = Risks(basis.spec, names)
    rates: dict[str, Rate] = {}

    def use_of(move: Transition) -> str:
        """Each way of lapsing is an option, which is shocked by itself."""
        risk = risks.of(move)
        use = f"lapse to {move.to}" if risk == "lapse" else str(risk)
        return f"{use} on a date" if move.at else use

    def tag(move: Transition, product: Product) -> Transition:
        name = move.rate
        if len({use_of(other) for other in product.transitions if other.rate == move.rate}) > 1:
            name = f"{move.rate} as {use_of(move)}"
            rates.setdefault(name, replace(basis.rates[move.rate]))
        return move.model_copy(update={"risk": risks.of(move), "rate": name, "pricing": move.technical_rate or False})

    products = {
        name: product.model_copy(update={"transitions": [tag(move, product) for move in product.transitions]})
        for name, product in basis.spec.products.items()
    }
    return basis.changed(rates=rates, products=products)
