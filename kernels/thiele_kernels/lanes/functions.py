"""Exponentials and logarithms in lanes, to within two units of the last place. LLVM would take them lane by lane."""

import math
from collections.abc import Sequence

from ..jit.processor import WIDTH
from .operations import floor, fma, maximum, minimum, where
from .values import INT, LANES, Value, chained, reinterpreted, splat

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # a whole multiple of the first is exact
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of a float
_WHOLE = 2.0**_FRACTION_BITS  # a float from here on holds an integer in its last bits
_BITS = INT.of_width(WIDTH)


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """From the constant term up. Even and odd terms are summed apart, which halves the wait."""
    square = x * x
    return fma(horner(square, coefficients[1::2]), x, horner(square, coefficients[::2]))


def horner(x: Value, coefficients: Sequence[float]) -> Value:
    """The same in the fewest operations, for a caller that has other work to do while it waits."""
    result = splat(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = fma(result, x, coefficient)
    return result


def exp(x: Value) -> Value:
    """As 2^n exp(r), with a small r."""
    bounded = minimum(maximum(x.primal, -708.0), 709.0)
    n = floor(fma(bounded, 1 / math.log(2), 0.5))
    r = fma(n, -_LN2_LOW, fma(n, -_LN2_HIGH, bounded))
    power = _power_of_two(reinterpreted(n + (_WHOLE + _EXPONENT_BIAS), _BITS))
    series = fma(polynomial(r, [1 / math.factorial(k + 1) for k in range(13)]), r, 1)
    result = where(x < -708, 0, series * power)
    return chained(result, (x, result))


def log1p(x: Value) -> Value:
    """Of lanes above -1: as n log 2 + log(1 + r), with a small r."""
    y = x.primal + 1
    exponent = reinterpreted(y * math.sqrt(2), _BITS) >> _FRACTION_BITS
    n = reinterpreted(exponent | reinterpreted(splat(_WHOLE), _BITS), LANES) - (_WHOLE + _EXPONENT_BIAS)
    scaled = y * _power_of_two(2 * _EXPONENT_BIAS - exponent)  # from 0.71 to 1.41
    r = where(n == 0, x.primal, scaled - 1)
    ratio = r / (r + 2)
    result = fma(ratio, polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(11)]), n * math.log(2))
    return chained(result, (x, 1 / y)) if x.tangents else result


def _power_of_two(exponent: Value) -> Value:
    """From integers whose last bits are a float's exponent, with its bias."""
    return reinterpreted(exponent * (1 << _FRACTION_BITS), LANES)
