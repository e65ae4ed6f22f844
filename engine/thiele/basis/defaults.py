"""The keys of a product whose defaults follow from its other keys."""

from .premium_shares import as_paid
from .products import Product, Transition


class UnpricedMove(Transition):
    """A move that states no `pricing`, and pays a share of the reserve.

    That payment is never priced. If the move were, the premium would take those who leave to get nothing.
    """


def with_defaults(product: Product) -> Product:
    premium = product.premium
    payments = {
        name: as_paid(payment, premium) if payment.share_of_premium and premium else payment
        for name, payment in product.payments.items()
    }
    moves = [_with_pricing(move, product) for move in product.transitions]
    return product.model_copy(update={"payments": payments, "transitions": moves})


def _with_pricing(move: Transition, product: Product) -> Transition:
    shares = (each for each in product.payments.values() if each.share_of_reserve and each.kind == "benefit")
    if "pricing" in move.model_fields_set or not any((move.source, move.to) in each.moves for each in shares):
        return move
    return UnpricedMove.model_construct(move.model_fields_set, **dict(move) | {"pricing": False})
