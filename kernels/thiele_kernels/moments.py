"""Second moments of the streams' present values, carried forward with the probabilities.

With Y_a the present value that stream a has paid so far, `carried[a, i]` is E[Y_a, and now in
state i], and E[Y_a Y_b] is `product[a, b] + product[b, a]`. The variance of a policy's loss is a
quadratic form of these, so policies that share a risk share them too.
"""

from typing import NamedTuple

from .forms import evaluate
from .jit import helper
from .lanes import Lanes, Rows, fma
from .model import CONTINUOUS, Model


class Moments(NamedTuple):
    carried: Rows  # [stream][state]
    product: Rows  # [stream][stream]
    worth: Rows  # the present value of one unit that each stream accrues in this step
    spare: Rows


def new_moments(model: Model) -> Moments:
    streams = len(model.streams) if len(model.pairs) else 0
    return Moments(Rows(streams * model.states), Rows(streams**2), Rows(streams), Rows(model.states))


@helper
def clear_moments(model: Model, moments: Moments) -> None:
    streams = len(model.streams)
    for row in range(streams * model.states):
        moments.carried[row] = 0.0
    for row in range(streams * streams):
        moments.product[row] = 0.0
    for stream in range(streams):
        moments.worth[stream] = 0.0


@helper
def add_payment(model: Model, moments: Moments, b: int, worth: Lanes, p: Rows, operator: Rows) -> None:
    """Stream b pays units of this present value: now if it is dated, or else over the coming step."""
    streams, stream = len(model.streams), model.streams[b]
    for a in range(streams):
        past = evaluate(model.forms, stream["value"], moments.carried + a * model.states, operator)
        moments.product[a * streams + b] = fma(worth, past, moments.product[a * streams + b])
    if stream["timing"] >= CONTINUOUS:
        moments.worth[b] = worth
        return
    moments.product[b * streams + b] += 0.5 * worth * worth * evaluate(model.forms, stream["value"], p, operator)
    for j in range(model.followed):
        row = b * model.states + model.order[j]
        moments.carried[row] = fma(worth, evaluate(model.forms, stream["carry"] + j, p, operator), moments.carried[row])


@helper
def carry_moments(model: Model, moments: Moments, p: Rows, operator: Rows) -> None:
    """Move the moments over a step that starts with probabilities `p`."""
    streams = len(model.streams)
    for a in range(streams):
        accrues, carried = model.streams[a]["timing"] >= CONTINUOUS, moments.carried + a * model.states
        for j in range(model.followed):
            moved = evaluate(model.forms, j, carried, operator)
            if accrues:
                moved = fma(moments.worth[a], evaluate(model.forms, model.streams[a]["carry"] + j, p, operator), moved)
            moments.spare[j] = moved
        for j in range(model.followed):
            carried[model.order[j]] = moments.spare[j]
        for b in range(a, streams):
            if model.pairs[a * streams + b] >= 0:
                both = evaluate(model.forms, model.pairs[a * streams + b], p, operator)
                moments.product[a * streams + b] += (0.5 if a == b else 1.0) * moments.worth[a] * moments.worth[b] * both
    for a in range(streams):
        moments.worth[a] = 0.0
