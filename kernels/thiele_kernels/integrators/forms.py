"""Sparse bilinear forms: the one shape in which a state graph's equations reach the kernels."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ..lanes import Index, Memory, Operand, Value, Variable, constant, fma, loop, splat, where, whole

Term = tuple[int, int]
UNROLLED_TERMS = 400  # in all forms together


class Forms:
    """Form f of two vectors a and b is the sum of a[i] * b[j] over its terms (i, j). Row 0 of b stands for 1."""

    def __init__(self, forms: Iterable[Sequence[Term]]) -> None:
        self.terms = list(forms)
        self._flat = [term for terms in self.terms for term in terms]

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def _tables(self) -> list[list[int]]:
        """Where each form's terms start, and each term's i and j."""
        starts = np.cumsum([0, *map(len, self.terms)], dtype=np.int32)
        return [starts.tolist(), [i for i, _ in self._flat], [j for _, j in self._flat]]

    def constant_terms(self) -> "Forms":
        return Forms([term for term in form if term[1] == 0] for form in self.terms)

    def evaluate(self, form: Index, a: Memory, b: Memory, one: Operand = 1.0) -> Value:
        """`one` takes the place of b's row 0."""
        if isinstance(form, Value) or len(self._flat) > UNROLLED_TERMS:
            bounds, *sides = self._tables
            result = Variable(splat(0))
            for term in loop(constant(bounds, form), constant(bounds, form + 1)):
                i, j = (constant(side, term) for side in sides)
                result.now = fma(a[i], where(whole(j) == 0, one, b[j]), result.now)
            return result.now
        terms = sorted(self.terms[form], key=lambda pair: pair[1] > 0)
        value = splat(-0.0 if terms else 0)  # LLVM drops -0.0 from a sum
        for place, (i, j) in enumerate(terms):
            value = fma(a[i], b[j], value) if j and place else value + a[i] * (b[j] if j else one)
        return value
