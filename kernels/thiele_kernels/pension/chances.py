"""What a year does to a life of one sex and age.

A *view* of a probability is one way to add it up over the year's month ends. Amounts are constant within a year, so a
year's payments are an amount times a view, and no loop over months is needed.
"""

from .records import Record


class Outcomes(Record):
    """For one who starts the year with no pension. `active` stands for inactive too."""

    active: float
    retired: float
    disabled: float
    died_active: float
    died_retired: float
    died_disabled: float


class Survival(Record):
    """For one who starts the year with a pension."""

    alive: float
    dead: float


class View(Record):
    waiting: Outcomes  # for one who may not retire in this year
    eligible: Outcomes
    retired: Survival
    disabled: Survival
    widowed: Survival
    child: Survival  # an orphan whose pension will end


class PartnerWeights(Record):
    """Of a partner's survival to each of three dates, which is taken to follow the parabola through them."""

    start: float
    middle: float
    end: float


class Spread(Record):
    """How the payments of a survivor pension fall over the year."""

    running: PartnerWeights
    beginning: PartnerWeights  # with a death in this year


class Spreads(Record):
    cash: Spread
    worth: Spread


class YearChances(Record):
    end: View  # the probability at the year's end
    cash: View  # its sum over the month ends
    worth: View  # the same, with each discounted to the year's start
    rises: View  # the sum of its monthly rises, discounted: the value of 1 paid on a move
    after_retired: Spreads  # by the mortality of the member who dies
    after_disabled: Spreads
