"""The keys of a basis file, and the faults that show without reading a table."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..errors import suggest
from ..expressions import Expression, parse
from .documents import CURVE_KEYS, Section

MOST_STATES = 100
MOST_TRANSITIONS = 1000
MOST_PAYMENTS = 100
OLDEST = 150  # years, for an age and for a term


class Range(NamedTuple):
    """The values that an expression may take."""

    low: float
    high: float
    wording: str


ANY = Range(-math.inf, math.inf, "a number")
AMOUNT = Range(0, 1e18, "from 0 to 1e18")
SIGNED = Range(-1e18, 1e18, "from -1e18 to 1e18")
MULTIPLIER = Range(0, 1e6, "from 0 to 1e6")
YEARLY_RATE = Range(-0.99, 1, "from -0.99 to 1 (5% is 0.05)")
TERM = Range(0, OLDEST, f"from 0 to {OLDEST} years")
IN_STATE = Range(0, 1e6, "from 0 to 1e6 years")
TIME = Range(-1000, 1000, "a number of years, within 1,000 of issue")


def within(allowed: Range, condition: bool = False) -> PlainValidator:
    def check(source: Any) -> Expression:
        if isinstance(source, bool) or not isinstance(source, str | int | float):
            raise ValueError(f"should be a number or an expression in quotes, not {source!r}")
        expression = parse(source, condition=condition)
        constant = expression.constant
        if constant is not None and not (math.isfinite(constant) and allowed.low <= constant <= allowed.high):
            raise ValueError(f"should be {allowed.wording}, not {source}")
        return expression

    return PlainValidator(check)


Formula = Annotated[Expression | None, within(ANY)]
Time = Annotated[Expression | None, within(TIME)]


Risk = Literal["mortality", "disability", "recovery", "lapse"]
RISKS: tuple[Risk, ...] = get_args(Risk)


def _name_or_flag(names: tuple[str, ...] | None) -> PlainValidator:
    def check(given: Any) -> Any:
        if not isinstance(given, bool) and not (isinstance(given, str) and given in (names or [given])):
            raise ValueError(f"should be {', '.join(names) if names else 'the name of a rate'} or false, not {given!r}")
        return given

    return PlainValidator(check)


def one_of(section: Section, *keys: str) -> str:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        raise ValueError(f"needs exactly one of {', '.join(keys)}; it has {' and '.join(given) or 'none'}")
    return given[0]


class Interest(Section):
    rate: Annotated[Expression | None, within(YEARLY_RATE)] = None
    curve: str | None = None
    pricing_rate: Annotated[Expression | None, within(YEARLY_RATE)] = None
    shift: float = Field(0.0, gt=-0.5, lt=0.5)
    # How to read the curve.
    columns: dict[str, str] = Field({})
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if one_of(self, "rate", "curve") == "rate" and (odd := self.model_fields_set & set(CURVE_KEYS)):
            raise ValueError(f"`{min(odd)}` needs a curve")
        return self


class TableKeys(Section):
    """How to find and read a table."""

    table: str | None = None
    by: list[str] = Field([])
    where: Annotated[Expression | None, within(ANY, condition=True)] = None
    columns: dict[str, str] = Field({})
    decimal: Literal[".", ","] | None = None
    sex_codes: Literal["MF", "HM"] | None = None
    sheet: str | None = None
    select_ages: Literal["issue", "attained"] | None = None
    table_number: int | None = Field(None, ge=1)
    fill: Literal["spread", "hold", "interpolate"] | None = None
    across: Literal["duration", "year", "birth_year", "time_in_state", "months_in_state", "weeks_in_state"] | None = (
        None
    )
    ignore: list[str] = Field([])  # columns of rates that are meant to go unused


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


class Transition(Section):
    source: str = Field(alias="from")
    to: str
    rate: str
    multiplier: Annotated[Expression, within(MULTIPLIER)] = parse(1)
    life: Literal["self", "partner"] = "self"
    at: Time = None  # with it, the rate is a probability that is taken on this date alone
    pricing: Annotated[str | bool, _name_or_flag(None)] = True
    risk: Annotated[str | bool, _name_or_flag(RISKS)] = True  # true leaves it to be told by its names

    @property
    def technical_rate(self) -> str | None:
        return self.pricing if isinstance(self.pricing, str) else self.rate if self.pricing else None


class Payment(Section):
    kind: Literal["benefit", "expense", "premium", "ceded"] = "benefit"
    while_in: list[str] | None = Field(None, min_length=1)
    on: list[str] | None = Field(None, min_length=1)
    amount: Annotated[Expression | None, within(SIGNED)] = None
    share_of_premium: Annotated[Expression | None, within(SIGNED)] = None
    share_of_reserve: Annotated[Expression | None, within(SIGNED)] = None
    frequency: int = Field(1, ge=1)
    timing: Literal["advance", "arrears", "continuous"] | None = None
    start: Time = None
    end: Time = None
    at: Time = None  # "maturity" reads as a column of that name; see `at_maturity`
    increase: Annotated[Expression | None, within(SIGNED)] = None
    growth: Annotated[Expression, within(YEARLY_RATE)] = parse(0)
    growth_frequency: int = Field(1, ge=1)
    after: Annotated[Expression | None, within(IN_STATE)] = None
    until: Annotated[Expression | None, within(IN_STATE)] = None
    growth_in_state: Annotated[Expression | None, within(YEARLY_RATE)] = None
    schedule: Annotated[list[str], BeforeValidator(lambda name: [name] if isinstance(name, str) else name)] = Field([])
    priced: bool = True
    revisable: bool = False

    @property
    def is_technical(self) -> bool:
        """Whether it counts in the equivalence premium and the technical reserve."""
        return self.priced and self.kind != "ceded" and not self.share_of_reserve

    @property
    def is_continuous(self) -> bool:
        return self.timing == "continuous" or (self.timing is None and self.on is not None)

    @property
    def by_sojourn(self) -> bool:
        return bool(self.after or self.until or self.growth_in_state)

    @property
    def states(self) -> set[str]:
        """Those that it is paid in, or for leaving."""
        return {*(self.while_in or ()), *(move[0] for move in self.moves)}

    @property
    def at_maturity(self) -> bool:
        return self.at is not None and self.at.text == "maturity"

    @property
    def moves(self) -> list[tuple[str, ...]]:
        return [tuple(state.strip() for state in move.split("->")) for move in self.on or ()]

    @model_validator(mode="after")
    def _check(self) -> Self:
        one_of(self, "while_in", "on")
        if self.kind != "premium":
            key = one_of(self, "amount", "share_of_premium", "share_of_reserve")
            allowed, size = AMOUNT if key == "amount" else MULTIPLIER, getattr(self, key).constant
            if self.kind != "ceded" and size is not None and not allowed.low <= size <= allowed.high:
                raise ValueError(f"{key}: should be {allowed.wording}, not {size:g}")
        elif self.amount or self.share_of_premium or self.share_of_reserve:
            raise ValueError("a premium has no amount: it is the policy's `premium`, or priced by equivalence")
        if self.share_of_reserve and not self.on:
            raise ValueError("share_of_reserve is paid on a move: it goes with `on`, not with `while_in`")
        if self.kind == "premium" and not self.priced:
            raise ValueError("priced = false cannot go with a premium, which is what pricing finds")
        if self.priced and "priced" in self.model_fields_set and not self.is_technical:
            raise ValueError("priced = true cannot go with share_of_reserve or with a ceded payment")
        if self.revisable and self.kind != "benefit":
            raise ValueError(f"revisable goes with a benefit, not with a payment of kind {self.kind}")
        if self.after and self.until and (self.after.constant or 0) > (self.until.constant or math.inf):
            raise ValueError("until comes before after, so nothing would be paid; both count from entering the state")
        if self.at and (clash := self.model_fields_set & {"on", "end", "frequency", "timing"}):
            raise ValueError(f"`at` is one payment to those in the while_in states; it cannot go with `{min(clash)}`")
        if self.frequency % self.growth_frequency:
            raise ValueError(f"growth_frequency, {self.growth_frequency}, does not divide frequency, {self.frequency}")
        return self


class Product(Section):
    description: str = ""
    steps_per_year: int | None = Field(None, ge=1, le=366)  # in place of the basis's
    states: list[str] = Field(min_length=1, max_length=MOST_STATES)
    term: Annotated[Expression | None, within(TERM)] = None  # for life
    mass_lapse: float | None = Field(None, ge=0, le=1)  # the share that leaves, in place of the capital rules'
    transitions: list[Transition] = Field([], max_length=MOST_TRANSITIONS)
    payments: dict[str, Payment] = Field(min_length=1, max_length=MOST_PAYMENTS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if repeated := [state for state in self.states if self.states.count(state) > 1]:
            raise ValueError(f"states: '{repeated[0]}' is there twice")
        for number, move in enumerate(self.transitions, 1):
            self._check_states(f"transitions[{number}]", [move.source, move.to])
            if move.source == move.to:
                raise ValueError(f"transitions[{number}]: goes from '{move.to}' to itself")
            if move in self.transitions[: number - 1]:
                raise ValueError(f"transitions[{number}]: repeats an earlier one")
        moves = [f"{move.source} -> {move.to}" for move in self.transitions]
        kinds = [payment.kind for payment in self.payments.values()]
        if kinds.count("premium") > 1:
            raise ValueError("payments: more than one is a premium")
        for name, payment in self.payments.items():
            self._check_states(f"payments.{name}.while_in", payment.while_in or [])
            for text in (" -> ".join(pair) for pair in payment.moves):
                if text not in moves:
                    raise ValueError(f"payments.{name}.on: there is no transition '{text}'{suggest(text, moves)}")
            if payment.share_of_premium and "premium" not in kinds:
                raise ValueError(f"payments.{name}.share_of_premium: the product has no premium")
            is_its_total = name in (f"{payment.kind}s", payment.kind) and kinds.count(payment.kind) == 1
            if name in ("benefits", "expenses", "premiums", *{"ceded"} & set(kinds)) and not is_its_total:
                raise ValueError(f"payments.{name}: pv_{name} is the sum of all {name}; choose another name")
        return self

    def _check_states(self, key: str, states: list[str]) -> None:
        for state in states:
            if state not in self.states:
                raise ValueError(f"{key}: unknown state '{state}'{suggest(state, self.states)}")


class BasisSpec(Section):
    description: str = ""
    steps_per_year: int = Field(12, ge=1, le=366)
    method: Literal["expm", "rk4"] = "expm"
    interest: Interest
    rates: dict[str, RateSpec] = Field({})
    schedules: dict[str, ScheduleSpec] = Field({})
    products: dict[str, Product] = Field(min_length=1)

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
            per_year = product.steps_per_year or self.steps_per_year
            for label, payment in product.payments.items():
                if per_year % payment.frequency:
                    key = f"products.{name}.payments.{label}.frequency"
                    raise ValueError(f"{key}: {payment.frequency} does not divide steps_per_year, {per_year}")
                for schedule in (schedule for schedule in payment.schedule if schedule not in self.schedules):
                    key = f"products.{name}.payments.{label}.schedule"
                    raise ValueError(f"{key}: unknown schedule '{schedule}'{suggest(schedule, self.schedules)}")
                if label == "ceded" and payment.kind != "ceded" and self.cedes:
                    raise ValueError(f"products.{name}.payments.ceded: pv_ceded is the sum of all that is ceded")
        return self

    @property
    def cedes(self) -> bool:
        return any(each.kind == "ceded" for product in self.products.values() for each in product.payments.values())

    def _check_move(self, key: str, move: Transition) -> None:
        for setting, rate in (("rate", move.rate), ("pricing", move.technical_rate)):
            if rate and rate not in self.rates:
                raise ValueError(f"{key}.{setting}: unknown rate '{rate}'{suggest(rate, self.rates)}")
            if rate and move.at and self.rates[rate].kind != "probability":
                raise ValueError(f"{key}.at: a move on one date needs a rate given as `probability`, and {rate} is not")
