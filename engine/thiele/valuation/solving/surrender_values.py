"""What a policy would be paid if it lapsed on a date."""

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.markov.model import MULTIPLIER

from ..product.parts import UNREDUCED
from .accounts import account_paths
from .payment_sizes import payment_sizes, sizes_by_sojourn
from .priced import PricedPolicies


def surrender_values(
    policies: PricedPolicies, state: int, steps: Ints, reserves: Floats, sojourns: Floats, kept: Floats | float = 1.0
) -> Floats:
    """For those in the state at these steps: the benefits of the lapse that pays most.

    The result is [policy][step][cohort]. The technical `reserves` and the `sojourns`, in steps, broadcast to that.
    So does `kept`, the share of their benefits that paid-up policies have. The reserves allow for it already.
    """
    product, points = policies.product, policies.points
    largest = np.zeros((len(points), 1, 1))
    from_account = paid_from_account(policies, steps) if state == 0 else {}
    for e in product.lapses_with_benefits:
        if product.transitions[e].source != state:
            continue
        paid = np.zeros(())
        for a, component in enumerate(product.components):
            is_second_part = component.path is not None and component.path.name == UNREDUCED
            if e in component.unit.edges and component.spec.kind == "benefit" and not is_second_part:
                amounts = from_account.get(a, policies.amounts[:, [a]] * payment_sizes(product, a, points, steps))
                amounts = amounts[:, :, None]
                if component.spec.by_sojourn:
                    amounts = amounts * sizes_by_sojourn(product, a, points, sojourns)
                paid = paid + amounts * (np.maximum(reserves, 0) if component.spec.share_of_reserve else kept)
        is_possible = np.reshape(points[MULTIPLIER, e] > 0, (-1, 1, 1))
        largest = np.maximum(largest, paid * is_possible)
    return largest


def paid_from_account(policies: PricedPolicies, steps: Ints) -> dict[int, Floats]:
    """[policy][step], for each unit payment that a move on that very date would take from the account."""
    product = policies.product
    chosen = {a: each.path for a, each in enumerate(product.components) if each.spec.share_of_account and each.spec.on}
    paths = account_paths(policies, int(steps.max()) + 1, on_dates=True) if chosen else {}
    sizes = {a: payment_sizes(product, a, policies.points, steps) for a in chosen}
    return {a: np.where(sizes[a] > 0, paths[path][:, steps], 0) for a, path in chosen.items() if path}
