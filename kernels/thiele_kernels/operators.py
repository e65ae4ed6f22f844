"""What the integrators share: coefficients, Taylor polynomials, composition and squaring."""

from typing import NamedTuple

from .equations import ONE, Equations
from .forms import evaluate
from .jit import helper, inline
from .lanes import Lanes, Rows, absolute, maximum, some, splat, where

INFINITE = 1e12  # the force that stands for q = 1: a mean wait of 30 microseconds


class Bench(NamedTuple):
    """An integrator's working memory."""

    force: Rows  # each edge's force at the step's start, middle and end, before its multiplier
    stage_force: Rows  # the same for a substep, after it
    multiplier: Rows
    coefficient: Rows
    signs: Rows
    piece: Rows  # this and the rest are operators
    stage: Rows
    slope: Rows
    later: Rows


def new_bench(eq: Equations) -> Bench:
    coefficients = eq.edges + 2 + len(eq.diagonal.bounds)
    operators = (Rows(eq.size) for _ in range(4))
    return Bench(Rows(3 * eq.edges), Rows(3 * eq.edges), Rows(eq.edges), Rows(coefficients), Rows(2), *operators)


@helper
def complete_coefficients(eq: Equations, bench: Bench, delta: Lanes) -> Lanes:
    """Derive the other coefficients from the forces, and return the fastest rate among them."""
    bench.signs[0], bench.signs[1] = -1.0, -2.0
    bench.coefficient[eq.edges] = delta
    bench.coefficient[eq.edges + 1] = 1.0
    fastest = splat(0.0)
    for entry in range(len(eq.diagonal.bounds) - 1):
        rate = evaluate(eq.diagonal, entry, bench.coefficient, bench.signs)
        bench.coefficient[eq.edges + 2 + entry] = rate
        fastest = maximum(fastest, absolute(rate))
    return fastest


@inline
def halve(span: Lanes, fastest: Lanes, limit: float) -> Lanes:
    """Halve each lane's span until span * fastest is within the limit."""
    while some(span * fastest > limit):
        span = where(span * fastest > limit, span * 0.5, span)
    return span


@helper
def compose(eq: Equations, bench: Bench, earlier: Rows, later: Rows, wanted: Lanes) -> None:
    """Extend `earlier` by the step that follows it, in the lanes where `wanted` is positive."""
    discount = earlier[eq.discount] + 1.0
    for row in range(1, eq.size):
        value = later[row]
        for _ in range(eq.discounting[row]):
            value *= discount
        bench.later[row] = value
    for row in range(1, eq.size):
        bench.stage[row] = earlier[row] + bench.later[row] + evaluate(eq.composition, row, earlier, bench.later)
    for row in range(1, eq.size):
        earlier[row] = where(wanted > 0.0, bench.stage[row], earlier[row])


@inline
def square(eq: Equations, bench: Bench, operator: Rows, covered: Lanes, span: Lanes) -> None:
    """Double an operator over the time `covered` until it covers `span`."""
    while some(covered < span):
        compose(eq, bench, operator, operator, span - covered)
        covered *= 2.0


@helper
def taylor(eq: Equations, bench: Bench, out: Rows, span: Lanes, degree: int) -> None:
    """The operator's Taylor polynomial under constant coefficients, by Horner's rule. The degree is even."""
    current, other = bench.stage, out
    current[ONE] = other[ONE] = 1.0
    scale = span * (1.0 / degree)
    for row in range(1, eq.size):
        current[row] = scale * evaluate(eq.onset, row, bench.coefficient, current)
    for power in range(degree - 1, 0, -1):
        scale = span * (1.0 / power)
        for row in range(1, eq.size):
            other[row] = scale * evaluate(eq.derivative, row, bench.coefficient, current)
        current, other = other, current


@helper
def constant_forces(
    eq: Equations, bench: Bench, out: Rows, delta: Lanes, years: float, degree: int, limit: float
) -> None:
    """The operator over `years` of constant forces: a polynomial over a short span, then squarings."""
    for edge in range(eq.edges):
        bench.coefficient[edge] = bench.force[edge] * bench.multiplier[edge]
    span = halve(splat(years), complete_coefficients(eq, bench, delta), limit)
    taylor(eq, bench, out, span, degree)
    square(eq, bench, out, span, splat(years))
