"""Years between dates: completed calendar months / 12 + remaining days / 365.25."""

from functools import cache

import numpy as np

from ..lanes.memory import Array, Floats, Ints
from ..lanes.staging import loop, staged
from ..lanes.values import Value, maximum, minimum, where

FIRST_DAY, LAST_DAY = (int(np.datetime64(day).astype(np.int64)) for day in ("1800-01-01", "2299-12-31"))


@cache
def _calendar() -> tuple[Ints, Ints]:
    """Each month's first day, and each day's month, counted from FIRST_DAY."""
    months = np.arange("1800-01", "2300-03", dtype="datetime64[M]")
    starts = (months.astype("datetime64[D]").astype(np.int64) - FIRST_DAY).astype(np.int32)
    return starts, np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def years_between(earlier: Ints, later: Ints | int) -> Floats:
    """Dates are days since 1970. The result is negative if they are in the wrong order."""
    out = np.empty(len(earlier))
    first, second = (np.require(np.atleast_1d(days), np.int32, ["C", "W"]) for days in (earlier, later))
    _years_between(None, first, second, *_calendar(), out)
    return out


@staged
def _years_between(_: None, earlier: Array, later: Array, month_start: Array, month_of: Array, out: Array) -> None:
    for i in loop(0, out.shape[0]):
        days = earlier[i], later[minimum(i, later.shape[0] - 1)]
        start, stop = (minimum(maximum(day, FIRST_DAY), LAST_DAY) - FIRST_DAY for day in days)
        first, last = month_of[start], month_of[stop]

        def anniversary(month: Value, day: Value = start - month_start[first]) -> Value:
            """A month from the 31st is complete on the last day of a shorter one."""
            return minimum(month_start[month] + day, month_start[month + 1] - 1)

        month = maximum(last - where(anniversary(last) > stop, 1, 0), first)
        out[i] = (month - first) / 12.0 + (stop - anniversary(month)) / 365.25
