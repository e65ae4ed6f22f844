"""The arrays that a sweep is given. `A` is NumPy's array for the caller, and `Memory` within the kernel."""

from typing import Generic, NamedTuple, TypeVar

A = TypeVar("A")


class RateTable(NamedTuple, Generic[A]):
    """Beyond its edges, those hold."""

    values: A  # [key][duration][year][age]; NaN where there is no rate
    first_year: float


class YearlyRate(NamedTuple, Generic[A]):
    """An intensity by whole years. A probability is improved and then shocked."""

    stated: RateTable[A]
    improvement: RateTable[A]
    shock_scale: float
    greatest_fall: float  # under the shock


class StepPath(NamedTuple, Generic[A]):
    """Rows of values step by step, laid end to end."""

    values: A  # [time within the step][place]; NaN where there is none
    start: A  # [place in the order of the blocks]: of the model point's first step


class SojournRanges(NamedTuple, Generic[A]):
    """By sojourn class, in steps of the clock that the sojourn-dependent rates follow."""

    first: A  # the earliest valuation date
    end: A  # beyond the latest term
    earliest_entry: A  # of those who are in the state on the valuation date
    entry_stop: A  # one after the latest
    most_steps: int  # of any class, from `first` to `end`
    most_entries: int


class SojournData(NamedTuple, Generic[A]):
    """Of one sojourn-dependent state. The points of a *sojourn class* differ only in their starts on the clock."""

    cuts: A  # sojourns, in steps, between which the forces are constant
    forces: tuple[A, ...]  # by exit: [entering within the step, or at its start][cut][entry], a year
    first_entry: int  # of `forces`. If those have only WIDTH entries, all are alike
    exits: A  # [class][exit][multiplier, extra force]
    windows: A  # [class][sojourn payment][after, until, growth]
    nodes: A  # [class][node][the sojourn at the end of the step of entry, weight]; for second moments
    ranges: SojournRanges[A]


class PointData(NamedTuple, Generic[A]):
    """Field f of model point i is `keys[i, column[f]]`, or `constant[f]` where the column is -1."""

    keys: A
    column: A
    constant: A
    rates: tuple[YearlyRate[A] | StepPath[A] | None, ...]  # by intensity; None if it is by sojourn
    paths: tuple[StepPath[A] | None, ...]  # by unit payment
    edge_paths: tuple[StepPath[A] | None, ...]
    sojourns: tuple[SojournData[A], ...]  # by sojourn-dependent state


class Blocks(NamedTuple, Generic[A]):
    """Block b holds the model points order[bounds[b]:bounds[b + 1]], which share what follows."""

    order: A
    bounds: A
    group: A  # where its sums go
    sojourn_class: A
    clock_start: A  # the valuation date, on the clock of its sojourn class


class Discount(NamedTuple, Generic[A]):
    """The curve that the blocks share. A span of a step has several pieces if the curve bends within it."""

    factor: A  # at each step's start
    next_bend: A  # the next step whose pieces differ from this one's
    pieces: A  # span k has those from pieces[k] up to pieces[k + 1]
    stop: A  # where the piece ends, as a fraction of its step
    force: A  # by piece
    # Derivatives in a shift of interest: of the log of `factor`, and of `force`.
    factor_tangent: A
    force_tangent: A
    shifts_flat_rates: float  # 1 if the shift moves each model point's INTEREST instead
