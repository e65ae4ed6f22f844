"""Tables laid out for the page, put into one row for each rate."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ..files.names import match_columns, plain_name, sex_of

ATTAINED = "attained_row"  # a column that marks the ultimate rates in a table by age at issue
BAND = "band_years"  # one that gives the span of each probability, where it is not a year
UNISEX = ("u", "unisex", "both", "all", "total", "persons", "ambos", "ambos_sexos", "both_sexes")
_ULTIMATE = re.compile(r"ult(imate|im[oa])?(_\w+)?")
_NUMBERED = re.compile(r"(?:(?:d|dur|duration|duracion|t|year|policy_year|ano|q|qx|q_x|l|lx|l_x)_?)?(\d{1,4})(?:_0)?")


@dataclass(frozen=True)
class Layout:
    """What a table cannot say about itself."""

    select_ages: str | None = None
    table_number: int | None = None


class Reshaped(NamedTuple):
    frame: pl.DataFrame
    select_ages: str | None = None
    select_only: bool = False  # its last duration is not an ultimate one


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
    banner: list[str],
    values: list[str],
    keys: Collection[str],
    mapping: Mapping[str, str],
    layout: Layout,
) -> Reshaped | None:
    """None if the table needs no reshaping. Raises ValueError with the cause.

    `values` are the columns wanted for the rates, and `keys` those that may tell rows apart. `banner` is the row
    above the header.
    """
    if any(re.fullmatch(r"(?i)[ql]_?\[?x\]? ?\+ ?1", name) for name in header):  # q[x], q[x]+1, ... are durations
        header = [re.sub(r"(?i)^[ql]_?\[x\]$", "0", name) for name in header]
    sexes = _sexes(header, banner, values) if "sex" in keys and not match_columns(header, ["sex"], mapping) else None
    parts = []
    for sex, columns in (sexes or {None: dict(enumerate(header))}).items():
        frame = grid.select(
            pl.nth(place).alias(name) for place, name in _once(columns, [*values, *keys], mapping).items()
        )
        absent = [value for value in values if not match_columns(frame.columns, [value], mapping)]
        across = _across(frame, absent[0], layout) if len(absent) == 1 else None
        if across is None and sex is None:
            return None
        part = across or Reshaped(frame)
        parts.append(part._replace(frame=part.frame.with_columns(sex=pl.lit(sex))) if sex else part)
    return parts[0]._replace(frame=pl.concat((part.frame for part in parts), how="diagonal_relaxed"))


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
        codes = "HM" if any("h" in label for label in words) else "MF"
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


def _across(frame: pl.DataFrame, value: str, layout: Layout) -> Reshaped | None:
    """A column for each calendar year, or for each duration."""
    names = {name: plain_name(name) for name in frame.columns}
    numbered = {name: int(match[1]) for name, plain in names.items() if (match := _NUMBERED.fullmatch(plain))}
    ultimate = [name for name, plain in names.items() if _ULTIMATE.fullmatch(plain)]
    if len(numbered) + len(ultimate) < 2:
        return None
    first, last = min(numbered.values()), max(numbered.values())
    clock = "year" if first >= 1500 else "duration"
    if clock == "duration":
        if first > 1 or sorted(numbered.values()) != list(range(first, last + 1)) or len(ultimate) > 1:
            raise ValueError("its numbered columns are neither calendar years, nor durations from 0 or 1")
        numbered = {name: n - first for name, n in (numbered | dict.fromkeys(ultimate, last + 1)).items()}
    rest = frame.drop(*numbered)
    long = pl.concat(
        (rest.with_columns(pl.lit(n).alias(clock), frame[name].alias(value)) for name, n in numbered.items()),
        how="vertical_relaxed",
    )
    by_issue = bool(match_columns(rest.columns, ["issue_age"], {}))
    if clock == "duration" and not (layout.select_ages or by_issue) and match_columns(rest.columns, ["age"], {}):
        raise ValueError("it has a column for each duration; set select_ages to 'issue' or 'attained', as its ages are")
    return Reshaped(long.drop_nulls(value))
