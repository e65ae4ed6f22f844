"""Doubts and warnings about a basis that can be used, but is unlikely to say what was meant."""

from collections.abc import Iterator
from functools import lru_cache

from ...basis.basis import Basis
from ...basis.curve import HIGH, in_percent
from ...basis.ranges import TERM, TIME
from ...basis.risks import untold
from ...basis.understood import table_messages, unused_rate_warnings
from ...doubts import Doubt
from ...expressions import Expression
from ...expressions.literals import DATE_COLUMNS
from ...messages import Message, Text, warning
from .lives_left import lives_left
from .model import ProductModel
from .needs import OF_TODAY
from .omissions import omissions
from .parts import PolicyExpression

_RUNNING = tuple(OF_TODAY.values())
_STATED_FOR_TODAY = ("account.opening", ".at_least")


def basis_messages(basis: Basis) -> Iterator[Message]:
    """Those that hold whatever the book."""
    yield from table_messages(basis.tables)
    yield from unused_rate_warnings(basis.rates, basis.spec.schedules.values())
    interest = basis.spec.interest
    for key, rate in {"rate": interest.rate, "pricing_rate": interest.pricing_rate}.items():
        if rate and (rate.constant or 0) > HIGH:
            yield in_percent(Text("interest.{key} is {constant:.0%} a year", key, rate.constant))
    for name, stated in basis.rates.items():
        yield from _logarithms(f"rate {name}", stated.spec.expression)
    for name, schedule in basis.schedules.items():
        yield from _logarithms(f"schedule {name}", schedule.spec.value)


@lru_cache(maxsize=1024)
def product_messages(product: ProductModel) -> list[Message]:
    """A run tells them only if the book has such policies."""
    expressions = {each.key: each for model in product.on_each_basis for each in model.expressions}.values()
    not_numbers = (each for each in expressions if each.expression.tree.kind != "number")
    found = [message for each in not_numbers for message in _of_expression(product, each)]
    found += [*_other_frequencies(product), *_negative_schedules(product), *omissions(product), *lives_left(product)]
    lapses = _untold_lapses(product) if product.shows_technical_reserves else ()
    return [*(message.about(product.name) for message in found), *lapses]


def times_that_shrink(product: ProductModel) -> list[PolicyExpression]:
    """Times from issue, such as a term of 65 - age, that would be earlier on each later valuation date."""
    return [each for each in product.expressions if _shrinks(each)]


def _shrinks(given: PolicyExpression) -> bool:
    return given.allowed in (TERM, TIME) and given.expression.falls_with((*_RUNNING, *OF_TODAY))


def _of_expression(product: ProductModel, given: PolicyExpression) -> Iterator[Message]:
    key, expression, _ = given
    products = product.basis.spec.products
    for column in sorted({"state", "product"} & expression.columns.keys()):
        texts = list(products) if column == "product" else [s for each in products.values() for s in each.states]
        if text := expression.never_true(column, texts):
            seen = Text("{key} compares {column} with '{text}', which the basis does not have", key, column, text)
            yield Doubt.COMPARISON(seen, Text("write one of {names}", ", ".join(dict.fromkeys(texts))))
    for column in (column for column in DATE_COLUMNS if expression.columns.get(column) == "text"):
        seen = Text("{key} reads {column} as text, so it depends on how a file spells dates", key, column)
        yield Doubt.COMPARISON(seen, Text("write year({column}), or compare it with date '2015-07-01'", column))
    yield from _logarithms(key, expression)
    yield from _of_today(given)


def _logarithms(key: str, expression: Expression) -> Iterator[Message]:
    logarithms = (node for node in expression.nodes() if node.kind == "log")
    if any([operand.kind == "number" for operand in node.operands] == [True, False] for node in logarithms):
        yield Doubt.LOGARITHM(
            Text("{key} has log(a, b), which is the logarithm of a in base b", key), Text("write ln(x) / ln(base)")
        )


def _of_today(given: PolicyExpression) -> Iterator[Message]:
    key, expression, allowed = given
    running = expression.columns.keys() & _RUNNING
    column = min(running, default="")
    fact = Text("{key} reads today's {column}", key, column)
    if not running or key.endswith(_STATED_FOR_TODAY):
        return
    if _shrinks(given):  # it is right for a new policy, and any other is rejected
        yield warning(Text("{fact}, but counts from issue; write it with issue_age", fact))
    elif allowed not in (TERM, TIME):
        is_amount = key.endswith((".amount", ".increase")) or ".share_of" in key
        runs = Text("a schedule") if is_amount else Text("a rate or a curve")
        yield Doubt.TODAYS_AGE(
            fact, Text("write {column}_today if that is meant, or let it run with {runs}", column, runs)
        )
    elif "duration" not in running:  # with the duration, as in duration + 1, it counts from today on purpose
        yield Doubt.TODAYS_AGE(
            Text("{fact}, but counts from issue", fact), Text("write it with issue_age, or with {column}_today", column)
        )


def _other_frequencies(product: ProductModel) -> Iterator[Message]:
    premium = product.spec.premium
    for name, payment in product.spec.payments.items():
        recurs = payment.share_of_premium and payment.while_in and not payment.at
        if recurs and premium and not premium.at and payment.times_a_year != premium.times_a_year:
            yield warning(Text("{name} is a share of one premium, but its frequency is not the premium's", name))


def _negative_schedules(product: ProductModel) -> Iterator[Message]:
    names = (name for payment in product.payments.values() if payment.kind != "ceded" for name in payment.schedule)
    for schedule in (product.basis.schedules[name] for name in dict.fromkeys(names)):
        if (summary := schedule.table and schedule.table.summary) and summary.low < 0:
            seen = Text("schedule {schedule} is negative in some rows of {summary}", schedule.name, summary.name)
            yield Doubt.NEGATIVE_BENEFIT(seen, Text('write value = "greatest({value}, 0)"', schedule.spec.value.text))


def _untold_lapses(product: ProductModel) -> list[Message]:
    paid_on = {move for payment in product.payments.values() if payment.kind == "benefit" for move in payment.moves}
    return untold(
        product.basis, product.name, "surrender_value", lambda move: (move.source, move.to) in paid_on and not move.at
    )
