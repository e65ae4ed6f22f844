"""What one policy's reserve rests on at each step, for an explanation: its times, its forces and its account."""

import numpy as np

from thiele_kernels.accounts.model import ALLOCATED, LEFT
from thiele_kernels.arrays import Floats, Mask
from thiele_kernels.markov.model import AGE, AT, DATE_ROUNDING, DURATION, KEY, MULTIPLIER, NEGLIGIBLE, SOJOURN, STATE

from ..basis.table_rows import IN_STATE
from .policies.model_points import ModelPoints
from .product.model import ProductModel
from .single import PolicyMatrices
from .solving.accounts import account_data, followed_accounts
from .solving.priced import PricedPolicies
from .solving.step_paths import rate_clocks


def age_by_step(policy: PricedPolicies, steps: int) -> Floats:
    return np.asarray((policy.points[AGE] + policy.points[DURATION] + np.arange(steps)) / policy.product.per_year)


def account_by_step(policy: PricedPolicies, last: int) -> dict[str, Floats]:
    """For a life that stays in the first state."""
    account = policy.product.account
    if account is None or policy.points[STATE] != 0:
        return {}
    paths, by_step = followed_accounts(policy, last + 1), account_data(policy, last + 1).by_step[:, 0, :last]
    before = paths.balance[0, :last]
    columns = {
        "account": paths.balance[0],
        "account_withdrawn": before * (1 - by_step[LEFT]),
        "account_allocated": by_step[ALLOCATED],
        "account_charges": paths.charges[0, :last],
    }
    invested = before * by_step[LEFT] + by_step[ALLOCATED] - paths.charges[0, :last]
    columns["account_return"] = paths.balance[0, 1:] - invested
    guaranteed = ((p, name) for p, (name, payment) in enumerate(account.payments.items()) if payment.at_least)
    return columns | {f"guarantee_{name}": paths.guarantee[p, 0] for p, name in guaranteed}


def has_reserve(policy: PricedPolicies, last: int) -> Mask:
    """[step][state]: a life that could meet a missing rate has none. Rates by sojourn are left out of the test."""
    product, matrices = policy.product, PolicyMatrices.of(policy.product, policy.points)
    sources = np.array([move.source for move in product.transitions], int)
    known = np.ones((last + 2, product.kernel_model.states), bool)
    for step in reversed(range(last + 1)):
        unknown = ~known[step + 1]
        unknown[sources[matrices.rate_faults[step] > 0]] = True
        known[step] = matrices.moves[step] @ unknown <= NEGLIGIBLE
    return known[:-1]


def forces_by_step(policy: PricedPolicies, last: int) -> dict[str, Floats]:
    """Transitions between the same two states are added up."""
    columns: dict[str, Floats] = {}
    product, point, steps = policy.product, policy.points, np.arange(last)
    for e, move in enumerate(product.transitions):
        if move.is_copy:
            continue
        multiplier = point[MULTIPLIER, e]
        if move.path and product.spec.is_dynamic(move.spec):
            multiplier = policy.step_amounts()[move.path][0, :last]
        values = np.where(multiplier > 0, _rate_by_step(product, e, point, last), 0) * multiplier
        if move.spec.at:
            date = point[AT, e] - point[DURATION]
            is_to_come = (date > 0) | ((date == 0) & (point[DATE_ROUNDING] > 0))
            values = np.where(is_to_come & (np.maximum(date - 1, 0) == steps), values, 0)
        kind = "probability" if move.rate.spec.kind == "probability" else "force"
        if kind == "probability":
            values = np.minimum(values, 1)
        name = f"{kind}_{move.spec.source}_to_{move.spec.to}"
        columns[name] = columns.get(name, 0) + np.broadcast_to(values, last)
    return columns


def _rate_by_step(product: ProductModel, edge: int, point: ModelPoints, last: int) -> Floats:
    """Before the multiplier. A rate by sojourn is for a life that stays in the state from the valuation date on."""
    move, steps = product.transitions[edge], np.arange(last)
    key = point.whole((KEY, product.intensities.index(move.intensity)))
    today = rate_clocks(move.rate, move.prefix, point)
    read_at = np.full(last, max(point.whole((AT, edge)) - point.whole(DURATION), 0)) if move.spec.at else steps
    clocks = {name: start + read_at for name, start in today.items()} or {"duration": steps}
    if not move.rate.by_sojourn:
        return np.asarray(move.rate.forces(key, clocks, product.per_year, 1)[0])
    sojourn = point[SOJOURN] * (point[STATE] == move.source)
    starts = {IN_STATE: sojourn + steps, "entry_age": today.get("age", 0) - sojourn, **clocks}
    return move.rate.hazard(key, {axis: (start + 0.5) / product.per_year for axis, start in starts.items()})
