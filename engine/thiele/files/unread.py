"""Columns that nothing read, and that could be one for which a default stands in."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import polars as pl

from ..errors import nearest
from . import cells
from .book import Book
from .names import match_label, plain_name

# Words in a column's name that speak for its being ours.
_WORDS = {
    "state": r"state|status|stat|estado|estatus|situacion|condicion|condition|^in_?force|alive|dead|deceased|fallecido",
    "issue_date": r"(start|inception|effective|commencement|entry|issued?|policy|purchase|sale|cover)_?(date|dt|on)"
    r"|date_(of_)?(start|inception|entry|commencement|issued?)|inception|commencement|issued|doc|doe|eff_dt"
    r"|inicio|vigencia|alta|emision|contratacion|ingreso",
    "duration": r"durations?|dur|elapsed|(years?|months?)_(in_force|since|elapsed)|(policy|issue|entry)_(year|month)"
    r"|antiguedad|duracion|transcurridos?|(issue|entry)_age|age_at_(issue|entry)",
    "premium": r"premiums?|prem|primas?|contribution|cuota|ape",
    "count": r"count|cnt|lives|policies|pols|nb?_pol\w*|weights?|heads|headcount|exposure|quantity|qty|^n$|^num(ber)?$"
    r"|(number|no|num)_of|vidas|polizas|asegurados|personas|ponderador|peso|expansion",
}
_NOT = {
    "premium": r"freq\w*|frecuencia|mode|term|type|date|fecha|plazo|tipo",
    "count": r"claims?|children|hijos|kg|payments|dependants",
    "issue_date": r"claim|siniestro|fin|end",
}


def _has(words: str, name: str) -> bool:
    spaced = plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return bool(words and re.search(rf"(^|_)({words})(_|$)", spaced))


def passed_over(
    book: Book, defaults: Sequence[str], choices: Mapping[str, Sequence[str]], today: dt.date | None
) -> list[str]:
    """Warnings. `defaults` are our columns that take theirs; `choices`, the values that some of them can have."""
    suspects: dict[str, str] = {}
    for member in book.source.members if book.unread and defaults else ():
        names = [n for n in book.unread if member.header.count(n) == 1 and (n not in suspects)]
        few = member in book.source.members[:20] or any(name in member.partition for name in names)
        for name, column in zip(names, member.sample(names).columns, strict=True) if names and few else ():
            if ours := _could_be(name, cells.series(column).drop_nulls(), defaults, choices, today):
                suspects[name] = ours
    for name in book.unread:
        if (
            name not in suspects
            and (ours := nearest(plain_name(name), defaults, 0.8))
            and book.source.header.count(name)
        ):
            suspects[name] = "" if _has(_NOT.get(ours, ""), name) or plain_name(name) in _LOOKALIKES else ours
    return [
        f"column '{name}' was not read, and a default stands in for {ours}; if it is {ours},"
        f" give --column {_quoted(f'{ours}={name}')}, and if not, --ignore {_quoted(name)}"
        for name, ours in suspects.items()
        if ours
    ] + _doubtful_count(book)


_LOOKALIKES = ("country", "county", "account", "amount", "discount", "rate", "date")


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w=]+", text) else f'"{text}"'


def _could_be(
    name: str, values: pl.Series, defaults: Sequence[str], choices: Mapping[str, Sequence[str]], today: dt.date | None
) -> str | None:
    for ours in defaults:
        if _has(_WORDS.get(ours, ""), name) and not _has(_NOT.get(ours, ""), name):
            return ours
    for ours in choices.keys() & set(defaults):
        labels = values.unique().to_list()
        if labels and 2 * sum(match_label(label, choices[ours]) >= 0 for label in labels) >= len(labels):
            return ours
    if "issue_date" in defaults and len(values) and not _has("birth|dob|nacimiento|born", name):
        # Small numbers would pass for a spreadsheet's dates.
        spelt = values.dtype == pl.Date or values.cast(pl.String).str.contains(r"^\d{8}$|\d[-/ ]\w+[-/ ,]+\d").all()
        dates = cells.dates(values, "dmy").fill_null(cells.dates(values, "mdy")) if spelt else None
        if dates is not None and not dates.has_nulls():
            last = today or dt.date.today()
            if dates.is_between(dt.date(1920, 1, 1), last).all() and (dates < last).any():
                return "issue_date"
    return None


def _doubtful_count(book: Book) -> list[str]:
    """Cantidad is a number of things, or of money."""
    name = book.source.columns.get("count", "")
    if plain_name(name) != "cantidad" or "count" in book.form.columns:
        return []
    values = cells.series(book.source.members[0].sample([name])[0]).drop_nulls()
    numbers = cells.numbers(values, book.conventions[0].decimal["count"])
    if not ((numbers % 1 != 0) | (numbers >= 500)).any():
        return []
    return [
        f"column '{name}' was read as the count of lives, but looks like money; if it is the count,"
        f" give --column count={name}, and if not, --ignore {name}"
    ]
