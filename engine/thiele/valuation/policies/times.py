"""Ages, durations and dates, on the grid of steps."""

import calendar
import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from thiele_kernels.columns.dates import FIRST_DAY, years_between

from ...basis.schema import OLDEST
from ...errors import InputError
from ...files.batch import Batch, Floats, Ints, Mask

SAME_DAY = 0.001  # years
DERIVED = ("age", "duration", "issue_age", "partner_age", "partner_issue_age")
CALENDAR = ("issue_year", "birth_year", "partner_birth_year")  # derived too, unless the file has them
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
    now = (today - _EPOCH).days
    day, dated = batch.days(date, needed & (number not in batch), now)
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


@dataclass
class Times:
    """A batch's policies in time. Durations and ages are in steps."""

    per_year: int
    today: dt.date | None
    duration: Any
    side: Any  # whether a date that is rounded onto the valuation date is before it (-1) or after it (1)
    issue_ages: dict[str, Floats]  # by the prefix of the life's columns
    since: dict[str, Elapsed]  # by the column that gives the year of that birth or issue

    def derived(self, name: str, batch: Batch) -> Any:
        """A column in years that follows from the others, or None. One that the file has is not derived."""
        life = "partner_" * name.startswith("partner_")
        if name == f"{life}issue_age" and life in self.issue_ages:
            return self.issue_ages[life] / self.per_year
        if name in batch:
            return None
        if name == "duration":
            return np.broadcast_to(self.duration, len(batch)) / self.per_year
        if name == f"{life}age" and life in self.issue_ages:
            return (self.issue_ages[life] + self.duration) / self.per_year
        if name not in self.since:
            return None
        if self.today is None:
            raise InputError(f"{name} is told from the valuation date: give --valuation-date, or a column {name}")
        years, day, dated = self.since[name]
        now = self.today.year + self.today.timetuple().tm_yday / (365 + calendar.isleap(self.today.year))
        guessed = np.ceil(now - years - 1e-9) - 1
        return (
            guessed if day is None else np.where(dated, day.astype("M8[D]").astype("M8[Y]").astype(int) + 1970, guessed)
        )


def read_times(batch: Batch, lives: tuple[str, ...], today: dt.date | None, per_year: int) -> Times:
    dated = "duration" in batch or "issue_date" in batch
    by_issue = "age" not in batch and "birth_date" not in batch
    ages = {life: elapsed(batch, f"{life}age", f"{life}birth_date", today) for life in lives[by_issue:]}
    in_force = elapsed(batch, "duration", "issue_date", today) if dated else None
    if by_issue:
        years = elapsed(batch, "issue_age", "", None).years + (in_force.years if in_force else 0)
        batch.reject(years > OLDEST, "issue_age", f"age is above {OLDEST} years")
        ages = {"": Elapsed(years, None, False), **ages}
    issue_ages = {}
    for life, age in ages.items():
        years = age_at_issue(age, in_force)
        column = "issue_date" if "issue_date" in batch else "duration"
        batch.reject(years < -SAME_DAY, column, f"the policy was issued before the {life.replace('_', ' ')}birth")
        issue_ages[life] = np.maximum(to_steps(years, per_year), 0)
    since = {f"{life}birth_year": age for life, age in ages.items()}
    since["issue_year"] = in_force or Elapsed(np.zeros(len(batch)), None, False)
    if in_force is None:
        return Times(per_year, today, 0.0, 0.0, issue_ages, since)
    return Times(per_year, today, *rounded(in_force.years, per_year), issue_ages, since)


def time_in_state(batch: Batch, times: Times, needed: Any) -> Any:
    """In steps, for the rows whose state has a clock; 0 for the others. A new policy has spent none in its first."""
    needed = np.broadcast_to(needed, len(batch))
    if "time_in_state" not in batch and "state_date" not in batch:
        new = np.equal(times.duration, 0) & ("state" not in batch)
        batch.reject(needed & ~new, "time_in_state", "time_in_state is missing")
        return 0
    own = batch.take(np.flatnonzero(needed))  # what the other rows say is not read
    years = np.zeros(len(batch))
    years[needed] = elapsed(own, "time_in_state", "state_date", times.today).years
    batch.adopt(own, needed)
    steps, column = to_steps(years, times.per_year), "time_in_state" if "time_in_state" in batch else "state_date"
    lived = times.issue_ages[""] + times.duration
    batch.reject(
        needed & (years > times.since["birth_year"].years + SAME_DAY),
        column,
        "time_in_state is longer than the life's age",
    )
    return np.minimum(steps, lived)


def rounded(years: Floats, per_year: int) -> tuple[Floats, Any]:
    """A duration in steps, and its side."""
    steps = to_steps(years, per_year)
    ahead = steps / per_year - years
    return steps, (ahead > SAME_DAY).view(np.int8) - (ahead < -SAME_DAY).view(np.int8)


@lru_cache(maxsize=64)
def calendar_step(today: dt.date, per_year: int) -> int:
    """Steps since the start of year 0. A valuation is at the close of its day, so 31 December starts a year."""
    new_year = np.array([(dt.date(today.year, 1, 1) - _EPOCH).days], np.int32)
    return int(today.year * per_year + to_steps(years_between(new_year, (today - _EPOCH).days + 1)[0], per_year))


def step_dates(today: dt.date, steps: int, per_year: int) -> Ints:
    """The first steps, as days since 1970. From a month's last day, they keep to months' last days."""
    months, rest = np.divmod(np.arange(steps) * 12, per_year)
    starts, ends = ((np.datetime64(today, "M") + months + later).astype("M8[D]").astype(int) for later in (0, 1))
    day = 31 if today.day == calendar.monthrange(today.year, today.month)[1] else today.day
    return np.asarray(np.minimum(starts + day, ends) - 1 + np.rint(rest / per_year * 365.25 / 12), np.int32)
