"""One model point's transition matrices, for explanations and for models that are built on the kernels."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Numbers
from ..lanes import Memory, each, lane, loop, staged, where
from .block import Block
from .inputs import Blocks, Discount, PointData
from .model import Model
from .operator import StateVector
from .step import StepOperators


class StepMatrices(NamedTuple):
    moves: Floats  # [step][i][j]: the probability of j at the step's end, from i at its start
    rate_faults: Floats  # [step][edge]: why the edge's force is unusable, or 0. Such a force is taken as 0


def step_matrices(
    model: Model, data: PointData[Numbers], discount: Discount[Numbers], blocks: Blocks[Numbers], steps: int
) -> StepMatrices:
    """Of the first model point, for a model that follows every state and has no sojourn-dependent one."""
    matrices = StepMatrices(np.empty((steps, model.states, model.states)), np.empty((steps, len(model.edges))))
    _trace(model, data, discount, blocks, *matrices)
    return matrices


@staged
def _trace(
    model: Model,
    data: PointData[Memory],
    discount: Discount[Memory],
    blocks: Blocks[Memory],
    moves: Memory,
    rate_faults: Memory,
) -> None:
    operators = StepOperators(Block(model, data, blocks, 0), discount)
    (P,), masses = operators.spans, operators.point_masses
    for step in loop(0, moves.shape[0]):
        operators.build(step, True)
        if masses:
            masses.build(step + 1)
        for source in loop(0, model.states):
            certain = StateVector(model.states)
            certain[source] = 1
            later = certain @ P @ masses.operator if masses else certain @ P
            for target in each(model.states):
                moves[step, source, target] = lane(later[target], 0)
        for edge in range(len(model.edges)) if masses else each(len(model.edges)):
            faults = masses.faults if masses and edge in model.point_masses else operators.forces.faults
            rate_faults[step, edge] = where(faults.found.now, lane(faults.of_edge[edge], 0), 0.0)
