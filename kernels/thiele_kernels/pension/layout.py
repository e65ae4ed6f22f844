"""What the kernel is given, and what it fills."""

from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Floats, Ints
from .records import Record

# A member's status. A CHILD is an orphan whose pension will end.
ACTIVE, RETIRED, DISABLED, WIDOWED, INACTIVE, SPECIAL, ORPHAN, CHILD = range(8)


class SchemeRules(NamedTuple):
    """What holds in all years."""

    density: float  # the share of its months for which an active member contributes
    salary_growth: float  # in the years before the valuation date
    last_age: float  # in months: by then those who can retire do, and the others leave
    pooled_years: float  # whose awards are held as one


class Law(Record):
    """For the pensions that start in one year. Limits are in basic wages."""

    disability_months: float  # of contributions, for the right to each pension
    survivor_months: float
    special_months: float
    special_share: float  # of the base
    survivor_share: float  # of the member's pension
    orphan_share: float
    survivor_maximum: float
    formula: int  # of `Tables.formulas`
    tranche: int  # of `Tables.tranches`


class Tranche(Record):
    """The rules that pensions keep for as long as they are paid. A change in any of them begins the next tranche."""

    loading: float  # a factor
    thirteenth: float  # of each monthly pension
    fourteenth: float  # basic wages a month, with the loading
    minimum_follows: float  # 1 if the pensions keep up with their minimum
    survivor_minimum: float  # in basic wages
    concurrence: float  # 1 if a survivor pension is paid beside an own pension
    orphans: float  # a loading on survivor pensions


class Years(NamedTuple):
    """By year of the projection."""

    months: Ints
    discount: Floats  # at the year's start
    wage: Floats  # an index, 1 at the valuation date
    rise: Floats  # its factor in January
    pension_index: Floats  # 1 at the valuation date
    basic_wage: Floats
    contribution_rate: Floats
    ceiling: Floats
    on_bonuses: Floats  # 1 if contributions are paid on them
    base_years: Ints  # the best years, that the base is the mean of
    funeral: Floats
    # The present value of orphans' pensions that begin in the year, before any loading: of 1 a month before indexing,
    # and of a basic wage.
    orphan_pension: Floats
    orphan_wage: Floats


class Formula(Record):
    """For some whole years contributed. Limits are in basic wages."""

    coefficient: float  # of the base
    minimum: float
    maximum: float
    disability_maximum: float
    stop: float  # the chance of ceasing to contribute


class Tables(NamedTuple):
    """Ages are in months. Chances are known for some years, and are linear between them."""

    chances: Floats  # [known year][sex][age][the numbers of a YearChances]
    known: Ints  # [year]: the last known one up to it
    beyond: Floats  # [year]: the weight of the next
    partner: Floats  # [year][sex][age][survival to the year's middle, to its end]
    needed: Floats  # [year][age]: the months of contributions that allow retirement
    scale: Floats  # [sex][age]: of salaries
    law: Sequence[Law]  # [year]
    formulas: Sequence[Sequence[Formula]]  # [each that is in force in turn][whole years contributed]
    tranches: Sequence[Tranche]  # the first has the pensions in payment at the valuation date
    resume: Floats  # [age]: the chance of contributing again
    special: Floats  # [sex][age]: the chance of a special pension
    children: Floats  # [age]: the chance of leaving any


class Assumptions(NamedTuple):
    rules: SchemeRules
    years: Years
    tables: Tables


class MemberColumns(NamedTuple):
    """By member."""

    lives: Floats  # that the row stands for
    amount: Floats  # the monthly salary, or the monthly pension
    months: Floats  # contributed
    base: Floats  # the pension base so far, or 0 if it is not known
    floor: Floats  # the minimum of a pension in payment, in basic wages
    partner_sex: Ints
    partner_age: Ints
    partner_row: Ints  # of `ProjectionOutputs.partners`
    partner_unpensioned: Floats  # the chance of a partner who has no pension of their own
    partner_pensioned: Floats  # and of one who has


class MemberBlocks(NamedTuple):
    """Block b holds the members order[bounds[b]:bounds[b + 1]], who share what follows."""

    order: Ints
    bounds: Ints
    status: Ints
    sex: Ints
    age: Ints
    start: Ints  # the year of entry
    years: Ints  # until both lives have ended
    raised: Ints  # 1 if the first year begins with a January's changes
    row: Ints  # of `ProjectionOutputs.members`


class Cohort(NamedTuple):
    """What the members of one block share."""

    status: int
    sex: int
    age: int
    start: int
    stop: int  # the year by which both lives have ended
    raised: int


class MemberValues(NamedTuple):
    """Present values per life, by member."""

    salaries: Floats
    contributions: Floats
    old_age: Floats
    disability: Floats  # with special pensions, as in the accounts
    survivor: Floats
    concurrent: Floats  # the part of `survivor` that is paid beside a pension of the partner's
    bonuses: Floats
    funeral: Floats
    accrued: Floats  # the part of all benefits that is earned so far, by one who draws no pension yet


class Retirement(NamedTuple):
    """By member: the chance of an old-age pension, and means given one. They are NaN where none can start."""

    chance: Floats
    age: Floats  # in years
    replacement_rate: Floats  # the first pension over the last salary


class MemberFlows(Record):
    """Of one year. Heads are at its end."""

    actives: float
    inactive: float
    retired: float
    disabled: float
    special: float
    new_retirees: float
    deaths: float
    exits_without_pension: float
    payroll: float
    old_age: float
    disability: float
    bonuses: float
    funeral: float
    pv_salaries: float
    pv_pensions: float
    pv_funeral: float
    orphaned_families: float
    orphans_awarded: float  # their monthly pensions, before indexing


class PartnerFlows(Record):
    survivors: float
    new_survivors: float
    survivor: float
    concurrent: float
    bonuses: float


class ProjectionOutputs(NamedTuple):
    values: MemberValues
    retirement: Retirement
    members: Sequence[Sequence[MemberFlows]]  # added to: [row][year]
    partners: Sequence[Sequence[PartnerFlows]]  # the same, under the partner's sex and age


MEMBER_FLOWS = tuple(MemberFlows.__annotations__)
PARTNER_FLOWS = tuple(PartnerFlows.__annotations__)
