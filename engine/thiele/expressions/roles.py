"""What each column of an expression must be, told from how it is used: a number, text, a date or a flag."""

import re
from collections.abc import Iterator, Sequence

from ..files.names import Role
from .literals import DATE_COLUMNS
from .syntax import COMPARISONS, Node, nodes_of

_OF_TEXT: dict[str, Role] = {
    **dict.fromkeys(("left", "lower", "right", "substr", "trim", "upper"), "text"),
    **dict.fromkeys(("ends_with", "starts_with", "like", "ilike"), "flag"),
    "length": "number",
}
_SEXES = ("sex", "partner_sex")
_YEARS = re.compile(r"(partner_)?((exact_)?(issue_)?age|birth_year)|duration|issue_year|year|time_in_state")
_PLURALS = {"text": "text", "date": "dates", "number": "numbers", "flag": "numbers"}


class Survey:
    """Raises ValueError where unlike things meet, or a comparison could never hold."""

    def __init__(self, tree: Node, wanted: Role) -> None:
        self._known: dict[str, Role] = dict.fromkeys((*_SEXES, "product", "state"), "text")
        as_text = set(_taken_apart(tree))
        self._known |= {column: "text" if column in as_text else "date" for column in DATE_COLUMNS}
        self._used: dict[str, Role | None] = {}
        self.optional: set[str] = set()
        self.compared: list[tuple[str, tuple[str, ...]]] = []
        for self._final in (False, False, True):  # a use further on can settle an earlier one
            self._used, self.compared = {}, []
            self.gives = self._visit(tree, wanted if self._is_open(tree) else None)
        self.roles: dict[str, Role] = {
            column: "sex" if column in _SEXES else self._known.get(column) or role or "text"
            for column, role in self._used.items()
        }

    def _is_open(self, node: Node) -> bool:
        return self._kind(node) is None

    def _kind(self, node: Node) -> Role | None:
        """What a node gives whatever is asked of it, if that is known."""
        if node.kind in ("column", "null"):
            return self._known.get(node.value)
        if node.kind in ("case", "coalesce", "nullif"):
            return self._common(self._results(node))
        if node.kind == "date" or (node.kind in ("least", "greatest") and self._common(node.operands) == "date"):
            return "date"
        if node.kind in ("flag", "and", "or", "not", "is null", "between", *COMPARISONS):
            return "flag"
        return "text" if node.kind == "text" else _OF_TEXT.get(node.kind, "number")

    @staticmethod
    def _results(node: Node) -> Sequence[Node]:
        return (*node.operands[1::2], node.operands[-1]) if node.kind == "case" else node.operands

    def _common(self, nodes: Sequence[Node]) -> Role | None:
        return next(filter(None, map(self._kind, nodes)), None)

    def _visit(self, node: Node, wanted: Role | None) -> Role | None:
        kind, operands = node.kind, node.operands
        gives = self._kind(node) or wanted
        if kind == "column" and wanted == "date" and _YEARS.fullmatch(node.value):
            gives = "number"
        if self._final and wanted and gives and _PLURALS[gives] != _PLURALS[wanted]:
            raise _mixed(node, gives, wanted)
        roles: list[Role | None] = ["number"] * len(operands)
        if kind == "column":
            self._used[node.value] = self._used.get(node.value) or wanted
            if wanted in ("text", "flag", "date"):
                self._known.setdefault(node.value, wanted)
        elif kind in ("and", "or", "not"):
            roles = ["flag"] * len(operands)
        elif kind in (*COMPARISONS, "between"):
            roles = [self._common(operands) or "number"] * len(operands)
            self._note_comparison(node)
        elif kind in ("case", "coalesce", "nullif"):
            conditions = range(0, len(operands) - 1, 2) if kind == "case" else ()
            roles = ["flag" if place in conditions else gives for place in range(len(operands))]
        elif kind == "year" or (kind in ("least", "greatest") and gives == "date"):
            roles = ["date"] * len(operands)
        elif kind in _OF_TEXT:
            roles = ["text", *["text" if gives == "flag" else "number"] * (len(operands) - 1)]  # type: ignore[list-item]
            if any(operand.kind not in ("text", "number", "-") or _reads(operand) for operand in operands[1:]):
                raise ValueError(f"only the first argument of {kind} can come from a column")
        elif kind in ("is null", "cast"):
            roles = [self._kind(operands[0]) or (None if kind == "is null" else "number")]
            roles = ["number"] if (kind, roles) == ("cast", ["date"]) else roles
        if kind in ("coalesce", "is null"):
            self.optional |= {o.value for o in operands[: max(len(operands) - 1, 1)] if o.kind == "column"}
        for operand, role in zip(operands, roles, strict=True):
            self._visit(operand, role)
        return gives

    def _note_comparison(self, node: Node) -> None:
        texts = tuple(operand.value for operand in node.operands if operand.kind == "text")
        subject = next((operand for operand in node.operands if operand.kind != "text"), None)
        if node.kind not in ("=", "<>") or not texts or subject is None:
            return
        subject = (
            subject.operands[0] if subject.kind == "coalesce" and subject.operands[-1].value not in texts else subject
        )
        if subject.kind == "column":
            self.compared.append((subject.value, texts))


def _mixed(node: Node, *roles: Role) -> ValueError:
    what = (
        f"'{node.value}'"
        if node.kind in ("column", "text")
        else f"{node.value:g}"
        if node.kind == "number"
        else node.kind
    )
    first, second = sorted((_PLURALS[role] for role in roles), key=["dates", "text", "numbers"].index)
    hint = "; write a date as date '2015-07-01', and its year as year(issue_date)" * ("date" in roles)
    return ValueError(f"{first} and {second} are mixed at {what}{hint}")


def _taken_apart(tree: Node) -> Iterator[str]:
    """The columns of dates that a function of text reads, as the file spells them."""
    for node in nodes_of(tree):
        if node.kind in _OF_TEXT and node.operands[0].kind == "column" and node.operands[0].value in DATE_COLUMNS:
            yield node.operands[0].value


def _reads(node: Node) -> bool:
    return node.kind == "column" or any(map(_reads, node.operands))
