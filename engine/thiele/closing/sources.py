"""The source of surplus that each payment, and the experience of each state, belongs to."""

from functools import lru_cache
from typing import Final, Literal, NamedTuple, get_args

from ..basis.products import Payment, Transition
from ..basis.risks import Risks, untold
from ..messages import Message, Text, warning
from ..valuation.product.model import ProductModel

OfPayments = Literal["premiums", "expenses", "mortality", "lapse", "disability", "other_benefits"]
Source = Literal[OfPayments, "investment", "new_business", "assumptions", "data", "margins"]
OF_PAYMENTS: tuple[str, ...] = get_args(OfPayments)
SOURCES: tuple[str, ...] = get_args(Source)
OTHER_BENEFITS: Final = "other_benefits"
INVESTMENT: Final = "investment"
_OF_RISK: dict[str | bool, str] = {
    "mortality": "mortality",
    "lapse": "lapse",
    "disability": "disability",
    "recovery": "disability",
}


class ProductSources(NamedTuple):
    of_payment: dict[str, str]  # apart from what is ceded
    of_state: dict[str, str]
    messages: list[Message]


@lru_cache(maxsize=1024)
def sources_of(product: ProductModel) -> ProductSources:
    risks, moves = Risks(product.basis.spec), product.spec.transitions
    disabled = {move.to for move in moves if risks.of(move) == "disability"}
    messages = untold(product.basis, product.name, Text("the surplus"))

    def of_moves(chosen: list[Transition], what: str) -> str:
        sources = sorted({_OF_RISK.get(risks.of(move), OTHER_BENEFITS) for move in chosen})
        if len(sources) > 1:
            fact = Text("{product}: {what} belongs to {names}", product.name, what, " and ".join(sources))
            messages.append(
                warning(Text("{fact}, so its surplus is in {source}; give each risk its own", fact, OTHER_BENEFITS))
            )
        return sources[0] if len(sources) == 1 else OTHER_BENEFITS

    def of_payment(name: str, payment: Payment) -> str:
        if payment.kind != "benefit":
            return f"{payment.kind}s"
        if payment.while_in:
            return "disability" if payment.states <= disabled else OTHER_BENEFITS
        return of_moves(
            [move for move in moves if (move.source, move.to) in payment.moves], Text("the payment {name}", name)
        )

    return ProductSources(
        {name: of_payment(name, payment) for name, payment in product.payments.items() if payment.kind != "ceded"},
        {
            state: of_moves([move for move in moves if move.to == state], Text("the state {name}", state))
            for state in product.states
        },
        messages,
    )
