"""The technical reserve of each policy at each step, which surrender values and paid-up sums come from."""

from collections.abc import Callable

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.markov.backward import ThieleOutputs
from thiele_kernels.markov.model import AT, DATE_ROUNDING, DURATION, Model, Timing

from ...workers import Workers
from ..policies.model_points import FieldName, Fields, PerPolicy
from ..product.model import ProductModel
from ..product.parts import KEPT, LOST, RESERVE_PATH, PolicyPath
from .backward import BackwardSolver, solve_each
from .payment_paths import StepAmounts
from .priced import PricedPolicies

Reading = Callable[[Model, ThieleOutputs[Floats], PolicyPath], Floats]  # gives [block][date][lane]


def technical_reserves(policies: PricedPolicies, steps: int) -> StepAmounts:
    """For a move within a step, just after the payments at its start. For a point mass, before its date's payments."""
    # The valuation date is made like any other: its payments in arrears are due, and its point masses are past.
    points = policies.points.technical
    fields: dict[FieldName, PerPolicy] = {DATE_ROUNDING: 1}
    for edge in policies.product.technical.kernel_model.point_masses:
        fields[AT, edge] = np.where(points[AT, edge] == points[DURATION], -1, points[AT, edge])
    return _swept(policies, steps, fields, _at_moves)


def technical_reserves_on_dates(policies: PricedPolicies, steps: int) -> StepAmounts:
    """As they would be reported on each date: a payment in advance that is due then has not been made."""
    return _swept(policies, steps, {}, lambda model, swept, path: swept.reserves[:, :, path.state])


def _at_moves(model: Model, swept: ThieleOutputs[Floats], path: PolicyPath) -> Floats:
    def due(timing: Timing) -> Floats:
        paid = [a for a, each in enumerate(model.payments) if each.timing == timing and path.state in each.states]
        return np.asarray(swept.due[:, :, paid].sum(2))

    arrears = due(Timing.ARREARS)
    reserves = swept.reserves[:, :, path.state].copy()
    reserves[:, 0] -= arrears[:, 0]  # only that date's reserve holds them
    return reserves + arrears if path.on_date else reserves - due(Timing.ADVANCE)


def _swept(policies: PricedPolicies, steps: int, fields: Fields, read: Reading) -> StepAmounts:
    """None is below 0."""
    paths = [path for path in policies.product.paths if path.source == RESERVE_PATH]
    found = {path: np.empty((len(policies.points), steps)) for path in paths}

    def fill(solver: BackwardSolver) -> None:
        swept = solver.sweep(range(steps), due=True)
        for path, by_policy in found.items():
            by_policy[solver.members] = solver.by_member(np.maximum(read(solver.model, swept, path), 0))

    solve_each(policies.technical.changed(fields), fill, Workers())
    return found | _conversions(policies.product, found)


def _conversions(product: ProductModel, reserves: StepAmounts) -> dict[PolicyPath, Floats]:
    """A policy that is made paid up keeps the share of its benefits that its reserve will buy."""
    shares = {}
    for path in (path for path in product.paths if path.source == KEPT):
        left, entered = (reserves[PolicyPath(RESERVE_PATH, state)] for state in (path.state, path.target))
        shares[path] = np.divide(left, entered, out=np.zeros(left.shape), where=entered > 0)
        shares[path._replace(source=LOST)] = 1 - shares[path]
    return shares
