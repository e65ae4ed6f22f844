"""Give a quoted value the type of what it is compared with: dates compare as dates, and numbers as numbers."""

import re

from .syntax import COMPARISONS, Node, days_of

DATE_COLUMNS = ("birth_date", "issue_date", "state_date", "partner_birth_date")
_LIKE_A_DATE = re.compile(r"(?i)\d{1,4}[-/. ](\d\d?|[a-z]{3,})[-/. ]\d{1,4}\b.*")


def with_typed_literals(node: Node) -> Node:
    """Raises ValueError for a date that could be read in two ways."""
    operands = []
    for operand in node.operands:  # a comprehension would double the depth of a long sum
        operands.append(with_typed_literals(operand))
    if node.kind in (*COMPARISONS, "between") and not any(map(_is_worked_text, operands)):
        has_date = any(map(_is_date, operands))
        if has_date or node.kind not in ("=", "<>"):  # a code equals the same text, whatever that looks like
            operands = [_typed(each, node.kind, has_date) if each.kind == "text" else each for each in operands]
    return node._replace(operands=tuple(operands))


def _is_date(node: Node) -> bool:
    return node.kind == "date" or (node.kind == "column" and node.value in DATE_COLUMNS)


def _is_worked_text(node: Node) -> bool:
    """Such as left(code, 2), which is text whatever it is compared with."""
    return bool(node.operands) and node.kind in ("left", "right", "substr", "lower", "upper", "trim", "coalesce")


def _typed(literal: Node, comparison: str, has_date: bool) -> Node:
    text = literal.value
    if has_date and comparison in ("<", ">=") and re.fullmatch(r"\d{4}(-\d\d)?", text):  # a year or a month begins
        text = f"{text}-01-01"[:10]
    if (days := days_of(text)) is not None:
        return Node("date", days)
    if has_date or _LIKE_A_DATE.fullmatch(text):
        raise ValueError(f"'{text}' would be compared as text; write a date as '2015-07-01', with the year first")
    return Node("number", float(text)) if re.fullmatch(r"-?\d+(\.\d+)?", text) else literal
