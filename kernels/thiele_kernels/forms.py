"""Sparse bilinear forms: how a state graph reaches the kernels as data, with no compile of its own."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import inline
from .lanes import Lanes, Rows, fma, splat

Term = tuple[int, int]


class Forms(NamedTuple):
    """Form f is the sum of a[terms[t, 0]] * b[terms[t, 1]] for t from bounds[f] up to bounds[f + 1]."""

    bounds: NDArray[np.uint32]
    terms: NDArray[np.uint32]


def pack(forms: Iterable[Sequence[Term]]) -> Forms:
    listed = list(forms)
    bounds = np.cumsum([0, *map(len, listed)]).astype(np.uint32)
    terms = np.array([term for form in listed for term in form], np.uint32).reshape(-1, 2)
    return Forms(bounds, terms)


@inline
def evaluate(forms: Forms, form: int, a: Rows, b: Rows) -> Lanes:
    at = np.uint64(form)  # unsigned indices spare Numba's test for negative ones
    term, stop = np.uint64(forms.bounds[at]), np.uint64(forms.bounds[at + np.uint64(1)])
    result = splat(0.0)
    while term < stop:
        result = fma(a[forms.terms[term, 0]], b[forms.terms[term, 1]], result)
        term += np.uint64(1)
    return result
