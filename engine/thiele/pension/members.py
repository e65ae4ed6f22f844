"""Check a batch of members, and put it in the kernel's terms."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..files.batch import Batch, Floats, Ints, Mask
from ..files.names import SEXES, Role
from ..valuation.times import elapsed, to_steps
from .scheme import SchemeSpec
from .tables import Calendar

MEMBER_ID = "member_id"
STATUSES = ("active", "retired", "disabled", "survivor")
ACTIVE, SURVIVOR = 0, 3
_NUMBERS = "age count monthly_salary months_contributed pension_base monthly_pension partner_age partner_pension"
COLUMNS: dict[str, Role] = {
    MEMBER_ID: "id",
    "status": "text",
    **dict.fromkeys(("sex", "partner_sex"), "sex"),
    **dict.fromkeys(("birth_date", "partner_birth_date"), "date"),
    **dict.fromkeys(_NUMBERS.split(), "number"),
}
OPTIONAL = ("count", "pension_base", "partner_sex", "partner_age", "partner_pension")


@dataclass
class Members:
    """Ages are in months. NaN, or -1 for a sex, stands for unknown."""

    status: Ints
    sex: Ints
    age: Ints
    count: Floats
    amount: Floats  # the monthly salary, or the monthly pension
    months: Floats
    base: Floats
    partner_sex: Ints
    partner_age: Floats
    partner_pension: Floats
    start: Ints  # the year of the projection in which they join


def read_members(batch: Batch, today: dt.date, last_age: int) -> Members:
    """The batch's good rows."""
    size = len(batch)

    def sizes(column: str, needed: Mask | bool = False) -> Floats:
        if column not in batch:
            batch.reject(needed, column, f"{column} is missing")
            return np.full(size, np.nan)
        return batch.sizes(column, needed)

    def age(prefix: str) -> Any:
        if f"{prefix}age" not in batch and f"{prefix}birth_date" not in batch:
            return np.full(size, np.nan)
        months = to_steps(elapsed(batch, f"{prefix}age", f"{prefix}birth_date", today, not prefix).years, 12)
        column = f"{prefix}birth_date" if f"{prefix}birth_date" in batch else f"{prefix}age"
        batch.reject(months >= 12 * last_age, column, f"{prefix}age is not below the scheme's last age, {last_age}")
        return months

    batch.require_ids()
    status, sex, own_age = batch.choice("status", STATUSES), batch.sexes("sex"), age("")
    active = status == ACTIVE
    salary, months = sizes("monthly_salary", active), sizes("months_contributed", active)
    batch.reject(
        active & (months > own_age), "months_contributed", "months_contributed is more than the member has lived"
    )
    columns = {
        "status": status,
        "sex": sex,
        "age": np.nan_to_num(own_age).clip(0, 12 * last_age).astype(np.int32),
        "count": sizes("count", True) if "count" in batch else np.ones(size),
        "amount": np.where(active, salary, sizes("monthly_pension", ~active)),
        "months": np.where(active, months, 0),
        "base": sizes("pension_base"),
        "partner_sex": batch.sexes("partner_sex", False) if "partner_sex" in batch else np.full(size, -1, np.int32),
        "partner_age": age("partner_"),
        "partner_pension": sizes("partner_pension"),
        "start": np.zeros(size, np.int32),
    }
    return Members(**(columns if batch.good.all() else {name: array[batch.good] for name, array in columns.items()}))


def by_sex(section: Any) -> Floats:
    return np.array([getattr(section, sex) for sex in SEXES], float)


def entrants(spec: SchemeSpec, calendar: Calendar, years: int, actives: float) -> Members:
    """One member for each year, sex, age and salary. They join on each 1 January."""
    given = spec.entrants
    first = int(not calendar.starts_in_january)
    axes = (np.arange(first, years), np.arange(2), np.arange(len(given.ages.keys)), np.arange(len(given.salaries.keys)))
    start, sex, age, salary = (axis.ravel().astype(np.int32) for axis in np.meshgrid(*axes, indexing="ij"))
    number = given.number if given.number is not None else actives * (given.share_of_actives or 0)
    count = number * (1.0 + given.growth) ** (start - first) * np.array([given.women, 1 - given.women])[sex]
    unknown = np.full(len(start), np.nan)
    return Members(
        status=np.full(len(start), ACTIVE, np.int32),
        sex=sex,
        age=to_steps(given.ages.keys[age], 12).astype(np.int32),
        count=count * given.ages.values[age] * given.salaries.values[salary],
        amount=given.salaries.keys[salary],
        months=np.zeros(len(start)),
        base=unknown,
        partner_sex=np.full(len(start), -1, np.int32),
        partner_age=unknown,
        partner_pension=unknown,
        start=start,
    )
