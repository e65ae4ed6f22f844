"""Cover for life, on rates that leave lives at the age where it ends."""

from collections.abc import Iterator

import numpy as np

from thiele_kernels.arrays import Floats, Ints

from ...doubts import Doubt
from ...messages import Message, Text
from .model import ProductModel
from .parts import ProductTransition

OLD = 80  # years
FEW = 1e-3  # of those who are that old
_CERTAIN = 50.0  # a force that leaves nobody


def lives_left(product: ProductModel) -> Iterator[Message]:
    if product.spec.term is None and _share_left(product) > FEW:
        seen = Text(
            "it has no term, and ends at age {last_age} with lives left, since its rates do not close", product.last_age
        )
        mend = Text(
            'give the rates a last q of 1, or state the end, as term = "{last_age} - issue_age"', product.last_age
        )
        yield Doubt.LIVES_LEFT(seen, mend)


def _share_left(product: ProductModel) -> float:
    """Roughly, in yearly steps: the most who would still be owed something, from any state and on the lightest key."""
    payments = product.spec.payments.values()
    for_life = {state for each in payments if not (each.end or each.at or each.until) for state in each.states}
    is_owed = [bool(product.spec.reached_from(state) & for_life) for state in product.states]
    ages, size = np.arange(OLD, product.last_age), len(product.states)

    forces = np.zeros((len(ages), size, size))
    for move in (move for move in product.transitions if not (move.spec.at or move.is_copy)):
        forces[:, move.source, move.target] += _yearly_force(move, ages, product.per_year)
    left = np.array(is_owed, float)
    for by_move in forces[::-1]:
        total = by_move.sum(1)
        left = np.exp(-total) * left - np.expm1(-total) * (by_move @ left) / np.maximum(total, 1e-300)
    return float(left.max())


def _yearly_force(move: ProductTransition, ages: Ints, per_year: int) -> Floats:
    """A missing rate counts as certain, since it rejects the policy."""
    rate, keys = move.rate, np.arange(len(move.rate.keys))[:, None]
    clocks = {"age": ages, "duration": ages - 40, "year": ages + 1950}
    if rate.by_sojourn:
        forces = rate.hazard(keys, {**clocks, "time_in_state": ages - OLD + 10.0, "entry_age": np.array(OLD - 10)})
    else:
        forces = rate.forces(keys, clocks, 1, 1)[0]
    if rate.spec.kind == "probability":
        forces = -np.log1p(-np.minimum(forces, 1 - 1e-12)) * per_year
    forces = np.broadcast_to(np.fmin(forces, _CERTAIN), (len(keys), len(ages)))
    return np.asarray(forces[forces.sum(1).argmin()])
