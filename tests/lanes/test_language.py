"""Staged code means what the same Python would, or it is refused."""

import numpy as np
import pytest

from thiele_kernels.lanes import (
    INT,
    WIDTH,
    Variable,
    absolute,
    exp,
    fma,
    log1p,
    loop,
    scratch,
    sqrt,
    staged,
    tangent_of,
    total,
    varied,
    when,
    where,
    with_tangents,
)


def test_integers_divide_as_in_python():
    @staged
    def divide(_, numbers, divisor, out):
        for i in loop(0, numbers.shape[0]):
            out[0, i], out[1, i] = numbers[i] // divisor, numbers[i] % divisor
            out[2, i], out[3, i] = numbers[i] // 4, numbers[i] % 4

    numbers = np.arange(-13, 14)
    divide(None, numbers, 3, out := np.empty((4, len(numbers)), np.int64))
    assert out.tolist() == [list(each) for each in (*divmod(numbers, 3), *divmod(numbers, 4))]


def test_a_tilde_negates_a_truth():
    @staged
    def negate(_, x, out):
        out.in_lanes[0] = where(~(x.in_lanes[0] > 1), 1, 0)

    x = np.array([[0, 2, np.nan, 1] * (WIDTH // 4)])
    negate(None, x, out := np.empty_like(x))
    assert out.tolist() == (~(x > 1)).tolist()


@pytest.mark.parametrize(
    ("function", "derivative"),
    [
        (sqrt, lambda x: 0.5 / np.sqrt(x)),
        (log1p, lambda x: 1 / (1 + x)),
        (exp, np.exp),
        (lambda x: absolute(x - 1.1), lambda x: np.sign(x - 1.1)),
        (lambda x: total(x * x), lambda x: np.full_like(x, 2 * x.sum())),
        (lambda x: fma(x, x, 1 / x), lambda x: 2 * x - 1 / x**2),
    ],
)
def test_functions_carry_their_derivatives(function, derivative):
    @staged
    def differentiate(_, x, out):
        with with_tangents(1):
            kept = Variable(varied(x.in_lanes[0], 0, 1.0))
        out.in_lanes[0] = tangent_of(function(kept.now), 0)

    x = np.linspace(0.2, 3, WIDTH)[None]
    differentiate(None, x, out := np.empty_like(x))
    np.testing.assert_allclose(out, derivative(x), rtol=1e-14)


def true_division(n, x):
    return n / 2


def branching(n, x):
    return 1 if n > 0 else 0


def inverted_number(n, x):
    return ~n


def float_as_integer(n, x):
    scratch(1, INT)[0] = x[0]


def used_after_its_branch(n, x):
    with when(n > 0):
        double = x[0] * 2
    x[0] = double


def left_early(n, x):
    for _ in loop(0, n):
        break


def allocated_in_a_loop(n, x):
    for i in loop(0, n):
        scratch(i)


def tangent_into_plain_memory(n, x):
    scratch(1)[0] = varied(x[0], 0, 1.0)


def tangent_into_a_plain_variable(n, x):
    Variable(varied(x[0], 0, 1.0))


@pytest.mark.parametrize(
    ("trap", "cause"),
    [
        (true_division, "divide integers with //"),
        (branching, "use when"),
        (inverted_number, "is for truths"),
        (float_as_integer, "a float is not an integer"),
        (used_after_its_branch, "keep it in a Variable"),
        (left_early, "cannot be left early"),
        (allocated_in_a_loop, "outside any loop"),
        (tangent_into_plain_memory, "no room for the value's tangents"),
        (tangent_into_a_plain_variable, "no room for the value's tangents"),
    ],
)
def test_what_would_silently_mean_something_else_is_refused(trap, cause):
    with pytest.raises(TypeError, match=cause):
        staged(lambda _, n, x: trap(n, x))(None, 3, np.ones(1))


@pytest.mark.parametrize("place", [(0, 3), (2, 0), (0, -1)])
def test_each_axis_is_checked_in_checked_mode(place):
    @staged
    def store(_, row, column, out):
        out[row, column] = 1.0

    store(None, 1, 2, out := np.zeros((2, 3)))
    with pytest.raises(IndexError, match="in the kernel store"):
        store(None, *place, out)
    assert out.tolist() == [[0, 0, 0], [0, 0, 1]]


def test_each_lanes_look_up_is_checked_too():
    @staged
    def look_up(_, table, places, out):
        out.in_lanes[0] = table.look_up(places.in_lanes[0])

    table, places = np.arange(10.0, 10 + WIDTH), np.arange(float(WIDTH))[None]
    look_up(None, table, places, out := np.empty_like(places))
    assert out.tolist() == [table.tolist()]
    with pytest.raises(IndexError):
        look_up(None, table, places + 1, out)
