"""The matrix exponential of a step, by scaling and squaring.

It needs no eigenvalues, so equal ones are no special case. The unknowns of `equations` are the
blocks of Van Loan's augmented exponential, so payments within the step come out with it.
"""

from .equations import Equations
from .jit import inline
from .lanes import Lanes, Rows
from .operators import Bench, constant_forces

DEGREE = 6
LIMIT = 1 / 64  # the first term left out is LIMIT**6 / 7! = 3e-15 of the first one


@inline
def expm(eq: Equations, bench: Bench, out: Rows, delta: Lanes, years: float) -> None:
    """`bench.force` holds each force's mean over the step."""
    constant_forces(eq, bench, out, delta, years, DEGREE, LIMIT)
