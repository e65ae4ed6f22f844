"""Read a year's chances from the tables, between the two years around it for which they are known."""

from ..arrays import Floats
from ..jit.plain import formula, routine
from ..jit.prefetch import prefetch
from .chances import YearChances
from .layout import CHILD, Assumptions, Cohort, Tables
from .records import CACHE_LINE
from .setting import is_bereaved
from .state import Workspace


@formula
def read_chances(cohort: Cohort, year: int, age: int, given: Assumptions, work: Workspace) -> None:
    """Into `work.chances`."""
    tables = given.tables
    known, weight = tables.known[year], tables.beyond[year]
    before = tables.chances[known, cohort.sex, age]
    after = tables.chances[known + (weight > 0), cohort.sex, age]
    _interpolate(before, after, weight, work.chance_numbers)
    _prefetch(tables, year + 1, cohort.sex, age + given.years.months[year])
    if is_bereaved(cohort):
        _as_bereaved(cohort.status, work.chances[0])


@routine
def _interpolate(before: Floats, after: Floats, weight: float, out: Floats) -> None:
    for entry in range(len(out)):
        out[entry] = before[entry] + (after[entry] - before[entry]) * weight


@formula
def _prefetch(tables: Tables, year: int, sex: int, age: int) -> None:
    """The table is too large for the processor's cache, and the next year's rows are far from this one's."""
    _, sexes, ages, entries = tables.chances.shape
    known = tables.known[min(year, len(tables.known) - 1)]
    for table in (known, known + 1):
        for entry in range(0, entries, CACHE_LINE // 8):
            prefetch(tables.chances, ((table * sexes + sex) * ages + age) * entries + entry)


@routine
def _as_bereaved(status: int, chances: YearChances) -> None:
    """The pension of a survivor or an orphan is held as a retired member's, so it takes that place in the views."""
    for view in (chances.end, chances.cash, chances.worth, chances.rises):
        survival = view.child if status == CHILD else view.widowed
        view.retired.alive = survival.alive
        view.retired.dead = survival.dead
