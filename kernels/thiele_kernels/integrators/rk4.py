"""The classical Runge-Kutta method, with substeps where forces are large."""

from collections.abc import Sequence
from typing import NamedTuple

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
from .propagator import INFINITE, Propagator, halve

LIMIT = 1 / 16  # the most that force * substep may be: the relative error is about LIMIT**4 / 120
MOST_SUBSTEPS = 64  # beyond it, a substep holds its forces at their mean and is built by squaring
START, MIDDLE, END = range(3)

# The four stages. The equations run backward, so the first is at the substep's end.
_STAGE_TIMES = (END, MIDDLE, MIDDLE, START)
_SIXTHS_IN_RESULT = (1, 2, 2, 1)
_HALVES_TO_NEXT_STAGE = (1, 1, 2, 0)


def rk4_constant(propagator: Propagator, out: Memory, delta: Value, years: Value) -> None:
    """Under constant forces the four stages add up to the Taylor polynomial of degree 4, which is quicker."""
    propagator.exponential(out, delta, years, 4, LIMIT)


class VaryingForces(NamedTuple):
    """Within one step, by edge."""

    base: Memory  # [START, MIDDLE, END][edge]; under UDD, only the first is read
    multiplier: Memory
    extra: Memory | None  # added after the multiplier
    udd: Sequence[bool]


class Rk4:
    """For forces that vary within a step of `step` years. Times are fractions of the step."""

    def __init__(self, propagator: Propagator, forces: VaryingForces, step: float) -> None:
        self._propagator = propagator
        self._forces = forces
        self._step = step
        self._at_stages = scratch((3, propagator.edges))  # the forces of a substep
        self._substep = propagator.new_operator()
        self._stage = propagator.new_operator()
        self._increment = propagator.new_operator()

    def extend(self, out: Memory, delta: Value, start: Operand, stop: Operand) -> None:
        """Extend the operator `out` from `start` to `stop`."""
        time = Variable(splat(start))
        for _ in repeat(lambda: some(time.now < stop)):
            until = minimum(time.now + self._longest_substep(delta, time.now), stop)
            self._take_substep(delta, time.now, until - time.now)
            self._propagator.compose(out, self._substep)
            time.now = until

    def _take_substep(self, delta: Value, time: Value, length: Value) -> None:
        propagator, forces = self._propagator, self._at_stages
        for edge in each(propagator.edges):
            for point, fraction in ((START, 0), (MIDDLE, 0.5), (END, 1)):
                forces[point, edge] = self._scaled(edge, self._base_force(edge, time + length * fraction))
            simpson = (forces[START, edge] + 4 * forces[MIDDLE, edge] + forces[END, edge]) * (1 / 6)
            propagator.coefficient[edge] = simpson
        years = length * self._step
        span = halve(years, propagator.derive_coefficients(delta), 1.25 * LIMIT)
        for edge in each(propagator.edges):
            for point in (START, MIDDLE, END):
                forces[point, edge] = where(span < years, propagator.coefficient[edge], forces[point, edge])
        self._four_stages(delta, span)
        propagator.square(self._substep, span, years)

    def _four_stages(self, delta: Value, span: Value) -> None:
        propagator, equations = self._propagator, self._propagator.equations
        propagator.clear(self._stage)
        propagator.clear(self._substep)
        for stage in loop(0, 4):
            for edge in each(propagator.edges):
                propagator.coefficient[edge] = self._at_stages[constant(_STAGE_TIMES, stage), edge]
            propagator.derive_coefficients(delta)
            for row in each(equations.size, 1):
                self._increment[row] = span * equations.derivative.evaluate(row, propagator.coefficient, self._stage)
            weight = constant(_SIXTHS_IN_RESULT, stage) * (1 / 6)
            ahead = constant(_HALVES_TO_NEXT_STAGE, stage) * 0.5
            for row in each(equations.size, 1):
                self._substep[row] = fma(self._increment[row], weight, self._substep[row])
                self._stage[row] = self._increment[row] * ahead

    def _longest_substep(self, delta: Value, time: Value) -> Value:
        """That each lane can take from this time."""
        base = self._forces.base
        steepest = Variable(splat(0))  # a UDD force grows by its own square, whatever its multiplier
        for edge in each(self._propagator.edges):
            force, udd = self._base_force(edge, time), self._is_udd(edge)
            steepest.now = maximum(steepest.now, where(udd & (force < INFINITE), force, 0))
            ahead = maximum(base[MIDDLE, edge], base[END, edge])
            self._propagator.coefficient[edge] = self._scaled(edge, where(udd, force, maximum(force, ahead)))
        allowed, fastest = LIMIT / self._step, self._propagator.derive_coefficients(delta)
        return minimum(maximum(allowed / fastest, 1 / MOST_SUBSTEPS), allowed / steepest.now.primal)

    def _base_force(self, edge: Index, time: Value) -> Value:
        """UDD is exact, even beside the pole of q = 1. A formula follows the parabola through its three values."""
        start = self._forces.base[START, edge]
        to_middle = self._forces.base[MIDDLE, edge] - start
        to_end = self._forces.base[END, edge] - start
        parabola = maximum(start + time * (4 * to_middle - to_end + time * (2 * to_end - 4 * to_middle)), 0)
        surviving = 1 - time * self._step * start
        uniform = where(surviving * INFINITE > start, start / surviving, INFINITE)
        return where(self._is_udd(edge), uniform, parabola)

    def _scaled(self, edge: Index, force: Value) -> Value:
        multiplier, extra = self._forces.multiplier[edge], self._forces.extra
        return force * multiplier if extra is None else fma(force, multiplier, extra[edge])

    def _is_udd(self, edge: Index) -> Value:
        return splat(constant(self._forces.udd, edge)) > 0
