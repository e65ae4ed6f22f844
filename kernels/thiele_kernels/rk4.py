"""The classical Runge-Kutta method, with substeps where forces are large."""

from .equations import ONE, Equations
from .forms import evaluate
from .jit import Ints, helper, inline
from .lanes import Lanes, Rows, fma, maximum, minimum, some, splat, where
from .operators import INFINITE, Bench, complete_coefficients, compose, constant_forces, halve, square

LIMIT = 1 / 16  # the most that force * substep may be: the relative error is about LIMIT**4 / 120
MOST_SUBSTEPS = 64  # beyond it, a substep holds its forces at their mean and is built by squaring


@inline
def rk4_constant(eq: Equations, bench: Bench, out: Rows, delta: Lanes, years: float) -> None:
    """Under constant forces the four stages add up to the Taylor polynomial of degree 4."""
    constant_forces(eq, bench, out, delta, years, 4, LIMIT)


@helper
def _force(bench: Bench, udd: Ints, edge: int, at: Lanes, step: float) -> Lanes:
    """An edge's force at the fraction `at` of the step, before its multiplier."""
    start = bench.force[edge]
    if udd[edge]:  # exact, even beside the pole of q = 1
        surviving = 1.0 - at * step * start
        return where(surviving * INFINITE > start, start / surviving, INFINITE)
    middle, end = bench.force[len(udd) + edge] - start, bench.force[2 * len(udd) + edge] - start
    return maximum(start + at * (4.0 * middle - end + at * (2.0 * end - 4.0 * middle)), 0.0)


@helper
def _substep(eq: Equations, bench: Bench, udd: Ints, delta: Lanes, at: Lanes, step: float) -> Lanes:
    """The fraction of the step that each lane can take from `at`."""
    steepest = splat(0.0)
    for edge in range(eq.edges):
        force = _force(bench, udd, edge, at, step)
        if udd[edge]:  # it grows by its own square, whatever the multiplier
            steepest = maximum(steepest, where(force < INFINITE, force, 0.0))
        else:
            force = maximum(force, maximum(bench.force[eq.edges + edge], bench.force[2 * eq.edges + edge]))
        bench.coefficient[edge] = force * bench.multiplier[edge]
    fastest = complete_coefficients(eq, bench, delta)
    return minimum(maximum(LIMIT / step / fastest, 1.0 / MOST_SUBSTEPS), LIMIT / step / steepest)


@helper
def _stages(eq: Equations, bench: Bench, udd: Ints, delta: Lanes, at: Lanes, part: Lanes, step: float) -> None:
    """One substep into `bench.piece`. The equations run backward, so the first stage is at its end."""
    forces = bench.stage_force
    for edge in range(eq.edges):
        start, end = _force(bench, udd, edge, at, step), _force(bench, udd, edge, at + part, step)
        middle = _force(bench, udd, edge, at + 0.5 * part, step)
        forces[edge], forces[eq.edges + edge], forces[2 * eq.edges + edge] = end, middle, start
        bench.coefficient[edge] = (start + 4.0 * middle + end) * (1.0 / 6.0) * bench.multiplier[edge]
    whole = part * step
    span = halve(whole, complete_coefficients(eq, bench, delta), 1.25 * LIMIT)
    for edge in range(eq.edges):
        for point in range(edge, 3 * eq.edges, eq.edges):
            forces[point] = where(span < whole, bench.coefficient[edge], forces[point] * bench.multiplier[edge])

    bench.stage[ONE] = 1.0
    for row in range(1, eq.size):
        bench.stage[row] = bench.piece[row] = 0.0
    for point, weight, reach in ((0, 1 / 6, 0.5), (1, 1 / 3, 0.5), (1, 1 / 3, 1.0), (2, 1 / 6, 0.0)):
        for edge in range(eq.edges):
            bench.coefficient[edge] = forces[point * eq.edges + edge]
        complete_coefficients(eq, bench, delta)
        for row in range(1, eq.size):
            bench.slope[row] = span * evaluate(eq.derivative, row, bench.coefficient, bench.stage)
        for row in range(1, eq.size):
            bench.piece[row] = fma(bench.slope[row], weight, bench.piece[row])
            bench.stage[row] = bench.slope[row] * reach
    square(eq, bench, bench.piece, span, whole)


@helper
def rk4_varying(
    eq: Equations, bench: Bench, udd: Ints, out: Rows, delta: Lanes, start: float, stop: float, step: float
) -> None:
    """Extend `out` from the fraction `start` to the fraction `stop` of a step of `step` years."""
    at = splat(start)
    while some(at < stop):
        until = minimum(at + _substep(eq, bench, udd, delta, at, step), stop)
        _stages(eq, bench, udd, delta, at, until - at, step)
        compose(eq, bench, out, bench.piece, until - at)
        at = until
