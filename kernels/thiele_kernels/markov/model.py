"""What the sweeps are told about a product: the shape that they are compiled for."""

from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import NamedTuple

from ..integrators.generator import reachability

# The fields of a model point. Times are steps from issue, and ages and the year are those at issue, in steps.
Field = str | tuple[str, int]
DURATION, TERM, STATE, SOJOURN = "duration", "term", "state", "sojourn"
AGE, PARTNER_AGE, YEAR = "issue_age", "partner_issue_age", "issue_year"
INTEREST = "interest"  # a force, beside the curve
DATE_ROUNDING = "date rounding"  # what is rounded onto the valuation date is truly before it (-1), or after (1)
# These go with the number of an intensity, as (KEY, 0): its row of a table, and that of its improvement.
KEY, SCALE_KEY = "key", "scale key"
# These go with an edge's: a factor on its force, a force that is added to it, and the date of a point mass.
MULTIPLIER, EXTRA, AT = "multiplier", "extra force", "at"
# These go with a unit payment's: its window, the date that its rises count from, and the size of each.
FIRST, STOP, ORIGIN, GROWTH = "first", "stop", "origin", "growth"
PERIOD = "period"  # in steps, if it is not the unit payment's own. A block's model points share it
# So do these: its window within a sojourn, in steps, and its growth there as a force.
AFTER, UNTIL, GROWTH_IN_STATE = "after", "until", "growth in state"

NEVER = 1e9  # steps
NEGLIGIBLE = 1e-11  # a state this unlikely needs no rates; q = 1 under UDD leaves about 1e-12


class Method(Enum):
    EXPM = auto()
    RK4 = auto()  # under forces that are constant within a step
    RK4_VARYING = auto()
    CHAIN = auto()  # rates are probabilities of moving at each step's end


class Timing(Enum):
    ADVANCE = auto()  # to those in a state, at the start of a period
    ARREARS = auto()
    CONTINUOUS = auto()  # for time in a state, or at the moment of a move
    ON_ADVANCE = auto()  # for a move, at the start of its period
    ON_ARREARS = auto()


class RateForm(Enum):
    PATH = auto()  # forces step by step
    YEARLY_FORCE = auto()  # a table by whole years of its clocks
    YEARLY_Q = auto()  # the same, of one-year probabilities
    BY_SOJOURN = auto()


class Fault(IntEnum):
    """Why a model point has no value."""

    NO_RATE = 1
    EXCESS_PROBABILITY = 2
    OVERFLOW = 3
    NO_SCHEDULE = 4


class Intensity(NamedTuple):
    """A rate, as it is read for one life. A clock is named by the field that it starts from."""

    form: RateForm
    life: str = AGE
    clocks: tuple[str | None, ...] = ()  # of a yearly table's duration, year and age; None where it has none
    scale: tuple[str | None, ...] = ()  # the same, of its improvement
    udd: str | None = None  # the clock over whose years the moves are spread evenly
    varies: bool = False  # within a year


class Edge(NamedTuple):
    """A transition."""

    source: int
    target: int
    intensity: int
    point_mass: bool = False  # it takes a probability on the date AT
    has_path: bool = False  # its force is multiplied by a path of the model point's


class UnitPayment(NamedTuple):
    """A payment of 1, grown; or, if it `counts_years`, of n in year n, which values an `increase`."""

    states: tuple[int, ...]
    edges: tuple[int, ...]
    timing: Timing
    period: int | None  # steps; 0 for a single payment, at FIRST; None where it is the model point's PERIOD
    rises: int  # times a year, by GROWTH
    counts_years: bool
    part_of: int  # the place of the product's payment
    sign: int  # in the reserve: -1 for a premium, and 0 for what is ceded
    has_path: bool = False  # it is multiplied by a path of the model point's
    stepwise: bool = False  # which is read at each step, and not at each period's start
    waits: bool = False  # it starts after some sojourn
    changes: bool = False  # it ends, or grows, with the sojourn
    is_stock: bool = False  # it is no payment, but what stands on each date, whatever the date rounding

    @property
    def accrues(self) -> bool:
        """Whether what it pays depends on what happens within a step."""
        return self.timing not in (Timing.ADVANCE, Timing.ARREARS)

    @property
    def is_continuous(self) -> bool:
        return self.timing == Timing.CONTINUOUS

    @property
    def can_span_steps(self) -> bool:
        """Whether its periods can be longer than one."""
        return self.period is None or self.period > 1

    @property
    def grows(self) -> bool:
        return bool(self.rises or self.counts_years)


class SojournPayment(NamedTuple):
    """What a unit payment pays in one sojourn-dependent state: for being there, or on one edge out of it."""

    payment: int
    state: int
    edge: int | None


@dataclass(frozen=True)
class Model:
    """Rates, amounts and dates are no part of it, so changing them compiles nothing."""

    method: Method
    steps_per_year: int
    states: int
    intensities: tuple[Intensity, ...]
    edges: tuple[Edge, ...]
    payments: tuple[UnitPayment, ...]
    sojourn_dependent: tuple[int, ...] = ()  # the states in which a force or a payment depends on the time there
    cash_flows: bool = False
    shared_interest: bool = False  # all model points have the same INTEREST
    second_moments: bool = False
    backward: bool = False  # it follows every state, and edges have an EXTRA
    causes: tuple[tuple[int, ...], ...] = ()  # edges that are causes of one decrement, and share one extra force
    tangents: bool = False  # it gives derivatives: in each intensity, and then in interest

    @cached_property
    def fields(self) -> dict[Field, int]:
        """The place of each field that the sweeps read. The edges' multipliers come first, and then their extras."""
        edges = range(len(self.edges))
        names: list[Field] = [(MULTIPLIER, e) for e in edges]
        if self.backward:
            names += [(EXTRA, e) for e in edges]
        names += [(AT, e) for e in self.point_masses]
        names += [DURATION, TERM, STATE, DATE_ROUNDING, INTEREST, *self.clocks]
        if self.sojourn_dependent:
            names.append(SOJOURN)
        for r, intensity in enumerate(self.intensities):
            if intensity.form != RateForm.BY_SOJOURN:
                names.append((KEY, r))
            if intensity.scale:
                names.append((SCALE_KEY, r))
            if self.tangents:
                names.append(intensity.life)
        for a, payment in enumerate(self.payments):
            names += [(FIRST, a), (STOP, a)]
            if payment.period is None:
                names.append((PERIOD, a))
            if payment.grows:
                names += [(ORIGIN, a), (GROWTH, a)]
        return {name: place for place, name in enumerate(dict.fromkeys(names))}

    @cached_property
    def clocks(self) -> list[str]:
        """Those on whose anniversaries a force can change."""
        named = (clock for each in self.intensities for clock in (*each.clocks, *each.scale, each.udd))
        return list(dict.fromkeys(clock for clock in named if clock))

    @property
    def forces_per_step(self) -> int:
        """Its mean; or its values at the start, middle and end."""
        return 3 if self.method == Method.RK4_VARYING else 1

    @property
    def spans(self) -> int:
        """The operators in each step. Sojourn-dependent moves are made between its two halves."""
        return 2 if self.sojourn_dependent else 1

    @property
    def varies_every_step(self) -> bool:
        varies = any(intensity.varies for intensity in self.intensities) or any(edge.has_path for edge in self.edges)
        return bool(self.sojourn_dependent) or varies

    @property
    def discounts_within_steps(self) -> bool:
        """Dated payments take their discount factors as they stand, so only continuous ones need this."""
        return any(payment.is_continuous for payment in self.payments)

    @property
    def directions(self) -> int:
        """Of its tangents. Intensity r has the direction r."""
        return len(self.intensities) + 1 if self.tangents else 0

    @property
    def interest_direction(self) -> int:
        return len(self.intensities)

    @property
    def cash_columns(self) -> int:
        """The lives in each state, each of the product's payments, and the reserve."""
        return self.states + max((payment.part_of + 1 for payment in self.payments), default=0) + 1

    @property
    def value_columns(self) -> int:
        """Each unit payment's present value, and then the upper triangle of their covariances."""
        count = len(self.payments)
        return count + (count * (count + 1) // 2 if self.second_moments else 0)

    @cached_property
    def point_masses(self) -> list[int]:
        """Their edges."""
        return [e for e, edge in enumerate(self.edges) if edge.point_mass]

    @cached_property
    def paid_on_point_masses(self) -> list[int]:
        """The unit payments that one of those can bring."""
        return [a for a, payment in enumerate(self.payments) if set(payment.edges) & set(self.point_masses)]

    @cached_property
    def dated_entries(self) -> list[int]:
        """The point masses into sojourn-dependent states. Those whom each one moves are a dated cohort."""
        return [e for e in self.point_masses if self.edges[e].target in self.sojourn_dependent]

    def by_sojourn(self, edge: int) -> bool:
        """Whether its force depends on the sojourn."""
        return self.intensities[self.edges[edge].intensity].form == RateForm.BY_SOJOURN

    def sojourn_exits(self, state: int) -> list[int]:
        return [e for e, edge in enumerate(self.edges) if edge.source == state and self.by_sojourn(e)]

    @cached_property
    def sojourn_payments(self) -> list[SojournPayment]:
        """Apart from dated payments that ignore the sojourn, which need none."""
        found = []
        for a, payment in enumerate(self.payments):
            if payment.accrues or payment.waits or payment.changes:
                found += [SojournPayment(a, state, None) for state in payment.states]
                found += [SojournPayment(a, self.edges[e].source, e) for e in payment.edges]
        return [each for each in found if each.state in self.sojourn_dependent]

    def states_reaching(self, payment: UnitPayment) -> list[int]:
        """Those from which it can still be paid."""
        paying = [*payment.states, *(self.edges[e].source for e in payment.edges)]
        reach = reachability(self.states, [(edge.source, edge.target) for edge in self.edges])
        return [state for state in range(self.states) if reach[state, paying].any()]
