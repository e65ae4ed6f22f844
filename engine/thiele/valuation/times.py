"""Ages, durations and dates, on the grid of steps."""

import calendar
import datetime as dt
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.dates import FIRST_DAY, years_between

from ..basis.schema import OLDEST
from ..errors import InputError
from ..files.batch import Batch, Floats, Ints, Mask

SAME_DAY = 0.001  # years
_EPOCH = dt.date(1970, 1, 1)


class Elapsed(NamedTuple):
    """The time since a birth or an issue."""

    years: Floats  # NaN where unknown
    day: Ints | None  # the date, if the rows give one
    dated: Mask | bool  # which rows do


def to_steps(years: Any, per_year: int) -> Any:
    """To the nearest step. Halves go up, even when floating point leaves them a hair below."""
    steps = np.asarray(years * float(per_year))
    steps += 0.5 + 1e-9
    return np.floor(steps, out=steps)[()]


def elapsed(batch: Batch, number: str, date: str, today: dt.date | None, needed: Mask | bool = True) -> Elapsed:
    """From the `date` column where a row has it, else from the `number` column."""
    if date not in batch or (today is None and number in batch):
        years = batch.sizes(number, needed)
        batch.reject(years > OLDEST, number, f"{number} is above {OLDEST} years")
        return Elapsed(years, None, False)
    if today is None:
        raise InputError(f"the column {date} needs a valuation date: give --valuation-date, as 2026-12-31")
    dates, now = batch.dates(date, needed & (number not in batch)), (today - _EPOCH).days
    day = dates.to_physical().fill_null(now).to_numpy()
    dated = dates.is_not_null().to_numpy() if dates.null_count() else True
    years = years_between(day, now)
    batch.reject(day > now, date, f"{date} is after the valuation date")
    batch.reject((years > OLDEST) | (day < FIRST_DAY), date, f"{date} is more than {OLDEST} years ago")
    if number in batch:
        stated = elapsed(batch, number, "", None, needed & np.logical_not(dated)).years
        batch.reject(dated & (np.abs(stated - years) > 1.01), number, f"{number} is more than a year away from {date}")
        years = np.where(dated, years, stated)
    elif dated is not True:
        years[~dated] = np.nan
    return Elapsed(years, day, dated)


def age_at_issue(age: Elapsed, duration: Elapsed | None) -> Floats:
    """Between the two dates where there are both, so that it is the same on every valuation date."""
    if duration is None:
        return age.years
    if age.day is None or duration.day is None:
        return age.years - duration.years
    between, dated = years_between(age.day, duration.day), age.dated & duration.dated
    return between if dated is True else np.where(dated, between, age.years - duration.years)


def calendar_step(today: dt.date, per_year: int) -> int:
    """Steps since the start of year 0. A valuation is at the close of its day, so 31 December starts a year."""
    new_year = np.array([(dt.date(today.year, 1, 1) - _EPOCH).days], np.int32)
    return int(today.year * per_year + to_steps(years_between(new_year, (today - _EPOCH).days + 1)[0], per_year))


def step_dates(today: dt.date, steps: int, per_year: int) -> pl.Series:
    """The dates of the first steps. From a month's last day, they keep to months' last days."""
    months, rest = np.divmod(np.arange(steps) * 12, per_year)
    dates = pl.lit(today).dt.offset_by(pl.format("{}mo", "months"))
    if today.day == calendar.monthrange(today.year, today.month)[1]:
        dates = dates.dt.month_end()
    offsets = pl.DataFrame({"months": months, "days": np.rint(rest / per_year * 365.25 / 12).astype(int)})
    return offsets.select(date=dates + pl.duration(days="days")).to_series()
