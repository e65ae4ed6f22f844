"""Tell the remarks and totals below a table from its records."""

import re
from collections.abc import Sequence

LONGEST = 40  # rows
_TOTAL = re.compile(r"(?i)\W*((grand|gran|sub) ?)?(total(e?s)?|suma?)( general)?\b\W*")
_WORD = re.compile(r"[^\W\d_]{2,}")


def is_footer(row: Sequence[str], width: int) -> bool:
    """Of a row that no record follows. When in doubt it is a record, which is then rejected if it is none."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if not filled:
        return True
    label, sparse = filled[0], len(filled) <= max(width // 2, 1)
    if _TOTAL.match(label):
        whole = bool(_TOTAL.fullmatch(label))
        return sparse or (whole and len(filled) < width) or (whole and all(map(_is_figure, filled[1:])))
    if re.search(r"[^\W\d]:(\s|$)", label) or re.match(r"[*†#]+\s|\(\d+ (rows?|filas?)", label):
        return len(filled) <= 2 or len(row) != width
    if len(filled) == 1:
        return len(_WORD.findall(label)) > 1 or (label.strip("-=*. ").isalpha() and width > 1) or not label.strip("-=_")
    return len(row) != width and len(_WORD.findall(label)) > 2 and not any(map(_is_figure, filled))


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+($€\s]*\d[\d.,\s%)]*(e[-+]\d+)?", cell))


def shown(row: Sequence[str]) -> str:
    return " | ".join(cell.strip() for cell in row if cell.strip())[:200]
