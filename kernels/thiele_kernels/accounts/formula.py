"""Compile a formula of the account. A truth is 1 or 0, and a NaN is never lost."""

import math
import operator
from collections.abc import Callable
from functools import reduce

from ..lanes import Memory, Value, absolute, exp, floor, log1p, maximum, minimum, splat, sqrt, where
from .model import AccountFormula


def _keeping_nan(result: Value, *operands: Value) -> Value:
    return where(reduce(operator.or_, (each != each for each in operands)), math.nan, result)


def _test(holds: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *operands: _keeping_nan(where(holds(*operands), 1, 0), *operands)


def _ln(x: Value) -> Value:
    return where(x > 0, where(x < math.inf, log1p(x - 1), x), where(x == 0, -math.inf, math.nan))


def _exp(x: Value) -> Value:
    return _keeping_nan(exp(x), x)


def _power(x: Value, y: Value) -> Value:
    sign = where(x >= 0, 1, where(floor(y) == y, 1 - 2 * (y - 2 * floor(y * 0.5)), math.nan))
    return sign * where(y == 0, 1, _exp(y * _ln(absolute(x))))


def _case(*operands: Value) -> Value:
    """A condition and a result in turn, and then the result of `else`."""
    result = operands[-1]
    for test, then in reversed(list(zip(operands[:-1:2], operands[1::2], strict=True))):
        result = _keeping_nan(where(test != 0, then, result), test)
    return result


_CHOICES = {"least": minimum, "greatest": maximum}
_TESTS: dict[str, Callable[..., Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "<>": operator.ne,
    "=": lambda x, *others: reduce(operator.or_, (x == other for other in others)),
    "between": lambda x, low, high: (low <= x) & (x <= high),
    "and": lambda x, y: (x != 0) & (y != 0),
    "or": lambda x, y: (x != 0) | (y != 0),
    "not": lambda x: x == 0,
}
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _test(holds) for name, holds in _TESTS.items()},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "abs": absolute,
    "sqrt": sqrt,
    "exp": _exp,
    "ln": _ln,
    "power": _power,
    "floor": floor,
    "ceil": lambda x: -floor(-x),
    "case": _case,
}


def worked_out(formula: AccountFormula, account: Value, inputs: Memory) -> Value:
    if formula.kind in ("account", "input"):
        return account if formula.kind == "account" else splat(inputs[formula.place])
    if formula.kind not in _CHOICES:
        return _FUNCTIONS[formula.kind](*(worked_out(each, account, inputs) for each in formula.operands))
    # A choice keeps a NaN only in its last operand, and an input is never one.
    operands = sorted(formula.operands, key=lambda each: each.kind != "input")
    values = [worked_out(each, account, inputs) for each in operands]
    doubtful = [value for value, each in zip(values[:-1], operands, strict=False) if each.kind != "input"]
    chosen = reduce(_CHOICES[formula.kind], values)
    return _keeping_nan(chosen, *doubtful) if doubtful else chosen
