"""What a policy would be paid if it lapsed on a date."""

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.markov.model import MULTIPLIER

from .payment_sizes import payment_sizes, sizes_by_sojourn
from .priced import PricedPolicies


def surrender_values(policies: PricedPolicies, state: int, steps: Ints, reserves: Floats, sojourns: Floats) -> Floats:
    """For those in the state at these steps: the benefits of the lapse that pays most.

    The result is [policy][step][cohort]. The technical `reserves` and the `sojourns`, in steps, broadcast to that.
    """
    product, points = policies.product, policies.points
    largest = np.zeros((len(points), 1, 1))
    for e in product.lapses_with_benefits:
        if product.transitions[e].source != state:
            continue
        paid = np.zeros(())
        for a, component in enumerate(product.components):
            if e in component.unit.edges and component.spec.kind == "benefit":
                amounts = (policies.amounts[:, [a]] * payment_sizes(product, a, points, steps))[:, :, None]
                if component.spec.by_sojourn:
                    amounts = amounts * sizes_by_sojourn(product, a, points, sojourns)
                paid = paid + (amounts * np.maximum(reserves, 0) if component.spec.share_of_reserve else amounts)
        is_possible = np.reshape(points[MULTIPLIER, e] > 0, (-1, 1, 1))
        largest = np.maximum(largest, paid * is_possible)
    return largest
