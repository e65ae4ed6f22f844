"""The premium at which a policy earns a target margin. Floors bend the profit, so it has to be searched for."""

from collections.abc import Callable

import numpy as np

from thiele_kernels.arrays import Floats

MOST_TRIALS = 80
FARTHEST = 1e9  # times the first trial
CLOSE = 1e-11  # of the margin


def target_premiums(shortfall: Callable[[Floats], tuple[Floats, Floats]], first: Floats) -> Floats:
    """NaN where no premium reaches it. It is the secant method, kept between the nearest trials on either side.

    `shortfall` gives, for a premium of each policy, the profit that is lacking and the value of the premiums.
    """
    found = np.full(len(first), np.nan)
    too_low, too_high = np.full(len(first), -np.inf), np.full(len(first), np.inf)
    is_open = np.ones(len(first), bool)
    trial = start = np.where(first > 0, first, 1.0)
    last_trial = last_lacking = np.full(len(first), np.nan)
    for _ in range(MOST_TRIALS):
        lacking, premiums = shortfall(trial)
        is_met = is_open & (np.abs(lacking) <= CLOSE * premiums) & (premiums > 0)
        found[is_met] = trial[is_met]
        too_low, too_high = np.where(lacking > 0, trial, too_low), np.where(lacking > 0, too_high, trial)
        is_open &= ~is_met & np.isfinite(lacking) & (too_low < FARTHEST * start) & (too_high > 0)
        if not is_open.any():
            break

        with np.errstate(all="ignore"):
            secant = trial - lacking * (trial - last_trial) / (lacking - last_lacking)
            between = np.where(too_low < 0, 0, np.where(np.isinf(too_high), 8 * trial, (too_low + too_high) / 2))
        nearby = trial * np.where(lacking > 0, 1.1, 0.9)
        is_inside = (np.maximum(too_low, 0) < secant) & (secant < too_high)
        following = np.where(is_inside, secant, np.where(np.isnan(last_trial), nearby, between))
        last_trial, last_lacking, trial = trial, lacking, np.where(is_open, following, trial)
    return found
