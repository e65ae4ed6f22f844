"""A basis's expressions: row-wise SQL, in floating-point arithmetic.

The grammar has only what is listed here, so an expression cannot read a file or look at other rows.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from thiele_kernels.arrays import Floats

from ..files.names import Role, table_key
from .evaluation import Column, evaluate, text_column
from .literals import with_typed_literals
from .roles import Survey
from .syntax import COMPARISONS, Node, nodes_of, read

__all__ = ["Column", "Expression", "parse", "text_column"]


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Node
    columns: Mapping[str, Role]
    constant: float | None
    optional: frozenset[str]  # columns of which it says what an empty cell means, as in coalesce(rating, 1)
    compared: tuple[tuple[str, tuple[str, ...]], ...]  # each test of a column for equality, with the texts it may equal

    def __call__(self, columns: Mapping[str, Column | ArrayLike]) -> Floats:
        """Its values, with 1 and 0 for true and false, and NaN where it has none. Arrays broadcast."""
        with np.errstate(all="ignore"):
            return evaluate(self.tree, columns).values

    def __deepcopy__(self, _: object) -> "Expression":
        """It never changes, and pydantic would copy each default of each payment."""
        return self

    def without(self, names: Collection[str]) -> "Expression":
        """With these left out of its `columns`, since they are to be given in another way."""
        return replace(self, columns={name: role for name, role in self.columns.items() if name not in names})

    def nodes(self) -> Iterator[Node]:
        return nodes_of(self.tree)

    def falls_with(self, columns: Collection[str]) -> bool:
        """Whether it falls as these columns all rise alike. It looks through sums, roundings and choices alone."""
        return _slope(self.tree, columns) < 0

    def reads_whole(self, columns: Collection[str]) -> bool:
        """Whether it sees these columns only as floor(column), or not at all."""
        reads = [node for node in self.nodes() if node.kind == "column" and node.value in columns]
        floors = [node for node in self.nodes() if node.kind == "floor" and node.operands[0] in reads]
        return len(reads) == len(floors)

    def steps_in(self, column: str) -> Iterator["Expression"]:
        """Its comparisons and roundings of this column alone, which are where it can jump."""
        for node in self.nodes():
            part = replace(self, tree=node)
            read = {each.value for each in part.nodes() if each.kind == "column"}
            if node.kind in (*COMPARISONS, "between", "floor", "ceil", "round", "sign", "cast") and read == {column}:
                yield part

    def texts(self, column: str) -> list[str]:
        return [text for name, texts in self.compared if name == column for text in texts]

    def never_true(self, column: str, possible: list[str]) -> str | None:
        """The text of a comparison that no possible value of the column could satisfy."""
        keys = set(map(table_key, possible))
        tests = (texts for name, texts in self.compared if name == column)
        return next((texts[0] for texts in tests if keys.isdisjoint(map(table_key, texts))), None)


def _slope(node: Node, columns: Collection[str]) -> float:
    if node.kind == "column":
        return float(node.value in columns)
    slopes = []
    for operand in node.operands:  # a comprehension would double the depth of a long sum
        slopes.append(_slope(operand, columns))
    if node.kind in ("+", "-"):
        return slopes[0] + slopes[1] if node.kind == "+" else slopes[0] - slopes[1]
    if node.kind in ("floor", "ceil", "round", "cast"):
        return slopes[0]
    if node.kind in ("least", "greatest", "coalesce", "case"):
        return min(slopes)  # a condition has none
    return 0.0


@lru_cache(maxsize=4096)
def parse(source: str | float, *, condition: bool = False) -> Expression:
    """Check an expression that gives a number, or true and false. Raises ValueError with the cause."""
    if not isinstance(source, str):
        return Expression(repr(source), Node("number", float(source)), {}, float(source), frozenset(), ())
    tree, wanted = with_typed_literals(read(source)), "flag" if condition else "number"
    survey = Survey(tree, "flag" if condition else "number")
    if survey.gives != wanted:
        raise ValueError(f"{source!r} does not give {'true or false' if condition else 'a number'}")
    with np.errstate(all="ignore"):
        constant = None if survey.roles else float(evaluate(tree, {}).values)
    expression = Expression(source, tree, survey.roles, constant, frozenset(survey.optional), tuple(survey.compared))
    for column in ("sex", "partner_sex"):
        if text := expression.never_true(column, ["F", "M", *["U"] * condition]):
            raise ValueError(f"{column} is never '{text}': whatever a file calls them, women are 'F' and men 'M'")
    return expression
