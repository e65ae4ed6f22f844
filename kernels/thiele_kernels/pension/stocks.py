"""The pensions that a block's members may be drawing. Each column has a place for each member."""

from ..arrays import Floats
from .records import Record


class Award(Record):
    """The pensions of one kind that began in one period. Amounts are times the chance `heads`."""

    heads: Floats
    pensions: Floats
    floors: Floats  # their minimums, in basic wages
    accrued_share: Floats  # of `pensions`


class AwardPool(Record):
    """The rows of `Workspace.awards` that hold one kind of pension."""

    first_row: int
    stop_row: int
    period: int  # of the last row's awards
    lasting: float  # the rows are held divided by it, so a year's survival is one multiplication for all


class Stock(Record):
    """A chance, and times it the pension that goes with it."""

    heads: Floats
    amount: Floats


class Drawn(Record):
    """A stock of pensions at a year's start, and likewise the survivor pension that a death would leave."""

    heads: Floats
    amount: Floats
    bequest: Floats


class ByEligibility(Record):
    """Chances at a year's start, by whether the member may retire in it."""

    waiting: Floats
    eligible: Floats


class Entitlements(Record):
    """The rights at a year's middle of one who draws no pension. A pension is the mean over those who would draw it."""

    working: ByEligibility  # the active and the inactive
    insured: ByEligibility  # against disability
    providing: ByEligibility  # for survivors
    old_age: Floats
    disability: Floats
    estate: Floats  # the pension that survivors' are shares of
    newly_special: Floats  # the chance of that pension from the year's end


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


class BenefitValues(Record):
    """The `MemberValues` of the benefits so far."""

    old_age: Floats
    disability: Floats
    survivor: Floats
    concurrent: Floats
    bonuses: Floats
    funeral: Floats


class Stocks(Record):
    """The pensions in payment at a year's start, the rights of those who may join them, and what comes of both."""

    rights: Entitlements
    retired: Drawn  # the pension of a member who is a survivor or an orphan is held here too
    disabled: Drawn
    special: Drawn
    widowed: Stock  # the member has died and left a pension, if a partner is alive to draw it
    orphaned: Stock  # by this year's deaths: the families, and what the children add to their pensions
    end: YearEnd
    values: BenefitValues


class Pensions(Record):
    """Those of one tranche.

    In `accrued`, each chance is times the share of the months at exit that had been contributed at the start.
    """

    whole: Stocks
    accrued: Stocks
    retired: AwardPool
    disabled: AwardPool
    special: AwardPool
