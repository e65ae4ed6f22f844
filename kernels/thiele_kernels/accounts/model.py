"""What the kernels are told about an account: the shape that they are compiled for, and the arrays that they read."""

from dataclasses import dataclass
from typing import Generic, NamedTuple

from ..markov.inputs import A

# The columns of `AccountData.terms`. A growth is a factor over one step.
OPENING, COVER, LEAST_GROWTH = range(3)
# The first rows of `AccountData.by_step`. A date's withdrawals leave the share LEFT.
LEFT, ALLOCATED, FEE, CHARGE, COVER_RATE, IS_ANNIVERSARY, SHARES = range(7)
AT_LEAST, ROLL_UP = range(2)  # the columns of `AccountData.guarantees`


class AccountFormula(NamedTuple):
    """A function of its operands; or "account"; or "input", which is the policy's number at `place`."""

    kind: str
    operands: tuple["AccountFormula", ...] = ()
    place: int = 0


class AccountPayment(NamedTuple):
    """A share of the account."""

    dated: bool  # else it is for a move
    guaranteed: bool
    rolls_up: bool
    ratchet: bool


@dataclass(frozen=True)
class AccountModel:
    payments: tuple[AccountPayment, ...]
    multipliers: tuple[AccountFormula, ...]  # of the forces that depend on the account
    has_cover: bool
    has_least_growth: bool


class AccountData(NamedTuple, Generic[A]):
    terms: A  # [policy][column]
    guarantees: A  # [policy][payment][column]
    inputs: A  # [policy][place]: what the formulas read
    by_step: A  # [row][policy][date]; from the row SHARES on, each payment's share on that date
