"""A rate table as a dense array over key, duration, calendar year and age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..expressions import Expression
from ..files.batch import Floats
from ..files.format import FileFormat
from ..files.names import Role, plain_name, table_key
from ..files.tables import read_table
from .schema import OLDEST, TableKeys

CLOCKS = ("duration", "year", "age")
_BOUNDS = {"duration": (0, OLDEST), "year": (1500, 2500), "age": (0, OLDEST)}
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Lookup:
    name: str
    by: tuple[str, ...]
    keys: tuple[tuple[str, ...], ...]  # the values of `by` that the table has
    clocks: tuple[str, ...]  # those of CLOCKS that it is keyed by
    first_year: int
    values: Floats  # [key][duration][year][age]; NaN where there is none

    def at(self, key: Any, clocks: Mapping[str, Any], extend: bool) -> Floats:
        """The values at whole years. The last duration is the ultimate one."""
        duration, year, age = (
            np.clip(clocks[clock] - first, 0, size - 1) if clock in self.clocks else 0
            for clock, first, size in zip(CLOCKS, (0, self.first_year, 0), self.values.shape[1:], strict=True)
        )
        values: Floats = self.values[key, duration, year, age]
        if "year" in self.clocks and not extend:
            return np.where(clocks["year"] - self.first_year == year, values, np.nan)
        return values

    def held(self, below: bool, above: Any) -> "Lookup":
        """With each row's first value held for younger ages if `below`, and its last for older if `above(last)`."""
        known, ages = ~np.isnan(self.values), np.arange(self.values.shape[-1])
        first = known.argmax(-1)[..., None]
        last = ages[-1] - known[..., ::-1].argmax(-1)[..., None]
        edges = [np.take_along_axis(self.values, edge, -1) for edge in (first, last)]
        values = np.where((ages < first) & below, edges[0], self.values)
        return replace(self, values=np.where((ages > last) & above(edges[1]), edges[1], values))

    def place(self, index: tuple[Any, ...]) -> str:
        """Words for a cell of `values`."""
        at = dict(zip(CLOCKS, (index[1], index[2] + self.first_year, index[3]), strict=True))
        parts = [f"{column} {value.upper()}" for column, value in zip(self.by, self.keys[index[0]], strict=True)]
        return ", ".join([*parts, *(f"{clock} {at[clock]}" for clock in reversed(self.clocks))]) or "its one row"


def read_lookup(spec: TableKeys, expression: Expression, extended: bool) -> Lookup:
    """Raises ValueError or InputError with the cause. Empty cells shorten a table, unless it is to be `extended`."""
    path, by = Path(str(spec.table)), tuple(map(plain_name, spec.by))
    if clash := set(by) & set(CLOCKS):
        raise ValueError(f"by: {min(clash)} keys a table by itself; leave it out")
    needed: dict[str, Role] = {**expression.columns, **(spec.where.columns if spec.where else {})}
    needed |= {column: "sex" if column == "sex" else needed.get(column, "text") for column in by}
    form = FileFormat(columns=spec.columns, decimal=spec.decimal, sex_codes=spec.sex_codes, sheet=spec.sheet)
    frame = read_table(path, needed, dict.fromkeys(CLOCKS, "number"), form, spec.select_ages)
    frame = frame.with_columns(pl.int_range(1, pl.len() + 1).alias("#"), expression.polars.cast(pl.Float64).alias("="))
    frame = frame.filter(spec.where.polars) if spec.where else frame
    if frame.is_empty():
        raise ValueError(f"where: no row of {path.name} is left")
    # A table of a single calendar year is a period table.
    clocks = tuple(c for c in CLOCKS if c in frame.columns and (c != "year" or frame[c].n_unique() > 1))
    if not clocks and (len(frame) > frame.select(by).n_unique() if by else len(frame) > 1):
        raise ValueError(f"{path.name} has no column age or duration; if it has another name, map it with `columns`")
    for column in (*by, *clocks):
        low, high = _BOUNDS.get(column, (0, 0))
        cell = pl.col(column)
        odd = frame.filter(cell.is_null() | ((cell % 1 != 0) | ~cell.is_between(low, high) if high else False))
        if len(odd):
            cause = "is missing" if odd[column][0] is None else f"{odd[column][0]:g} is not whole, from {low} to {high}"
            raise ValueError(f"{path.name}, row {odd['#'][0]}: {column} {cause}")

    if extended and len(empty := frame.filter(pl.col("=").fill_nan(None).is_null())):
        raise ValueError(
            f"{path.name}, row {empty['#'][0]}: the rate is empty; fill it in, or leave the row out with `where`"
        )

    rows = [tuple(map(table_key, row)) for row in frame.select(by).rows()] if by else [()] * len(frame)
    keys = {key: code for code, key in enumerate(dict.fromkeys(rows))}
    duration, year, age = (
        frame[c].to_numpy().astype(int) if c in clocks else np.zeros(len(frame), int) for c in CLOCKS
    )
    index = (np.array([keys[row] for row in rows]), duration, year - year.min(), age)
    shape = (len(keys), duration.max() + 1, np.ptp(year) + 1, OLDEST + 2 if "age" in clocks else 1)
    if np.prod(shape) > MOST_CELLS:
        raise ValueError(f"{path.name} spans more than {MOST_CELLS:,} combinations of key, duration, year and age")
    lookup = Lookup(path.name, by, tuple(keys), clocks, int(year.min()), np.full(shape, np.nan))
    lookup.values[index] = frame["="].to_numpy()
    rows_at = np.zeros(shape, np.int32)
    np.add.at(rows_at, index, 1)
    if len(twice := np.argwhere(rows_at > 1)):
        raise ValueError(
            f"{path.name} has duplicate rows for {lookup.place(tuple(twice[0]))}; is a column missing from `by`?"
        )
    _refuse_gaps(lookup)
    return lookup


def _refuse_gaps(lookup: Lookup) -> None:
    known = ~np.isnan(lookup.values)
    if not known.any():
        raise ValueError(f"{lookup.name} gives no rate")
    for axis, present in ((3, known), (2, known.any(3, keepdims=True)), (1, known.any((2, 3), keepdims=True))):
        before = np.logical_or.accumulate(present, axis) | (axis == 1)  # durations start at 0
        after = np.flip(np.logical_or.accumulate(np.flip(present, axis), axis), axis)
        if len(gaps := np.argwhere(before & after & ~present)):
            shown = replace(lookup, clocks=tuple(c for c in lookup.clocks if c in CLOCKS[:axis]))
            hint = "; durations count from 0" if axis == 1 and gaps[0][1] == 0 else ""
            raise ValueError(f"{lookup.name} has a gap: no rate for {shown.place(tuple(gaps[0]))}{hint}")
