"""A multiplier that reads the account: what a kernel works out at each step, and what each policy gives it once."""

from dataclasses import replace
from typing import NamedTuple

from thiele_kernels.accounts.model import AccountFormula

from ..expressions import Expression
from ..expressions.syntax import COMPARISONS, Node, nodes_of
from .accounts import ACCOUNT

_JUMPING = (*COMPARISONS, "between", "and", "or", "not", "floor", "ceil")
_FUNCTIONS = ("abs", "ceil", "exp", "floor", "greatest", "least", "ln", "power", "sqrt")
COMPILED = (*_JUMPING, *_FUNCTIONS, "+", "-", "*", "/", "case")
_TEXTS = ("text", "lower", "upper", "trim", "left", "right", "substr")


class DynamicMultiplier(NamedTuple):
    formula: AccountFormula
    inputs: list[Expression]  # its largest parts that do not read the account


def dynamic_multiplier(expression: Expression, first_place: int = 0) -> DynamicMultiplier:
    """Its inputs are numbered from `first_place`. Raises ValueError if it cannot be compiled."""
    inputs: list[Expression] = []
    # Dividing is slow, and a reciprocal's last digit matters only beside a jump.
    is_smooth = not any(node.kind in _JUMPING and _reads_account(node) for node in expression.nodes())

    def split(node: Node) -> AccountFormula:
        if not _reads_account(node):
            inputs.append(_part(expression, node, len(inputs) + 1))
            return AccountFormula("input", place=first_place + len(inputs) - 1)
        if node.kind == "column":
            return AccountFormula(ACCOUNT)
        if node.kind not in COMPILED:
            known = f"arithmetic, comparisons, case and {', '.join(_FUNCTIONS)}"
            raise ValueError(f"`{node.kind}` cannot take the account, which goes only through {known}")
        if node.kind == "/" and is_smooth and not _reads_account(node.operands[1]):
            node = Node("*", None, (node.operands[0], Node("/", None, (Node("number", 1.0), node.operands[1]))))
        return AccountFormula(node.kind, tuple(map(split, node.operands)))

    return DynamicMultiplier(split(expression.tree), inputs)


def _reads_account(tree: Node) -> bool:
    return any(node.kind == "column" and node.value == ACCOUNT for node in nodes_of(tree))


def _part(expression: Expression, tree: Node, number: int) -> Expression:
    if tree.kind == "null":
        raise ValueError("a `case` that reads the account needs an `else`")
    if tree.kind in _TEXTS or (tree.kind == "column" and expression.columns[tree.value] in ("text", "sex")):
        raise ValueError("the account cannot choose among texts")
    read = {node.value for node in nodes_of(tree) if node.kind == "column"}
    columns = {name: role for name, role in expression.columns.items() if name in read}
    part = replace(expression, text=f"part {number} of {expression.text}", tree=tree, columns=columns)
    return part if columns else replace(part, constant=float(part({})))
