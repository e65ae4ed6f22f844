"""Lay a reform, a scenario or an extending file on a scheme, whose tables are by year, age or years of service."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import getitem

from ..basis.documents import Document, GivenDocument, Merged, merge, read_document
from ..doubts import Doubt
from ..files.run_record import Content
from ..messages import Message, Text, note
from .keyed import FIRST_YEAR, first_value, is_keyed, is_year
from .routes import routes_laid_over, routes_of

KeyedTable = Content  # by keys that are numbers
BEFORE = "0"
_DEFAULTS = {"fund.ceiling": 0, "fund.on_bonuses": 0, "pension.loading": 0, "pension.minimum_follows_basic_wage": False}
_DATED_TABLES = ("pension.coefficient", "pension.minimum", "pension.maximum")  # by years contributed, and by year
# These are points on a path, or shares that must add up to 1, so each key stands by itself.
_BY_KEY = (
    "economy.basic_wage",
    "entrants.actives_path",
    "entrants.actives_index",
    "entrants.ages",
    "entrants.salaries",
)


def read_scheme(given: GivenDocument) -> Document:
    return read_document(given, "schemes", laid_over)


def laid_over(base: Content, overlay: Content) -> Merged:
    """A rule that is dated leaves earlier years as they were. A table that spans the base's takes its place."""
    tables, merged = _TableMerger([]), copy.deepcopy(merge(base, overlay))
    if routes_of(overlay):
        laid = routes_laid_over(routes_of(base), routes_of(overlay), _first_year(base))
        merged["eligibility"]["old_age"] = laid.routes
        tables.messages += laid.doubts
    for path, stated, table in _keyed_tables(base, overlay):
        place = ".".join(path)
        stated = _DEFAULTS.get(place) if stated is None else stated
        if place in _BY_KEY:
            continue
        if stated is None:
            if (year := min(map(float, table))) > _first_year(base):
                tables.messages.append(_holds_from_the_start(place, year))
            continue
        lay = tables.dated_tables if place in _DATED_TABLES else tables.numbers
        reduce(getitem, path[:-1], merged)[path[-1]] = lay(place, stated, table)
    return Merged(merged, tuple(tables.messages))


@dataclass
class _TableMerger:
    """Lays an overlay's table on what the scheme states, which may be a number, and tells what was left open."""

    messages: list[Message]

    def numbers(self, place: str, stated: object, table: KeyedTable) -> KeyedTable:
        if not is_year(min(table, key=float)):
            return self._undated(place, stated, table)
        if is_keyed(stated) and any(0 < float(key) < FIRST_YEAR for key in stated):
            seen = Text("{place} is by age or years contributed, so calendar years change nothing in it", place)
            self.messages.append(Doubt.DATED_RULE(seen, Text("key it as the scheme does")))
            return {**stated, **table}
        kept = _others(stated, table)
        self._keeps(place, [year for year in kept if float(year) > min(map(float, table))])
        return {BEFORE: first_value(stated), **kept, **table}

    def dated_tables(self, place: str, stated: object, table: KeyedTable) -> KeyedTable:
        """Each year's table is laid on the one that was in force then. That with no year holds before them all."""
        earlier, later = _by_year(stated), _by_year(table)
        result = {**earlier, BEFORE: first_value(earlier)}
        for year in sorted(later, key=float):
            in_force = result[max((key for key in result if float(key) <= float(year)), key=float)]
            name = place if year == BEFORE else f"{place}.{year}"
            result[year] = self._undated(name, in_force, later[year]) if is_keyed(later[year]) else later[year]
        self._keeps(place, [year for year in _others(earlier, later) if float(year) > min(map(float, later))])
        undated = result.pop(BEFORE)
        return (undated if isinstance(undated, dict) else {"0": undated}) | result

    def _undated(self, place: str, stated: object, table: KeyedTable) -> KeyedTable:
        kept, keys = _others(stated, table), sorted(map(float, table))
        if kept and all(keys[0] < float(key) < keys[-1] for key in kept):
            self.messages.append(
                note(Text("{place} takes the place of the whole table, since it has its first and last keys", place))
            )
            return table
        self._keeps(place, list(kept))
        return kept | table

    def _keeps(self, place: str, keys: list[str]) -> None:
        if keys:
            seen = Text("{place} keeps the scheme's own values at {names}", place, ", ".join(keys))
            self.messages.append(Doubt.DATED_RULE(seen, Text("state its values at those keys too")))


def _others(stated: object, table: KeyedTable) -> KeyedTable:
    """What is stated under keys that the table lacks."""
    keys = set(map(float, table))
    return {key: value for key, value in stated.items() if float(key) not in keys} if is_keyed(stated) else {}


def _by_year(rule: object) -> KeyedTable:
    """One of the `_DATED_TABLES`, with its undated part under BEFORE."""
    if not is_keyed(rule):
        return {BEFORE: rule}
    undated = {key: value for key, value in rule.items() if not is_year(key)}
    return ({BEFORE: undated} if undated else {}) | {key: value for key, value in rule.items() if is_year(key)}


def _keyed_tables(
    base: Content, overlay: Content, above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], object, KeyedTable]]:
    """Of the overlay: the keys that lead to each, what the base states there, and itself."""
    for key, value in overlay.items():
        if is_keyed(value):
            yield (*above, key), base.get(key), value
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            yield from _keyed_tables(base[key], value, (*above, key))


def _first_year(base: Content) -> int:
    return int(getattr(base.get("valuation_date"), "year", FIRST_YEAR)) + 1


def _holds_from_the_start(place: str, year: float) -> Message:
    seen = Text("{place} is dated from {year:g}, but holds from the start", place, year)
    return Doubt.DATED_RULE(seen, Text("give its value for the years before, under an earlier year"))
