"""The keys of a product: its states, transitions and payments."""

import math
from itertools import compress
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from thiele_kernels.integrators.generator import reachability

from ..errors import suggest
from ..expressions import Expression, parse
from ..expressions.syntax import Node
from .accounts import ACCOUNT, Account
from .documents import Section, one_of
from .dynamic import dynamic_multiplier
from .ranges import (
    AMOUNT,
    FREQUENCY,
    IN_STATE,
    MULTIPLIER,
    SHARE_OF_ACCOUNT,
    SIGNED,
    TERM,
    YEARLY_RATE,
    Result,
    Time,
    within,
)

MOST_STATES = 100
MOST_TRANSITIONS = 1000
MOST_PAYMENTS = 100
MOST_CLOCKS = 20  # states with one; the time to compile grows faster than their number

Risk = Literal["mortality", "disability", "recovery", "lapse"]
RISKS: tuple[Risk, ...] = get_args(Risk)


def _name_or_flag(names: tuple[str, ...] | None) -> PlainValidator:
    def check(given: object) -> object:
        if not isinstance(given, bool) and not (isinstance(given, str) and given in (names or [given])):
            raise ValueError(f"should be {', '.join(names) if names else 'the name of a rate'} or false, not {given!r}")
        return given

    return PlainValidator(check)


class Transition(Section):
    source: str = Field(alias="from")
    to: str
    rate: str
    multiplier: Annotated[Expression, within(MULTIPLIER)] = parse(1)
    life: Literal["self", "partner"] = "self"
    at: Time = None  # with it, the rate is a probability that is taken on this date alone
    pricing: Annotated[str | bool, _name_or_flag(None)] = True
    risk: Annotated[str | bool, _name_or_flag(RISKS)] = True  # true leaves it to be told by its names
    paid_up: bool = False  # it stops the policy at a reduced sum

    @property
    def technical_rate(self) -> str | None:
        if self.paid_up or not self.pricing:
            return None
        return self.pricing if isinstance(self.pricing, str) else self.rate

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paid_up and self.pricing and "pricing" in self.model_fields_set:
            raise ValueError("paid_up cannot go with `pricing`: the move is not in the technical basis")
        if self.paid_up and self.at:
            raise ValueError("paid_up cannot go with `at`: give the conversion a force")
        return self


class Payment(Section):
    kind: Literal["benefit", "expense", "premium", "ceded"] = "benefit"
    while_in: list[str] | None = Field(None, min_length=1)
    on: list[str] | None = Field(None, min_length=1)
    amount: Annotated[Expression | None, within(SIGNED)] = None
    share_of_premium: Annotated[Expression | None, within(SIGNED)] = None
    share_of_reserve: Annotated[Expression | None, within(SIGNED)] = None
    share_of_account: Annotated[Expression | None, within(SHARE_OF_ACCOUNT)] = None
    at_least: Annotated[Expression | None, within(AMOUNT)] = None  # a guarantee, as it stands on the valuation date
    ratchet: bool = False
    frequency: Annotated[Expression, within(FREQUENCY)] = parse(1)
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
    def is_the_premium(self) -> bool:
        """The one that the book gives, or that is priced. A premium with an amount is fixed income, such as a fee."""
        return self.kind == "premium" and self.amount is None

    @property
    def is_technical(self) -> bool:
        """Whether it counts in the equivalence premium and the technical reserve."""
        return self.priced and self.kind != "ceded" and not self.share_of_reserve

    @property
    def is_reduced(self) -> bool:
        """When the policy is made paid up."""
        return self.kind in ("benefit", "ceded")

    @property
    def is_continuous(self) -> bool:
        is_at_the_moment = self.timing is None and self.on is not None and not self.share_of_account
        return self.timing == "continuous" or is_at_the_moment

    @property
    def increase_is_share(self) -> bool:
        """Whether it is a share of the premium, and not money."""
        return self.share_of_premium is not None

    @property
    def rises_from(self) -> Expression | None:
        """The time that its growth and its increase count from, if that is not its start."""
        return None

    @property
    def times_a_year(self) -> Node:
        """How often its amount is paid. That of a continuous payment is for a year."""
        return (parse(1) if self.timing == "continuous" else self.frequency).tree

    @property
    def least_frequency(self) -> int:
        """Where it differs by policy, each one's is a multiple of this."""
        return int(self.frequency.constant or self.growth_frequency)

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
        if self.kind == "premium" and (self.share_of_premium or self.share_of_reserve or self.share_of_account):
            raise ValueError("a premium is no share: it is the policy's `premium`, or else a fixed `amount`")
        if not self.is_the_premium:
            key = one_of(self, "amount", "share_of_premium", "share_of_reserve", "share_of_account")
            allowed, size = AMOUNT if key == "amount" else MULTIPLIER, getattr(self, key).constant
            if self.kind != "ceded" and size is not None and not allowed.low <= size <= allowed.high:
                raise ValueError(f"{key}: should be {allowed.wording}, not {size:g}")
        if self.share_of_reserve and not self.on:
            raise ValueError("share_of_reserve is paid on a move: it goes with `on`, not with `while_in`")
        if self.is_the_premium and not self.priced:
            raise ValueError("priced = false cannot go with a premium, which is what pricing finds")
        if self.priced and "priced" in self.model_fields_set and not self.is_technical:
            raise ValueError("priced = true cannot go with share_of_reserve or with a ceded payment")
        if self.revisable and self.kind != "benefit":
            raise ValueError(f"revisable goes with a benefit, not with a payment of kind {self.kind}")
        if self.after and self.until and (self.after.constant or 0) > (self.until.constant or math.inf):
            raise ValueError("until comes before after, so nothing would be paid; both count from entering the state")
        if self.at and (clash := self.model_fields_set & {"on", "end", "frequency", "timing"}):
            raise ValueError(f"`at` is one payment to those in the while_in states; it cannot go with `{min(clash)}`")
        self._check_share_of_account()
        frequency = self.frequency.constant or self.growth_frequency  # a policy's own is checked with its row
        if frequency % 1:
            raise ValueError(f"frequency: should be a whole number of times a year, not {frequency:g}")
        if frequency % self.growth_frequency:
            raise ValueError(f"growth_frequency, {self.growth_frequency}, does not divide frequency, {frequency:g}")
        return self

    def _check_share_of_account(self) -> None:
        if self.at_least and not (self.share_of_account and self.kind == "benefit"):
            raise ValueError("at_least guarantees a benefit that is a share_of_account")
        if self.ratchet and not self.at_least:
            raise ValueError("ratchet needs `at_least`, the guarantee that it raises")
        if not self.share_of_account:
            return
        if not (self.on or self.at):
            raise ValueError("share_of_account is paid `on` a move or `at` a date")
        others = {"timing", "frequency", "increase", "growth_frequency", "after", "until", "growth_in_state"}
        if clash := self.model_fields_set & others:
            raise ValueError(f"share_of_account cannot go with `{min(clash)}`; a move is paid at the end of its step")
        if self.growth.constant != 0 and not self.at_least:
            raise ValueError("growth rolls up a guarantee, and there is no `at_least`")


class Product(Section):
    extends: None = None  # it has been merged in by now, and is here for the message about a misspelt key
    description: str = ""
    steps_per_year: int | None = Field(None, ge=1, le=366)  # in place of the basis's
    states: list[str] = Field(min_length=1, max_length=MOST_STATES)
    term: Annotated[Expression | None, within(TERM)] = None  # for life
    mass_lapse: float | None = Field(None, ge=0, le=1)  # the share that leaves, in place of the capital rules'
    reserve_method: Literal["gross", "net", "zillmer"] = "gross"
    zillmer: Annotated[Expression | None, within(AMOUNT)] = None
    account: Account | None = None
    transitions: list[Transition] = Field([], max_length=MOST_TRANSITIONS)
    payments: dict[str, Payment] = Field(min_length=1, max_length=MOST_PAYMENTS)
    results: dict[str, Result] = Field({})  # in place of the basis's of the same names

    @property
    def premium(self) -> Payment | None:
        return next((payment for payment in self.payments.values() if payment.is_the_premium), None)

    def is_dynamic(self, move: Transition) -> bool:
        """Whether its multiplier reads the account. In a product with none, that is a column like any other."""
        return self.account is not None and ACCOUNT in move.multiplier.columns

    def reached_from(self, state: str) -> set[str]:
        """In zero or more moves."""
        place = {name: number for number, name in enumerate(self.states)}
        edges = [(place[move.source], place[move.to]) for move in self.transitions]
        return set(compress(self.states, reachability(len(self.states), edges)[place[state]]))

    @property
    def paid_up_states(self) -> set[str]:
        """Those that a policy can be in after it is made paid up."""
        return set().union(*(self.reached_from(move.to) for move in self.transitions if move.paid_up))

    @property
    def reserves_for_unreduced_payments(self) -> bool:
        """Whether the technical reserve of a paid-up policy holds expenses or income, which stay as they are."""
        unreduced = (each for each in self.payments.values() if each.is_technical and not each.is_reduced)
        return self.reserve_method == "gross" and any(each.states & self.paid_up_states for each in unreduced)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.zillmer and self.reserve_method != "zillmer":
            raise ValueError(f'zillmer: needs reserve_method = "zillmer", and the method is "{self.reserve_method}"')
        if self.reserve_method == "zillmer" and not self.zillmer:
            raise ValueError('reserve_method: "zillmer" needs `zillmer`, the amount that the net premium repays')
        if repeated := [state for state in self.states if self.states.count(state) > 1]:
            raise ValueError(f"states: '{repeated[0]}' is there twice")
        for number, move in enumerate(self.transitions, 1):
            self._check_states(f"transitions[{number}]", [move.source, move.to])
        for number, move in enumerate(self.transitions, 1):
            if move.source == move.to:
                raise ValueError(f"transitions[{number}]: goes from '{move.to}' to itself")
            if move in self.transitions[: number - 1]:
                raise ValueError(f"transitions[{number}]: repeats an earlier one")
            if move.paid_up and move.source in self.paid_up_states:
                fact = f"transitions[{number}]: a paid-up policy could come to '{move.source}'"
                raise ValueError(f"{fact}, and be made paid up again; a policy is made paid up once, and for good")
        moves = [f"{move.source} -> {move.to}" for move in self.transitions]
        kinds = [payment.kind for payment in self.payments.values()]
        if sum(payment.is_the_premium for payment in self.payments.values()) > 1:
            raise ValueError("payments: more than one is a premium with no amount; give a fee its `amount`")
        for name, payment in self.payments.items():
            self._check_states(f"payments.{name}.while_in", payment.while_in or [])
            for text in (" -> ".join(pair) for pair in payment.moves):
                if text not in moves:
                    raise ValueError(f"payments.{name}.on: there is no transition '{text}'{suggest(text, moves)}")
            if payment.share_of_premium and self.premium is None:
                raise ValueError(f"payments.{name}.share_of_premium: the product has no premium")
            is_its_total = name in (f"{payment.kind}s", payment.kind) and kinds.count(payment.kind) == 1
            if name in ("benefits", "expenses", "premiums", *{"ceded"} & set(kinds)) and not is_its_total:
                raise ValueError(f"payments.{name}: pv_{name} is the sum of all {name}; choose another name")
        return self

    @model_validator(mode="after")
    def _check_account(self) -> Self:
        first = self.states[0]
        for name, payment in self.payments.items():
            if payment.share_of_account and not self.account:
                raise ValueError(f"payments.{name}.share_of_account: the product has no account")
            if payment.share_of_account and payment.states != {first}:
                raise ValueError(f"payments.{name}.share_of_account: the account runs only in the state '{first}'")
            if self.account and payment.share_of_reserve:
                raise ValueError(f"payments.{name}: a product with an account pays share_of_account, not of a reserve")
            is_in_advance = first in (payment.while_in or ()) and payment.timing in (None, "advance")
            if self.account and payment.is_the_premium and (payment.by_sojourn or not is_in_advance):
                raise ValueError(f"payments.{name}: a premium that goes into an account is in advance, while '{first}'")
        if self.account and self.reserve_method != "gross":
            raise ValueError("reserve_method: the technical reserve of a product with an account is the account")
        for number, move in enumerate(self.transitions if self.account else (), 1):
            try:
                self._check_move_with_account(move)
            except ValueError as error:
                raise ValueError(f"transitions[{number}]: {error}") from None
        return self

    def _check_move_with_account(self, move: Transition) -> None:
        first = self.states[0]
        if move.to == first:
            raise ValueError(f"the account ends when a life leaves '{first}', so none can return there")
        if move.paid_up:
            raise ValueError("paid_up cannot go with an account, which has no sum to reduce")
        if self.is_dynamic(move):
            if move.source != first or move.at:
                raise ValueError(f"only a force out of '{first}' can read the account")
            dynamic_multiplier(move.multiplier)

    def _check_states(self, key: str, states: list[str]) -> None:
        for state in states:
            if state not in self.states:
                raise ValueError(f"{key}: unknown state '{state}'{suggest(state, self.states)}")
