"""What is known of a block's members as the years go by. Each column has a place for each member."""

from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Floats, Ints
from .chances import YearChances
from .records import Record
from .stocks import Award, Pensions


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
    partner_unpensioned: Floats
    partner_pensioned: Floats


class Career(Record):
    """Of one who never stops contributing."""

    salary: Floats  # that this year's contributions are paid on
    last_salary: Floats  # within the ceiling, and without bonuses
    base: Floats  # at the middle of the last year that was worked
    last_base: Floats  # a year before
    candidate: Floats  # a year's mean salary, on its way into the best years


class BestYear(Record):
    salary: Floats


class PartnerSurvival(Record):
    """The chance that a partner is alive, at three dates of the year."""

    start: Floats
    middle: Floats
    end: Floats


class YearPayments(Record):
    """As they are paid; and some of them as discounted to the valuation date."""

    old_age: Floats
    disability: Floats
    survivor: Floats
    concurrent: Floats
    bonuses: Floats
    partner_bonuses: Floats
    pv_pensions: Floats
    pv_funeral: Floats


class WorkValues(Record):
    """The `MemberValues` of the working years so far."""

    salaries: Floats
    contributions: Floats
    retirements: Floats  # the chance of an old-age pension; the rest are times it
    ages: Floats  # in months
    first_pensions: Floats  # each over the growth in salary up to the last


class Terms(Record):
    """What some months of contributions give. See `Formula`."""

    months: Floats
    coefficient: Floats
    minimum: Floats
    maximum: Floats
    disability_maximum: Floats
    accrued_share: Floats  # of these months, that had been contributed at the start


class ServiceRow(Record):
    """Those who draw no pension and have worked one number of further years."""

    active: Floats
    inactive: Floats
    inactive_bases: Floats  # their chance, times the base that they had on stopping
    relative_heads: Floats  # the last two again, each over the growth in salary up to the stop, for replacement rates
    relative_bases: Floats
    stop: Floats  # the chance that an active one does
    if_active: Terms  # at the middle of the next year worked
    if_inactive: Terms
    unbroken_base: Floats  # of one who has never stopped, on reaching the row
    reached: int  # the year at whose start that is
    months: float  # contributed since the valuation date, as the two terms have them
    months_if_active: float


class Right(Record):
    """To one kind of pension, at a year's middle. Amounts are in basic wages, and times the chance `heads`."""

    heads: Floats
    pensions: Floats
    floors: Floats
    accrued_heads: Floats  # see `Pensions`
    accrued_pensions: Floats


class ServiceSums(Record):
    """Over the rows of service. Chances are at the year's start."""

    heads: Floats
    accrued_heads: Floats
    active: Floats
    promoted: Floats  # the active who end the year with one more year worked
    disability: Right
    active_eligible: Floats
    old_age: Right
    first_pensions: Floats  # the old-age ones, each over the growth in salary up to the last
    active_special: Floats
    special: Right  # of those who take it, at the year's end
    survivor: Right  # to leave one; its pension is the member's, that survivors' are shares of


class BlockState(Record):
    members: BlockMembers
    career: Career
    sums: ServiceSums
    partner: PartnerSurvival
    paid: YearPayments
    values: WorkValues
    fewest_months: float  # that any member had contributed at the start
    most_months: float
    first_service: int  # the rows of `Workspace.service` that have anyone
    stop_service: int
    formula: int  # that the rows have their terms from
    first_tranche: int  # of `Workspace.pensions` that are in use
    last_tranche: int  # that new pensions join


class Workspace(NamedTuple):
    """The kernel's working memory, which each block uses in turn."""

    state: Sequence[BlockState]  # one
    best_years: Sequence[BestYear]  # by rank: salaries, falling
    service: Sequence[ServiceRow]  # by further years worked
    pensions: Sequence[Pensions]  # by tranche
    awards: Sequence[Award]  # a third of them for each kind of pension
    chances: Sequence[YearChances]  # one
    chance_numbers: Floats  # the same memory
