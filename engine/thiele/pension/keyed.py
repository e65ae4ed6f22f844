"""A scheme's values that go by a number: a calendar year, an age or the years contributed."""

import re
from dataclasses import dataclass
from typing import TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from thiele_kernels.arrays import Floats, Ints

from ..files.run_record import Content

FIRST_YEAR = 1900  # a smaller key is an age, or a number of years


@dataclass(frozen=True)
class Keyed:
    keys: Floats
    values: Floats

    def steps(self, at: ArrayLike) -> Floats:
        """Each value holds from its key on, and the first one before that too."""
        return np.asarray(self.values[_in_force(self.keys, at)])

    def linear(self, at: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(at, float), self.keys, self.values))


@dataclass(frozen=True)
class DatedTables:
    """A table by years contributed for each calendar year from which it holds. The first holds before that too."""

    years: Floats
    tables: list[Keyed]

    def in_year(self, year: int) -> Keyed:
        return self.tables[int(_in_force(self.years, year))]


def _in_force(keys: Floats, at: ArrayLike) -> Ints:
    return np.maximum(np.searchsorted(keys, at, side="right") - 1, 0)


def keyed(low: float, high: float) -> PlainValidator:
    return PlainValidator(lambda given: _numbers(given, low, high))


def dated(low: float, high: float, whole: bool = False) -> PlainValidator:
    """A number, or a table of them by calendar year."""

    def check(given: object) -> Keyed:
        table = _by_year(_numbers(given, low, high))
        if whole and (table.values % 1).any():
            raise ValueError("should be whole years")
        return table

    return PlainValidator(check)


def dated_flag() -> PlainValidator:
    """True or false, or a table of them by calendar year. They become 1 and 0."""

    def check(given: object) -> Keyed:
        flags = given if isinstance(given, dict) else {0: given}
        if not all(isinstance(flag, bool) for flag in flags.values()):
            raise ValueError("should be true or false, or a table of them by year, as { 2030 = false }")
        return _by_year(_numbers({year: int(flag is True) for year, flag in flags.items()}, 0, 1))

    return PlainValidator(check)


def dated_tables(low: float, high: float) -> PlainValidator:
    """A table by years contributed. Under a key that is a calendar year stands the table that holds from then."""

    def check(given: object) -> DatedTables:
        entries = given if isinstance(given, dict) else {0: given}
        by_year = {float(key): table for key, table in entries.items() if is_year(key)}
        undated = {key: value for key, value in entries.items() if not is_year(key)}
        if undated or not by_year:
            by_year[0] = undated
        tables = [_numbers(by_year[year], low, high) for year in sorted(by_year)]
        if any(table.keys[-1] >= FIRST_YEAR for table in tables):
            raise ValueError("the year should come first, as { 2030 = { 5 = 0.4, 40 = 0.9 } }")
        return DatedTables(np.array(sorted(by_year)), tables)

    return PlainValidator(check)


def is_year(key: object) -> bool:
    try:
        return float(str(key)) >= FIRST_YEAR
    except ValueError:
        return False


def is_keyed(value: object) -> TypeGuard[Content]:
    """Of a value as a file states it."""
    return isinstance(value, dict) and bool(value) and all(re.fullmatch(r"\d+(\.\d+)?", key) for key in value)


def first_value(rule: object) -> object:
    return rule[min(rule, key=float)] if is_keyed(rule) else rule


def _numbers(given: object, low: float, high: float) -> Keyed:
    try:
        pairs = sorted((float(k), v) for k, v in (given if isinstance(given, dict) else {0: given}).items())
    except (ValueError, TypeError):
        pairs = []
    if not pairs or not all(key >= 0 and type(value) in (int, float) for key, value in pairs):
        raise ValueError("should be a number, or a table from whole numbers to numbers, as { 2021 = 0.1 }")
    if odd := [value for _, value in pairs if not low <= cast(float, value) <= high]:
        raise ValueError(f"should be from {low:g} to {high:g}, not {odd[0]}")
    return Keyed(*np.array(pairs, float).T)


def _by_year(table: Keyed) -> Keyed:
    if odd := [key for key in table.keys if 0 < key < FIRST_YEAR]:
        raise ValueError(f"its keys should be calendar years, as {{ 2030 = ... }}, not {odd[0]:g}")
    return table


def constant(value: float) -> Keyed:
    return Keyed(np.zeros(1), np.full(1, float(value)))
