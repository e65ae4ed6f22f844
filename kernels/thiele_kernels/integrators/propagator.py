"""The arithmetic on step operators that both integrators use: Taylor polynomials, composition and squaring."""

from math import factorial

from ..lanes import (
    Memory,
    Value,
    Variable,
    absolute,
    constant,
    each,
    loop,
    maximum,
    power_of_two_over,
    repeat,
    scratch,
    some,
    splat,
    when,
    where,
)
from .equations import Equations
from .forms import ONE
from .generator import NO_STATE
from .unknowns import DISCOUNT

INFINITE = 1e12  # the force that stands for q = 1: a mean wait of 30 microseconds
UNROLLED_ROWS = 16


class Propagator:
    """An operator is a `Memory` with a row for each unknown of the equations.

    Attributes:
        coefficient: the generator's. The caller sets the first ones, which are the edges' forces.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.edges = len(equations.generator.edges)
        self.coefficient = scratch(equations.generator.coefficients)
        self._leaving = scratch(equations.generator.states)
        self._composed = self.new_operator()
        self._discounted = self.new_operator()
        self._sums = scratch(len(equations.series.derivative))
        self._next_sums = scratch(len(equations.series.derivative))

    def new_operator(self, in_registers: bool = True) -> Memory:
        """Over no time."""
        operator = scratch(self.equations.size, in_registers=in_registers)
        operator[ONE] = 1
        return operator

    def clear(self, operator: Memory) -> None:
        for row in each(self.equations.size, 1):
            operator[row] = 0

    def copy(self, out: Memory, operator: Memory) -> None:
        for row in each(self.equations.size, 1):
            out[row] = operator[row]

    def leaving(self) -> Memory:
        """The sum of the forces out of each state."""
        generator = self.equations.generator
        for state in each(generator.states):
            self._leaving[state] = -0.0  # which LLVM drops from a sum
        sources = [source for source, _ in generator.edges]
        for edge in each(self.edges):
            self._leaving[constant(sources, edge)] += self.coefficient[edge]
        return self._leaving

    def derive_coefficients(self, delta: Value, speed: float = 1) -> Value:
        """Set the others from the forces, and return the fastest rate among them."""
        generator = self.equations.generator
        self.coefficient[generator.delta] = delta
        self.coefficient[generator.speed] = speed
        leaving, fastest = self.leaving(), splat(0)
        for (state, discounts), place in generator.diagonals.items():
            rate = splat(-0.0) if state == NO_STATE else leaving[state]
            if discounts:
                rate += delta * discounts
            self.coefficient[place] = -rate
            fastest = maximum(fastest, absolute(rate.primal))
        return fastest

    def compose(self, earlier: Memory, later: Memory, wanted: Value | None = None) -> None:
        """Extend `earlier` by the step that follows it, in the `wanted` lanes."""
        equations, discount = self.equations, earlier[DISCOUNT] + 1
        for row in each(equations.size, 1):
            times = splat(constant(equations.discounts, row))
            self._discounted[row] = later[row] * where(times > 1, discount * discount, where(times > 0, discount, 1))
        for row in each(equations.size, 1):
            together = equations.composition.evaluate(row, earlier, self._discounted)
            self._composed[row] = earlier[row] + self._discounted[row] + together
        for row in each(equations.size, 1):
            earlier[row] = self._composed[row] if wanted is None else where(wanted, self._composed[row], earlier[row])

    def square(self, operator: Memory, covered: Value, span: Value) -> None:
        """Double an operator over the time `covered` until it covers `span`."""
        reach = Variable(covered)
        with when(some(covered < span), rarely=True):
            for _ in repeat(lambda: some(reach.now < span)):
                self.compose(operator, operator, reach.now < span)
                reach.now *= 2

    def taylor(self, out: Memory, span: Value, degree: int) -> None:
        """The operator's Taylor polynomial under constant coefficients, by Horner's rule. It uses them up."""
        derivative, from_sums = self.equations.series
        for place in each(self.equations.generator.coefficients):
            self.coefficient[place] *= span
        self.coefficient[self.equations.generator.unit] = 1

        weight, innermost = Variable(1 / factorial(degree)), derivative.constant_terms()
        for row in each(len(derivative), 1):
            self._sums[row] = innermost.evaluate(row, self.coefficient, self._sums, weight.now)
        for done in range(1, degree) if len(derivative) <= UNROLLED_ROWS else loop(1, degree):
            weight.now *= degree + 1 - done
            for row in each(len(derivative), 1):
                self._next_sums[row] = derivative.evaluate(row, self.coefficient, self._sums, weight.now)
            for row in each(len(derivative), 1):
                self._sums[row] = self._next_sums[row]
        for row in each(self.equations.size, 1):
            out[row] = from_sums.evaluate(row, self.coefficient, self._sums) if from_sums else self._sums[row]

    def exponential(self, out: Memory, delta: Value, years: Value, degree: int, limit: float) -> None:
        """The operator over `years` of the present forces: a polynomial over a short span, then squarings."""
        span = halve(years, self.derive_coefficients(delta), limit)
        self.taylor(out, span, degree)
        self.square(out, span, years)


def halve(span: Value, fastest: Value, limit: float) -> Value:
    """Halve each lane's span until span * fastest is within the limit."""
    short, excess = Variable(span), (span * fastest).primal * (1 / limit)
    with when(some(excess > 1), rarely=True):
        short.now = where(excess > 1, span * power_of_two_over(excess), span)
    return short.now
