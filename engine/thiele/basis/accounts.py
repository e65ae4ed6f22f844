"""The keys of a product's account."""

from typing import Annotated

from pydantic import Field

from ..expressions import Expression, parse
from .documents import Section
from .ranges import ALLOCATION, AMOUNT, FEE, RETURN, within

ACCOUNT = "account"  # what a multiplier calls the balance; and the figure of the valuation date's
GUARANTEES, CHARGES = "guarantees", "charges"


class Cover(Section):
    """The account pays for the excess of this amount over itself."""

    amount: Annotated[Expression, within(AMOUNT)]
    rate: str


class Account(Section):
    opening: Annotated[Expression, within(AMOUNT)]
    allocation: Annotated[Expression, within(ALLOCATION)] = parse(1)
    fee: Annotated[Expression, within(FEE)] = parse(0)
    charge: Annotated[Expression, within(AMOUNT)] = parse(0)
    cover: Cover | None = None
    fund: str | None = Field(None, min_length=1)
    yearly_return: Annotated[Expression | None, within(RETURN)] = Field(None, alias="return")
    least_return: Annotated[Expression | None, within(RETURN)] = None
