"""The arrays that a sweep is given."""

from typing import NamedTuple

from ..arrays import Array


class Cube(NamedTuple):
    """Beyond its edges, those hold."""

    values: Array  # [key][duration][year][age]; NaN where there is no rate
    first_year: float


class Yearly(NamedTuple):
    """A source by whole years. A probability is improved, then scaled, but falls by `fall` at most."""

    stated: Cube
    improvement: Cube
    scale: float
    fall: float


class Path(NamedTuple):
    """Rows of values step by step, laid end to end."""

    values: Array  # [point within the step][place]; NaN where there is none
    start: Array  # [place in the order of the blocks]: of the cell's first step


class Spells(NamedTuple):
    """The timed side of a state with a clock. Cells of one *kind* share it, apart from where they start on the clock.

    Times are in steps: entries on the clock that the timed rates follow, and `cuts` in the state.
    """

    cuts: Array  # the forces are constant between them
    forces: tuple[Array, ...]  # [timed edge][entering within the step, or at its start][cut][entry], a year
    first_entry: int  # of `forces`. If those have only WIDTH entries, all are alike
    terms: Array  # [kind][each timed edge's multiplier and extra force, then each part's after, until and growth]
    nodes: Array  # [kind][node][time in the state at the end of the step of entry, weight]; for second moments
    bounds: Array  # [kind][first start, last end, earliest entry of those who are in the state, the latest + 1]
    most: Array  # of any kind: [last end - first start, entries of those who are in the state]


class Cells(NamedTuple):
    """Field f of cell c is `keys[c, column[f]]`, or `constant[f]` where the column is -1."""

    keys: Array
    column: Array
    constant: Array
    rates: tuple[Yearly | Path | tuple[()], ...]  # by source
    schedules: tuple[Path | tuple[()], ...]  # by stream
    spells: tuple[Spells, ...]  # by clocked state


class Blocks(NamedTuple):
    """Block b holds the cells order[bounds[b]:bounds[b + 1]], which share what follows."""

    order: Array
    bounds: Array
    group: Array  # where its sums go
    kind: Array  # of its spells
    start: Array  # on the clock of its spells


class Discount(NamedTuple):
    """The discounting that all cells share. A span of a step has several pieces if the curve bends within it."""

    factor: Array  # at each step's start
    bend: Array  # the next step whose pieces differ from this one's
    pieces: Array  # span k has those from pieces[k] up to pieces[k + 1]
    stop: Array  # where the piece ends, as a fraction of its step
    force: Array
    # Derivatives in the shift of interest: of the log of `factor`, of `force`, and 1 if it moves the cells' own rates.
    factor_slope: Array
    force_slope: Array
    shifts_own: float
