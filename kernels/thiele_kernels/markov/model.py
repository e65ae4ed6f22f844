"""What the kernels are told about a product: the shape that they are compiled for."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..integrators.equations import ONE, Accrual, Equations, reachability
from ..integrators.forms import Forms

EXPM, RK4, RK4_VARYING, CHAIN = range(4)

# When a stream is paid: to those in a state on a date, as it accrues, or for a move but on a date.
ADVANCE, ARREARS, CONTINUOUS, ON_ADVANCE, ON_ARREARS = range(5)

# How a rate is given: as forces step by step, or by whole years of its clocks as forces or as one-year probabilities.
PATH, YEARLY_FORCE, YEARLY_Q, TIMED = range(4)

# A cell's fields. Times are steps from issue, and ages and the year are those at issue, in steps.
DURATION, TERM, STATE, SIDE, INTEREST, SINCE = "duration", "term", "state", "side", "interest", "time_in_state"
AGE, PARTNER_AGE, YEAR = "issue_age", "partner_issue_age", "issue_year"
# Those of a rate, an edge or a stream go with its number, as (KEY, 0).
KEY, SCALE_KEY = "key", "scale key"
MULTIPLIER, EXTRA, AT = "multiplier", "extra force", "at"
ORIGIN, FIRST, STOP, GROWTH = "origin", "first", "stop", "growth"

NO_RATE, EXCESS_PROBABILITY, OVERFLOW, NO_SCHEDULE = range(1, 5)  # why a cell has no value
NEVER = 1e9  # steps
NEGLIGIBLE = 1e-11  # a state this unlikely needs no rates; q = 1 under UDD leaves about 1e-12


class Source(NamedTuple):
    """A rate, as it is read for one life. A clock is named by the field that it starts from."""

    form: int
    life: str = AGE
    clocks: tuple[str | None, ...] = ()  # of a yearly table's duration, year and age; None where it has none
    scale: tuple[str | None, ...] = ()  # the same, of its improvement
    udd: str | None = None  # the clock over whose years the moves are spread evenly
    varies: bool = False  # within a year


class Edge(NamedTuple):
    source: int
    target: int
    rate: int  # its place among the sources
    sudden: bool = False  # it takes a probability on the cell's date AT


class Stream(NamedTuple):
    """A payment of 1, grown; or, if `counts_years`, of n in year n, which values an `increase`."""

    states: tuple[int, ...]
    edges: tuple[int, ...]
    timing: int
    period: int  # steps; 0 for a single payment, at the cell's FIRST
    rises: int  # times a year, by the cell's GROWTH
    counts_years: bool
    payment: int  # its place among the product's payments
    sign: int  # in the reserve: -1 for a premium, and 0 for what is ceded
    scheduled: bool = False  # it is multiplied by a path of the cell's own
    stepwise: bool = False  # which is read at each step, and not at each period's start
    waits: bool = False  # it starts after some time in the state
    changes: bool = False  # it ends, or grows, with the time in the state

    @property
    def accrues(self) -> bool:
        """Whether what it pays depends on what happens within a step."""
        return self.timing >= CONTINUOUS


class Part(NamedTuple):
    """What a stream pays in a state with a clock: for being there, or on one edge out of it."""

    stream: int
    state: int
    edge: int | None


@dataclass(frozen=True)
class Model:
    """Rates, amounts and dates are no part of it.

    A state with a clock is two in the equations: itself, for those who entered it in this step, and a *settled* one
    for the rest. Timed rates take lives out of the settled one cohort by cohort, outside the equations.
    """

    method: int
    steps_per_year: int
    states: int
    sources: tuple[Source, ...]
    edges: tuple[Edge, ...]
    streams: tuple[Stream, ...]
    cash_flows: bool = False
    second_moments: bool = False
    shared_interest: bool = False  # all cells have the same INTEREST
    clocked: tuple[int, ...] = ()
    backward: bool = False  # it follows every state, and edges have an EXTRA
    slopes: bool = False  # it gives derivatives: in each source, and then in interest

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.method, self.states, self.edges, self.streams, self.cash_flows))

    @cached_property
    def fields(self) -> dict[Hashable, int]:
        """The place of each field that the kernels read."""
        edges, sources = range(len(self.edges)), list(enumerate(self.sources))
        names: list[Hashable] = [(MULTIPLIER, e) for e in edges]
        names += [(EXTRA, e) for e in edges if self.backward]
        names += [DURATION, TERM, STATE, SIDE, INTEREST, *[SINCE] * bool(self.clocked), *self.clocks]
        names += [source.life for source in self.sources if self.slopes]
        names += [(KEY, r) for r, source in sources if source.form != TIMED] + [
            (SCALE_KEY, r) for r, s in sources if s.scale
        ]
        names += [(AT, e) for e in edges if self.edges[e].sudden]
        for a, stream in enumerate(self.streams):
            names += [(FIRST, a), (STOP, a), *[(ORIGIN, a), (GROWTH, a)] * bool(stream.rises or stream.counts_years)]
        return {name: place for place, name in enumerate(dict.fromkeys(names))}

    @cached_property
    def clocks(self) -> list[str]:
        """Those on whose anniversaries a force can change."""
        return list(dict.fromkeys(c for s in self.sources for c in (*s.clocks, *s.scale, s.udd) if c))

    @property
    def points(self) -> int:
        """The forces that it reads in each step."""
        return 3 if self.method == RK4_VARYING else 1

    @property
    def spans(self) -> int:
        """The operators in each step. With clocks, lives are moved between two halves."""
        return 2 if self.clocked else 1

    @property
    def directions(self) -> int:
        return (len(self.sources) + 1) * self.slopes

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

    # The graph that the equations are written for.

    def settled(self, state: int) -> int:
        return self.states + self.clocked.index(state) if state in self.clocked else state

    def is_timed(self, edge: int | None) -> bool:
        return edge is not None and self.sources[self.edges[edge].rate].form == TIMED

    @cached_property
    def arrows(self) -> list[tuple[int, int, int]]:
        """From, to, and the edge: each edge, and then the untimed ones again out of the settled states."""
        own = [(edge.source, edge.target, e) for e, edge in enumerate(self.edges)]
        return own + [(self.settled(i), j, e) for i, j, e in own if i in self.clocked and not self.is_timed(e)]

    @property
    def all_states(self) -> int:
        return self.states + len(self.clocked)

    @cached_property
    def parts(self) -> list[Part]:
        """Apart from dated payments that ignore the clock, which need none."""
        found = []
        for a, stream in enumerate(self.streams):
            if stream.accrues or stream.waits or stream.changes:
                found += [Part(a, i, None) for i in stream.states]
                found += [Part(a, self.edges[e].source, e) for e in stream.edges]
        return [part for part in found if part.state in self.clocked]

    def accrual(self, of: int | Part, discounted: bool = True, settled: bool = False) -> Accrual:
        """Of a part, or of what a stream pays outside its parts."""
        stream = self.streams[of.stream if isinstance(of, Part) else of]
        discounted = discounted and stream.timing == CONTINUOUS
        if not isinstance(of, Part):
            edges = tuple(e for e in stream.edges if self.edges[e].source not in self.clocked)
            return Accrual(tuple(i for i in stream.states if i not in self.clocked), edges, discounted)
        state = self.settled(of.state) if settled else of.state
        arrows = tuple(n for n, (i, _, e) in enumerate(self.arrows) if (i, e) == (state, of.edge))
        return Accrual((state,) * (of.edge is None), arrows, discounted)

    def accruals(self, discounted: bool) -> list[Accrual]:
        found = [self.accrual(a, discounted) for a, stream in enumerate(self.streams) if stream.accrues]
        parts = [part for part in self.parts if self.streams[part.stream].accrues]
        return found + [self.accrual(part, discounted, settled) for part in parts for settled in (False, True)]

    def reaching(self, stream: Stream) -> list[int]:
        """The states from which the stream can still be paid."""
        paying = [*stream.states, *(self.edges[e].source for e in stream.edges)]
        reach = reachability(self.states, [edge[:2] for edge in self.edges])
        return [i for i in range(self.states) if reach[i, paying].any()]

    @cached_property
    def followed(self) -> list[int]:
        if self.cash_flows or self.backward or self.clocked:
            return list(range(self.all_states))
        return sorted({i for stream in self.streams for i in self.reaching(stream)})

    @cached_property
    def eq(self) -> Equations:
        valued = list(dict.fromkeys(self.accruals(True)))
        accruals = list(dict.fromkeys([*valued, *(self.accruals(False) if self.cash_flows else ())]))
        second = range(len(valued) if self.second_moments else 0)
        return Equations(self.all_states, [arrow[:2] for arrow in self.arrows], self.followed, accruals, second)

    # The rest are forms of (probabilities at a step's start, its operator with the identity added).

    @cached_property
    def moves(self) -> Forms:
        """The probability of each state at the step's end."""
        stays = [[(j, ONE)] * (j in self.followed and ("E", j, j) not in self.eq.row) for j in range(self.all_states)]
        return Forms(self.eq.expectation("E", ..., j) + stays[j] for j in range(self.all_states))

    def accrued(self, accrual: Accrual) -> Forms:
        """One form: what the accrual comes to over the step."""
        return Forms([self.eq.expectation("G", self.eq.accruals.index(accrual), ...)])

    def pays(self, a: int, discounted: bool = True) -> Forms:
        """One form: what a unit of the stream pays outside its parts, at the step's start or over the step."""
        stream = self.streams[a]
        if stream.accrues:
            return self.accrued(self.accrual(a, discounted))
        return Forms([[(self.settled(i), ONE) for i in stream.states if Part(a, i, None) not in self.parts]])

    def carries(self, a: int) -> Forms:
        """The same, split by the state that the life is then in."""
        if not self.streams[a].accrues:
            return Forms([(j, ONE)] * (j in self.streams[a].states) for j in range(self.states))
        accrual = self.eq.accruals.index(self.accrual(a))
        return Forms(self.eq.expectation("C", accrual, ..., j) for j in range(self.states))

    def pays_both(self, a: int, b: int) -> Forms:
        """One form: the expected product of what two accruing streams pay over the step."""
        return Forms([self.eq.expectation("H", *sorted(self.eq.accruals.index(self.accrual(s)) for s in (a, b)), ...)])
