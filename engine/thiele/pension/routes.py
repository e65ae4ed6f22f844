"""Lay an overlay's routes to an old-age pension on the scheme's. Until a dated one starts, the scheme's hold."""

from collections.abc import Mapping
from typing import NamedTuple, cast

from ..doubts import Doubt
from ..files.run_record import Content
from ..messages import Message, Text
from .keyed import first_value, is_keyed

StatedRoute = Content
_RULES = ("age", "months")


class LaidRoutes(NamedTuple):
    routes: list[StatedRoute]
    doubts: list[Message]


def routes_of(content: Content) -> list[StatedRoute]:
    """None if any is malformed, which is left to the scheme's validation."""
    section = content.get("eligibility")
    routes = section.get("old_age") if isinstance(section, dict) else None
    return routes if isinstance(routes, list) and all(map(_is_sound, routes)) else []


def routes_laid_over(base: list[StatedRoute], overlay: list[StatedRoute], first_year: int) -> LaidRoutes:
    """`first_year` is that of the projection. An overlay that says when its routes open or close is taken as it is."""
    new = sorted((route for route in overlay if route not in base), key=_first_values)
    dropped = sorted((route for route in base if route not in overlay), key=_first_values)
    starts = {year for route in new for year in _starts(route) if year > first_year}
    if not base or not starts or any(route.keys() & {"from", "until"} for route in overlay):
        return LaidRoutes(overlay, [])

    kept = [route for route in overlay if route in base]
    if len(starts) == 1 and all(set(_starts(route)) == starts for route in new):
        (year,) = starts
        return LaidRoutes([*kept, *_closed_in(year, dropped), *(route | {"from": year} for route in new)], [])
    if len(new) == len(dropped):
        pairs = zip(dropped, new, strict=True)
        return LaidRoutes([*kept, *(route for pair in pairs for route in _in_turn(*pair, first_year))], [])
    if not dropped and all(len(set(_starts(route))) < 2 for route in new):
        return LaidRoutes([*kept, *(_from_its_start(route) for route in new)], [])
    seen = Text(
        "eligibility.old_age has routes that start in different years, and they do not pair off with the scheme's"
    )
    mend = Text(
        "list the scheme's routes that are to end with until = {max}, and the new with from = {max}", max(starts)
    )
    return LaidRoutes(overlay, [Doubt.DATED_RULE(seen, mend)])


def _in_turn(old: StatedRoute, new: StatedRoute, first_year: int) -> list[StatedRoute]:
    """A rule of the new route that is dated later than the other keeps the old one's values until then."""
    start = min(_starts(new), default=0)
    for name in _RULES:
        if is_keyed(rule := new[name]) and (year := _start(rule)) > max(start, first_year):
            stated = old[name] if is_keyed(old[name]) else {}
            earlier = {key: value for key, value in stated.items() if float(key) < year}
            new = new | {name: {"0": first_value(old[name]), **earlier, **rule}}
    return [*_closed_in(start, [old]), new | {"from": start}] if start > first_year else [new]


def _closed_in(year: int, routes: list[StatedRoute]) -> list[StatedRoute]:
    return [route | {"until": min(year, route.get("until", year))} for route in routes]


def _from_its_start(route: StatedRoute) -> StatedRoute:
    return route | {"from": year} if (year := min(_starts(route), default=0)) else route


def _starts(route: StatedRoute) -> list[int]:
    """Of its rules that are dated."""
    return [_start(route[name]) for name in _RULES if is_keyed(route[name])]


def _start(rule: Mapping[str, float]) -> int:
    return int(min(map(float, rule)))


def _first_values(route: StatedRoute) -> list[float]:
    return [cast(float, first_value(route[name])) for name in _RULES]


def _is_sound(route: object) -> bool:
    if not isinstance(route, dict) or not isinstance(route.get("until", 0), int):
        return False
    return all(isinstance(first_value(route.get(name)), int | float) for name in _RULES)
