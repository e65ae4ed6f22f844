"""Tell the remarks below a table from its records, by their shape. `totals.py` tells totals, by their figures."""

import re
from collections.abc import Sequence

import polars as pl

LONGEST = 40  # rows
TOTAL_WORDS = r"((grand|gran|sub)[ _-]?)?(total(e?s)?|suma?)( general)?"
HAS_TOTAL_WORD = rf"(?i)(^|[\W_]){TOTAL_WORDS}([\W_]|$)"
_WORD = re.compile(r"[^\W\d_]{2,}")


def is_total_label(cell: str) -> bool:
    """Whether it says no more than that."""
    return bool(re.fullmatch(rf"(?i)\W*{TOTAL_WORDS}\W*", cell))


def is_mean_label(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)\W*(averages?|mean|promedios?|media)\W*", cell))


def is_statistic(cell: str) -> bool:
    """Whether it labels a row that describes the others, as a mean or a percentile does."""
    words = r"avg|median[a]?|min(imum|imo)?|max(imum|imo)?|sd|std|st(d|andard)?\W*dev\w*|variance|\d+(\.\d+)?\s*%"
    return is_mean_label(cell) or is_total_label(cell) or bool(re.fullmatch(rf"(?i)\W*({words})\W*", cell))


def labelled_rows(cells: pl.DataFrame) -> dict[int, str]:
    """The places of those whose first filled cell has a word such as "total", and that cell."""
    if cells.is_empty():
        return {}
    first = cells.select(label=pl.coalesce(pl.all().cast(pl.String))).with_row_index()
    return dict(first.filter(pl.col("label").str.contains(HAS_TOTAL_WORD)).rows())


def is_footer(row: Sequence[str], width: int) -> bool:
    """Of a row that no record follows. When in doubt it is a record, which is then rejected if it is none."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if not filled:
        return True
    label = filled[0]
    if is_total_label(label):  # its figures can be checked only if they stand under the header's columns
        return len(filled) == 1 or len(row) != width
    if re.search(r"[^\W\d]:(\s|$)", label) or re.match(r"[*†#]+\s|\(\d+ (rows?|filas?)", label):
        return len(filled) <= 2 or len(row) != width
    if len(filled) == 1:
        return len(_WORD.findall(label)) > 1 or (label.strip("-=*. ").isalpha() and width > 1) or not label.strip("-=_")
    return len(row) != width and len(_WORD.findall(label)) > 2 and not any(map(is_figure, filled))


def is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+($€\s]*\d[\d.,\s%)]*([eE][-+]\d+)?", cell))


def shown(row: Sequence[str]) -> str:
    return " | ".join(cell.strip() for cell in row if cell.strip())[:200]


def quoted(row: Sequence[str]) -> str:
    return f"'{shown(row)}'"
