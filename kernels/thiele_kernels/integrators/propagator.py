"""What the integrators share: coefficients, Taylor polynomials, composition and squaring."""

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
    repeat,
    scratch,
    some,
    splat,
    when,
    where,
    whole,
)
from .equations import DISCOUNT, ONE, Equations

INFINITE = 1e12  # the force that stands for q = 1: a mean wait of 30 microseconds
UNROLLED_ROWS = 16


class Algebra:
    """The arithmetic of a graph's operators, with its working memory."""

    def __init__(self, eq: Equations) -> None:
        self.eq, self.edges = eq, len(eq.edges)
        self._coefficients = self.edges + 3 + len(eq.diagonal)
        self.coefficient = scratch(self._coefficients)  # the caller sets the forces
        self._leaving = scratch(eq.states)
        self._spare, self._later = self.operator(), self.operator()
        self._sums, self._next = scratch(len(eq.series.derivative)), scratch(len(eq.series.derivative))

    def operator(self, in_registers: bool = True) -> Memory:
        operator = scratch(self.eq.size if in_registers else whole(self.eq.size))
        operator[ONE] = 1
        return operator

    def leaving(self) -> Memory:
        """The sum of the forces out of each state."""
        for state in each(self.eq.states):
            self._leaving[state] = -0.0  # which LLVM can drop from a sum
        for edge in each(self.edges):
            self._leaving[constant([source for source, _ in self.eq.edges], edge)] += self.coefficient[edge]
        return self._leaving

    def complete(self, delta: Value, speed: float = 1) -> Value:
        """Derive the other coefficients from the forces, and return the fastest rate among them."""
        self.coefficient[self.edges], self.coefficient[self.edges + 1] = delta, speed
        leaving, fastest = self.leaving(), splat(0)
        for (state, discounts), place in self.eq.diagonal.items():
            rate = splat(-0.0) if state is None else leaving[state]
            rate = rate + delta * discounts if discounts else rate
            self.coefficient[place], fastest = rate * -1.0, maximum(fastest, absolute(rate))
        return fastest.primal

    def clear(self, operator: Memory) -> None:
        for row in each(self.eq.size, 1):
            operator[row] = 0

    def copy(self, out: Memory, operator: Memory) -> None:
        for row in each(self.eq.size, 1):
            out[row] = operator[row]

    def compose(self, earlier: Memory, later: Memory, wanted: Value | None = None) -> None:
        """Extend `earlier` by the step that follows it, in the `wanted` lanes."""
        discount = earlier[DISCOUNT] + 1
        for row in each(self.eq.size, 1):
            power = constant(self.eq.discounting, row) + splat(0)
            self._later[row] = later[row] * where(power > 1, discount * discount, where(power > 0, discount, 1))
        for row in each(self.eq.size, 1):
            self._spare[row] = earlier[row] + self._later[row] + self.eq.composition.evaluate(row, earlier, self._later)
        for row in each(self.eq.size, 1):
            earlier[row] = self._spare[row] if wanted is None else where(wanted, self._spare[row], earlier[row])

    def square(self, operator: Memory, covered: Value, span: Value) -> None:
        """Double an operator over the time `covered` until it covers `span`."""
        reach = Variable(covered)
        with when(some(covered < span), rarely=True):
            for _ in repeat(lambda: some(reach.now < span)):
                self.compose(operator, operator, reach.now < span)
                reach.now *= 2

    def taylor(self, out: Memory, span: Value, degree: int) -> None:
        """The operator's Taylor polynomial under constant coefficients, by Horner's rule. It uses them up."""
        derivative, result = self.eq.series
        for place in each(self._coefficients):
            self.coefficient[place] *= span
        self.coefficient[self.edges + 2] = 1
        weight, onset = Variable(1 / factorial(degree)), derivative.constant_terms()
        for row in each(len(derivative), 1):
            self._sums[row] = onset.evaluate(row, self.coefficient, self._sums, weight.now)
        for done in range(1, degree) if len(derivative) <= UNROLLED_ROWS else loop(1, degree):
            weight.now *= degree + 1 - done
            for row in each(len(derivative), 1):
                self._next[row] = derivative.evaluate(row, self.coefficient, self._sums, weight.now)
            for row in each(len(derivative), 1):
                self._sums[row] = self._next[row]
        for row in each(self.eq.size, 1):
            out[row] = result.evaluate(row, self.coefficient, self._sums) if result else self._sums[row]

    def exponential(self, out: Memory, delta: Value, years: Value, degree: int, limit: float) -> None:
        """The operator over `years` of the present forces: a polynomial over a short span, then squarings."""
        span = halve(years, self.complete(delta), limit)
        self.taylor(out, span, degree)
        self.square(out, span, years)


def halve(span: Value, fastest: Value, limit: float) -> Value:
    """Halve each lane's span until span * fastest is within the limit."""
    short = Variable(span)
    for _ in repeat(lambda: some(short.now * fastest > limit)):
        short.now = where(short.now * fastest > limit, short.now * 0.5, short.now)
    return short.now
