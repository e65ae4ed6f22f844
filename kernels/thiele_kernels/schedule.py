"""When each stream is due in a block, and how much one unit of it has grown.

The lanes of a block share the phase of every stream's period, so due dates are scalars. Windows
and growth are each lane's own, and are worked out again only at the steps where they change.
"""

from typing import NamedTuple

import numpy as np

from .jit import helper
from .lanes import Rows, least, minimum, some, where
from .model import DURATION, FIRST, GROWTH, MULTIPLIERS, ORIGIN, STOP, STREAM_FIELDS, TERM, Model

NEVER = 1e9

# due: the first period boundary not yet passed. review: the next step at which `size` changes.
DIARY = np.dtype([("due", np.int64), ("review", np.int64), ("open", np.int64)])


class Schedule(NamedTuple):
    diary: np.ndarray[tuple[int], np.dtype[np.void]]
    size: Rows  # of a payment for the current step; 0 outside the stream's window
    grown: Rows  # (1 + growth) ** years
    years: Rows  # whole years since the stream's origin


def new_schedule(model: Model) -> Schedule:
    streams = len(model.streams)
    return Schedule(np.zeros(streams, DIARY), Rows(streams), Rows(streams), Rows(streams))


@helper
def review(model: Model, schedule: Schedule, field: Rows, a: int, step: int) -> None:
    """Set stream a's size for this step, and find the next step at which it changes in some lane."""
    own = field + (MULTIPLIERS + model.eq.edges + a * STREAM_FIELDS)
    now = field[DURATION] + step
    stop = minimum(own[FIRST], field[TERM]) + 1.0 if model.streams[a]["once"] else minimum(own[STOP], field[TERM])
    inside = (own[FIRST] <= now) & (now < stop)
    change = where(inside, stop, where(now < own[FIRST], own[FIRST], NEVER))
    size = schedule.grown[a]
    if model.streams[a]["counts_years"] or some(own[GROWTH] != 0.0):
        years = schedule.years[a]
        while True:
            anniversary = own[ORIGIN] + (years + 1.0) * model.steps_per_year
            passed = inside & (anniversary <= now)
            if not some(passed):
                break
            years, size = where(passed, years + 1.0, years), where(passed, size * (1.0 + own[GROWTH]), size)
        schedule.years[a], schedule.grown[a] = years, size
        change = where(inside, minimum(change, anniversary), change)
        if model.streams[a]["counts_years"]:
            size *= years
    schedule.size[a] = where(inside, size, 0.0)
    schedule.diary[a]["open"] = some(inside)
    schedule.diary[a]["review"] = int(least(change - field[DURATION]))


@helper
def open_schedule(model: Model, schedule: Schedule, field: Rows) -> None:
    """Start at the step before the valuation date, whose arrears fall on it."""
    for a in range(len(model.streams)):
        first = field[MULTIPLIERS + model.eq.edges + a * STREAM_FIELDS + FIRST, 0]
        schedule.diary[a]["due"] = int(first - field[DURATION, 0]) % model.streams[a]["period"]
        schedule.grown[a], schedule.years[a] = 1.0, 0.0
        review(model, schedule, field, a, np.int64(-1))
