"""Tables laid out for the page, put into one row for each rate."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ..files.footers import is_figure
from ..files.names import match_columns, plain_name, sex_codes_of, sex_of
from ..messages import Message
from .across import gather, is_across

ATTAINED = "attained_row"  # a column that marks the ultimate rates in a table by age at issue
BAND = "band_years"  # one that gives the span of each probability, where it is not a year
UNISEX = ("u", "unisex", "both", "all", "total", "persons", "ambos", "ambos_sexos", "both_sexes")


@dataclass(frozen=True)
class Layout:
    """What a table cannot say about itself."""

    select_ages: str | None = None
    table_number: int | None = None
    across: str | None = None  # what its numbered columns count
    first_column: str | None = None  # which ours it is, if the table leaves that unnamed


class Reshaped(NamedTuple):
    frame: pl.DataFrame
    select_ages: str | None = None
    select_only: bool = False  # its last duration is not an ultimate one
    unused_rates: tuple[str, ...] = ()  # columns that its layout has no place for
    messages: tuple[Message, ...] = ()
    lines_left_out: tuple[str, ...] = ()
    renamed: tuple[str, ...] = ()  # those of our columns that need their mappings no longer


def select_ages_of(select: Mapping[tuple[int, int], float], ultimate: Mapping[int, float]) -> str:
    """Select lives die less than others of their age. Where the rows' own ages break that, they are ages at issue."""
    last = max(duration for _, duration in select)
    above = [q > ultimate[age] for (age, d), q in select.items() if d == last and age in ultimate]
    if last and sum(above) <= 0.75 * len(above):
        raise ValueError("nothing in it says what its select rows' ages are; set select_ages to 'issue' or 'attained'")
    return "issue"


def reshape(
    grid: pl.DataFrame,
    header: list[str],
    above: list[list[str]],
    values: list[str],
    keys: Collection[str],
    mapping: Mapping[str, str],
    layout: Layout,
) -> Reshaped | None:
    """None if the table needs no reshaping. Raises ValueError with the cause.

    `values` are the columns wanted for the rates, and `keys` those that may tell rows apart. `above` has the rows
    above the header.
    """
    if any(re.fullmatch(r"(?i)[ql]_?\[?x\]? ?\+ ?1", name) for name in header):  # q[x], q[x]+1, ... are durations
        header = [re.sub(r"(?i)^[ql]_?\[x\]$", "0", name) for name in header]
    banner, titles = next(filter(any, reversed(above)), []), [cell for row in above for cell in row]
    sexes = _sexes(header, banner, values) if "sex" in keys and not match_columns(header, ["sex"], mapping) else None
    parts = []
    for sex, columns in (sexes or {None: dict(enumerate(header))}).items():
        frame = grid.select(
            pl.nth(place).alias(name) for place, name in _once(columns, [*values, *keys], mapping).items()
        )
        absent = [value for value in values if not match_columns(frame.columns, [value], mapping)]
        across = gather(frame, absent[0], layout.across, titles, bool(layout.select_ages)) if len(absent) == 1 else None
        if across is None and layout.across:
            raise ValueError("`across` is for a table with a numbered column for each year or duration")
        if across is None and sex is None:
            return None
        part = Reshaped(frame)
        if across:
            unused = _unused_rates(grid, columns, set(frame.columns) - set(across.others), keys, mapping)
            part = Reshaped(across.frame, unused_rates=unused, messages=tuple(across.doubts))
        parts.append(part._replace(frame=part.frame.with_columns(sex=pl.lit(sex))) if sex else part)
    return parts[0]._replace(
        frame=pl.concat((part.frame for part in parts), how="diagonal_relaxed"),
        unused_rates=tuple(dict.fromkeys(name for part in parts for name in part.unused_rates)),
    )


def _unused_rates(
    grid: pl.DataFrame, columns: dict[int, str], gathered: set[str], keys: Collection[str], mapping: Mapping[str, str]
) -> tuple[str, ...]:
    """The columns of figures beside those that were gathered. Ages and row numbers, which rise by 1, are no rates."""
    names = list(columns.values())
    if repeated := [name for name in names if is_across(name) and names.count(name) > 1]:
        raise ValueError(f"it has several columns named '{repeated[0]}'; put each block of rates in rows of its own")
    unused = []
    for place, name in columns.items():
        cells = grid.to_series(place).drop_nulls().cast(pl.String)
        are_figures = len(cells) > 0 and all(map(is_figure, cells))
        rise_by_one = (cells.cast(pl.Float64, strict=False).diff().slice(1) == 1).all(ignore_nulls=False)
        if are_figures and not rise_by_one and name not in gathered and not match_columns([name], keys, mapping):
            unused.append(name or f"#{place + 1}")
    return tuple(unused)


def _once(columns: dict[int, str], wanted: list[str], mapping: Mapping[str, str]) -> dict[int, str]:
    """The named columns, under our names where they have one. Of a column that is repeated, the last."""
    named = {name: place for place, name in columns.items() if name}
    found = match_columns(list(named), wanted, mapping)
    ours = {list(named)[places[0]]: mapping.get(name, name) for name, places in found.items() if len(places) == 1}
    return {place: ours.get(name, name) for name, place in named.items()}


def _sexes(header: list[str], banner: list[str], values: list[str]) -> dict[str | None, dict[int, str]] | None:
    """For each sex, its columns and their names without it: under a banner, or as q_male, 'qx F' or just Mujeres."""
    spans = [next((cell for cell in reversed(banner[: place + 1]) if cell), "") for place in range(len(header))]
    for labels, own_names in ((header, False), (spans, True)):
        words = [plain_name(label).split("_") for label in labels]
        codes = sex_codes_of([word for label in words for word in label])
        of = [[sex for word in label if (sex := sex_of(word, codes))] for label in words]
        if {"F", "M"} - {each[0] for each in of if len(each) == 1}:
            continue
        rests = ["_".join(word for word in label if not sex_of(word, codes)) for label in words]
        names = header if own_names else [rest or (values[0] if len(values) == 1 else "") for rest in rests]
        # A column for both sexes together belongs to neither, unless it is the only one of its name.
        shared = {place: name for place, name in enumerate(header) if not of[place]}
        found: dict[str | None, dict[int, str]] = {}
        for sex in ("F", "M"):
            of_sex = {place: names[place] for place in range(len(header)) if of[place] == [sex]}
            if len(set(filter(None, of_sex.values()))) < len(list(filter(None, of_sex.values()))):
                raise ValueError(f"several of its columns could be the rates for sex {sex}")
            hidden = match_columns(list(of_sex.values()), [*values, "age"], {}).keys()
            others = {p: n for p, n in shared.items() if not match_columns([n], hidden, {})}
            if not match_columns(list((others | of_sex).values()), ["age"], {}):  # the ages stand once, under a banner
                others |= {p: header[p] for p in match_columns(header, ["age"], {}).get("age", [])[:1]}
            found[sex] = others | of_sex
        return found
    return None
