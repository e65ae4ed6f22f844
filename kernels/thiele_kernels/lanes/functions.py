"""Exponentials and logarithms in lanes, to within two units of the last place. LLVM would take them lane by lane."""

import math
from collections.abc import Sequence

from .values import LANES, Value, bits, chained, convert, floor, fma, maximum, minimum, splat, where

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # a whole multiple of the first is exact
_WHOLE = 2.0**52  # a float from here on holds an integer in its last bits


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """From the constant term up. Even and odd terms are summed apart, which halves the wait."""
    square, parts = x * x, []
    for own in (coefficients[::2], coefficients[1::2]):
        parts.append(splat(own[-1]))
        for coefficient in reversed(own[:-1]):
            parts[-1] = fma(parts[-1], square, coefficient)
    return fma(parts[1], x, parts[0])


def exp(x: Value) -> Value:
    bounded = minimum(maximum(x.flat, -708.0), 709.0)
    twos = floor(fma(bounded, 1 / math.log(2), 0.5))
    rest = fma(twos, -_LN2_LOW, fma(twos, -_LN2_HIGH, bounded))
    power = convert("bitcast", bits(twos + (_WHOLE + 1023)) * (1 << 52), LANES)
    result = where(x < -708, 0, fma(polynomial(rest, [1 / math.factorial(n + 1) for n in range(13)]), rest, 1) * power)
    return chained(result, (x, result))


def log1p(x: Value) -> Value:
    """Of lanes above -1, without slopes."""
    y = x.flat + 1
    biased = bits(y * math.sqrt(2)) >> 52
    twos = convert("bitcast", biased | bits(splat(_WHOLE)), LANES) - (_WHOLE + 1023)
    scaled = y * convert("bitcast", (2046 - biased) * (1 << 52), LANES)  # from 0.71 to 1.41
    near = where(twos == 0, x.flat, scaled - 1)
    ratio = near / (near + 2)
    return fma(ratio, polynomial(ratio * ratio, [2 / (2 * n + 1) for n in range(11)]), twos * math.log(2))
