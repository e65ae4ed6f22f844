"""Rate tables as their publishers ship them: XTbML, the SOA's CSV export, the Human Mortality Database."""

import csv
import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree

import polars as pl

from ..errors import InputError
from ..files.encodings import decode
from .layouts import Layout, Reshaped
from .soa import SoaTable, join


def read_published(data: bytes, name: str, layout: Layout) -> Reshaped | None:
    """None if the file is in none of these formats."""
    if data.startswith((b"PAR1", b"PK", b"ARROW1")):
        return None
    text = decode(data, name)
    try:
        if text.lstrip().startswith("<"):
            return join(list(_xtbml(text)), layout)
        if re.search(r"^\W*Row\\Column", text, re.MULTILINE):
            return join(list(_soa_csv(text)), layout)
        if header := re.search(r"^\s*Year +Age +\S.*", text[:2000], re.MULTILINE):
            return Reshaped(_hmd(text[header.start() :]))
    except (ValueError, ElementTree.ParseError) as error:
        raise InputError(f"{name}: {error}") from None
    return None


def _xtbml(text: str) -> Iterator[SoaTable]:
    if "<!ENTITY" in text:
        raise ValueError("XML entities are not allowed in a rate table")
    root = ElementTree.fromstring(text.lstrip())
    for table in root.iterfind("{*}Table"):
        block = SoaTable(root.findtext(".//{*}ContentType") or "", table.findtext(".//{*}TableDescription") or "")
        block.scaling = table.findtext(".//{*}ScalingFactor") or "0"
        for axis in table.iterfind(".//{*}AxisDef"):
            block.add_axis(axis.findtext("{*}AxisName") or axis.get("id", ""), axis.findtext("{*}MinScaleValue"))
        for outer in table.iterfind("{*}Values/{*}Axis"):
            for cell in outer.iterfind(".//{*}Y"):
                block.put([place for place in (outer.get("t"), cell.get("t", "")) if place is not None], cell.text)
        yield block


def _soa_csv(text: str) -> Iterator[SoaTable]:
    head, *parts = re.split(r"(?m)^\W*Table #", text)
    content = re.search(r"Content Type:\W*(.*)", head)
    for part in parts:
        block, columns = SoaTable(content[1].strip('",\r ') if content else "", ""), None
        for label, *row in filter(any, csv.reader(io.StringIO(part.partition("\n")[2], newline=""))):
            if columns is not None:
                for column, rate in zip(columns, row, strict=False):
                    block.put([label, column][: len(block.axes)], rate)
            elif label.startswith("Row\\Column"):
                columns = row
            elif "AxisName" in label:
                for axis in filter(str.strip, row):
                    block.add_axis(axis, None)
            elif label.startswith("Scaling Factor"):
                block.scaling = row[0]
            elif label.startswith("Table Description"):
                block.description = row[0]
        yield block


def _hmd(text: str) -> pl.DataFrame:
    header, *rows = (line.split() for line in text.splitlines() if line.strip())
    if any(len(row) != len(header) for row in rows):
        raise ValueError("a line has more or fewer cells than the header")
    if any("-" in row[0] for row in rows):
        raise ValueError("its rates span several calendar years; use a table of single years")
    cells = [[None if cell == "." else cell for cell in row] for row in rows]
    return pl.DataFrame(cells, dict.fromkeys(header, pl.String), orient="row")
