"""Check a batch of members, and put it in the kernel's terms."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.pension.layout import ACTIVE, INACTIVE, ORPHAN, WIDOWED

from ..basis.steps import to_steps
from ..files.batch import Batch
from ..files.names import SEXES, Role, plain_name
from ..messages import NO_TEXT, Text
from ..valuation.policies.times import Elapsed, elapsed
from .scheme import SchemeSpec

MEMBER_ID = "member_id"
STATUSES = ("active", "retired", "disabled", "survivor", "inactive", "special", "orphan")  # in the kernel's order
SYNTHETIC = "synthetic"
YOUNGEST = 12  # years, for one who works, retires or is widowed
_NUMBERS = "age count monthly_salary months_contributed pension_base monthly_pension partner_age partner_pension"
COLUMNS: dict[str, Role] = {
    MEMBER_ID: "id",
    "status": "text",
    SYNTHETIC: "text",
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
    birth_year: Ints
    start: Ints  # the year of the projection in which they join

    @property
    def is_working(self) -> Mask:
        """Active or inactive, and so with no pension yet."""
        return np.asarray((self.status == ACTIVE) | (self.status == INACTIVE))


def read_members(batch: Batch, today: dt.date, specs: list[SchemeSpec]) -> Members:
    """The batch's rows that are good under each of these schemes."""
    size, last_age, youngest = len(batch), min(spec.last_age for spec in specs), specs[0].actives.youngest_age

    def sizes(column: str, needed: Mask | bool = False) -> Floats:
        if column not in batch:
            batch.reject(needed, column, Text("{column} is missing", column))
            return np.full(size, np.nan)
        return batch.sizes(column, needed)

    def since_birth(prefix: str) -> Elapsed:
        if f"{prefix}age" not in batch and f"{prefix}birth_date" not in batch:
            return Elapsed(np.full(size, np.nan))
        return elapsed(batch, f"{prefix}age", f"{prefix}birth_date", today, not prefix)

    def age(prefix: str, lived: Elapsed) -> Floats:
        months = to_steps(lived.years, 12)
        column = f"{prefix}birth_date" if f"{prefix}birth_date" in batch else f"{prefix}age"
        batch.reject(
            months >= 12 * last_age,
            column,
            Text("{prefix}age is not below the scheme's last age, {last_age}", prefix, last_age),
        )
        return months

    batch.require_ids()
    status, sex, lived = batch.choice("status", STATUSES), batch.sexes("sex"), since_birth("")
    member_age = age("", lived)
    if (is_young_survivor := (status == WIDOWED) & (member_age < 12 * specs[0].grown_up(today.year))).any():
        is_montepio = batch.coded("status", lambda label: plain_name(str(label)) == "montepio", NO_TEXT, False) == 1
        status = np.where(is_young_survivor & is_montepio, ORPHAN, status).astype(np.int32)  # it is paid to both
    reason = Text("only an orphan can be a member under the age of {youngest}", YOUNGEST)
    batch.reject((status != ORPHAN) & (member_age < 12 * YOUNGEST), "status", reason)
    working, base = (status == ACTIVE) | (status == INACTIVE), sizes("pension_base")
    salary = sizes("monthly_salary", (status == ACTIVE) | (working & np.isnan(base)))
    months = sizes("months_contributed", working)
    batch.reject(
        working & (months > member_age),
        "months_contributed",
        Text("months_contributed is more than the member has lived"),
    )
    reason = Text("months_contributed is more than a working life from the age of {youngest:g}", youngest)
    batch.reject(working & (months > np.maximum(member_age - 12 * youngest, 0) + 1), "months_contributed", reason)
    batch.reject(
        (status == ORPHAN) & (salary > 0), "monthly_salary", Text("an orphan who draws a pension has no salary")
    )
    columns: dict[str, Any] = {
        "status": status,
        "sex": sex,
        "age": np.nan_to_num(member_age).clip(0, 12 * last_age).astype(np.int32),
        "count": sizes("count", True) if "count" in batch else np.ones(size),
        "amount": np.where(working, np.where(np.isnan(salary), base, salary), sizes("monthly_pension", ~working)),
        "months": np.nan_to_num(months),
        "base": base,
        "partner_sex": batch.sexes("partner_sex", False) if "partner_sex" in batch else np.full(size, -1, np.int32),
        "partner_age": age("partner_", since_birth("partner_")),
        "partner_pension": sizes("partner_pension"),
        "birth_year": _birth_years(lived, today),
        "start": np.zeros(size, np.int32),
    }
    return Members(**(columns if batch.good.all() else {name: array[batch.good] for name, array in columns.items()}))


def _birth_years(lived: Elapsed, today: dt.date) -> Ints:
    part_of_year = (today.timetuple().tm_yday - 0.5) / dt.date(today.year, 12, 31).timetuple().tm_yday
    years = np.floor(today.year + part_of_year - np.nan_to_num(lived.years)).clip(0, today.year)
    if lived.day is not None:
        years = np.where(lived.dated, lived.day.astype("M8[D]").astype("M8[Y]").astype(int) + 1970, years)
    return np.asarray(years, np.int32)


def by_sex(section: object) -> Floats:
    return np.array([getattr(section, sex) for sex in SEXES], float)
