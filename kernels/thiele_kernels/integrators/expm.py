"""The matrix exponential of a step, by scaling and squaring.

It needs no eigenvalues, so equal ones are no special case. The unknowns of `equations` are the
blocks of Van Loan's augmented exponential, so payments within the step come out with it.
"""

from ..simd.lanes import Memory, Value
from .operators import Algebra

DEGREE = 6
LIMIT = 1 / 64  # the first term left out is LIMIT**6 / 7! = 3e-15 of the first one


def expm(algebra: Algebra, out: Memory, delta: Value, years: Value) -> None:
    """The algebra's coefficients hold each force's mean over the step."""
    algebra.exponential(out, delta, years, DEGREE, LIMIT)
