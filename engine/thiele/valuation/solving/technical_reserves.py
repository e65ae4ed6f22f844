"""The technical reserve of each policy at each step, which surrender values and paid-up sums come from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thiele_kernels.arrays import Floats, Numbers
from thiele_kernels.markov.model import AT, DATE_ROUNDING, DURATION, Method, Model, Timing
from thiele_kernels.markov.reserve_paths import PathRequests

from ...workers import Workers
from ..policies.model_points import FieldName, Fields, PerPolicy
from ..product.model import ProductModel
from ..product.parts import KEPT, LOST, REDUCED, RESERVE_PATH, UNREDUCED, PolicyPath
from .backward import BackwardTask, Wanted, backward_tasks
from .payment_paths import StepAmounts
from .priced import PricedPolicies

Multiples = Callable[[Model, PolicyPath], Floats]  # gives one path's `PathRequests.multiple`


def technical_reserves(policies: PricedPolicies, steps: int) -> StepAmounts:
    """For a move within a step, just after the payments at its start. For a point mass, before its date's payments.

    A chain moves at the end of a step, and so as a point mass does.
    """
    # The valuation date is made like any other: its payments in arrears are due, and its point masses are past.
    points = policies.points.technical
    fields: dict[FieldName, PerPolicy] = {DATE_ROUNDING: 1}
    for edge in policies.product.technical.kernel_model.point_masses:
        fields[AT, edge] = np.where(points[AT, edge] == points[DURATION], -1, points[AT, edge])
    if policies.product.kernel_model.method != Method.CHAIN:
        return _swept(policies, steps, fields, _at_moves)
    on_dates = _swept(policies, steps + 1, fields, lambda model, path: _at_moves(model, path._replace(on_date=True)))
    return {path: amounts[:, :-1] if path.on_date else amounts[:, 1:] for path, amounts in on_dates.items()}


def technical_reserves_on_dates(policies: PricedPolicies, steps: int) -> StepAmounts:
    """As they would be reported on each date: a payment in advance that is due then has not been made."""
    return _swept(policies, steps, {}, lambda model, path: np.zeros((2, len(model.payments))))


def _at_moves(model: Model, path: PolicyPath) -> Floats:
    def is_due(timing: Timing) -> Floats:
        return np.array([each.timing == timing and path.state in each.states for each in model.payments], float)

    later = is_due(Timing.ARREARS) if path.on_date else -is_due(Timing.ADVANCE)
    return np.stack([later - is_due(Timing.ARREARS), later])  # only the reserve of step 0 holds its arrears


def _swept(policies: PricedPolicies, steps: int, fields: Fields, multiples: Multiples) -> StepAmounts:
    """No whole reserve is below 0."""
    wanted = [path for path in policies.product.paths if path.source == RESERVE_PATH]
    paths = list(dict.fromkeys(path._replace(name="") for path in wanted))
    technical = policies.product.technical
    requests: PathRequests[Numbers] = PathRequests(
        state=np.array([path.state for path in paths], np.int32),
        multiple=np.array([multiples(technical.kernel_model, path) for path in paths]),
    )
    counted = {"": [True] * len(technical.components)}
    if any(path.name for path in wanted):
        counted[REDUCED] = [component.spec.is_reduced for component in technical.components]
    found = {part: np.zeros((len(paths), len(policies.points), steps)) for part in counted}

    def fill(task: BackwardTask) -> None:
        for part, chosen in counted.items():
            swept = replace(task, amounts=task.amounts * chosen).sweep(Wanted(reserve_paths=requests)).paths
            found[part][:, task.places, : swept.shape[2]] = swept[:, :, :steps]

    list(backward_tasks(policies.technical.changed(fields), fill, Workers()))
    if REDUCED in found:
        found[UNREDUCED] = found[""] - found[REDUCED]
    reserves = {path: found[path.name][paths.index(path._replace(name=""))] for path in wanted}
    return reserves | _conversions(policies.product, reserves)


def _conversions(product: ProductModel, reserves: StepAmounts) -> dict[PolicyPath, Floats]:
    """A paid-up policy keeps the share of its benefits that its reserve will buy, after the expenses that go on."""
    shares = {}
    for path in (path for path in product.paths if path.source == KEPT):
        left, entered = (reserves[PolicyPath(RESERVE_PATH, state)] for state in (path.state, path.target))
        if (unreduced := reserves.get(PolicyPath(RESERVE_PATH, path.target, name=UNREDUCED))) is not None:
            left, entered = np.maximum(left - unreduced, 0), entered - unreduced
        shares[path] = np.divide(left, entered, out=np.zeros(left.shape), where=entered > 0)
        shares[path._replace(source=LOST)] = 1 - shares[path]
    return shares
