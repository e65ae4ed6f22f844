"""One cell's step operators laid open, for explanations and for models built on the kernels."""

import numpy as np

from .forms import Forms
from .jit import Floats, Ints, kernel
from .lanes import splat
from .model import Cells, Discount, Model
from .step import Block, build_operator, load_block, new_block


def step_matrices(model: Model, cells: Cells, discount: Discount, steps: int) -> tuple[Floats, Floats, Floats]:
    """Of the first cell, for a model that follows every state:

    - [step][i][j]: the probability of j at the step's end, from i at its start;
    - [step][stream][i]: what a unit of the stream pays from i, at the step's start or over the step;
    - [step][edge]: why the edge's force is unusable, or 0. Such a force is taken as 0.
    """
    operators, gaps = np.empty((steps, model.eq.size)), np.empty((steps, model.eq.edges))
    _operators(model, cells, discount, new_block(model, cells), np.zeros(1, np.int32), operators, gaps)
    moves = np.stack([_by_state(model.forms, j, model.states, operators) for j in range(model.states)], axis=2)
    pays = np.zeros((steps, len(model.streams), model.states))
    for a, form in enumerate(model.streams["value"]):
        pays[:, a] = _by_state(model.forms, form, model.states, operators)
    return moves, pays, gaps


def _by_state(forms: Forms, form: int, states: int, operators: Floats) -> Floats:
    result = np.zeros((len(operators), states))
    for state, row in forms.terms[forms.bounds[form] : forms.bounds[form + 1]]:
        result[:, state] += operators[:, row]
    return result


@kernel
def _operators(
    model: Model, cells: Cells, discount: Discount, block: Block, first: Ints, out: Floats, gaps: Floats
) -> None:
    load_block(block, cells, first)
    for step in range(len(out)):
        build_operator(model, block, cells, discount, step, splat(1.0))
        for row in range(model.eq.size):
            out[step, row] = block.operator[row, 0]
        for edge in range(model.eq.edges):
            gaps[step, edge] = block.gap[edge, 0]
