"""What the kernels are told about a product and its cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .equations import ONE, Accrual, Equations, Graph, reachability
from .forms import Forms, Term, pack
from .jit import Floats, Ints

EXPM, RK4, RK4_VARYING, CHAIN = range(4)

# When a stream is paid: to those in a state on a date, as it accrues, or for a move but on a date.
ADVANCE, ARREARS, CONTINUOUS, ON_ADVANCE, ON_ARREARS = range(5)

# A cell's fields. Times are steps from issue. Each edge's multiplier follows, then each stream's fields.
DURATION, TERM, STATE, SIDE, INTEREST, MULTIPLIERS = range(6)
ORIGIN, FIRST, STOP, GROWTH, STREAM_FIELDS = range(5)

NO_RATE, EXCESS_PROBABILITY, OVERFLOW = 1, 2, 3  # why a cell has no value


class Stream(NamedTuple):
    """A payment of 1, grown yearly; or, if `counts_years`, of n in year n, which values an `increase`."""

    states: frozenset[int]
    edges: frozenset[int]
    timing: int
    period: int  # steps; 0 for a single payment, at the cell's FIRST
    counts_years: bool
    payment: int  # its place among the product's payments
    sign: int  # -1 for a premium


# A stream as the kernels read it. The last three are forms of `Model.forms`.
STREAM = np.dtype(
    [
        (name, np.int64)
        for name in ("timing", "period", "once", "counts_years", "payment", "sign", "value", "cash", "carry")
    ]
)


class Model(NamedTuple):
    method: int
    steps_per_year: int
    states: int
    followed: int  # forms 0 to followed - 1 give next step's probabilities of the `order`ed states
    order: Ints
    source: Ints  # of each edge
    udd: Ints
    eq: Equations
    forms: Forms  # (probabilities, operator) -> what a step does
    moving: int  # the form of the probability of states that can be left
    streams: np.ndarray[tuple[int], np.dtype[np.void]]
    pairs: Ints  # the form of E[Y_a Y_b] within a step, or -1; empty without second moments


class Cells(NamedTuple):
    """Field f of cell c is `keys[c, column[f]]`, or `constant[f]` where the column is -1."""

    keys: Floats
    column: Ints
    constant: Floats
    forces: Floats  # [start, middle, end][path position], or [mean][path position]
    path: Ints  # [edge][cell]: the position of the cell's first step


class Discount(NamedTuple):
    """The discounting that all cells share. A step has several pieces if the curve bends within it."""

    factor: Floats  # at each step's start
    bends: Ints  # whether the step's pieces differ from the last step's
    pieces: Ints  # step k has those from pieces[k] up to pieces[k + 1]
    stop: Floats  # where the piece ends, as a fraction of its step
    force: Floats


def build_model(
    states: int,
    edges: Sequence[tuple[int, int]],
    udd: Sequence[bool],
    streams: Sequence[Stream],
    *,
    method: int,
    steps_per_year: int,
    cash_flows: bool,
    second_moments: bool,
) -> Model:
    reach = reachability(states, edges)
    paying = [i for stream in streams for i in (*stream.states, *(edges[e][0] for e in stream.edges))]
    followed = [i for i in range(states) if cash_flows or reach[i, paying].any()]

    accruing = [s for s in streams if s.timing >= CONTINUOUS]
    valued = {s: Accrual(s.states, s.edges, s.timing == CONTINUOUS) for s in accruing}
    counted = {s: Accrual(s.states, s.edges, False) for s in accruing if cash_flows}
    accruals = list(dict.fromkeys([*valued.values(), *counted.values()]))
    index = {s: accruals.index(accrual) for s, accrual in valued.items()}
    graph = Graph(states, edges, followed, accruals, sorted(set(index.values())) if second_moments else [])

    forms: list[list[Term]] = []

    def add(form: list[Term]) -> int:
        forms.append(form)
        return len(forms) - 1

    for j in followed:
        add(graph.expectation("E", ..., j) + [(j, ONE)] * (("E", j, j) not in graph.row))
    moving = add([(i, ONE) for i in sorted({source for source, _ in edges}) if i in followed])
    records = []
    for s in streams:
        if s in index:
            value = add(graph.expectation("G", index[s], ...))
            cash = add(graph.expectation("G", accruals.index(counted[s]), ...)) if cash_flows else value
            carried = [graph.expectation("C", index[s], ..., j) for j in followed]
        else:
            value = cash = add([(i, ONE) for i in sorted(s.states)])
            carried = [[(j, ONE)] * (j in s.states) for j in followed]
        records.append((s.timing, s.period or 1, not s.period, s.counts_years, s.payment, s.sign, value, cash, len(forms)))
        forms.extend(carried)
    pairs = [
        add(graph.expectation("H", *sorted((index[a], index[b])), ...)) if a in index and b in index else -1
        for a in streams
        for b in streams
        if second_moments
    ]
    return Model(
        method=method,
        steps_per_year=steps_per_year,
        states=states,
        followed=len(followed),
        order=np.array(followed, np.int32),
        source=np.array([source for source, _ in edges], np.int32),
        udd=np.array(udd, np.int32),
        eq=graph.equations(),
        forms=pack(forms),
        moving=moving,
        streams=np.array(records, STREAM),
        pairs=np.array(pairs, np.int32),
    )
