"""The classical Runge-Kutta method, with substeps where forces are large."""

from collections.abc import Sequence

from ..lanes import (
    Index,
    Memory,
    Operand,
    Value,
    Variable,
    constant,
    each,
    fma,
    loop,
    maximum,
    minimum,
    repeat,
    scratch,
    some,
    splat,
    where,
)
from .propagator import INFINITE, Algebra, halve

LIMIT = 1 / 16  # the most that force * substep may be: the relative error is about LIMIT**4 / 120
MOST_SUBSTEPS = 64  # beyond it, a substep holds its forces at their mean and is built by squaring


def rk4_constant(algebra: Algebra, out: Memory, delta: Value, years: Value) -> None:
    """Under constant forces the four stages add up to the Taylor polynomial of degree 4."""
    algebra.exponential(out, delta, years, 4, LIMIT)


class Rk4:
    """For forces that vary within the step. `force` has each edge's at the start, then the middles, then the ends."""

    def __init__(
        self,
        algebra: Algebra,
        udd: Sequence[bool],
        force: Memory,
        multiplier: Memory,
        extra: Memory | None,
        step: float,
    ) -> None:
        self._extra = extra  # forces that are added after the multipliers
        self._algebra, self._udd, self._force, self._multiplier, self._step = algebra, udd, force, multiplier, step
        self._edges = algebra.edges
        self._points = scratch(3 * self._edges)
        self._piece, self._stage, self._slope, self.spare = (algebra.operator() for _ in range(4))

    def extend(self, out: Memory, delta: Value, start: Operand, stop: Operand) -> None:
        """Extend `out` from the fraction `start` to the fraction `stop` of the step."""
        at = Variable(splat(start))
        for _ in repeat(lambda: some(at.now < stop)):
            until = minimum(at.now + self._substep(delta, at.now), stop)
            self._stages(delta, at.now, until - at.now)
            self._algebra.compose(out, self._piece)
            at.now = until

    def _scaled(self, edge: Index, force: Value) -> Value:
        return (
            force * self._multiplier[edge]
            if self._extra is None
            else fma(force, self._multiplier[edge], self._extra[edge])
        )

    def _is_udd(self, edge: Index) -> Value:
        return splat(constant(self._udd, edge)) > 0

    def _force_at(self, edge: Index, at: Value) -> Value:
        """Before the multiplier. UDD is exact, even beside the pole of q = 1; a formula follows its parabola."""
        start = self._force[edge]
        middle, end = (self._force[point * self._edges + edge] - start for point in (1, 2))
        parabola = maximum(start + at * (4 * middle - end + at * (2 * end - 4 * middle)), 0)
        surviving = 1 - at * self._step * start
        return where(self._is_udd(edge), where(surviving * INFINITE > start, start / surviving, INFINITE), parabola)

    def _substep(self, delta: Value, at: Value) -> Value:
        """The fraction of the step that each lane can take from `at`."""
        steepest = Variable(splat(0))  # a UDD force grows by its own square, whatever its multiplier
        for edge in each(self._edges):
            force, udd = self._force_at(edge, at), self._is_udd(edge)
            steepest.now = maximum(steepest.now, where(udd & (force < INFINITE), force, 0))
            ahead = maximum(self._force[self._edges + edge], self._force[2 * self._edges + edge])
            self._algebra.coefficient[edge] = self._scaled(edge, where(udd, force, maximum(force, ahead)))
        allowed = LIMIT / self._step
        return minimum(
            maximum(allowed / self._algebra.complete(delta), 1 / MOST_SUBSTEPS), allowed / steepest.now.primal
        )

    def _stages(self, delta: Value, at: Value, part: Value) -> None:
        """One substep's operator. The equations run backward, so the first stage is at the substep's end."""
        algebra, points, edges = self._algebra, self._points, self._edges
        for edge in each(edges):
            end, middle, start = (self._scaled(edge, self._force_at(edge, at + part * f)) for f in (1, 0.5, 0))
            points[edge], points[edges + edge], points[2 * edges + edge] = end, middle, start
            algebra.coefficient[edge] = (start + 4 * middle + end) * (1 / 6)
        whole = part * self._step
        span = halve(whole, algebra.complete(delta), 1.25 * LIMIT)
        for edge in each(edges):
            for point in (edge, edges + edge, 2 * edges + edge):
                points[point] = where(span < whole, algebra.coefficient[edge], points[point])

        algebra.clear(self._stage)
        algebra.clear(self._piece)
        for stage in loop(0, 4):
            point, sixths, halves = (constant(row, stage) for row in ((0, 1, 1, 2), (1, 2, 2, 1), (1, 1, 2, 0)))
            for edge in each(edges):
                algebra.coefficient[edge] = points[point * edges + edge]
            algebra.complete(delta)
            for row in each(algebra.eq.size, 1):
                self._slope[row] = span * algebra.eq.derivative.evaluate(row, algebra.coefficient, self._stage)
            for row in each(algebra.eq.size, 1):
                self._piece[row] = fma(self._slope[row], sixths * (1 / 6), self._piece[row])
                self._stage[row] = self._slope[row] * (halves * 0.5)
        algebra.square(self._piece, span, whole)
