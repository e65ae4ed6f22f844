"""The staged language, in which the sweeps are written. It knows no insurance.

Staged code is Python that runs once, when Numba compiles a kernel, and emits the kernel's instructions. Its own
loops and ifs are gone by run time, so those over states and payments come out unrolled, with their values in
registers. `loop`, `repeat` and `when` are the control flow that remains. docs/architecture.md has an example.
"""

from ..jit.processor import WIDTH
from .control import downward, each, loop, repeat, when
from .functions import exp, horner, log1p, log_of_growth, polynomial, power_of_two_over
from .memory import Memory, Variable, constant, scratch, with_tangents
from .operations import (
    absolute,
    floor,
    fma,
    gather,
    halves,
    lane,
    lane_numbers,
    least,
    maximum,
    minimum,
    most,
    some,
    sqrt,
    sum_of,
    total,
    where,
)
from .staging import staged
from .values import FLOAT, HALF, INT, LANES, Index, Operand, Value, splat, tangent_of, varied, whole

__all__ = [
    "FLOAT",
    "HALF",
    "INT",
    "LANES",
    "WIDTH",
    "Index",
    "Memory",
    "Operand",
    "Value",
    "Variable",
    "absolute",
    "constant",
    "downward",
    "each",
    "exp",
    "floor",
    "fma",
    "gather",
    "halves",
    "horner",
    "lane",
    "lane_numbers",
    "least",
    "log1p",
    "log_of_growth",
    "loop",
    "maximum",
    "minimum",
    "most",
    "polynomial",
    "power_of_two_over",
    "repeat",
    "scratch",
    "some",
    "splat",
    "sqrt",
    "staged",
    "sum_of",
    "tangent_of",
    "total",
    "varied",
    "when",
    "where",
    "whole",
    "with_tangents",
]
