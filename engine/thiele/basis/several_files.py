"""One table from several files, each of which has the rows of one value of its key."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from thiele_kernels.arrays import Floats

from ..files.names import plain_name, sex_of, table_key
from ..tables.reading import LeftOut
from .lookup import Lookup, TableSummary
from .schema import TableKeys
from .table_rows import AXES

K = TypeVar("K", bound=TableKeys)
_DURATION, _YEAR = (1 + AXES.index(axis) for axis in ("duration", "year"))


def read_files(spec: K, read: Callable[[K], Lookup], extend: bool) -> Lookup:
    """`read` gives the table of a spec that has one file. Raises ValueError or InputError with the cause."""
    if not isinstance(spec.table, dict):
        return read(spec)
    column, tables = plain_name(spec.by[0]), {}
    for label, path in spec.table.items():
        key = _key(column, label, spec.sex_codes or "MF")
        if key in tables:
            raise ValueError(f"table: '{label}' is the same {column} as another of its keys")
        tables[key] = read(spec.model_copy(update={"table": path, "by": []}))
    return _stacked(column, tables, extend)


def _key(column: str, label: str, sex_codes: str) -> str:
    if column != "sex":
        return table_key(label)
    if (sex := sex_of(label, sex_codes)) is None:
        raise ValueError(f"table: '{label}' is not a sex; write F and M")
    return table_key(sex)


def _stacked(column: str, tables: Mapping[str, Lookup], extend: bool) -> Lookup:
    """The files may differ in their ages, years and select periods."""
    first, *others = every = list(tables.values())
    for other in others:
        if other.by != first.by or (set(other.clocks) ^ set(first.clocks)) - {"duration"}:
            keyed = (f"{each.name} by {', '.join([*each.by, *each.clocks]) or 'nothing'}" for each in (first, other))
            raise ValueError(f"table: its files are not keyed alike: {', and '.join(keyed)}")
        if _bands(other) != _bands(first):
            raise ValueError(f"table: {first.name} and {other.name} have different bands of time in state")

    first_year = min(each.first_year for each in every)
    years = range(first_year, max(each.first_year + each.values.shape[_YEAR] for each in every))
    durations = max(each.values.shape[_DURATION] for each in every)
    name = " and ".join(dict.fromkeys(each.name for each in every))
    return replace(
        first,
        name=name,
        by=(column, *first.by),
        keys=tuple((key, *within) for key, table in tables.items() for within in table.keys),
        clocks=max((each.clocks for each in every), key=len),
        first_year=first_year,
        by_issue_age=any(each.by_issue_age for each in every),
        values=np.concatenate([_padded(each, durations, years, extend) for each in every]),
        summary=_summary(name, (column, *first.by), [each.summary for each in every if each.summary]),
    )


def _bands(table: Lookup) -> list[list[float]]:
    return [each.tolist() for each in (table.bands, table.spans) if each is not None]


def _padded(table: Lookup, durations: int, years: range, extend: bool) -> Floats:
    """Its last duration is the ultimate one. It has no rates in other years, unless it is to `extend`."""
    values = table.values.take(np.arange(durations), axis=_DURATION, mode="clip")
    places = np.array(years) - table.first_year
    is_known = extend | ((places >= 0) & (places < values.shape[_YEAR]))
    return np.where(is_known[:, None], values.take(places, axis=_YEAR, mode="clip"), np.nan)


def _summary(name: str, by: tuple[str, ...], summaries: list[TableSummary]) -> TableSummary:
    ranges: dict[str, tuple[float, float]] = {}
    for clock, (low, high) in (item for each in summaries for item in each.ranges.items()):
        lowest, highest = ranges.get(clock, (low, high))
        ranges[clock] = min(low, lowest), max(high, highest)
    by_kind = zip(*(each.left_out for each in summaries), strict=True)
    left_out = LeftOut(*(tuple(dict.fromkeys(item for items in of_kind for item in items)) for of_kind in by_kind))
    low, high = min(each.low for each in summaries), max(each.high for each in summaries)
    ends = dict(sorted((end for each in summaries for end in each.band_ends.items()), reverse=True))  # the earliest
    return TableSummary(name, by, ranges, low, high, left_out, ends)
