"""One cell's step operators laid open, for explanations and for models built on the kernels."""

import numpy as np

from ..integrators.forms import Forms
from ..simd.jit import Array, Floats
from ..simd.lanes import least, where
from ..simd.staging import each, loop, staged
from .block import Block
from .model import Cells, Discount, Model


def step_matrices(model: Model, cells: Cells, discount: Discount, steps: int) -> tuple[Floats, Floats, Floats]:
    """Of the first cell, for a model with cash flows:

    - [step][i][j]: the probability of j at the step's end, from i at its start;
    - [step][stream][i]: what a unit of the stream pays from i, at the step's start or over the step;
    - [step][edge]: why the edge's force is unusable, or 0. Such a force is taken as 0.
    """
    operators, gaps = np.ones((steps, model.eq.size)), np.empty((steps, len(model.edges)))
    _operators(model, cells, discount, np.zeros(1, np.int32), operators, gaps)

    def by_state(forms: Forms) -> Floats:
        result = np.zeros((steps, len(forms), model.states))
        for form, terms in enumerate(forms.terms):
            for state, row in terms:
                result[:, form, state] += operators[:, row]
        return result

    pays = Forms(model.pays(stream).terms[0] for stream in model.streams)
    return by_state(model.moves).transpose(0, 2, 1), by_state(pays), gaps


@staged
def _operators(model: Model, cells: Cells, discount: Discount, first: Array, out: Array, gaps: Array) -> None:
    block = Block(model, cells, discount)
    block.load(first, 0, 1)
    for step in loop(0, out.shape[0]):
        faulty = block.build(step)
        for row in each(model.eq.size, 1):
            out[step, row] = least(block.operator[row])
        for edge in each(len(model.edges)):
            gaps[step, edge] = where(faulty, least(block.gap[edge]), 0.0)
