"""The matrix exponential of a step, by scaling and squaring.

It needs no eigenvalues, so equal ones are no special case. The unknowns of `equations` are the
blocks of Van Loan's augmented exponential, so payments within the step come out with it.
"""

from ..lanes import Memory, Value
from .propagator import Algebra

# Degrees, and the most that force x span may be for each. The first term left out is about 3e-15 of the first one.
SHORT, LONG = (6, 1 / 64), (9, 1 / 8)
COARSE = (8, 5 / 8)  # it leaves out 6e-8 at most, for equations that are themselves less exact than that


def expm(algebra: Algebra, out: Memory, delta: Value, years: Value, coarse: bool = False) -> None:
    """The coefficients hold each force's mean over the step. With few terms, a higher degree beats squaring."""
    algebra.exponential(out, delta, years, *(COARSE if coarse else LONG if algebra.eq.series.terms <= 6 else SHORT))
