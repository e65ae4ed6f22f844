"""A table of rates, or a schedule, as a dense array over its key and its clocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints, Mask, Numbers

from ..files.names import table_key
from ..files.run_record import Content
from ..tables.reading import LeftOut
from .ranges import OLDEST
from .schema import TableKeys
from .table_rows import AXES, BAND, IN_STATE, OPEN, VALUE, TableRows, read_rows

CLOCKS = AXES[2:]  # those that run from issue
MOST_CELLS = 20_000_000
SELECT_AGE = "select_age"  # the clock of age in a table that is `by_issue_age`

Keys = Ints | int  # places among a table's keys


class TableSummary(NamedTuple):
    """What was understood of a table, as its rows stand."""

    name: str
    by: tuple[str, ...]
    ranges: dict[str, tuple[float, float]]  # the first and last of each clock
    low: float
    high: float
    left_out: LeftOut
    band_ends: Mapping[str, float] = {}  # as in `TableRows`

    def record(self) -> Content:
        """For run.json."""
        facts = {"table": self.name, "by": self.by, "ranges": self.ranges, "low": self.low, "high": self.high}
        return facts | {"unread_columns": self.left_out.columns, "skipped_lines": self.left_out.lines}


@dataclass(frozen=True)
class Lookup:
    name: str
    by: tuple[str, ...]
    keys: tuple[tuple[str, ...], ...]  # the values of `by` that the table has
    clocks: tuple[str, ...]  # those of AXES that it is keyed by
    first_year: int
    values: Floats  # [key][band of time in state][entry age][duration][year][age]; NaN where there is none
    bands: Floats | None = None  # the years in the state at which each band starts
    spans: Floats | None = None  # the years that each band's probability is for
    is_open: bool = False  # its last age stands for all later ones
    by_issue_age: bool = False  # its age is the age at issue, as a book states that, plus the duration
    summary: TableSummary | None = None  # if it comes from a file

    def at(self, key: Keys, clocks: Mapping[str, Numbers], extend: bool) -> Floats:
        """The values at whole years, and at the exact time in state. The last duration is the ultimate one."""
        places = {clock: clocks[clock] - self.first_year * (clock == "year") for clock in self.clocks}
        if IN_STATE in places:
            places[IN_STATE] = np.asarray(self.band(places[IN_STATE]))
        index = (np.clip(places.get(axis, 0), 0, n - 1) for axis, n in zip(AXES, self.values.shape[1:], strict=True))
        values: Floats = self.values[key, *index]
        if "year" in self.clocks and not extend:
            return np.where((places["year"] >= 0) & (places["year"] < self.values.shape[-2]), values, np.nan)
        return values

    def band(self, years: Numbers) -> Ints | int:
        return 0 if self.bands is None else np.searchsorted(self.bands, years, side="right") - 1

    def held(self, below: bool, above: Callable[[Floats], Mask | bool], axis: str = "age") -> "Lookup":
        """With each row's first value held before it if `below`, and its last one after it if `above(last)`."""
        values = np.moveaxis(self.values, 1 + AXES.index(axis), -1)
        known, places = ~np.isnan(values), np.arange(values.shape[-1])
        first = known.argmax(-1)[..., None]
        last = places[-1] - known[..., ::-1].argmax(-1)[..., None]
        edges = [np.take_along_axis(values, edge, -1) for edge in (first, last)]
        values = np.where((places < first) & below, edges[0], values)
        values = np.where((places > last) & above(edges[1]), edges[1], values)
        return replace(self, values=np.moveaxis(values, -1, 1 + AXES.index(axis)))

    def extended(self, extend: bool) -> "Lookup":
        """With the edges that hold: an open last age, the last band of time in state, and all if it is to `extend`."""
        table = self.held(False, lambda _: True, IN_STATE) if IN_STATE in self.clocks else self
        for axis in {"age", "entry_age"} & set(self.clocks):
            table = table.held(extend, lambda _: extend or self.is_open, axis)
        return table

    def place(self, index: tuple[int, ...]) -> str:
        """Words for a cell of `values`."""
        at: dict[str, int | str] = dict(zip(AXES, index[1:], strict=True))
        at["year"] = index[-2] + self.first_year
        at[IN_STATE] = 0 if self.bands is None else f"{self.bands[index[1]]:.4g}"
        parts = [f"{column} {value.upper()}" for column, value in zip(self.by, self.keys[index[0]], strict=True)]
        return ", ".join([*parts, *(f"{clock} {at[clock]}" for clock in reversed(self.clocks))]) or "its one row"


def read_lookup(spec: TableKeys, kind: str, extended: bool) -> Lookup:
    """Of the spec's expression under the key `kind`. Raises ValueError or InputError with the cause."""
    return _dense(Path(str(spec.table)).name, read_rows(spec, kind, extended), extended)


def _dense(name: str, table: TableRows, extended: bool) -> Lookup:
    frame, by, clocks = table.frame, table.by, table.clocks
    rows = [tuple(map(table_key, row)) for row in frame.select(by).rows()] if by else [()] * len(frame)
    keys = {key: code for code, key in enumerate(dict.fromkeys(rows))}
    at = {axis: frame[axis].to_numpy() if axis in clocks else np.zeros(len(frame)) for axis in AXES}
    bands, first, at[IN_STATE] = np.unique(at[IN_STATE], return_index=True, return_inverse=True)
    first_year = int(at["year"].min())
    index = (np.array([keys[row] for row in rows]), *((at[a] - first_year * (a == "year")).astype(int) for a in AXES))
    sizes = {axis: places.max() + 1 for axis, places in zip(AXES, index[1:], strict=True)}
    sizes |= dict.fromkeys({"age", "entry_age"} & set(clocks), OLDEST + 2)
    sizes["duration"] += table.select_only and not extended
    shape = (len(keys), *sizes.values())
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise ValueError(f"{name} spans more than {MOST_CELLS:,} combinations of its keys")
    lookup = Lookup(name, by, tuple(keys), clocks, first_year, np.full(shape, np.nan))
    lookup = replace(lookup, is_open=OPEN in frame.columns and bool(frame[OPEN].any()))
    if IN_STATE in clocks:
        spans = frame[BAND].to_numpy()[first] if BAND in frame.columns else np.ones(len(bands))
        lookup = replace(lookup, bands=bands, spans=spans)
        if bands[0] > 0:
            raise ValueError(f"{name} has a gap: its bands of time_in_state start at {bands[0]:.4g} years, not at 0")
    lookup.values[index] = frame[VALUE].to_numpy()
    places, counts = np.unique(np.ravel_multi_index(index, shape), return_counts=True)
    for twice in places[counts > 1][:1]:
        where = lookup.place(np.unravel_index(twice, shape))
        raise ValueError(f"{name} has duplicate rows for {where}; is a column missing from `by`?")
    _refuse_gaps(lookup)
    return replace(lookup, by_issue_age=table.by_issue_age, summary=_summary(name, table))


def _summary(name: str, table: TableRows) -> TableSummary:
    rows = table.frame.filter(pl.col(VALUE).is_not_nan())

    def extremes(column: str) -> tuple[float, float]:
        return float(rows[column].to_numpy().min()), float(rows[column].to_numpy().max())

    ranges = {clock: extremes(clock) for clock in reversed(table.clocks)}
    return TableSummary(name, table.by, ranges, *extremes(VALUE), table.left_out, table.band_ends)


def _refuse_gaps(lookup: Lookup) -> None:
    known = ~np.isnan(lookup.values)
    if not known.any():
        raise ValueError(f"{lookup.name} gives no rate")
    for clock in reversed(lookup.clocks):
        axis = 1 + AXES.index(clock)
        inner = tuple(range(3 if clock == IN_STATE else axis + 1, known.ndim))
        present = known.any(inner, keepdims=True)
        from_zero = clock in ("duration", IN_STATE)
        before = np.logical_or.accumulate(present, axis) | from_zero
        after = np.flip(np.logical_or.accumulate(np.flip(present, axis), axis), axis)
        if len(gaps := np.argwhere(before & after & ~present)):
            shown = replace(lookup, clocks=tuple(c for c in lookup.clocks if 1 + AXES.index(c) not in inner))
            hint = "; durations count from 0" if gaps[0][axis] == 0 else "; if each row is a band, set fill = 'hold'"
            hint = hint if clock == "duration" else ""
            raise ValueError(f"{lookup.name} has a gap: no rate for {shown.place(tuple(gaps[0]))}{hint}")
