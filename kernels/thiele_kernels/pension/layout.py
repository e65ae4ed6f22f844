"""What the kernel is given, and what it fills."""

from typing import NamedTuple

from ..lanes.memory import Array

# A member's status. A CHILD is an orphan whose pension will end.
ACTIVE, RETIRED, DISABLED, WIDOWED, INACTIVE, SPECIAL, ORPHAN, CHILD = range(8)
# Where a year can take one who draws no pension: ACTIVE (for inactive too), RETIRED, DISABLED, or these.
DIED_ACTIVE, DIED_RETIRED, DIED_DISABLED = range(3, 6)
# A year's view of a probability: at its end, summed over month ends, the same discounted, and its discounted rises.
END, CASH, WORTH, RISES = range(4)
# Places within a view: six for one who cannot retire, six for one who can, and each pensioner's staying and dying.
WAITING, ELIGIBLE = 0, 6
DRAWING = {RETIRED: 12, DISABLED: 14, WIDOWED: 16, CHILD: 18}
VIEW = 20
# After the views: how a survivor pension's payments spread over the year, if it runs already or begins with a death
# in it: [RETIRED, DISABLED][CASH, WORTH][runs, begins][weights of the start, middle, end].
SPREAD, ENTRIES = 4 * VIEW, 4 * VIEW + 24

INPUTS = ("count", "amount", "months", "base", "floor", "partner", "paid", "concurrent", "loaded")
VALUES = ("salaries", "contributions", "old_age", "disability", "survivor", "concurrent", "bonuses", "funeral")
OWN_FLOWS = (
    *("actives", "inactive", "retired", "disabled", "special", "new_retirees", "deaths", "exits_without_pension"),
    *("payroll", "old_age", "disability", "bonuses", "funeral", "pv_salaries", "pv_pensions", "pv_funeral"),
    *("orphaned_families", "orphans_awarded"),
)
PARTNER_FLOWS = ("survivors", "new_survivors", "survivor", "concurrent", "bonuses")
NEGLIGIBLE = 1e-13  # of a life


class Rules(NamedTuple):
    """Limits are in basic wages."""

    density: float
    disability_months: float
    survivor_months: float
    special_months: float
    special_share: float  # of the base
    survivor_share: float
    orphan_share: float
    survivor_minimum: float
    survivor_maximum: float
    minimum_follows: float  # 1 if pensions in payment keep up with their minimum
    thirteenth: float  # of each monthly pension
    fourteenth: float  # basic wages a month
    salary_growth: float  # in the years before the valuation date
    last_age: float  # in months: by then those who can retire do, and the others leave
    pooled_years: float  # whose awards are held as one


class Years(NamedTuple):
    """By year of the projection."""

    months: Array
    discount: Array  # at the year's start
    wage: Array  # an index, 1 at the valuation date
    rise: Array  # its factor in January
    index: Array  # of pensions; 1 at the valuation date
    paid: Array  # the same, with the loading on pensions
    basic_wage: Array
    contribution_rate: Array
    ceiling: Array
    on_bonuses: Array  # 1 if contributions are paid on them
    base_years: Array
    funeral: Array
    # The present value of orphans' pensions that begin in the year: of 1 a month before indexing, and of a basic wage.
    orphan_pension: Array
    orphan_wage: Array


class Tables(NamedTuple):
    """Ages are in months. Chances are known for some years, and are linear between them."""

    chances: Array  # [known year][sex][age][ENTRIES]
    known: Array  # [year]: the last known one up to it
    beyond: Array  # [year]: the weight of the next
    partner: Array  # [year][sex * ages + age][survival to the year's middle, to its end]
    needed: Array  # [year][age]: the contributions that allow retirement
    scale: Array  # [sex][age]: of salaries
    formula: Array  # [whole years contributed][coefficient, minimum, maximum, that for disability, chance of stopping]
    resume: Array  # [age]: the chance of contributing again
    special: Array  # [sex][age]: the chance of a special pension
    children: Array  # [age]: the chance of leaving any


class Cohorts(NamedTuple):
    """Block b holds the members order[bounds[b]:bounds[b + 1]]."""

    order: Array
    bounds: Array
    status: Array
    sex: Array
    age: Array
    start: Array  # the year of entry
    years: Array  # until both lives have ended
    raised: Array  # 1 if the first year begins with a January's changes
    row: Array  # of `Flows.own`


class Flows(NamedTuple):
    values: Array  # [VALUES][member]
    own: Array  # added to: [row][year][OWN_FLOWS]
    partner: Array  # added to: [row][year][PARTNER_FLOWS]
    partner_row: Array  # [member]
