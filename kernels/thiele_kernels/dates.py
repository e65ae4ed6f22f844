"""Years between dates: completed calendar months / 12 + remaining days / 365.25."""

from functools import cache

import numpy as np

from .jit import Floats, Ints, kernel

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
    first, second = (
        np.clip(np.atleast_1d(d), FIRST_DAY, LAST_DAY).astype(np.int32, copy=False) for d in (earlier, later)
    )
    _years_between(first, second, *_calendar(), out)
    return out


@kernel
def _years_between(earlier: Ints, later: Ints, month_start: Ints, month_of: Ints, out: Floats) -> None:
    for i in range(len(out)):
        start, stop = earlier[i] - FIRST_DAY, later[min(i, len(later) - 1)] - FIRST_DAY
        first, month = month_of[start], month_of[stop]
        day = start - month_start[first]
        # A month from the 31st is complete on the last day of a shorter one.
        month -= min(month_start[month] + day, month_start[month + 1] - 1) > stop
        completed = min(month_start[month] + day, month_start[month + 1] - 1)
        out[i] = (month - first) / 12 + (stop - completed) / 365.25 if stop >= start else (stop - start) / 365.25
