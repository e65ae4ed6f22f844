"""Work out an expression's tree on arrays.

An empty cell (null) follows SQL. A result that is not a number (NaN) is never lost: it comes through comparisons,
`case`, `least` and `greatest` to the end, where it rejects the row.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from thiele_kernels.arrays import Floats, Ints, Mask

from ..files.names import table_key
from .syntax import Node


class Column(NamedTuple):
    values: Floats  # floats: numbers, 1 and 0 for a flag, days since 1970, or places in `labels`; NaN where null
    null: Mask | bool = False
    labels: pl.Series | None = None


def text_column(places: Ints | int, labels: Sequence[str | None] | pl.Series) -> Column:
    texts = pl.Series(labels, dtype=pl.String)
    values = np.where(texts.is_null().to_numpy(), np.nan, np.arange(len(texts), dtype=float)).take(places)
    return Column(values, np.isnan(values) if texts.has_nulls() else False, texts)


def _round(x: Floats, places: Floats | float = 0.0) -> Floats:
    """Halves go away from zero, even where floating point leaves them a hair short, as it does 1.005."""
    scaled = np.abs(x) * 10.0**places
    return np.where(scaled < 2.0**48, np.copysign(np.floor(scaled * (1 + 2.0**-51) + 0.5), x) / 10.0**places, x)


def _year(days: Floats) -> Floats:
    years = np.nan_to_num(days).astype(np.int64).astype("M8[D]").astype("M8[Y]").astype(np.int64)
    return np.where(np.isnan(days), np.nan, 1970 + years)


def _power(x: Floats, y: Floats) -> Floats:
    return np.power(x, y) + 0.0 * np.sign(x) * np.sign(y)  # a NaN to the power 0 would be 1


_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    **{name: getattr(np, name) for name in ("abs", "cbrt", "ceil", "exp", "floor", "log10", "log1p", "log2", "sign")},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.fmod,
    "sqrt": np.sqrt,
    "ln": np.log,
    "power": _power,
    "round": _round,
    "year": _year,
    "pi": lambda: np.array(np.pi),
    "not": lambda x: 1 - np.abs(np.sign(x)),
    "log": lambda x, base: np.log(x) / np.log(base),
}
_ORDER = {"<>": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def _like(pattern: str) -> str:
    return "(?s)^" + "".join({"%": ".*", "_": "."}.get(c) or re.sub(r"([^\w\s<>])", r"\\\1", c) for c in pattern) + "$"


_TEXTUAL: dict[str, Callable[..., pl.Series]] = {
    "upper": lambda text: text.str.to_uppercase(),
    "lower": lambda text: text.str.to_lowercase(),
    "trim": lambda text: text.str.strip_chars(),
    "length": lambda text: text.str.len_chars(),
    "left": lambda text, n: text.str.head(n),
    "right": lambda text, n: text.str.tail(n),
    "substr": lambda text, at, n=None: text.str.slice(max(at - 1, 0), n and max(n + min(at - 1, 0), 0)),
    "starts_with": lambda text, start: text.str.to_lowercase().str.starts_with(start.lower()),
    "ends_with": lambda text, end: text.str.to_lowercase().str.ends_with(end.lower()),
    **dict.fromkeys(("like", "ilike"), lambda text, pattern: text.str.contains("(?i)" + _like(pattern))),
}


def evaluate(node: Node, columns: Mapping[str, Column | ArrayLike]) -> Column:
    kind = node.kind
    if kind == "column":
        found = columns[node.value]
        return found if isinstance(found, Column) else Column(np.asarray(found, float))
    if kind == "text":
        return text_column(0, [node.value])
    if kind in ("number", "date", "flag", "null"):
        return Column(np.array(np.nan if kind == "null" else node.value, float), kind == "null")
    operands = []
    for operand in node.operands:  # a comprehension would double the depth of a long sum
        operands.append(evaluate(operand, columns))
    if kind in _ARITHMETIC:
        return Column(_ARITHMETIC[kind](*(each.values for each in operands)), _any_null(operands))
    if kind in _TEXTUAL:
        settings = (int(o.values) if o.labels is None else o.labels[0] for o in operands[1:])
        return _by_label(operands[0], lambda labels: _TEXTUAL[kind](labels, *settings))
    if kind == "cast":
        return _cast(operands[0], node.value)
    if kind == "is null":
        return Column(np.asarray(operands[0].null, float))
    if kind in ("and", "or"):
        return _join(operands, float(kind == "or"))
    if kind in ("least", "greatest"):
        beyond, pick = (np.inf, np.minimum) if kind == "least" else (-np.inf, np.maximum)
        null = reduce(np.logical_and, (each.null for each in operands))
        return Column(
            np.where(null, np.nan, reduce(pick, (np.where(o.null, beyond, o.values) for o in operands))), null
        )
    if kind in ("=", "between", *_ORDER):
        return _comparison(kind, operands)
    if kind == "nullif":
        first, same = operands[0], _comparison("=", operands).values == 1
        return first._replace(values=np.where(same, np.nan, first.values), null=first.null | same)
    return _choose(kind, *_in_common(operands))


def _any_null(operands: Sequence[Column]) -> Mask | bool:
    return reduce(or_, (each.null for each in operands if each.null is not False), False)


def _compare(test: np.ufunc, a: Column, b: Column) -> Column:
    return Column(
        np.where(np.isnan(a.values) | np.isnan(b.values), np.nan, test(a.values, b.values)), _any_null([a, b])
    )


def _join(operands: Sequence[Column], decisive: float) -> Column:
    """`and` is decided by any false, and `or` by any true, whatever the others are."""
    decided = reduce(np.logical_or, (np.abs(np.sign(each.values)) == decisive for each in operands))
    unknown = reduce(np.logical_or, (np.isnan(each.values) for each in operands))
    return Column(np.where(decided, decisive, np.where(unknown, np.nan, 1 - decisive)), _any_null(operands) & ~decided)


def _comparison(kind: str, operands: list[Column]) -> Column:
    """Texts are equal where they are one key of a table. Their order heeds no case either."""
    fold = _as_keys if kind in ("=", "<>") else _TEXTUAL["lower"]
    (first, *rest), _ = _in_common([_by_label(each, fold) for each in operands])
    if kind == "=":
        return _join([_compare(np.equal, first, other) for other in rest], 1.0)
    if kind == "between":
        return _join([_compare(np.greater_equal, first, rest[0]), _compare(np.less_equal, first, rest[1])], 0.0)
    return _compare(_ORDER[kind], first, rest[0])


def _as_keys(labels: pl.Series) -> pl.Series:
    return labels.replace({label: table_key(label) for label in labels.drop_nulls().unique()})


def _choose(kind: str, operands: list[Column], labels: pl.Series | None) -> Column:
    values, null, _ = operands[-1]
    if kind == "coalesce":
        for each in reversed(operands[:-1]):
            values, null = np.where(each.null, values, each.values), np.logical_and(each.null, null)
        return Column(values, null, labels)
    for test, then in reversed(list(zip(operands[:-1:2], operands[1::2], strict=True))):
        holds, broken = np.abs(test.values) > 0, np.isnan(test.values) & np.logical_not(test.null)
        values = np.where(holds, then.values, np.where(broken, np.nan, values))
        null = np.where(holds, then.null, null & ~broken)
    return Column(values, null, labels)


def _looked_up(column: Column, table: ArrayLike) -> Floats:
    return np.append(table, np.nan).take(np.nan_to_num(column.values, nan=-1).astype(np.intp))


def _in_common(operands: list[Column]) -> tuple[list[Column], pl.Series | None]:
    """Texts as places in one sorted list, so that they compare as numbers do."""
    texts = [each.labels for each in operands if each.labels is not None]
    if not texts:
        return operands, None
    labels = pl.concat(texts).drop_nulls().unique().sort()
    return [
        each if each.labels is None else Column(_looked_up(each, labels.search_sorted(each.labels)), each.null)
        for each in operands
    ], labels


def _by_label(column: Column, function: Callable[[pl.Series], pl.Series]) -> Column:
    if column.labels is None:  # null, or no text
        return column
    result = function(column.labels)
    if result.dtype == pl.String:
        return column._replace(labels=result)
    return Column(_looked_up(column, result.cast(pl.Float64).to_numpy()), column.null)


def _cast(column: Column, to: str) -> Column:
    values, null, _ = _by_label(column, lambda labels: labels.cast(pl.Float64, strict=False))
    return Column(np.where(np.abs(values) < 2.0**31, np.trunc(values), np.nan) if to == "integer" else values, null)
