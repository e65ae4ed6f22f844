"""Sparse bilinear forms: the one shape in which a state graph's equations reach the kernels."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from ..simd.lanes import Index, Operand, Value, fma, splat, where, whole
from ..simd.memory import Memory, Variable, constant
from ..simd.staging import loop

Term = tuple[int, int]
UNROLLED_TERMS = 400  # in all forms together


class Forms:
    """Form f of two vectors a and b is the sum of a[i] * b[j] over its terms (i, j). Row 0 of b stands for 1."""

    def __init__(self, forms: Iterable[Sequence[Term]]) -> None:
        self.terms = list(forms)
        self._flat = [term for terms in self.terms for term in terms]

    def __len__(self) -> int:
        return len(self.terms)

    def constant_terms(self) -> "Forms":
        return Forms([term for term in form if term[1] == 0] for form in self.terms)

    def evaluate(self, form: Index, a: Memory, b: Memory, one: Operand = 1.0) -> Value:
        """`one` takes the place of b's row 0."""
        flat = self._flat
        if isinstance(form, Value) or len(flat) > UNROLLED_TERMS:
            bounds = list(accumulate(map(len, self.terms), initial=0))
            result = Variable(splat(0))
            for term in loop(constant(bounds, form), constant(bounds, form + 1)):
                i, j = (constant([pair[side] for pair in flat], term) for side in (0, 1))
                result.now = fma(a[i], where(whole(j) == 0, one, b[j]), result.now)
            return result.now
        terms = sorted(self.terms[form], key=lambda pair: pair[1] > 0)
        value = splat(-0.0 if terms else 0)  # LLVM drops -0.0 from a sum
        for place, (i, j) in enumerate(terms):
            value = fma(a[i], b[j], value) if j and place else value + a[i] * (b[j] if j else one)
        return value
