"""The equations of one time step, written out for a state graph as sparse forms.

The `unknowns` together are the step's *operator*. They start at 0, and follow the backward equations of Kolmogorov,
Thiele and Norberg. With generator Q, force of interest δ_a (0 if accrual a is not discounted), and R_a the rates at
which a accrues:

    E'    = Q (I + E)
    D'    = -δ (1 + D)
    G_a'  = (Q - δ_a) G_a + R_a 1
    C_a'  = (Q - δ_a) C_a + R_a (I + E)
    H_ab' = (Q - δ_a - δ_b) H_ab + R_a G_b + R_b G_a + (forces of the edges in both a and b)
"""

from collections.abc import Sequence

from .forms import Forms
from .generator import NO_STATE, Accrual, Entry, Generator
from .series import shortest_series
from .unknowns import C, D, E, G, H, One, Unknown, discounts_in, list_unknowns


class Equations:
    """Attributes:
    row: the place of each unknown in an operator. Those that the graph makes zero have none.
    derivative: the equations' right-hand sides, as forms of (coefficients, operator).
    composition: what two steps make together beyond their sum, as forms of (the earlier, the later discounted).
    """

    def __init__(
        self, generator: Generator, followed: Sequence[int], accruals: Sequence[Accrual], second_moments: Sequence[int]
    ) -> None:
        unknowns = list_unknowns(generator, followed, accruals, second_moments)
        self.generator = generator
        self.accruals = accruals
        self.size = len(unknowns)
        self.row = {unknown: row for row, unknown in enumerate(unknowns)}
        self.discounts = [discounts_in(unknown, accruals) for unknown in unknowns]
        self.staying = [self.row[E(i, i)] for i in range(generator.states) if E(i, i) in self.row]
        self.derivative = Forms(map(self._derivative, unknowns))
        self.composition = Forms(map(self._composition, unknowns))
        self.series = shortest_series(generator, unknowns, accruals, self.derivative)

    def _derivative(self, unknown: Unknown) -> list[tuple[int, int]]:
        """The equations above, in the same order."""
        discounts = discounts_in(unknown, self.accruals)
        terms: list[tuple[Entry, Unknown]] = []
        match unknown:
            case E(i, j):
                terms += [(q, One()) for q in self.generator.row(i, 0) if q.target == j]
                terms += [(q, E(q.target, j)) for q in self.generator.row(i, 0)]
            case D():
                terms += [(q, factor) for q in self.generator.row(NO_STATE, 1) for factor in (One(), D())]
            case G(a, i):
                terms += [(r, One()) for r in self._rates_from(i, a)]
                terms += [(q, G(a, q.target)) for q in self.generator.row(i, discounts)]
            case C(a, i, j):
                terms += [(r, One()) for r in self._rates_from(i, a) if r.target == j]
                terms += [(r, E(r.target, j)) for r in self._rates_from(i, a)]
                terms += [(q, C(a, q.target, j)) for q in self.generator.row(i, discounts)]
            case H(a, b, i):
                terms += [(r, One()) for r in self._rates_from(i, a) if r.coefficient in self.accruals[b].edges]
                terms += [(r, G(b, r.target)) for r in self._rates_from(i, a)]
                terms += [(r, G(a, r.target)) for r in self._rates_from(i, b)]
                terms += [(q, H(a, b, q.target)) for q in self.generator.row(i, discounts)]
        return [(entry.coefficient, self.row[factor]) for entry, factor in terms if factor in self.row]

    def _rates_from(self, state: int, accrual: int) -> list[Entry]:
        return [rate for rate in self.generator.rates(self.accruals[accrual]) if rate.source == state]

    def _composition(self, unknown: Unknown) -> list[tuple[int, int]]:
        """Chapman-Kolmogorov: condition on the state k between the two steps."""
        between = range(self.generator.states)
        pairs: list[tuple[Unknown, Unknown]] = []
        match unknown:
            case E(i, j):
                pairs += [(E(i, k), E(k, j)) for k in between]
            case D():
                pairs += [(D(), D())]
            case G(a, i):
                pairs += [(E(i, k), G(a, k)) for k in between]
            case C(a, i, j):
                pairs += [(E(i, k), C(a, k, j)) for k in between]
                pairs += [(C(a, i, k), E(k, j)) for k in between]
            case H(a, b, i):
                pairs += [(E(i, k), H(a, b, k)) for k in between]
                pairs += [(C(a, i, k), G(b, k)) for k in between]
                pairs += [(C(b, i, k), G(a, k)) for k in between]
        return [(self.row[first], self.row[then]) for first, then in pairs if first in self.row and then in self.row]
