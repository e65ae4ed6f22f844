"""Ages, durations and dates, on the grid of steps."""

import calendar
import datetime as dt
from collections.abc import Container
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.columns.dates import FIRST_DAY, LAST_DAY, years_between

from ...basis.ranges import OLDEST
from ...basis.steps import to_steps
from ...doubts import Doubt
from ...errors import InputError
from ...files.batch import Batch
from ...messages import Text

SAME_DAY = 0.001  # years
ROUNDING_OF_AGES = 2  # years: the most that whole ages and durations can disagree by
_EPOCH = dt.date(1970, 1, 1)


class Elapsed(NamedTuple):
    """The time since a birth, an issue or the entry to a state."""

    years: Floats  # NaN where unknown
    day: Ints | None = None  # the date, if the rows give one
    dated: Mask | bool = False  # which rows do


class RoundedDuration(NamedTuple):
    steps: Floats
    date_rounding: Ints  # a date that is rounded onto the valuation date is before it (-1), or after it (1)


def rounded_duration(years: Floats, per_year: int) -> RoundedDuration:
    steps = to_steps(years, per_year)
    ahead = steps / per_year - years
    return RoundedDuration(steps, (ahead > SAME_DAY).view(np.int8) - (ahead < -SAME_DAY).view(np.int8))


def elapsed(batch: Batch, number: str, date: str, today: dt.date | None, needed: Mask | bool = True) -> Elapsed:
    """From the `date` column where a row has it, else from the `number` column."""
    if date not in batch or (today is None and number in batch):
        return Elapsed(_stated_years(batch, number, needed))
    if today is None:
        raise needs_valuation_date(date)
    now = (today - _EPOCH).days
    day, dated = batch.days(date, needed & (number not in batch), now)
    years = years_between(day, now)
    batch.reject(day > now, date, Text("{date} is after the valuation date", date))
    batch.reject(
        (years > OLDEST) | (day < FIRST_DAY), date, Text("{date} is more than {oldest} years ago", date, OLDEST)
    )
    if number in batch:
        stated = _stated_years(batch, number, needed & np.logical_not(dated))
        batch.reject(
            dated & (np.abs(stated - years) > 1.01),
            number,
            Text("{number} is more than a year away from {date}", number, date),
        )
        years = np.where(dated, years, stated)
    elif dated is not True:
        years[~dated] = np.nan
    return Elapsed(years, day, dated)


def needs_valuation_date(column: str) -> InputError:
    return InputError(f"the column {column} needs a valuation date: give --valuation-date, as 2026-12-31")


def _stated_years(batch: Batch, column: str, needed: Mask | bool = True) -> Floats:
    years = batch.sizes(column, needed)
    batch.reject(years > OLDEST, column, Text("{column} is above {oldest} years", column, OLDEST))
    return years


@dataclass(frozen=True)
class PolicyTimes:
    """A batch's policies in time. Durations and ages are in steps. An array with no axis holds for all."""

    per_year: int
    today: dt.date | None
    duration: Floats
    date_rounding: Ints
    issue_ages: dict[str, Floats]  # the exact ones, by the prefix of the life's columns
    stated_issue_ages: dict[str, Floats]  # likewise; the exact one stands in where none is stated
    since: dict[str, Elapsed]  # by the column that gives the year of that birth or issue

    def derived(self, name: str, batch: Batch) -> Floats | None:
        """A column in years that follows from the others, or None. One that the file has is not derived."""
        life = "partner_" if name.startswith("partner_") else ""
        if name == f"{life}issue_age" and life in self.issue_ages:
            return self.stated_issue_ages[life] / self.per_year
        if name == f"{life}exact_issue_age" and life in self.issue_ages:
            return self.issue_ages[life] / self.per_year
        if name in batch:
            return None
        if name == "duration":
            return np.broadcast_to(self.duration, len(batch)) / self.per_year
        if name == f"{life}age" and life in self.issue_ages:
            return (self.issue_ages[life] + self.duration) / self.per_year
        return self._calendar_year(name) if name in self.since else None

    def issue_step(self, today: dt.date, down: bool = False) -> Floats:
        """The calendar step of issue: the nearest, or else rounded `down`. It is the same on every valuation date."""
        years, day, dated = self.since["issue_year"]
        if day is not None and dated is True:
            exact = _calendar_years().take(day - FIRST_DAY, mode="clip")
        else:
            exact = _calendar_years()[(today - _EPOCH).days - FIRST_DAY] - years
            if day is not None:
                exact = np.where(dated, _calendar_years().take(day - FIRST_DAY, mode="clip"), exact)
        return np.floor((exact + SAME_DAY) * self.per_year) if down else to_steps(exact, self.per_year)

    def _calendar_year(self, name: str) -> Floats:
        if self.today is None:
            raise InputError(f"{name} is told from the valuation date: give --valuation-date, or a column {name}")
        years, day, dated = self.since[name]
        now = self.today.year + self.today.timetuple().tm_yday / (365 + calendar.isleap(self.today.year))
        from_years: Floats = np.ceil(now - years - 1e-9) - 1
        if day is None:
            return from_years
        return np.where(dated, day.astype("M8[D]").astype("M8[Y]").astype(int) + 1970, from_years)


def has_duration(columns: Container[str]) -> bool:
    has_both_ages = "issue_age" in columns and ("age" in columns or "birth_date" in columns)
    return "duration" in columns or "issue_date" in columns or has_both_ages


def duration_of(batch: Batch, today: dt.date | None, needed: bool = True) -> Elapsed:
    """As it is given, or else from the two ages. An age at issue may be that of the next birthday."""
    if "duration" in batch or "issue_date" in batch:
        return elapsed(batch, "duration", "issue_date", today, needed)
    years = elapsed(batch, "age", "birth_date", today, needed).years - _stated_years(batch, "issue_age", needed)
    batch.reject(years < -1, "issue_age", Text("issue_age is above the age"))
    return Elapsed(np.maximum(years, 0))


def read_times(
    batch: Batch, lives: tuple[str, ...], today: dt.date | None, per_year: int, used: Container[str]
) -> PolicyTimes:
    """`lives` are the prefixes of their columns. A stated age at issue is read if its column is among those `used`."""
    has_age = "age" in batch or "birth_date" in batch
    ages = {life: elapsed(batch, f"{life}age", f"{life}birth_date", today) for life in lives if life or has_age}
    in_force = duration_of(batch, today) if has_duration(batch) else None
    if not has_age:
        years = _stated_years(batch, "issue_age") + (in_force.years if in_force else 0)
        batch.reject(years > OLDEST, "issue_age", Text("age is above {oldest} years", OLDEST))
        ages = {"": Elapsed(years), **ages}

    issue_ages, stated = {}, {}
    for life, age in ages.items():
        years = _age_at_issue(age, in_force)
        column = "issue_date" if "issue_date" in batch else "duration"
        batch.reject(
            years < -SAME_DAY,
            column,
            Text("the policy was issued before the partner birth")
            if life
            else Text("the policy was issued before the birth"),
        )
        issue_ages[life] = stated[life] = np.maximum(to_steps(years, per_year), 0)
        if (column := f"{life}issue_age") in batch and column in used and (life or has_age):
            stated[life] = to_steps(_stated_issue_age(batch, column, np.maximum(years, 0)), per_year)
    since = {f"{life}birth_year": age for life, age in ages.items()}
    since["issue_year"] = in_force or Elapsed(np.zeros(len(batch)))
    duration = rounded_duration(in_force.years if in_force else np.zeros(()), per_year)
    return PolicyTimes(per_year, today, duration.steps, duration.date_rounding, issue_ages, stated, since)


def _stated_issue_age(batch: Batch, column: str, exact: Floats) -> Floats:
    years = _stated_years(batch, column, needed=False)
    seen = Text("{column} is over {rounding_of_ages} years from the age less the duration", column, ROUNDING_OF_AGES)
    mend = Text("mend the ages or the durations, or give --ignore {column}", column)
    batch.tell(Doubt.ISSUE_AGE(seen, mend), np.abs(years - exact) > ROUNDING_OF_AGES + SAME_DAY)
    return np.where(np.isnan(years), exact, years)


def _age_at_issue(age: Elapsed, duration: Elapsed | None) -> Floats:
    """Between the two dates where there are both, so that it is the same on every valuation date."""
    if duration is None:
        return age.years
    if age.day is None or duration.day is None:
        return age.years - duration.years
    between, dated = years_between(age.day, duration.day), age.dated & duration.dated
    return between if dated is True else np.where(dated, between, age.years - duration.years)


def read_sojourns(batch: Batch, times: PolicyTimes, needed: Mask) -> Floats:
    """In steps, for the rows whose state is sojourn-dependent; 0 for the others. A new policy has none in its first."""
    needed = np.broadcast_to(needed, len(batch))
    if "time_in_state" not in batch and "state_date" not in batch:
        is_new = np.equal(times.duration, 0) & ("state" not in batch)
        batch.reject(needed & ~is_new, "time_in_state", Text("{column} is missing", "time_in_state"))
        return np.zeros(())
    in_state = batch.take(np.flatnonzero(needed))  # what the other rows say is not read
    years = np.zeros(len(batch))
    years[needed] = elapsed(in_state, "time_in_state", "state_date", times.today).years
    batch.adopt(in_state, needed)
    too_long = needed & (years > times.since["birth_year"].years + SAME_DAY)
    column = "time_in_state" if "time_in_state" in batch else "state_date"
    batch.reject(too_long, column, Text("time_in_state is longer than the life's age"))
    return np.minimum(to_steps(years, times.per_year), times.issue_ages[""] + times.duration)


@cache
def _calendar_years() -> Floats:
    """At the close of each day from FIRST_DAY on, so 31 December starts a year."""
    next_day = np.arange(FIRST_DAY + 1, LAST_DAY + 1).astype("M8[D]")
    month = next_day.astype("M8[M]")
    return np.asarray(1970 + month.astype(int) / 12 + (next_day - month).astype(int) / 365.25)


def calendar_step(today: dt.date, per_year: int) -> int:
    """Steps since the start of year 0."""
    return int(to_steps(_calendar_years()[(today - _EPOCH).days - FIRST_DAY], per_year))


def step_dates(today: dt.date, steps: int, per_year: int) -> Ints:
    """The first steps, as days since 1970. From a month's last day, they keep to months' last days."""
    months, rest = np.divmod(np.arange(steps) * 12, per_year)
    month = np.datetime64(today, "M") + months
    starts, ends = month.astype("M8[D]").astype(int), (month + 1).astype("M8[D]").astype(int)
    day = 31 if today.day == calendar.monthrange(today.year, today.month)[1] else today.day
    return np.asarray(np.minimum(starts + day, ends) - 1 + np.rint(rest / per_year * 365.25 / 12), np.int32)
