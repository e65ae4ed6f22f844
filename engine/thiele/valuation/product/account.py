"""A product's account: what it reads of each policy, and what it adds to the sweeps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from thiele_kernels.accounts.model import AccountModel, AccountPayment
from thiele_kernels.markov.model import Timing, UnitPayment

from ...basis import ranges
from ...basis.accounts import ACCOUNT, CHARGES, GUARANTEES, Account
from ...basis.dynamic import DynamicMultiplier, dynamic_multiplier
from ...basis.products import Payment, Product, Transition
from ...basis.rates import Rate
from ...expressions import Expression, parse
from .parts import ACCOUNT_PATH, ONE, PaymentComponent, PolicyExpression, PolicyPath

# Fields of a model point. Each of an account's policy expressions is one too, by its key.
COVER_KEY = "account.cover.rate"
ACCOUNT_INTEREST = "account.interest"  # a copy of INTEREST, which stays when a sweep discounts otherwise
OPENING = "account.opening"
BALANCE = PolicyPath(ACCOUNT_PATH, 0, name=f"account.{ACCOUNT}")
# The kind of each figure that the sweeps give beside the payments, and that is in no total of those.
_MEMORANDA = {GUARANTEES: "guarantee", CHARGES: "charge", ACCOUNT: ACCOUNT}


def multiplier_path(key: str) -> PolicyPath:
    return PolicyPath(ACCOUNT_PATH, 0, name=f"{key}.multiplier")


@dataclass(frozen=True)
class ProductAccount:
    product: Product
    spec: Account
    cover_rate: Rate | None

    @cached_property
    def payments(self) -> dict[str, Payment]:
        """Those that are shares of it."""
        return {name: payment for name, payment in self.product.payments.items() if payment.share_of_account}

    @cached_property
    def multipliers(self) -> dict[str, DynamicMultiplier]:
        """By the transition's key."""
        found: dict[str, DynamicMultiplier] = {}
        for key, move in self._dynamic_moves():
            found[key] = dynamic_multiplier(move.multiplier, sum(len(each.inputs) for each in found.values()))
        return found

    def _dynamic_moves(self) -> Iterator[tuple[str, Transition]]:
        numbered = enumerate(self.product.transitions, 1)
        return ((f"transitions[{number}]", move) for number, move in numbered if self.product.is_dynamic(move))

    @cached_property
    def inputs(self) -> list[PolicyExpression]:
        """Of the multipliers, by place."""
        return [
            PolicyExpression(f"{key}.multiplier, part {number}", expression, ranges.ANY)
            for key, multiplier in self.multipliers.items()
            for number, expression in enumerate(multiplier.inputs, 1)
        ]

    @cached_property
    def expressions(self) -> list[PolicyExpression]:
        spec = self.spec
        stated: list[tuple[str, Expression | None, ranges.Range]] = [
            (OPENING, spec.opening, ranges.AMOUNT),
            ("account.allocation", spec.allocation, ranges.ALLOCATION),
            ("account.fee", spec.fee, ranges.FEE),
            ("account.charge", spec.charge, ranges.AMOUNT),
            ("account.cover.amount", spec.cover.amount if spec.cover else parse(0), ranges.AMOUNT),
            ("account.return", spec.yearly_return, ranges.RETURN),
            ("account.least_return", spec.least_return or parse(0), ranges.RETURN),
        ]
        for name, payment in self.payments.items():
            stated.append((f"{name}.share_of_account", payment.share_of_account, ranges.SHARE_OF_ACCOUNT))
            stated.append((f"{name}.at_least", payment.at_least or parse(0), ranges.AMOUNT))
            stated.append((f"{name}.growth", payment.growth, ranges.YEARLY_RATE))
        own = [PolicyExpression(key, expression, allowed) for key, expression, allowed in stated if expression]
        return [*own, *self.inputs]

    @cached_property
    def kernel_model(self) -> AccountModel:
        payments = (
            AccountPayment(bool(each.at), bool(each.at_least), each.growth.constant != 0, each.ratchet)
            for each in self.payments.values()
        )
        formulas = tuple(multiplier.formula for multiplier in self.multipliers.values())
        return AccountModel(tuple(payments), formulas, bool(self.spec.cover), bool(self.spec.least_return))

    @cached_property
    def memoranda(self) -> dict[str, str]:
        """The kind of each, by its name."""
        has_guarantee = any(payment.at_least for payment in self.payments.values())
        return {name: kind for name, kind in _MEMORANDA.items() if has_guarantee or name != GUARANTEES}

    def memorandum_components(self, of_payments: Sequence[PaymentComponent]) -> Iterator[PaymentComponent]:
        """They follow the components of the product's payments."""
        place = {name: len(self.product.payments) + number for number, name in enumerate(self.memoranda)}
        spec = Payment.model_construct(kind="memorandum", while_in=self.product.states[:1])
        for parent in (each for each in of_payments if each.spec.at_least and each.path):
            path = parent.path and parent.path._replace(name=f"{parent.name}.at_least")
            unit = parent.unit._replace(part_of=place[GUARANTEES], sign=0)
            memorandum = parent.spec.model_copy(update={"kind": spec.kind})
            yield parent._replace(name=GUARANTEES, spec=memorandum, unit=unit, path=path, dates_of=parent.name)
        for name in (CHARGES, ACCOUNT):
            unit = UnitPayment(
                (0,), (), Timing.ADVANCE, 1, 0, False, place[name], 0, True, True, is_stock=name == ACCOUNT
            )
            yield PaymentComponent(
                name, spec, ONE, False, unit, (), PolicyPath(ACCOUNT_PATH, 0, name=f"account.{name}")
            )
