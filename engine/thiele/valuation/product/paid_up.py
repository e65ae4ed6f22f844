"""Paid-up policies, by scaling the transition that makes them.

A conversion that multiplies later benefits by a factor r has the same mean as this: with the force times r, the life
keeps its benefits in full, and with the force times 1 - r it enters a twin state that has none. So one state and its
twin stand for every date of conversion. Lives and expenses are those of the two together.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...basis.products import Product
from .parts import KEPT, LOST, PolicyPath, ProductTransition


class WithTwins(NamedTuple):
    transitions: list[ProductTransition]
    twins: dict[int, int]  # by the place of the state that each stands beside; they follow the product's own states


def with_twins(product: Product, transitions: Sequence[ProductTransition]) -> WithTwins:
    if not any(move.spec.paid_up for move in transitions):
        return WithTwins(list(transitions), {})
    paying = {state for payment in product.payments.values() if payment.is_reduced for state in payment.states}
    reduced = [
        place
        for place, state in enumerate(product.states)
        if state in product.paid_up_states and product.reached_from(state) & paying
    ]
    twins = {state: len(product.states) + number for number, state in enumerate(reduced)}

    own, copies = [], []
    for move in transitions:
        target = twins.get(move.target, move.target)
        if move.spec.paid_up and move.target in twins:
            kept = PolicyPath(KEPT, move.source, target=move.target)
            copies.append(move._replace(target=target, path=kept._replace(source=LOST), is_copy=True))
            move = move._replace(path=kept)
        elif move.source in twins:
            copies.append(move._replace(source=twins[move.source], target=target, is_copy=True))
        own.append(move)
    return WithTwins([*own, *copies], twins)
