"""One step's operator for a block of cells: read their forces, and integrate by the model's method."""

from typing import NamedTuple

import numpy as np

from .equations import ONE, Equations
from .expm import expm
from .forms import evaluate
from .jit import Ints, helper, inline
from .lanes import WIDTH, Lanes, Rows, minimum, some, splat, where
from .model import (
    CHAIN,
    DURATION,
    EXCESS_PROBABILITY,
    INTEREST,
    MULTIPLIERS,
    NO_RATE,
    RK4,
    RK4_VARYING,
    TERM,
    Cells,
    Discount,
    Model,
)
from .operators import Bench, complete_coefficients, compose, new_bench
from .rk4 import rk4_constant, rk4_varying


class Block(NamedTuple):
    """Up to `WIDTH` cells, one in each lane."""

    field: Rows
    path: Ints  # [edge][lane]
    gap: Rows  # for each edge, why its force is unusable in this step, or 0
    operator: Rows  # with the identity added: it holds P, not E
    bench: Bench


def new_block(model: Model, cells: Cells) -> Block:
    eq = model.eq
    path = np.zeros((eq.edges, WIDTH), np.int32)
    return Block(Rows(len(cells.column)), path, Rows(eq.edges), Rows(eq.size), new_bench(eq))


@helper
def load_block(block: Block, cells: Cells, members: Ints) -> None:
    """Put these cells in the lanes. Spare lanes repeat the last cell."""
    last = len(members) - 1
    for field in range(len(cells.column)):
        column = cells.column[field]
        if column < 0:
            block.field[field] = cells.constant[field]
        else:
            for lane in range(WIDTH):
                block.field[field, lane] = cells.keys[members[min(lane, last)], column]
    for edge in range(len(cells.path)):
        block.bench.multiplier[edge] = block.field[MULTIPLIERS + edge]
        for lane in range(WIDTH):
            block.path[edge, lane] = cells.path[edge, members[min(lane, last)]]
    block.operator[ONE] = 1.0


@inline
def _load_forces(block: Block, cells: Cells, step: int, running: Lanes) -> None:
    edges, force = len(block.path), block.bench.force
    last = cells.forces.shape[1] - 1
    for edge in range(edges):
        used = (running > 0.0) & (block.bench.multiplier[edge] > 0.0)
        gap = splat(0.0)
        for point in range(len(cells.forces)):
            row = point * edges + edge
            for lane in range(WIDTH):
                force[row, lane] = cells.forces[point, min(block.path[edge, lane] + step, last)]
            gap = where(used & (force[row] != force[row]), NO_RATE, gap)
        for row in range(edge, len(cells.forces) * edges, edges):
            force[row] = where(used & (gap == 0.0), force[row], 0.0)
        block.gap[edge] = gap


@helper
def _jump(eq: Equations, source: Ints, block: Block) -> None:
    """End a chain's step with its moves: one Euler step of the equations, in which no time passes."""
    bench = block.bench
    for edge in range(eq.edges):
        bench.coefficient[edge] = minimum(bench.stage_force[edge] * bench.multiplier[edge], 1.0)
    for edge in range(eq.edges):
        leaving = splat(0.0)
        for other in range(eq.edges):
            if source[other] == source[edge]:
                leaving += bench.coefficient[other]
        block.gap[edge] = where(leaving > 1.0 + 1e-9, EXCESS_PROBABILITY, block.gap[edge])
    complete_coefficients(eq, bench, splat(0.0))
    bench.coefficient[eq.edges + 1] = 0.0
    for row in range(1, eq.size):
        bench.piece[row] = evaluate(eq.onset, row, bench.coefficient, block.operator)
    compose(eq, bench, block.operator, bench.piece, splat(1.0))


@helper
def build_operator(model: Model, block: Block, cells: Cells, discount: Discount, step: int, alive: Lanes) -> bool:
    """Set `block.operator` for this step, and tell whether some force has a gap.

    Lanes past their term, or with nobody left `alive` to move, take no forces.
    """
    eq, bench, out = model.eq, block.bench, block.operator
    in_term = block.field[DURATION] + step < block.field[TERM]
    _load_forces(block, cells, step, where(in_term & (alive > 1e-30), 1.0, 0.0))
    if model.method == CHAIN:
        for edge in range(eq.edges):
            bench.stage_force[edge], bench.force[edge] = bench.force[edge], 0.0
    elif model.method == RK4_VARYING:
        for row in range(1, eq.size):
            out[row] = 0.0

    years, start = 1.0 / model.steps_per_year, 0.0
    for piece in range(discount.pieces[step], discount.pieces[step + 1]):
        delta, stop = block.field[INTEREST] + discount.force[piece], discount.stop[piece]
        if model.method == RK4_VARYING:
            rk4_varying(eq, bench, model.udd, out, delta, start, stop, years)
        else:
            target = bench.piece if start > 0.0 else out
            if model.method == RK4:
                rk4_constant(eq, bench, target, delta, (stop - start) * years)
            else:
                expm(eq, bench, target, delta, (stop - start) * years)
            if start > 0.0:
                compose(eq, bench, out, target, splat(1.0))
        start = stop
    if model.method == CHAIN:
        _jump(eq, model.source, block)

    for entry in range(len(eq.staying)):
        out[eq.staying[entry]] += 1.0
    gaps = splat(0.0)
    for edge in range(eq.edges):
        gaps += block.gap[edge]
    return bool(some(gaps > 0.0))
