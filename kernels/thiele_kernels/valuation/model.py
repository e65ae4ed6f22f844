"""What the kernels are told about a product and its cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..integrators.equations import ONE, Accrual, Equations, reachability
from ..integrators.forms import Forms
from ..simd.jit import Array

EXPM, RK4, RK4_VARYING, CHAIN = range(4)

# When a stream is paid: to those in a state on a date, as it accrues, or for a move but on a date.
ADVANCE, ARREARS, CONTINUOUS, ON_ADVANCE, ON_ARREARS = range(5)

# A cell's fields. Times are steps from issue. Each edge's multiplier follows, then each stream's fields.
DURATION, TERM, STATE, SIDE, INTEREST, MULTIPLIERS = range(6)
ORIGIN, FIRST, STOP, GROWTH, STREAM_FIELDS = range(5)

NO_RATE, EXCESS_PROBABILITY, OVERFLOW = 1, 2, 3  # why a cell has no value


class Stream(NamedTuple):
    """A payment of 1, grown; or, if `counts_years`, of n in year n, which values an `increase`."""

    states: tuple[int, ...]
    edges: tuple[int, ...]
    timing: int
    period: int  # steps; 0 for a single payment, at the cell's FIRST
    rises: int  # times a year, by the cell's GROWTH
    counts_years: bool
    payment: int  # its place among the product's payments
    sign: int  # -1 for a premium

    @property
    def accrues(self) -> bool:
        """Whether what it pays depends on what happens within a step."""
        return self.timing >= CONTINUOUS

    def accrual(self, discounted: bool = True) -> Accrual:
        return Accrual(self.states, self.edges, discounted and self.timing == CONTINUOUS)


@dataclass(frozen=True)
class Model:
    """The shape that a kernel is compiled for. Rates, amounts and dates are no part of it."""

    method: int
    steps_per_year: int
    states: int
    edges: tuple[tuple[int, int], ...]
    udd: tuple[bool, ...]
    streams: tuple[Stream, ...]
    cash_flows: bool
    second_moments: bool
    shared_interest: bool  # all cells have the same INTEREST

    @property
    def fields(self) -> int:
        return self.stream_field(len(self.streams), 0)

    def stream_field(self, stream: int, field: int) -> int:
        return MULTIPLIERS + len(self.edges) + stream * STREAM_FIELDS + field

    @property
    def points(self) -> int:
        """The forces that it reads in each step."""
        return 3 if self.method == RK4_VARYING else 1

    @property
    def discounts_within_steps(self) -> bool:
        """Dated payments take their discount factors as they stand, so only continuous ones need this."""
        return any(stream.timing == CONTINUOUS for stream in self.streams)

    @property
    def items(self) -> int:
        """The columns of its cash flows: the lives in each state, each payment, and the reserve."""
        return self.states + max((stream.payment + 1 for stream in self.streams), default=0) + 1

    @property
    def values(self) -> int:
        """A cell's results: each stream's unit value, then the upper triangle of their covariances."""
        streams = len(self.streams)
        return streams + (streams * (streams + 1) // 2 if self.second_moments else 0)

    @cached_property
    def followed(self) -> list[int]:
        """Without cash flows, only the states from which something can still be paid."""
        reach = reachability(self.states, self.edges)
        paying = [i for stream in self.streams for i in (*stream.states, *(self.edges[e][0] for e in stream.edges))]
        return [i for i in range(self.states) if self.cash_flows or reach[i, paying].any()]

    @cached_property
    def eq(self) -> Equations:
        valued = list(dict.fromkeys(stream.accrual() for stream in self.streams if stream.accrues))
        counted = [stream.accrual(False) for stream in self.streams if stream.accrues and self.cash_flows]
        second = range(len(valued) if self.second_moments else 0)
        return Equations(self.states, self.edges, self.followed, list(dict.fromkeys([*valued, *counted])), second)

    # The rest are forms of (probabilities at a step's start, its operator with the identity added).

    @cached_property
    def moves(self) -> Forms:
        """The probability of each state at the step's end."""
        stays = [[(j, ONE)] * (j in self.followed and ("E", j, j) not in self.eq.row) for j in range(self.states)]
        return Forms(self.eq.expectation("E", ..., j) + stays[j] for j in range(self.states))

    def pays(self, stream: Stream, discounted: bool = True) -> Forms:
        """One form: what a unit of the stream pays, at the step's start or over the step."""
        if not stream.accrues:
            return Forms([[(i, ONE) for i in stream.states]])
        return Forms([self.eq.expectation("G", self.eq.accruals.index(stream.accrual(discounted)), ...)])

    def carries(self, stream: Stream) -> Forms:
        """The same, split by the state that the life is then in."""
        if not stream.accrues:
            return Forms([(j, ONE)] * (j in stream.states) for j in range(self.states))
        accrual = self.eq.accruals.index(stream.accrual())
        return Forms(self.eq.expectation("C", accrual, ..., j) for j in range(self.states))

    def pays_both(self, a: Stream, b: Stream) -> Forms:
        """One form: the expected product of what two accruing streams pay over the step."""
        return Forms([self.eq.expectation("H", *sorted(self.eq.accruals.index(s.accrual()) for s in (a, b)), ...)])


class Cells(NamedTuple):
    """Field f of cell c is `keys[c, column[f]]`, or `constant[f]` where the column is -1."""

    keys: Array
    column: Array
    constant: Array
    forces: Array  # [point within the step][place on a path]; NaN where there is no rate
    path: Array  # [cell][edge]: the place of the cell's first step


class Discount(NamedTuple):
    """The discounting that all cells share. A step has several pieces if the curve bends within it."""

    factor: Array  # at each step's start
    bend: Array  # the next step whose pieces differ from this one's
    pieces: Array  # step k has those from pieces[k] up to pieces[k + 1]
    stop: Array  # where the piece ends, as a fraction of its step
    force: Array
