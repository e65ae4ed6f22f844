"""Reject the policies whose surrender values would rest on a missing rate. The backward sweep takes one as 0."""

from collections.abc import Sequence

import numpy as np

from thiele_kernels.arrays import Ints
from thiele_kernels.markov.model import STATE

from ...workers import Workers
from ..policies.contracts import PolicyRows
from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from ..product.parts import RESERVE_PATH
from .faults import reject_faulty
from .forward import ForwardSolver


def reject_without_technical_reserve(
    product: ProductModel,
    points: ModelPoints,
    batches: Sequence[tuple[PolicyRows, Ints]],
    were_priced: bool,
    workers: Workers,
) -> None:
    """`batches` are rows with their model `points`. If all `were_priced` with no fault, that has tried most rates."""
    technical = product.technical
    states = sorted({path.state for path in product.paths if path.source == RESERVE_PATH})
    starts = [(points.technical.changed({STATE: state}), [state]) for state in states if not technical.reach[0, state]]
    if not were_priced:
        starts.append((points.technical, states))
    for start, surrendering in starts:
        solver = ForwardSolver(technical, technical.kernel_model, start, workers)
        solver.solve()
        can_surrender = np.asarray(product.reach[:, surrendering].any(axis=1))
        for rows, point in batches if solver.faults.any() else ():
            reject_faulty(rows.batch, point, solver, can_surrender[rows.state])
