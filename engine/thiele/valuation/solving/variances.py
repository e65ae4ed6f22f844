"""The variance of each policy's loss, by the backward sweep."""

from dataclasses import replace

import numpy as np

from thiele_kernels.arrays import Floats

from ..product.parts import KEPT, LOST
from .backward import BackwardTask, Wanted


def loss_variances(task: BackwardTask) -> Floats:
    """[policy]. The task's model has second moments."""
    variance = task.sweep(Wanted()).variance
    if task.policies.product.twins:
        # Scaling a conversion weighs the square of the later benefits by the share that is kept, not by its square.
        kept = {path: shares**2 for path, shares in task.paths.items() if path.source == KEPT}
        squared = kept | {path._replace(source=LOST): 1 - shares for path, shares in kept.items()}
        as_squared = replace(task, paths={**task.paths, **squared})
        variance = variance + _mean_square_after_paid_up(as_squared) - _mean_square_after_paid_up(task)
    return np.maximum(variance, 0)


def _mean_square_after_paid_up(task: BackwardTask) -> Floats:
    policies = task.policies
    amounts = task.amounts * [component.after_paid_up for component in policies.product.components]
    swept = replace(task, amounts=amounts).sweep(Wanted([0]))
    return np.asarray(swept.variance + swept.reserves[np.arange(len(policies)), 0, policies.states] ** 2)
