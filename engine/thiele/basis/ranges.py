"""The values that a basis's expressions may take."""

import math
from typing import Annotated, NamedTuple

from pydantic import PlainValidator

from ..expressions import Expression, parse
from ..messages import Text

OLDEST = 150  # years, for an age and for a term
LARGEST_MULTIPLIER = 25  # a larger one is more likely a percentage


class Range(NamedTuple):
    """The values that an expression may take."""

    low: float
    high: float
    wording: Text


ANY = Range(-math.inf, math.inf, Text("a number"))
AMOUNT = Range(0, 1e18, Text("from 0 to 1e18"))
SIGNED = Range(-1e18, 1e18, Text("from -1e18 to 1e18"))
MULTIPLIER = Range(0, 1e6, Text("from 0 to 1e6"))
YEARLY_RATE = Range(-0.99, 1, Text("from -0.99 to 1 (5% is 0.05)"))
ALLOCATION = Range(0, 2, Text("from 0 to 2 (96% is 0.96)"))
SHARE_OF_ACCOUNT = Range(0, 5, Text("from 0 to 5 (97% is 0.97)"))
FEE = Range(0, 0.1, Text("from 0 to 0.1 (1.2% is 0.012)"))
RETURN = Range(-0.5, 0.5, Text("from -0.5 to 0.5 (3% is 0.03)"))
FREQUENCY = Range(1, 366, Text("a number of times a year, from 1 to 366"))
TERM = Range(0, OLDEST, Text("from 0 to {n} years", OLDEST))
IN_STATE = Range(0, 1e6, Text("from 0 to 1e6 years"))
TIME = Range(-1000, 1000, Text("a number of years, within 1,000 of issue"))


def within(allowed: Range, condition: bool = False) -> PlainValidator:
    def check(source: object) -> Expression:
        if isinstance(source, bool) or not isinstance(source, str | int | float):
            raise ValueError(f"should be a number or an expression in quotes, not {source!r}")
        expression = parse(source, condition=condition)
        constant = expression.constant
        if constant is not None and not (math.isfinite(constant) and allowed.low <= constant <= allowed.high):
            raise ValueError(f"should be {allowed.wording}, not {source}")
        return expression

    return PlainValidator(check)


Formula = Annotated[Expression | None, within(ANY)]
Result = Annotated[Expression, within(ANY)]
Time = Annotated[Expression | None, within(TIME)]
