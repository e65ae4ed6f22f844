"""A table with a column of rates for each year or duration, put into one row for each rate."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ..doubts import Doubt
from ..files.names import match_columns, name_words, plain_name
from ..messages import Message, Text

_SYMBOL = r"(?:q|qx|q_x|l|lx|l_x)"
_ULTIMATE = re.compile(rf"(?:{_SYMBOL}_?)?ult(imate|im[oa])?(_\w+)?")
_NUMBERED = re.compile(rf"(?:(d|dur|duration|duracion|policy_year|t|year|ano|{_SYMBOL})_?)?(\d{{1,4}})(?:_0)?")
_OF_DURATION = ("d", "dur", "duration", "duracion", "policy_year")
# What a table's titles can say against the usual reading of its numbers: a phrase asks, and a lone word is a doubt.
_OF_BIRTH = re.compile(r"years? of birth|birth years?|\bborn\b|de nacimiento|\bnacidos\b")
_NEAR_BIRTH = re.compile(r"\b(birth|cohorte?s?|generations?|generacion)\b")
_UNIT = "(months?|weeks?|quarters?|mes(es)?|semanas?|trimestres?)"
_OF_OTHER_TIME = re.compile(
    r"(years?|duration|time) (of|in|since|from) (claim|disab|sick|incapac|onset|state)\w*"
    r"|claim (year|duration)|del? siniestro"
    r"|(anos?|tiempo|duracion) (de|del|en|con)( el| la)? (invalid|incapac|discapac|enferm|estado)\w*"
    r"|\b(since|desde) ([a-z]+ ){0,4}?(onset|claim|disab|sick|incapac|diagnos|invalid|discapac|enferm|siniestr)\w*"
    rf"|\b{_UNIT} (of|in|since|from|desde)\b|\b(in|by|policy|claim|duration|en) {_UNIT}\b|^{_UNIT}$",
    re.MULTILINE,
)
_NEAR_OTHER_TIME = re.compile(rf"\b(claims?|siniestros?|{_UNIT})\b")
LONG_PAST = 2010  # a table of calendar years that ends before it is seldom extended on purpose


class Across(NamedTuple):
    frame: pl.DataFrame
    others: list[str]  # the columns that are not among those put together
    doubts: list[Message]


def is_ultimate(name: str) -> bool:
    return bool(_ULTIMATE.fullmatch(plain_name(name)))


def is_across(name: str) -> bool:
    return is_ultimate(name) or bool(_NUMBERED.fullmatch(plain_name(name)))


def gather(
    frame: pl.DataFrame, value: str, counted: str | None, titles: Sequence[str], ages_stated: bool
) -> Across | None:
    """None if it has no such columns. `counted` is what the basis says that they count. Raises ValueError."""
    matches = {name: match for name in frame.columns if (match := _NUMBERED.fullmatch(plain_name(name)))}
    numbered = {name: int(match[2]) for name, match in matches.items()}
    ultimate = list(filter(is_ultimate, frame.columns))
    if not numbered or len(numbered) + len(ultimate) < 2:
        return None
    rest, doubts = frame.drop(*numbered, *ultimate), list[Message]()
    words = "\n".join(" ".join(name_words(title)) for title in (*titles, *rest.columns))
    if counted is None and min(numbered.values()) >= 1500:
        counted, doubts = "year", _check_calendar(words, max(numbered.values()))
    elif counted is None:
        is_named = all(match[1] in _OF_DURATION for match in matches.values())
        doubts = _check_durations("" if is_named else words, rest.columns)
        counted = "duration"

    if counted not in ("year", "birth_year"):
        numbered = _from_zero(numbered, ultimate, counted)
    elif ultimate:
        raise ValueError(f"its column '{ultimate[0]}' is no year; give that year as its name, or take it out")
    if counted == "duration":
        _check_ages(rest, max(numbered.values()) if ultimate else None, ages_stated)
    parts = (rest.with_columns(pl.lit(n).alias(counted), frame[name].alias(value)) for name, n in numbered.items())
    return Across(pl.concat(parts, how="vertical_relaxed").drop_nulls(value), rest.columns, doubts)


def _check_calendar(titles: str, last: int) -> list[Message]:
    mend = Text("set across to 'birth_year' or 'year'")
    if _OF_BIRTH.search(titles):
        raise ValueError(f"its titles speak of birth, so its columns may be years of birth; {mend}")
    is_doubtful = _NEAR_BIRTH.search(titles) or last < LONG_PAST
    seen = Text("its columns were read as calendar years, but may be years of birth")
    return [Doubt.TABLE_LAYOUT(seen, mend)] if is_doubtful else []


def _check_durations(titles: str, columns: list[str]) -> list[Message]:
    mend = Text("set across to 'duration', 'time_in_state', 'months_in_state' or 'weeks_in_state'")
    phrases = [match[0] for match in _OF_OTHER_TIME.finditer(titles)]
    for phrase in (*phrases, *match_columns(columns, ["entry_age"], {})):
        raise ValueError(f"it speaks of '{phrase}', so its numbered columns may not be years from issue; {mend}")
    words = [match[0] for match in _NEAR_OTHER_TIME.finditer(titles)][:1]
    return [
        Doubt.TABLE_LAYOUT(Text("its columns were read as years from issue, though it speaks of '{word}'", word), mend)
        for word in words
    ]


def _from_zero(numbered: dict[str, int], ultimate: list[str], counted: str) -> dict[str, int]:
    """The first period is numbered 0 or 1. Bands of time in state that start at 0 may be of any width."""
    first, last = min(numbered.values()), max(numbered.values())
    follow_on = sorted(numbered.values()) == list(range(first, last + 1))
    are_bands = counted != "duration" and first == 0 and not ultimate
    if first > 1 or not (follow_on or are_bands) or len(ultimate) > 1:
        raise ValueError("its numbered columns are neither calendar years, nor durations from 0 or 1")
    return {name: n - first for name, n in (numbered | dict.fromkeys(ultimate, last + 1)).items()}


def _check_ages(rest: pl.DataFrame, select_years: int | None, ages_stated: bool) -> None:
    places = match_columns(rest.columns, ["age", "issue_age", "attained_age"], {})
    if "age" in places and "issue_age" not in places and not ages_stated:
        raise ValueError("it has a column for each duration; set select_ages to 'issue' or 'attained', as its ages are")
    if select_years and {"issue_age", "attained_age"} <= places.keys():
        issue, attained = (
            rest[:, places[name][0]].cast(pl.Float64, strict=False) for name in ("issue_age", "attained_age")
        )
        if (attained - issue != select_years).any():
            raise ValueError(
                f"its attained ages are not {select_years} more than its ages at issue, as its select period is"
            )
