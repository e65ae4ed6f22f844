"""The keys of a basis file, and the faults that show without reading a table."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from ..errors import suggest
from ..expressions import Expression
from ..files.names import table_key
from ..files.run_record import Content
from .accounts import ACCOUNT, CHARGES, GUARANTEES
from .defaults import with_defaults
from .documents import CURVE_KEYS, Accept, Section, one_of
from .figures import BOOKED, FIGURES, OF_ACCOUNTS, TECHNICAL_FIGURES, Results, check_results, in_order
from .inheritance import with_whole_products
from .products import Product, Transition
from .ranges import ANY, YEARLY_RATE, Formula, Range, Result, within


class Interest(Section):
    rate: Annotated[Expression | None, within(YEARLY_RATE)] = None
    curve: str | None = None
    pricing_rate: Annotated[Expression | None, within(YEARLY_RATE)] = None
    shift: float = Field(0.0, gt=-0.5, lt=0.5)
    # How to read the curve.
    by: list[str] = Field([])
    where: Annotated[Expression | None, within(ANY, condition=True)] = None
    columns: dict[str, str] = Field({})
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if one_of(self, "rate", "curve") == "rate" and (odd := self.model_fields_set & set(CURVE_KEYS)):
            raise ValueError(f"`{min(odd)}` needs a curve")
        return self


class Currency(Section):
    reporting: str = Field(min_length=1)
    rates: dict[str, Annotated[float, Field(gt=0, le=1e9)]] = Field({})  # the reporting currency that one unit buys

    @property
    def by_key(self) -> dict[str, float]:
        """As policies are matched on them."""
        return {table_key(self.reporting): 1.0} | {table_key(name): rate for name, rate in self.rates.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = list(map(table_key, self.rates))
        for name in (name for name in self.rates if keys.count(table_key(name)) > 1):
            raise ValueError(f"rates: {name} is there twice, in different spellings")
        if (own := self.by_key[table_key(self.reporting)]) != 1:
            raise ValueError(f"rates: {self.reporting} is the reporting currency, so its rate is 1, not {own:g}")
        return self


def _file_or_files(given: object) -> object:
    paths = list(given.values()) if isinstance(given, dict) else [given]
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ValueError('should be a file, or one for each key, as { F = "women.csv", M = "men.csv" }')
    return given


class TableKeys(Section):
    """How to find and read a table."""

    table: Annotated[str | dict[str, str] | None, PlainValidator(_file_or_files)] = None
    by: list[str] = Field([])
    where: Annotated[Expression | None, within(ANY, condition=True)] = None
    columns: dict[str, str] = Field({})
    decimal: Literal[".", ","] | None = None
    sex_codes: Literal["MF", "HM", "HF"] | None = None
    sheet: str | None = None
    select_ages: Literal["issue", "attained"] | None = None
    table_number: int | None = Field(None, ge=1)
    fill: Literal["spread", "hold", "interpolate"] | None = None
    across: Literal["duration", "year", "birth_year", "time_in_state", "months_in_state", "weeks_in_state"] | None = (
        None
    )
    ignore: list[str] = Field([])  # columns of rates that are meant to go unused

    @property
    def files(self) -> list[str]:
        return list(self.table.values()) if isinstance(self.table, dict) else [self.table] if self.table else []

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if isinstance(self.table, dict) and len(self.by) != 1:
            raise ValueError('a table of several files needs one column in `by` to choose among them, as by = ["sex"]')
        return self


class Improvement(TableKeys):
    rate: Annotated[Expression, within(Range(-0.5, 0.5, "from -0.5 to 0.5 (1% is 0.01)"))]
    base_year: int = Field(ge=1800, le=2200)


class RateSpec(TableKeys):
    q: Annotated[Expression | None, within(Range(0, 1, "from 0 to 1"))] = None
    force: Annotated[Expression | None, within(Range(0, math.inf, "0 or more"))] = None
    survivors: Formula = None
    probability: Annotated[Expression | None, within(Range(0, 1, "from 0 to 1"))] = None
    within_year: Literal["constant_force", "udd"] = "constant_force"
    extend: bool = False
    improvement: Improvement | None = None
    source: str = ""

    @property
    def kind(self) -> str:
        return one_of(self, "q", "force", "survivors", "probability")

    @property
    def expression(self) -> Expression:
        expression: Expression = getattr(self, self.kind)
        return expression

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind in ("force", "probability") and self.within_year == "udd":
            raise ValueError(f"within_year = 'udd' goes with q or survivors, not with {self.kind}")
        return self


class ScheduleSpec(TableKeys):
    value: Annotated[Expression, within(Range(-1e18, 1e18, "a finite number"))]
    extend: bool = False
    source: str = ""


class BasisSpec(Section):
    description: str = ""
    accept: Accept = Field([])
    steps_per_year: int = Field(12, ge=1, le=366)
    method: Literal["expm", "rk4"] = "expm"
    interest: Interest
    currency: Currency | None = None
    rates: dict[str, RateSpec] = Field({})
    schedules: dict[str, ScheduleSpec] = Field({})
    results: dict[str, Result] = Field({})
    products: dict[str, Product] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _extend(cls, content: Content) -> Content:
        return with_whole_products(content)

    @field_validator("products")
    @classmethod
    def _with_defaults(cls, products: dict[str, Product]) -> dict[str, Product]:
        return {name: with_defaults(product) for name, product in products.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, product in self.products.items():
            for number, move in enumerate(product.transitions, 1):
                self._check_move(f"products.{name}.transitions[{number}]", move)
            rates = [rate for move in product.transitions if not move.at for rate in (move.rate, move.technical_rate)]
            if len({self.rates[rate].kind == "probability" for rate in rates if rate}) > 1:
                raise ValueError(
                    f"products.{name}.transitions: rates given as probability cannot mix with the others,"
                    " unless they have a date `at`"
                )
            if product.account and (cover := product.account.cover) and cover.rate not in self.rates:
                key = f"products.{name}.account.cover.rate"
                raise ValueError(f"{key}: unknown rate '{cover.rate}'{suggest(cover.rate, self.rates)}")
            for label in product.payments.keys() & {ACCOUNT, CHARGES, GUARANTEES} if self.has_accounts else ():
                raise ValueError(
                    f"products.{name}.payments.{label}: accounts have a figure of that name; choose another"
                )
            per_year = product.steps_per_year or self.steps_per_year
            premium_first = sorted(product.payments.items(), key=lambda each: not each[1].is_the_premium)
            for label, payment in premium_first:  # its shares have its faults too
                if per_year % payment.least_frequency:
                    key = f"products.{name}.payments.{label}.frequency"
                    raise ValueError(f"{key}: {payment.least_frequency} does not divide steps_per_year, {per_year}")
                for schedule in (schedule for schedule in payment.schedule if schedule not in self.schedules):
                    key = f"products.{name}.payments.{label}.schedule"
                    raise ValueError(f"{key}: unknown schedule '{schedule}'{suggest(schedule, self.schedules)}")
                if label == "ceded" and payment.kind != "ceded" and self.cedes:
                    raise ValueError(f"products.{name}.payments.ceded: pv_ceded is the sum of all that is ceded")
        return self

    @property
    def cedes(self) -> bool:
        return any(each.kind == "ceded" for product in self.products.values() for each in product.payments.values())

    @property
    def has_accounts(self) -> bool:
        return any(product.account for product in self.products.values())

    @property
    def shows_technical_reserves(self) -> bool:
        is_stated = any("reserve_method" in product.model_fields_set for product in self.products.values())
        return is_stated or any(map(self.results_read, TECHNICAL_FIGURES))

    @property
    def figures(self) -> list[str]:
        """The names of all that a valuation can give a policy, but for the results."""
        payments = (f"pv_{name}" for product in self.products.values() for name in product.payments)
        return list(dict.fromkeys([*FIGURES, *payments, *(OF_ACCOUNTS if self.has_accounts else ())]))

    @property
    def result_names(self) -> list[str]:
        """Of all products."""
        own = (name for product in self.products.values() for name in product.results)
        return list(dict.fromkeys([*self.results, *own]))

    def results_of(self, product: Product) -> Results:
        return in_order(self.results, product.results, BOOKED in self.result_names)

    def results_read(self, figure: str) -> bool:
        every = (self.results_of(product).values() for product in self.products.values())
        return any(figure in expression.columns for results in every for expression in results)

    @model_validator(mode="after")
    def _check_results(self) -> Self:
        own = {
            f"products.{name}.results": self.results_of(each) for name, each in self.products.items() if each.results
        }
        for key, results in {"results": self.results, **own}.items():
            try:
                check_results(results, self.figures)
            except ValueError as error:
                raise ValueError(f"{key}.{error}") from None
        return self

    def _check_move(self, key: str, move: Transition) -> None:
        for setting, rate in (("rate", move.rate), ("pricing", move.technical_rate)):
            if rate and rate not in self.rates:
                raise ValueError(f"{key}.{setting}: unknown rate '{rate}'{suggest(rate, self.rates)}")
            if rate and move.at and self.rates[rate].kind != "probability":
                raise ValueError(f"{key}.at: a move on one date needs a rate given as `probability`, and {rate} is not")
