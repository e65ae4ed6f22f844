"""The technical reserve of each policy at each step, which surrender values are shares of."""

import numpy as np

from thiele_kernels.markov.model import DATE_ROUNDING, Timing

from ...workers import Workers
from ..product.parts import TECHNICAL_RESERVE
from .backward import BackwardSolver, solve_each
from .payment_paths import StepAmounts
from .priced import PricedPolicies


def technical_reserves(policies: PricedPolicies, steps: int) -> StepAmounts:
    """Just after the payments at the start of each step, and at least 0."""
    assert policies.technical_amounts is not None
    product = policies.product.technical
    points = policies.points.technical.changed({DATE_ROUNDING: 0})
    paths = [path for path in policies.product.paths if path.source == TECHNICAL_RESERVE]
    found = {path: np.empty((len(points), steps)) for path in paths}

    def fill(solver: BackwardSolver) -> None:
        swept = solver.sweep(range(steps), due=True)
        for path, by_policy in found.items():
            reserves = swept.reserves[:, :, path.state]
            for a, payment in enumerate(solver.model.payments):
                if payment.timing == Timing.ADVANCE and path.state in payment.states:
                    reserves -= swept.due[:, :, a]
            by_policy[solver.members] = solver.by_member(np.maximum(reserves, 0))

    solve_each(PricedPolicies(product, points, policies.technical_amounts, policies.count), fill, Workers())
    return found
