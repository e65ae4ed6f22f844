"""Lay a reform, a scenario or an extending file on a scheme, whose tables are by year, age or years of service."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..basis.documents import Document, Merged, merge, read_document
from ..files.locations import Location

FIRST_YEAR = 1900  # a smaller key is an age, or a number of years
_DEFAULTS = {"fund.ceiling": 0, "fund.on_bonuses": 0}
# These are points on a path, or shares that must add up to 1, so each key stands by itself.
_BY_KEY = (
    "economy.basic_wage",
    "entrants.actives_path",
    "entrants.actives_index",
    "entrants.ages",
    "entrants.salaries",
)


def read_scheme(location: Location) -> Document:
    return read_document(location, "schemes", laid_over)


def laid_over(base: dict[str, Any], overlay: Mapping[str, Any]) -> Merged:
    """A rule that is dated leaves earlier years as they were. A table that spans the base's takes its place."""
    base, warnings, notes = copy.deepcopy(base), list(_early_routes(base, overlay)), []
    for place, section, key, table in _keyed_tables(base, overlay):
        stated, keys = section.get(key, _DEFAULTS.get(place)), sorted(map(float, table))
        if stated is None or place in _BY_KEY:
            continue
        kept = [each for each in stated if float(each) not in keys] if _is_keyed(stated) else []
        if keys[0] >= FIRST_YEAR and any(0 < float(each) < FIRST_YEAR for each in kept):
            warnings.append(f"{place} is by age or years contributed, so calendar years change nothing in it")
            continue
        if keys[0] >= FIRST_YEAR:
            section[key] = {"0": _first(stated)} | (stated if kept else {})
            kept = [year for year in kept if float(year) > keys[0]]
        elif kept and all(keys[0] < float(each) < keys[-1] for each in kept):
            notes.append(f"{place} takes the place of the whole table, since it has its first and last keys")
            section[key], kept = {}, []
        if kept:
            warnings.append(f"{place} keeps the scheme's own values at {', '.join(kept)}; state them if that is meant")
    return Merged(merge(base, overlay), tuple(warnings), tuple(notes))


def _keyed_tables(
    base: dict[str, Any], overlay: Mapping[str, Any], above: str = ""
) -> Iterator[tuple[str, dict[str, Any], str, Mapping[str, Any]]]:
    """Of the overlay: each one's full name, the base's section that it belongs in, its key there, and itself."""
    for key, value in overlay.items():
        if _is_keyed(value):
            yield above + key, base, key, value
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            yield from _keyed_tables(base[key], value, f"{above}{key}.")


def _early_routes(base: Mapping[str, Any], overlay: Mapping[str, Any]) -> Iterator[str]:
    """Routes are replaced as a list, so a dated one has nothing but its own first value for the years before."""
    known = [(_first(route.get("age")), _first(route.get("months"))) for route in _routes(base)]
    first_year = getattr(base.get("valuation_date"), "year", FIRST_YEAR) + 1
    for number, route in enumerate(_routes(overlay), 1):
        rules: tuple[Any, Any] = (route.get("age"), route.get("months"))
        year = max((min(map(float, rule)) for rule in rules if _is_keyed(rule)), default=0)
        if year > first_year and tuple(map(_first, rules)) not in known:
            fact = f"eligibility.old_age[{number}] is dated from {year:g}, but holds from the start"
            yield f"{fact}; give its value for the years before"


def _routes(content: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A malformed one is left to the scheme's validation."""
    section = content.get("eligibility")
    routes = section.get("old_age") if isinstance(section, dict) else None
    return [route for route in routes if isinstance(route, dict)] if isinstance(routes, list) else []


def _is_keyed(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and all(re.fullmatch(r"\d+(\.\d+)?", key) for key in value)


def _first(rule: Any) -> Any:
    return rule[min(rule, key=float)] if _is_keyed(rule) else rule
