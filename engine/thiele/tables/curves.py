"""A file of curves, put into one row for each curve and term."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import polars as pl

from ..doubts import Doubt
from ..files.footers import is_figure
from ..files.names import match_columns, name_words, speaks_of_months
from ..messages import Message, Text, note
from .grids import CellGrid, named_columns
from .layouts import Reshaped

TERM, MONTHS, SPOT, FORWARD, DISCOUNT = "term", "months", "rate", "forward", "discount"
TERMS, FIGURES = (TERM, MONTHS), (SPOT, FORWARD, DISCOUNT)  # a file has one of each, or else the first counts
_OF_FORWARDS = re.compile(r"(?<!ultimate )\b(forwards?|fwd)\b")
_OF_SPOTS = re.compile(r"\b(spot|zero|cero|contado)\b")
_OF_OTHER_RATES = re.compile(r"\b(continuous(ly)?|continuas?|semi ?annual(ly)?|par (rates?|yields?))\b")


def as_curves(grid: CellGrid, keys: Collection[str], mapping: Mapping[str, str]) -> Reshaped:
    """With one of the TERMS and one of the FIGURES, under our names. `keys` tell its curves apart."""
    header, messages = list(grid.header), list[Message]()
    found = match_columns(header, [*TERMS, *FIGURES, *keys], mapping)
    for ours, theirs in mapping.items():
        if ours not in found:  # the reader says why
            return Reshaped(named_columns(grid.cells, header))
        if theirs and ours in (*TERMS, *FIGURES):
            found = {name: places for name, places in found.items() if name == ours or not _are_rivals(name, ours)}
    term, figure = (next((name for name in names if name in found), None) for names in (TERMS, FIGURES))
    stated = {ours: header[found[ours][0]] for ours in (term, figure) if ours}
    for place in (place for places in match_columns(header, [*TERMS, *FIGURES], {}).values() for place in places):
        header[place] = ""
    for ours, theirs in stated.items():
        if len(found[ours]) > 1:
            raise ValueError(f'several columns could be {ours}; choose one, as columns = {{ {ours} = "#2" }}')
        header[found[ours][0]] = meant = _as_named(ours, theirs)
        messages += [note(Text("its column '{theirs}' was read as {meant}", theirs, meant))] * (meant != ours)

    frame = named_columns(grid.cells, header)
    if not figure and len(lacking := [key for key in keys if key not in found]) == 1:
        frame = _one_below_another(
            frame, lacking[0], [*TERMS, *(header[found[key][0]] for key in found if key in keys)]
        )
    if SPOT in frame.columns:
        messages += _other_rates([*(cell for row in grid.above for cell in row), stated.get(SPOT, "")])
    return Reshaped(frame, messages=tuple(messages), renamed=(*TERMS, *FIGURES))


def _are_rivals(one: str, other: str) -> bool:
    return any({one, other} <= set(names) for names in (TERMS, FIGURES))


def _as_named(ours: str, theirs: str) -> str:
    """A column that is mapped as the term or the rate is still what its own name says."""
    words = " ".join(name_words(theirs))
    if ours == TERM and speaks_of_months(theirs):
        return MONTHS
    return FORWARD if ours == SPOT and _OF_FORWARDS.search(words) and not _OF_SPOTS.search(words) else ours


def _one_below_another(frame: pl.DataFrame, key: str, others: Collection[str]) -> pl.DataFrame:
    """From a column of rates for each value of the key, such as each currency. Some may end before others."""
    rest = frame.select(name for name in frame.columns if name in others)
    cells = (column.cast(pl.String) for column in frame if column.name not in others)
    curves = [column for column in cells if any(map(is_figure, column.drop_nulls()))]
    parts = [
        rest.with_columns(pl.lit(column.name).alias(key), column.alias(SPOT)).head(
            column.is_not_null().arg_true()[-1] + 1
        )
        for column in curves
    ]
    return pl.concat(parts) if parts else frame


def _other_rates(titles: Sequence[str]) -> Iterator[Message]:
    words = "\n".join(" ".join(name_words(title)) for title in titles)
    if _OF_FORWARDS.search(words) and not _OF_SPOTS.search(words):
        seen = Text("its rates were read as annual effective spot rates, though it speaks of 'forward'")
        yield Doubt.TABLE_LAYOUT(seen, Text("name their column forward, or spot"))
    if other := _OF_OTHER_RATES.search(words):
        seen = Text("its rates were read as annual effective spot rates, though it speaks of '{other}'", other[0])
        yield Doubt.TABLE_LAYOUT(seen, Text("give those rates, or discount factors"))
