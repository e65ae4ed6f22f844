"""Sparse bilinear forms: the one shape in which a state graph's equations reach the kernels."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Protocol

from ..lanes import Index, Operand, Value, Variable, constant, fma, loop, splat, where, whole

ONE = 0  # the place in a form's second vector that stands for 1, which makes constant terms bilinear too
UNROLLED_TERMS = 400  # in all forms together


class Vector(Protocol):
    def __getitem__(self, place: Index, /) -> Value: ...


class Factors(NamedTuple):
    """The term a[i] * b[j]."""

    i: int
    j: int


class FormTables(NamedTuple):
    """The terms of all forms in a row, for a loop at run time."""

    starts: list[int]  # of each form's terms, and then their count
    i: list[int]
    j: list[int]


class Forms:
    """Each form of two vectors a and b is a sum of products a[i] * b[j]."""

    def __init__(self, forms: Iterable[Iterable[tuple[int, int]]]) -> None:
        self.terms: Sequence[Sequence[Factors]] = [[Factors(*term) for term in form] for form in forms]
        self.term_count = sum(map(len, self.terms))

    def __len__(self) -> int:
        return len(self.terms)

    def constant_terms(self) -> "Forms":
        return Forms([term for term in form if term.j == ONE] for form in self.terms)

    def evaluate(self, form: Index, a: Vector, b: Vector, one: Operand = 1.0) -> Value:
        """`one` takes the place of b[ONE]."""
        if isinstance(form, Value) or self.term_count > UNROLLED_TERMS:
            return self._in_a_loop(form, a, b, one)
        terms = sorted(self.terms[form], key=lambda term: term.j != ONE)
        value = splat(-0.0)  # which LLVM drops from a sum
        for place, (i, j) in enumerate(terms):
            if j == ONE:
                value += a[i] * one
            else:
                value = fma(a[i], b[j], value) if place else a[i] * b[j]
        return value if terms else splat(0)

    def _in_a_loop(self, form: Index, a: Vector, b: Vector, one: Operand) -> Value:
        tables, value = self._tables, Variable(splat(0))
        for term in loop(constant(tables.starts, form), constant(tables.starts, form + 1)):
            i, j = constant(tables.i, term), constant(tables.j, term)
            value.now = fma(a[i], where(whole(j) == ONE, one, b[j]), value.now)
        return value.now

    @cached_property
    def _tables(self) -> FormTables:
        terms = [term for form in self.terms for term in form]
        starts = [0, *accumulate(map(len, self.terms))]
        return FormTables(starts, [term.i for term in terms], [term.j for term in terms])
