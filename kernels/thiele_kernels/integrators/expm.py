"""The matrix exponential of a step, by scaling and squaring.

It needs no eigenvalues, so equal ones are no special case. The unknowns of `equations` are the blocks of Van Loan's
augmented exponential, so payments within the step come out with it.
"""

from typing import NamedTuple

from ..lanes import Memory, Value
from .propagator import Propagator


class Truncation(NamedTuple):
    degree: int
    limit: float  # the most that force x span may be


# The first term that these leave out is about 3e-15 of the first one.
SHORT = Truncation(6, 1 / 64)
LONG = Truncation(9, 1 / 8)
COARSE = Truncation(8, 5 / 8)  # it leaves out 6e-8 at most, for equations that are themselves less exact than that
FEW_TERMS = 6  # with so few, a higher degree is quicker than squaring


def expm(propagator: Propagator, out: Memory, delta: Value, years: Value, coarse: bool = False) -> None:
    """The coefficients hold each force's mean over the step."""
    exact = LONG if propagator.equations.series.derivative.term_count <= FEW_TERMS else SHORT
    propagator.exponential(out, delta, years, *(COARSE if coarse else exact))
