"""The one rounding of years to steps, which valuations, their checks and the plain words all follow."""

import numpy as np

from thiele_kernels.arrays import Floats


def to_steps(years: Floats | float, per_year: int) -> Floats:
    """To the nearest step. Halves go up, even when floating point leaves them a hair below."""
    steps = np.asarray(years * float(per_year))
    steps += 0.5 + 1e-9
    np.floor(steps, out=steps)
    return steps
