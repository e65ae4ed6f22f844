"""Years between dates: completed calendar months / 12 + remaining days / 365.25."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..jit.plain import formula, kernel

FIRST_DAY = int(np.datetime64("1800-01-01").astype(np.int64))
LAST_DAY = int(np.datetime64("2299-12-31").astype(np.int64))


class Months(NamedTuple):
    """Days and months are counted from FIRST_DAY."""

    first_day: Ints  # [month]
    of_day: Ints  # [day]


@cache
def _months() -> Months:
    months = np.arange("1800-01", "2300-03", dtype="datetime64[M]")
    first_days = (months.astype("datetime64[D]").astype(np.int64) - FIRST_DAY).astype(np.int32)
    numbers = np.arange(len(months) - 1, dtype=np.int32)
    return Months(first_days, np.repeat(numbers, np.diff(first_days)))


def years_between(earlier: Ints, later: Ints | int) -> Floats:
    """Dates are days since 1970. The result is negative if they are in the wrong order."""
    out = np.empty(len(earlier))
    _years_between(_as_days(earlier), _as_days(later), _months(), out)
    return out


def _as_days(days: Ints | int) -> Ints:
    return np.require(np.atleast_1d(days), np.int32, ["C_CONTIGUOUS", "WRITEABLE"])


@kernel
def _years_between(earlier: Ints, later: Ints, months: Months, out: Floats) -> None:
    """`later` has a date for each row, or one for all."""
    for row in range(len(out)):
        start = _from_first_day(earlier[row])
        stop = _from_first_day(later[min(row, len(later) - 1)])
        first_month = months.of_day[np.uint64(start)]
        day_of_month = start - months.first_day[np.uint64(first_month)]
        last_month = months.of_day[np.uint64(stop)]
        is_incomplete = _same_day_in(last_month, day_of_month, months) > stop
        last_month = max(last_month - is_incomplete, first_month)
        remaining_days = stop - _same_day_in(last_month, day_of_month, months)
        out[row] = (last_month - first_month) / 12 + remaining_days / 365.25


@formula
def _from_first_day(day: int) -> int:
    return min(max(day, FIRST_DAY), LAST_DAY) - FIRST_DAY


@formula
def _same_day_in(month: int, day_of_month: int, months: Months) -> int:
    """A month from the 31st is complete on the last day of a shorter one."""
    first_day, next_first_day = months.first_day[np.uint64(month)], months.first_day[np.uint64(month + 1)]
    return int(min(first_day + day_of_month, next_first_day - 1))
