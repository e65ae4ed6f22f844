"""A basis with its tables read."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..errors import BasisError, InputError, suggest
from ..files.names import table_key
from ..files.run_record import BasisRecord
from .curve import NO_CURVES, Curve, Curves, flat_curve
from .curve_files import read_curves
from .documents import BUNDLED, Document, GivenDocument, portable, read_document
from .inheritance import with_whole_products
from .lookup import TableSummary
from .premium_shares import PremiumShare, check_rises
from .products import Payment, Product, Transition
from .rates import Rate, load_rate
from .schedules import Schedule, load_schedule
from .schema import BasisSpec, Interest, RateSpec, TableKeys
from .understood import refuse_unused_rates, tables_of, understood


@dataclass(frozen=True, eq=False)
class Basis:
    document: Document
    spec: BasisSpec
    rates: dict[str, Rate]
    curves: Curves
    schedules: dict[str, Schedule] = field(default_factory=dict)

    def product(self, name: str | None) -> tuple[str, Product]:
        """The product of this name, or the only one."""
        products = self.spec.products
        if name is None and len(products) == 1:
            return next(iter(products.items()))
        if name not in products:
            wrong = f"has no product '{name}'" if name else "has several products, and none was named"
            raise InputError(f"{self.document.name} {wrong}{suggest(name or '', products)}")
        return name, products[name]

    def changed(
        self,
        *,
        rates: Mapping[str, Rate] | None = None,
        products: Mapping[str, Product] | None = None,
        interest: Interest | None = None,
        curves: Curves | None = None,
    ) -> "Basis":
        """The basis with these in place of its own, or beside them. No table is read again."""
        every = self.rates | dict(rates or {})
        sections = {
            "rates": {name: rate.spec for name, rate in every.items()},
            "products": self.spec.products | dict(products or {}),
            "interest": interest or self.spec.interest,
        }
        return replace(self, spec=self.spec.model_copy(update=sections), rates=every, curves=curves or self.curves)

    @property
    def tables(self) -> dict[str, TableSummary]:
        """By the key that each is read for."""
        found = {"interest": self.curves.summary}
        found |= {f"schedules.{name}": each.table.summary for name, each in self.schedules.items() if each.table}
        return tables_of(self.rates) | {key: summary for key, summary in found.items() if summary}

    @property
    def reporting_curve(self) -> Curve | None:
        """The only one, or that of the reporting currency. None if there is no such curve."""
        currency = self.spec.currency
        key = (table_key(currency.reporting),) if currency and self.curves.by == ("currency",) else ()
        return self.curves.of_key.get(key) if self.spec.interest.curve else None

    @property
    def single_curve(self) -> Curve | None:
        """The valuation interest in the reporting currency, flat or not. None if it differs by policy."""
        rate, shift = self.spec.interest.rate, self.spec.interest.shift
        return flat_curve(rate.constant + shift) if rate and rate.constant is not None else self.reporting_curve

    @property
    def files(self) -> list[Path]:
        """Of its tables and its curve."""
        return table_files([*self.spec.rates.values(), *self.spec.schedules.values()], self.spec.interest.curve)

    def record(self) -> BasisRecord:
        whole = replace(self.document, content=with_whole_products(self.document.content))
        return {**record(whole, self.files), "understood": understood(self.tables), "path": self.document.location}


GivenBasis = GivenDocument | Basis


def load_basis(basis: GivenBasis | Document) -> Basis:
    if isinstance(basis, Basis):
        return basis
    document = basis if isinstance(basis, Document) else read_document(basis, "bases")
    spec, curves = document.validate(BasisSpec), NO_CURVES
    if spec.interest.curve:
        with document.at("interest.curve"):
            curves = read_curves(spec.interest)
    schedules = {}
    for name, schedule in spec.schedules.items():
        with document.at(f"schedules.{name}"):
            schedules[name] = load_schedule(name, schedule)
            refuse_unused_rates(schedule, schedules[name].table, [*spec.schedules.values(), *spec.rates.values()])
    rates = load_rates(document, spec.rates)
    for name, product in spec.products.items():
        with document.at(f"products.{name}"):
            _check_clocks(product, rates)
        for label, payment in product.payments.items():
            if isinstance(payment, PremiumShare) and product.premium:
                with document.at(f"products.{name}.payments.{label}"):
                    check_rises(payment.stated, product.premium)
    return Basis(document, spec, rates, curves, schedules)


def _check_clocks(product: Product, rates: Mapping[str, Rate]) -> None:
    """What cannot go with the time in a state. Raises ValueError."""

    def sojourn_dependent(rate: Callable[[Transition], str | None], payments: Iterable[Payment]) -> set[str]:
        by_rate = {move.source for move in product.transitions if (name := rate(move)) and rates[name].by_sojourn}
        return by_rate.union(*(payment.states for payment in payments if payment.by_sojourn))

    priced = sojourn_dependent(
        lambda move: move.technical_rate, [p for p in product.payments.values() if p.is_technical]
    )
    if state := min(sojourn_dependent(lambda move: move.rate, product.payments.values()) | priced, default=None):
        for number, move in enumerate(product.transitions, 1):
            if move.paid_up or product.is_dynamic(move):
                what = "paid_up" if move.paid_up else "a multiplier that reads the account"
                raise ValueError(f"transitions[{number}]: {what} cannot go with time in state, which '{state}' has")
    if product.account and product.account.cover and rates[product.account.cover.rate].by_sojourn:
        raise ValueError("account.cover.rate: the cost of cover cannot depend on the time in a state")
    chain = any(rates[move.rate].spec.kind == "probability" and not move.at for move in product.transitions)
    for name, payment in product.payments.items():
        if chain and payment.by_sojourn:
            raise ValueError(f"payments.{name}: after, until and growth_in_state need forces, and this is a chain")
        if payment.share_of_reserve and (state := min(payment.states & priced, default=None)):
            raise ValueError(f"payments.{name}.share_of_reserve: the reserve in '{state}' depends on the time there")


def refuse_other_currency(first: Basis, other: Basis) -> None:
    """For bases whose totals are to be compared."""
    one, two = (basis.spec.currency for basis in (first, other))
    if one and two and table_key(one.reporting) != table_key(two.reporting):
        fact = f"{other.document.name}: currency.reporting: it is {two.reporting}"
        raise BasisError(f"{fact}, and {one.reporting} in {first.document.name}, so their totals cannot be compared")


def at_flat_interest(document: Document, rate: str | float) -> Document:
    """For pricing and valuing alike."""
    return Document(document.name, document.content | {"interest": {"rate": rate}}, document.sha256)


def load_rates(document: Document, specs: Mapping[str, RateSpec]) -> dict[str, Rate]:
    rates = {}
    for name, spec in specs.items():
        with document.at(f"rates.{name}"):
            rates[name] = load_rate(name, spec)
            refuse_unused_rates(spec, rates[name].table, specs.values())
            if spec.improvement:
                refuse_unused_rates(spec.improvement, rates[name].scale, specs.values())
    return rates


def table_files(rates: Iterable[TableKeys], curve: str | None = None) -> list[Path]:
    parts = [part for rate in rates for part in (rate, getattr(rate, "improvement", None)) if part]
    named = [curve, *(file for part in parts for file in part.files)]
    return list(dict.fromkeys(Path(path) for path in named if path))


def own_tables(files: Iterable[Path]) -> dict[str, list[str]]:
    """What run.json says of where the user's tables are, so that nothing which is written later replaces one."""
    return {"table_files": [str(path) for path in dict.fromkeys(files) if not path.is_relative_to(BUNDLED.resolve())]}


def record(document: Document, paths: list[Path]) -> BasisRecord:
    """What run.json says of the assumptions, whose tables are at these paths."""
    names = [path.name for path in paths]
    (_, sha256), *extended = document.sha256.items()
    return {
        "name": document.name,
        "sha256": sha256,
        "extends": dict(extended),
        "tables": {
            path.name if names.count(path.name) == 1 else str(path): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in paths
        },
        "definition": portable(document.content),
    }
