"""The variance of each policy's loss, by the backward sweep."""

import numpy as np

from thiele_kernels.arrays import Floats

from ..product.parts import KEPT, LOST
from .backward import BackwardSolver
from .expanded_states import ExpandedStates
from .payment_paths import StepAmounts


def loss_variances(solver: BackwardSolver) -> Floats:
    """[member]. The solver's model has second moments."""
    variance = solver.sweep().variance
    if solver.product.twins:
        # Scaling a conversion weighs the square of the later benefits by the share that is kept, not by its square.
        kept = {path: shares**2 for path, shares in solver.paths.items() if path.source == KEPT}
        squared = kept | {path._replace(source=LOST): 1 - shares for path, shares in kept.items()}
        variance = variance + _mean_square_after_paid_up(solver, squared) - _mean_square_after_paid_up(solver, {})
    return np.maximum(solver.by_member(variance), 0)


def _mean_square_after_paid_up(solver: BackwardSolver, paths: StepAmounts) -> Floats:
    amounts = solver.amounts * [component.after_paid_up for component in solver.product.components]
    swept = solver.sweep([0], amounts=amounts, paths=paths)
    return swept.variance + ExpandedStates(solver, [0]).in_present_state(swept.reserves) ** 2
