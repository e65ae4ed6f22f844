"""How many of a model point's lives a ledger shows to have left it, and for which states.

A ledger has amounts and no lives. So the lives are what was paid on a move, over what one such move pays.
"""

import numpy as np

from thiele_kernels.arrays import Floats

from .batch_valuation import BatchValuation
from .ledger import PairLedger

HALF_A_LIFE = 0.5


def departures(ledger: PairLedger, states: list[str], opened: BatchValuation, counts: Floats) -> Floats:
    """[state][old row]. `counts` are the lives that the new book has of each. A row of one life has none."""
    lives = np.zeros((len(states), len(counts)))
    fall = np.maximum(opened["count"] - counts, 0) * ledger.is_model_point
    for payment, state, rows, paid in ledger.paid_on_moves(fall > 0, opened.exchange_rate):
        size, place = opened[f"size {payment}"][rows], states.index(state)
        told = np.divide(paid, size, out=fall[rows], where=size > 0)
        room = fall[rows] - lives[:, rows].sum(0) + lives[place, rows]
        lives[place, rows] = np.clip(told, lives[place, rows], room)  # two payments on one move are for the same lives

    # What a move pays can change within the period, so the lives that are told fall a little short of whole ones.
    told = lives.sum(0)
    lives *= np.divide(fall, told, out=np.ones(len(fall)), where=(told > 0) & (fall - told < HALF_A_LIFE))
    return lives
