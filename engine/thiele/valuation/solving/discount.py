"""A curve on the grid of steps."""

from functools import lru_cache

import numpy as np

from thiele_kernels.arrays import Numbers
from thiele_kernels.markov.inputs import Discount

from ...basis.curve import NO_INTEREST, Curve


@lru_cache(maxsize=256)
def lay_discount(curve: Curve, steps: int, per_year: int, spans: int = 1, begin: int = 0) -> Discount[Numbers]:
    """The curve starts at the step `begin`. Spans are cut at its terms, so that its force is constant in each piece."""
    grid = np.arange(steps * spans + 1) / spans
    terms = curve.terms * per_year + begin
    is_between = (terms < steps) & (np.abs(terms * spans - np.rint(terms * spans)) > 1e-9)
    cuts = np.union1d(grid, terms[is_between])
    pieces = np.searchsorted(cuts, grid)
    middles = np.maximum((cuts[:-1] + cuts[1:]) / 2 - begin, 0) / per_year
    force = curve.force(middles)

    is_cut = np.diff(pieces[::spans]) > spans
    first_force = force[pieces[:-1:spans]]
    differs_from_last = is_cut | np.roll(is_cut, 1) | (first_force != np.roll(first_force, 1))
    bends = np.append(np.flatnonzero(differs_from_last), steps)

    times = np.maximum(np.arange(steps) - begin, 0) / per_year
    return Discount(
        factor=curve.discount(times),
        next_bend=bends[np.searchsorted(bends, np.arange(steps), side="right")],
        pieces=pieces,
        stop=cuts[1:] - np.floor(cuts[:-1]),
        force=force,
        factor_tangent=curve.tangent.log_discount(times),
        force_tangent=curve.tangent.force(middles),
        shifts_flat_rates=float(curve is NO_INTEREST),
    )
