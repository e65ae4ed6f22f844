"""What is known of a block's members as the years go by. Each column has a place for each member."""

from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Floats, Ints
from .chances import YearChances
from .records import Record


class BlockMembers(Record):
    """A block's rows of `MemberColumns`."""

    lives: Floats
    amount: Floats
    months: Floats
    base: Floats
    floor: Floats
    partner_sex: Ints
    partner_age: Ints
    partner_row: Ints
    alike_until: Ints  # the next member whose partner has another sex or age
    partner_paid: Floats
    partner_concurrent: Floats
    partner_loaded: Floats


class Career(Record):
    """Of one who never stops contributing."""

    salary: Floats  # that this year's contributions are paid on
    last_salary: Floats  # within the ceiling, and without bonuses
    base: Floats  # at the middle of the last year that was worked
    last_base: Floats  # a year before
    candidate: Floats  # a year's mean salary, on its way into the best years


class BestYear(Record):
    salary: Floats


class Award(Record):
    heads: Floats  # its chance
    pension: Floats
    floor: Floats  # its minimum, in basic wages


class Stock(Record):
    """A chance, and times it the pension that goes with it."""

    heads: Floats
    amount: Floats


class Drawn(Record):
    """A stock of pensions, and likewise the survivor pension that a death would leave."""

    heads: Floats
    amount: Floats
    bequest: Floats


class ByEligibility(Record):
    """Chances at a year's start, by whether the member may retire in it."""

    waiting: Floats
    eligible: Floats


class Entitlements(Record):
    """The rights at a year's middle of one who draws no pension. A pension is the mean over those who would draw it."""

    active: ByEligibility
    inactive: ByEligibility
    insured: ByEligibility  # against disability
    providing: ByEligibility  # for survivors
    old_age: Award
    disability: Award
    estate: Floats  # the pension that survivors' are shares of
    special: Award  # at the year's end
    special_if_active: Floats  # the part of its heads that was active


class YearEnd(Record):
    """Where a member stands at the year's end. The fields are those of `year.Expected`."""

    retired: Floats
    disabled: Floats
    special: Floats
    newly_retired: Floats
    newly_disabled: Floats
    deaths: Floats
    providing_deaths: Floats
    estates: Floats
    bequests: Floats


class Family(Record):
    widowed: Stock  # the member has died and left a pension, if a partner is alive to draw it
    partner_at_start: Floats  # the chance that a partner is alive
    partner_at_middle: Floats
    partner_at_end: Floats
    orphaned: Stock  # by this year's deaths: the families, and what the children add to their pensions


class YearPayments(Record):
    """As they are paid; and some of them as discounted to the valuation date."""

    salaries: Floats
    old_age: Floats
    disability: Floats
    survivor: Floats
    concurrent: Floats
    bonuses: Floats
    partner_bonuses: Floats
    pv_salaries: Floats
    pv_pensions: Floats
    pv_funeral: Floats


class Worth(Record):
    """The `MemberValues` so far."""

    salaries: Floats
    contributions: Floats
    old_age: Floats
    disability: Floats
    survivor: Floats
    concurrent: Floats
    bonuses: Floats
    funeral: Floats


class Terms(Record):
    """What some months of contributions give. See `Formula`."""

    months: Floats
    coefficient: Floats
    minimum: Floats
    maximum: Floats
    disability_maximum: Floats
    stop: Floats
    most_months: float  # of any member


class ServiceRow(Record):
    """Those who draw no pension and have worked one number of further years."""

    active: Floats
    inactive: Floats
    inactive_bases: Floats  # their chance, times the base that they had on stopping
    if_active: Terms  # at the middle of the next year worked
    if_inactive: Terms


class StatusSums(Record):
    """Of the active, or of the inactive."""

    heads: Floats
    eligible: Floats
    special: Floats


class ServiceSums(Record):
    """Over the rows of service: chances, and pensions and their floors times chances."""

    active: StatusSums
    inactive: StatusSums
    insured: Floats
    eligible_insured: Floats
    providing: Floats
    eligible_providing: Floats
    old_age: Floats
    old_age_floor: Floats
    disability: Floats
    disability_floor: Floats
    estate: Floats
    special: Floats
    special_floor: Floats
    promoted: Floats  # the active who end the year with one more year worked


class AwardPool(Record):
    """The awards of one kind of pension that a member may be drawing."""

    drawn: Drawn  # all of them together, at the year's start
    first_row: int  # of `Workspace.awards`
    stop_row: int
    period: int  # of the last row's awards
    lasting: float  # the rows' chances are held divided by it, so a year's survival is one multiplication for all


class BlockState(Record):
    members: BlockMembers
    career: Career
    sums: ServiceSums
    rights: Entitlements
    family: Family
    end: YearEnd
    paid: YearPayments
    values: Worth
    retired: AwardPool  # a survivor's or an orphan's pension is held here too
    disabled: AwardPool
    special: AwardPool
    first_service: int  # the rows of `Workspace.service` that have anyone
    stop_service: int


class Workspace(NamedTuple):
    """The kernel's working memory, which each block uses in turn."""

    state: Sequence[BlockState]  # one
    best_years: Sequence[BestYear]  # by rank: salaries, falling
    service: Sequence[ServiceRow]  # by further years worked
    awards: Sequence[Award]  # a third of them for each kind of pension
    chances: Sequence[YearChances]  # one
    chance_numbers: Floats  # the same memory
