"""What the kernel is given, and what it fills."""

from typing import NamedTuple

from ..simd.memory import Array

ACTIVE, RETIRED, DISABLED, DIED_ACTIVE, DIED_RETIRED, DIED_DISABLED = range(6)
WAITING, ELIGIBLE, WIDOWED = range(3)  # whose table: an active's who cannot or can retire, or a survivor's
# A year's view of a probability: at its end, summed over month ends, the same discounted, and its discounted rises.
END, CASH, WORTH, RISES = range(4)

INPUTS = ("count", "amount", "months", "base", "partner", "paid", "concurrent", "loaded")
VALUES = ("salaries", "contributions", "old_age", "disability", "survivor", "concurrent", "bonuses", "funeral")
OWN_FLOWS = (
    *("actives", "retired", "disabled", "deaths", "exits_without_pension"),
    *("payroll", "old_age", "disability", "bonuses", "funeral", "pv_salaries", "pv_pensions", "pv_funeral"),
)
PARTNER_FLOWS = ("survivors", "new_survivors", "survivor", "concurrent", "bonuses")
NEGLIGIBLE = 1e-13  # of a life


class Rules(NamedTuple):
    density: float
    disability_months: float
    survivor_months: float
    survivor_share: float
    survivor_minimum: float
    survivor_maximum: float
    thirteenth: float  # of each monthly pension
    fourteenth: float  # basic wages a month
    salary_growth: float


class Years(NamedTuple):
    """By year of the projection."""

    months: Array
    discount: Array  # at the year's start
    wage: Array  # an index, 1 at the valuation date
    index: Array  # of pensions; the same
    basic_wage: Array
    contribution_rate: Array
    funeral: Array


class Tables(NamedTuple):
    """`short` is 1 for a first year of less than twelve months. Ages are in months."""

    year: Array  # [short][sex][age][WAITING...][END...][from][to]
    partner: Array  # [short][sex * ages + age][survival to the year's middle, to its end]
    # How a survivor pension's payments spread over the year, if it runs already or begins with a death in it:
    spread: Array  # [short][sex][age][RETIRED, DISABLED][CASH, WORTH][runs, begins][weights of the start, middle, end]
    needed: Array  # [age]: the contributions that allow retirement
    scale: Array  # [age]: of salaries
    formula: Array  # [whole years contributed][coefficient, minimum, maximum]


class Cohorts(NamedTuple):
    """Block b holds the members order[bounds[b]:bounds[b + 1]]."""

    order: Array
    bounds: Array
    status: Array  # ACTIVE, RETIRED, DISABLED, or 3 for a survivor
    sex: Array
    age: Array
    start: Array  # the year of entry
    years: Array  # until both lives have ended
    raised: Array  # 1 if the salary scale moves on in the first year
    row: Array  # of `Flows.own`


class Flows(NamedTuple):
    values: Array  # [VALUES][member]
    own: Array  # added to: [row][year][OWN_FLOWS]
    partner: Array  # added to: [row][year][PARTNER_FLOWS]
    partner_row: Array  # [member]
