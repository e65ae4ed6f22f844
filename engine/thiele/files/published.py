"""Rate tables as their publishers ship them: XTbML, the SOA's CSV export, the Human Mortality Database."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from xml.etree import ElementTree

import polars as pl

from ..errors import InputError
from .text import decode


@dataclass
class _Block:
    """One table of an SOA file: (age, duration or None) -> rate."""

    axes: list[str] = field(default_factory=list)
    scaling: str = "0"
    rates: dict[tuple[int, int | None], float] = field(default_factory=dict)

    def put(self, age: str, second: str | None, rate: str | None) -> None:
        if rate and rate.strip():
            key = (int(age), None if second is None else int(second))
            if key in self.rates:
                raise ValueError(f"age {key[0]} is there twice")
            self.rates[key] = float(rate)


def read_published(data: bytes, name: str, select_ages: str | None) -> pl.DataFrame | None:
    """The table with columns age, q and perhaps duration or year; None if it is in none of these formats."""
    if data.startswith((b"PAR1", b"PK", b"ARROW1")):
        return None
    text = decode(data)
    try:
        if text.lstrip().startswith("<"):
            return _join(list(_xtbml(text)), select_ages)
        if re.search(r"^\W*Row\\Column", text, re.MULTILINE):
            return _join(list(_soa_csv(text)), select_ages)
        if header := re.search(r"^\s*Year +Age +\S.*", text[:2000], re.MULTILINE):
            return _hmd(text[header.start() :])
    except (ValueError, ElementTree.ParseError) as error:
        raise InputError(f"{name}: {error}") from None
    return None


def _xtbml(text: str) -> Iterator[_Block]:
    if "<!ENTITY" in text:
        raise ValueError("XML entities are not allowed in a rate table")
    for table in ElementTree.fromstring(text.lstrip()).iterfind("{*}Table"):
        axes = [axis.findtext("{*}AxisName") or axis.get("id", "") for axis in table.iterfind(".//{*}AxisDef")]
        block = _Block(axes, table.findtext(".//{*}ScalingFactor") or "0")
        for outer in table.iterfind("{*}Values/{*}Axis"):
            for cell in outer.iterfind(".//{*}Y"):
                age, place = outer.get("t"), cell.get("t", "")
                block.put(place if age is None else age, None if age is None else place, cell.text)
        yield block


def _soa_csv(text: str) -> Iterator[_Block]:
    for part in re.split(r"(?m)^\W*Table #", text)[1:]:
        block, columns = _Block(), None
        for label, *row in filter(any, csv.reader(io.StringIO(part.partition("\n")[2], newline=""))):
            if columns is not None:
                for column, rate in zip(columns, row, strict=False):
                    block.put(label, column if len(block.axes) > 1 else None, rate)
            elif label.startswith("Row\\Column"):
                columns = row
            elif "AxisName" in label:
                block.axes = [axis for axis in row if axis.strip()]
            elif label.startswith("Scaling Factor"):
                block.scaling = row[0]
        yield block


def _join(blocks: list[_Block], select_ages: str | None) -> pl.DataFrame:
    if not blocks or not all(block.rates for block in blocks):
        raise ValueError("it holds no table of rates")
    for block in blocks:
        if float(block.scaling) != 0:
            raise ValueError(f"its scaling factor is {block.scaling.strip()}; only unscaled tables are read")
        ages = sorted({age for age, _ in block.rates})
        if len(ages) > 1 and min(b - a for a, b in pairwise(ages)) > 1:
            raise ValueError(f"it is abridged: its rates span several years of age ({ages[0]}, {ages[1]}, ...)")
    shapes = [tuple(axis.strip().lower() for axis in block.axes) for block in blocks]
    if shapes == [("age",)]:
        return pl.DataFrame([(age, q) for (age, _), q in blocks[0].rates.items()], ["age", "q"], orient="row")
    if shapes == [("age", "year")]:
        return pl.DataFrame([(*key, q) for key, q in blocks[0].rates.items()], ["age", "year", "q"], orient="row")
    if shapes != [("age", "duration"), ("age",)]:
        found = "; ".join(" by ".join(shape) for shape in shapes)
        raise ValueError(f"its tables ({found}) are not one table by age, nor a select table with its ultimate one")
    return _select_and_ultimate(blocks[0], {age: q for (age, _), q in blocks[1].rates.items()}, select_ages)


def _select_and_ultimate(block: _Block, ultimate: dict[int, float], select_ages: str | None) -> pl.DataFrame:
    select = {(age, duration or 0): q for (age, duration), q in block.rates.items()}
    first, last = min(d for _, d in select), max(d for _, d in select)
    if first not in (0, 1):
        raise ValueError(f"its durations start at {first}, not at 0 or 1")
    if select_ages is None:
        # Select lives die less than others of their age. Where the rows' own ages break that, they are ages at issue.
        above = [q > ultimate[age] for (age, d), q in select.items() if d == last and age in ultimate]
        if sum(above) <= 0.75 * len(above):
            raise ValueError(
                "nothing in it says what its select rows' ages are; set select_ages to 'issue' or 'attained'"
            )
    moves = select_ages != "attained"
    rows = [(age + (d - first) * moves, d - first, q) for (age, d), q in select.items()]
    rows += [(age, last - first + 1, q) for age, q in ultimate.items()]
    return pl.DataFrame(rows, ["age", "duration", "q"], orient="row")


def _hmd(text: str) -> pl.DataFrame:
    header, *rows = (line.split() for line in text.splitlines() if line.strip())
    if any(len(row) != len(header) for row in rows):
        raise ValueError("a line has more or fewer cells than the header")
    if any("-" in row[0] + row[1] for row in rows):
        raise ValueError("it is abridged: its rates span several years; use the 1x1 table")
    values = [[None if cell == "." else float(cell.rstrip("+")) for cell in row] for row in rows]
    return pl.DataFrame(values, dict.fromkeys(header, pl.Float64), orient="row")
