"""The valuation kernel: carry blocks of cells from the valuation date to the end of their terms.

One pass gives each cell's present value of one unit of every stream and, weighted by the amounts
of its policies, the portfolio's cash flows. Nothing of size cells x steps is stored.
"""

import math
from typing import NamedTuple

import numpy as np

from .forms import evaluate
from .jit import Floats, Ints, helper, inline, kernel
from .lanes import WIDTH, Lanes, Rows, fma, least, splat, total, where
from .model import (
    ADVANCE,
    ARREARS,
    CHAIN,
    CONTINUOUS,
    DURATION,
    INTEREST,
    ON_ARREARS,
    OVERFLOW,
    SIDE,
    STATE,
    TERM,
    Cells,
    Discount,
    Model,
)
from .moments import Moments, add_payment, carry_moments, clear_moments, new_moments
from .schedule import Schedule, new_schedule, open_schedule, review
from .step import Block, build_operator, load_block, new_block

NEGLIGIBLE = 1e-11  # a state this unlikely needs no rates; q = 1 under UDD leaves about 1e-12


class Blocks(NamedTuple):
    """Block b holds the cells order[bounds[b]:bounds[b + 1]], which share their group and phases."""

    order: Ints
    bounds: Ints
    group: Ints  # where in `cash` each block's flows go
    renews: Ints  # [block][clock]: forces may change where step % steps_per_year is this; -1 for always


class Results(NamedTuple):
    values: Floats  # [cell][each stream's unit value, then the covariances' upper triangle]
    faults: Ints  # [cell][why, edge, step], or zeros
    weights: Floats  # in: [cell][each stream's total amount, then the lives]; empty for no cash flows
    cash: Floats  # [group][step][lives in each state, each payment, the reserve]


class Ledger(NamedTuple):
    """A block's running totals."""

    p: Rows
    next_p: Rows
    value: Rows
    weight: Rows
    fault: Rows
    discount: Rows  # [step]
    owed: Rows  # [step]: the present value of the net outgo that leaves the reserve after this step
    renew: Ints  # [step % steps_per_year]
    schedule: Schedule
    moments: Moments


def solve(model: Model, cells: Cells, discount: Discount, blocks: Blocks, results: Results) -> int:
    """Fill `results` for these blocks, and count the faulty cells. Other threads can do other blocks meanwhile."""
    streams, dates = len(model.streams), len(discount.factor)
    ledger = Ledger(
        p=Rows(model.states),
        next_p=Rows(model.states),
        value=Rows(streams),
        weight=Rows(streams + 1),
        fault=Rows(3),
        discount=Rows(dates),
        owed=Rows(dates),
        renew=np.zeros(model.steps_per_year, np.int32),
        schedule=new_schedule(model),
        moments=new_moments(model),
    )
    return _solve(model, cells, discount, blocks, results, new_block(model, cells), ledger)


@helper
def _open(model: Model, field: Rows, ledger: Ledger, discount: Discount, dates: int) -> None:
    for state in range(model.states):
        ledger.p[state] = ledger.next_p[state] = where(field[STATE] == state, 1.0, 0.0)
    for a in range(len(model.streams)):
        ledger.value[a] = 0.0
    ledger.fault[0] = 0.0
    for lane in range(WIDTH):
        ledger.discount[0, lane] = math.exp(-field[INTEREST, lane] / model.steps_per_year)
    own, ratio = splat(1.0), ledger.discount[0]
    for date in range(dates):
        ledger.discount[date] = own * discount.factor[date]
        own *= ratio
    open_schedule(model, ledger.schedule, field)
    if len(model.pairs):
        clear_moments(model, ledger.moments)


@inline
def _pay(
    model: Model, ledger: Ledger, a: int, size: Lanes, p: Rows, operator: Rows, cash: Floats, date: int
) -> None:
    """Book stream a for its date; a continuous one is discounted from `date`, its step's start."""
    stream = model.streams[a]
    timing = stream["timing"]
    paid = size * evaluate(model.forms, stream["value"], p, operator)
    value = paid * ledger.discount[date]
    ledger.value[a] += value
    if len(cash):
        leaves = max(date - 1, 0) if timing == ARREARS or timing == ON_ARREARS else date
        ledger.owed[leaves] = fma(ledger.weight[a], value, ledger.owed[leaves])
        if timing == CONTINUOUS:
            paid = size * evaluate(model.forms, stream["cash"], p, operator)
        row = date + 1 if timing == CONTINUOUS else date
        cash[row, model.states + stream["payment"]] += stream["sign"] * total(ledger.weight[a] * paid)
    if len(model.pairs):
        add_payment(model, ledger.moments, a, size * ledger.discount[date], p, operator)


@helper
def _note_gaps(model: Model, block: Block, fault: Rows, p: Rows, next_p: Rows, step: int) -> None:
    """Record the first unusable force that each lane's life could really meet."""
    in_term = block.field[DURATION] + step < block.field[TERM]
    for edge in range(model.eq.edges):
        present = p[model.source[edge]] + (0.0 if model.method == CHAIN else 1.0) * next_p[model.source[edge]]
        hit = in_term & (block.gap[edge] > 0.0) & (present > NEGLIGIBLE) & (fault[0] == 0.0)
        fault[0] = where(hit, block.gap[edge], fault[0])
        fault[1], fault[2] = where(hit, edge, fault[1]), where(hit, step, fault[2])


@helper
def _march(
    model: Model, cells: Cells, discount: Discount, block: Block, ledger: Ledger, cash: Floats, steps: int
) -> None:
    field, operator, schedule = block.field, block.operator, ledger.schedule
    p, next_p = ledger.p, ledger.next_p
    gaps, phase = False, 0
    for step in range(steps + 1):
        for a in range(len(model.streams)):
            stream, diary = model.streams[a], schedule.diary[a]
            due, size, was_open = diary["due"] == step, schedule.size[a], diary["open"]
            if diary["review"] == step:
                review(model, schedule, field, a, step)
            if not due:
                continue
            diary["due"] += stream["period"]
            if stream["timing"] == ARREARS and was_open:  # for the step that has just ended
                size = where(field[SIDE] > 0.0, size, 0.0) if step == 0 else size
            elif stream["timing"] == ADVANCE and diary["open"]:
                size = where(field[SIDE] >= 0.0, schedule.size[a], 0.0) if step == 0 else schedule.size[a]
            else:
                continue
            _pay(model, ledger, a, size, p, operator, cash, step)
        if len(cash):
            lives = where(field[DURATION] + step <= field[TERM], ledger.weight[len(model.streams)], 0.0)
            for state in range(model.states):
                cash[step, state] += total(lives * p[state])
        if step == steps:
            break

        if step == 0 or ledger.renew[phase] or discount.bends[step]:
            gaps = build_operator(model, block, cells, discount, step, evaluate(model.forms, model.moving, p, operator))
        phase = phase + 1 if phase + 1 < model.steps_per_year else 0
        for a in range(len(model.streams)):
            stream, diary = model.streams[a], schedule.diary[a]
            if stream["timing"] >= CONTINUOUS and diary["open"]:
                date = diary["due"] if stream["timing"] == ON_ARREARS else max(diary["due"] - stream["period"], 0)
                _pay(model, ledger, a, schedule.size[a], p, operator, cash, date)
        if len(model.pairs):
            carry_moments(model, ledger.moments, p, operator)
        for j in range(model.followed):
            next_p[model.order[j]] = evaluate(model.forms, j, p, operator)
        if gaps:
            _note_gaps(model, block, ledger.fault, p, next_p, step)
        p, next_p = next_p, p


@helper
def _run_off(ledger: Ledger, cash: Floats, dates: int) -> None:
    """The expected reserve at each date is what is still owed, accumulated to that date."""
    owed = splat(0.0)
    for date in range(dates - 1, -1, -1):
        owed += ledger.owed[date]
        ledger.owed[date] = 0.0
        cash[date, cash.shape[1] - 1] += total(where(owed != 0.0, owed / ledger.discount[date], 0.0))


@helper
def _close(model: Model, ledger: Ledger, members: Ints, results: Results) -> int:
    streams, product = len(model.streams), ledger.moments.product
    for a in range(streams):
        sound = (ledger.value[a] < 1e100) | (ledger.fault[0] > 0.0)
        ledger.fault[0] = where(sound, ledger.fault[0], OVERFLOW)
    faulty = 0
    for lane in range(len(members)):
        out = results.values[members[lane]]
        for a in range(streams):
            out[a] = ledger.value[a, lane]
        at = streams
        for a in range(streams if len(model.pairs) else 0):
            for b in range(a, streams):
                out[at] = product[a * streams + b, lane] + product[b * streams + a, lane] - out[a] * out[b]
                at += 1
        if ledger.fault[0, lane]:
            for part in range(3):
                results.faults[members[lane], part] = int(ledger.fault[part, lane])
            faulty += 1
    return faulty


@kernel
def _solve(
    model: Model, cells: Cells, discount: Discount, blocks: Blocks, results: Results, block: Block, ledger: Ledger
) -> int:
    streams, faulty = len(model.streams), 0
    for b in range(len(blocks.group)):
        members = blocks.order[blocks.bounds[b] : blocks.bounds[b + 1]]
        load_block(block, cells, members)
        steps = max(int(-least(block.field[DURATION] - block.field[TERM])), 0)
        dates = steps + model.steps_per_year + 1  # a claim in arrears can be paid after the term
        _open(model, block.field, ledger, discount, dates)
        for phase in range(model.steps_per_year):
            ledger.renew[phase] = 0
            for clock in range(blocks.renews.shape[1]):
                if blocks.renews[b, clock] == phase or blocks.renews[b, clock] < 0:
                    ledger.renew[phase] = 1
        cash = results.cash[blocks.group[b]]
        for a in range(streams + 1 if len(cash) else 0):
            sign = model.streams[a]["sign"] if a < streams else 1
            for lane in range(WIDTH):
                ledger.weight[a, lane] = sign * results.weights[members[lane], a] if lane < len(members) else 0.0
        _march(model, cells, discount, block, ledger, cash, steps)
        if len(cash):
            _run_off(ledger, cash, dates)
        faulty += _close(model, ledger, members, results)
    return faulty
