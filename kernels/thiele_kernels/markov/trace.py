"""One cell's step operators laid open, for explanations and for models built on the kernels."""

import numpy as np

from ..arrays import Array, Floats
from ..lanes import each, lane, loop, staged, where
from .block import Block
from .inputs import Blocks, Cells, Discount
from .model import Model
from .step import Stepper


def step_matrices(model: Model, cells: Cells, discount: Discount, blocks: Blocks, steps: int) -> tuple[Floats, Floats]:
    """Of the first cell, for a model that follows every state and has no clock:

    - [step][i][j]: the probability of j at the step's end, from i at its start;
    - [step][edge]: why the edge's force is unusable, or 0. Such a force is taken as 0.
    """
    operators, gaps = np.ones((steps, model.eq.size)), np.empty((steps, len(model.edges)))
    _operators(model, cells, discount, blocks, operators, gaps)
    moves = np.zeros((steps, model.states, model.states))
    for target, terms in enumerate(model.moves.terms):
        for source, row in terms:
            moves[:, source, target] += operators[:, row]
    return moves, gaps


@staged
def _operators(model: Model, cells: Cells, discount: Discount, blocks: Blocks, out: Array, gaps: Array) -> None:
    block = Block(model, cells, blocks)
    stepper = Stepper(block, discount)
    block.load(0)
    stepper.open()
    for step in loop(0, out.shape[0]):
        faulty = stepper.build(step, True)
        for row in each(model.eq.size, 1):
            out[step, row] = lane(stepper.operators[0][row], 0)
        for edge in each(len(model.edges)):
            gaps[step, edge] = where(faulty, lane(stepper.gap[edge], 0), 0.0)
