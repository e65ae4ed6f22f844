"""Keys that a product leaves out, where the default goes against the rest of what it states."""

from collections.abc import Iterator

from ...basis.defaults import UnpricedMove
from ...basis.premium_shares import PremiumShare, outlasts_its_premium
from ...basis.products import Payment
from ...doubts import Doubt
from ...files.names import name_words
from ...messages import Message, Text
from .model import ProductModel

_NAMED = {
    "premium": "premium premiums prem prima primas contribution contributions aporte aportes cuota cuotas",
    "expense": "expense expenses cost costs commission commissions fee fees overhead overheads upkeep acquisition"
    " maintenance admin administration gasto gastos costo costos coste comision comisiones adquisicion administracion",
    "ceded": "ceded cession reinsurance reaseguro cesion cedido cedida",
}
# With one of these, as in premium_waiver or funeral_expenses, it is a benefit all the same.
_OF_BENEFITS = (
    "benefit benefits waiver waived refund refunds return returned rop cashback funeral burial final"
    " medical hospital care school living beneficio exoneracion exencion devolucion reembolso"
    " funerario funerarios sepelio medico medicos"
)


def omissions(product: ProductModel) -> Iterator[Message]:
    yield from _steps_of_a_chain(product)
    yield from _benefits_that_go_unpriced(product)
    premium = product.spec.premium
    for name, payment in product.spec.payments.items():
        if isinstance(payment, PremiumShare) and premium and outlasts_its_premium(payment.stated, premium):
            seen = Text("{name} is a share of a premium that changes with time, and can be due when none is", name)
            yield Doubt.SHARE_OF_PREMIUM(
                seen, Text("give it the premium's start and end, or an amount in place of the share")
            )
        if "kind" not in payment.model_fields_set and (kind := _looks_like(name, payment, product.states[0])):
            seen = Text("the payment {name} states no kind, and is named or sized as kind {kind}", name, kind)
            yield Doubt.PAYMENT_KIND(seen, Text('add kind = "{kind}" to it, or kind = "benefit"', kind))


def _steps_of_a_chain(product: ProductModel) -> Iterator[Message]:
    if product.spec.steps_per_year or "steps_per_year" in product.basis.spec.model_fields_set:
        return
    by_step = (move.rate for move in product.transitions if move.rate.spec.kind == "probability" and not move.spec.at)
    if rate := next(by_step, None):
        seen = Text("rate {rate} is the probability of one step, and no steps_per_year is stated", rate.name)
        yield Doubt.CHAIN_STEPS(seen, Text("add steps_per_year = 1 if it is yearly, or 12 if it is monthly"))


def _benefits_that_go_unpriced(product: ProductModel) -> Iterator[Message]:
    """A move that pays a share of the reserve is left out of pricing, with all else that it brings."""
    spec = product.spec
    priced = {name: each for name, each in spec.payments.items() if each.kind == "benefit" and each.is_technical}
    for number, move in enumerate(spec.transitions, 1):
        if not isinstance(move, UnpricedMove) or move.paid_up or not product.has_premium:
            continue
        later = spec.reached_from(move.to)
        brought = [name for name, each in priced.items() if (move.source, move.to) in each.moves or each.states & later]
        for name in brought:
            seen = Text("transitions[{number}] pays a share of the reserve, and also brings {name}", number, name)
            yield Doubt.PRICING(seen, Text("add pricing = true or pricing = false to the move"))


def _looks_like(name: str, payment: Payment, first_state: str) -> str | None:
    """The other kind that it seems to be of. What goes by the premium from the first day is no benefit."""
    words = set(name_words(name))
    if words & set(_OF_BENEFITS.split()):
        return None
    for kind in ("ceded", "expense", "premium"):
        if words & set(_NAMED[kind].split()):
            return kind
    waits = payment.after or (payment.at and payment.at.constant != 0)
    if first_state not in (payment.while_in or ()) or waits:
        return None
    if payment.amount and payment.amount.tree.value == "premium":
        return "premium"
    return "expense" if payment.share_of_premium or (payment.amount and "premium" in payment.amount.columns) else None
