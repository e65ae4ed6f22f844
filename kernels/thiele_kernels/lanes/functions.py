"""Exponentials and logarithms in lanes, to within two units of the last place. LLVM would take them lane by lane."""

import math
from collections.abc import Sequence

from ..jit.processor import WIDTH
from .control import when
from .memory import Variable, with_tangents
from .operations import absolute, floor, fma, maximum, minimum, some, where
from .values import INT, LANES, Value, chained, reinterpreted, splat

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # a whole multiple of the first is exact
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of a float
_WHOLE = 2.0**_FRACTION_BITS  # a float from here on holds an integer in its last bits
_BITS = INT.of_width(WIDTH)
_LARGEST_R = 0.172  # in the series for artanh; 2 artanh of it is just over half of log 2


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """From the constant term up, by Estrin's scheme: neighbours are summed in pairs, which shortens the wait."""
    terms, power = [splat(coefficient) for coefficient in coefficients], x
    while len(terms) > 1:
        pairs = [fma(odd, power, even) for even, odd in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], power * power
    return terms[0]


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
    """Of lanes above -1."""
    result = log_of_growth(x.primal, splat(1))
    return chained(result, (x, 1 / (x.primal + 1))) if x.tangents else result


def log_of_growth(gain: Value, base: Value) -> Value:
    """log(1 + gain / base) with one division, as n log 2 + 2 artanh(r) for a small r. It takes no tangents."""
    with with_tangents(0):
        r, n = Variable(gain / fma(base, 2, gain)), Variable(splat(0))
    is_large = absolute(r.now) > _LARGEST_R
    with when(some(is_large), rarely=True):
        y = (base + gain) / base
        exponent = reinterpreted(y * math.sqrt(2), _BITS) >> _FRACTION_BITS
        doublings = reinterpreted(exponent | reinterpreted(splat(_WHOLE), _BITS), LANES) - (_WHOLE + _EXPONENT_BIAS)
        scaled = y * _power_of_two(2 * _EXPONENT_BIAS - exponent)  # from 0.71 to 1.41
        r.now, n.now = where(is_large, (scaled - 1) / (scaled + 1), r.now), where(is_large, doublings, 0)
    return fma(r.now, polynomial(r.now * r.now, [2 / (2 * k + 1) for k in range(11)]), n.now * math.log(2))


def power_of_two_over(x: Value) -> Value:
    """The greatest power of two that takes x below 1, for a positive x. It takes no tangents."""
    return _power_of_two(2 * _EXPONENT_BIAS - 1 - (reinterpreted(x, _BITS) >> _FRACTION_BITS))


def _power_of_two(exponent: Value) -> Value:
    """From integers whose last bits are a float's exponent, with its bias."""
    return reinterpreted(exponent * (1 << _FRACTION_BITS), LANES)
