"""Whether a scheme's opening fund can be that of the members who are projected."""

import datetime as dt
from collections.abc import Iterator
from functools import cache

from ..doubts import Doubt
from ..messages import Message, Text
from .overlays import read_scheme
from .scheme import SchemeSpec

NEAR = 0.2  # of the fund's members


def opening_fund_doubts(
    spec: SchemeSpec, today: dt.date, is_synthetic: bool, lives: float | None = None
) -> Iterator[Message]:
    """The `lives` are known only once the book is read."""
    for cause in _causes(spec, today, is_synthetic, lives):
        yield Doubt.OPENING_FUND(cause, Text("give --opening-fund"))


@cache
def _bundled_fund() -> dict[str, float]:
    return dict(read_scheme("iess").content["fund"])


def _causes(spec: SchemeSpec, today: dt.date, is_synthetic: bool, lives: float | None) -> Iterator[Text]:
    if today != spec.valuation_date:
        yield Text("the scheme's opening fund is that of {date}, not of {other}", spec.valuation_date, today)
    fund, of_iess = spec.fund, _bundled_fund()
    is_iess = fund.opening == of_iess["opening"]
    members = fund.members if is_iess or fund.members != of_iess["members"] else 0  # else they are only inherited
    if is_iess and not is_synthetic:
        yield Text("the scheme's opening fund is the whole IESS's, and these members are not a bundled population")
    elif lives is not None and members and abs(lives / members - 1) > NEAR:
        yield Text("the scheme's opening fund belongs to {n:,.0f} members, not to {m:,.0f}", members, lives)
