"""From an expression's text to its tree."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ..errors import suggest
from ..files.names import plain_code, plain_name

LONGEST = 10_000
DEEPEST = 40
MOST_OPERATORS = 200

_MANY = 1000
# The fewest and most arguments of each function.
FUNCTIONS = {
    **dict.fromkeys(("abs", "cbrt", "ceil", "exp", "floor", "ln", "log10", "log1p", "log2", "sign", "sqrt"), (1, 1)),
    **dict.fromkeys(("length", "lower", "trim", "upper", "year"), (1, 1)),
    **dict.fromkeys(("log", "mod", "power", "ifnull", "nullif", "ends_with", "left", "right", "starts_with"), (2, 2)),
    **dict.fromkeys(("greatest", "least", "coalesce"), (1, _MANY)),
    "pi": (0, 0),
    "round": (1, 2),
    "substr": (2, 3),
    "if": (3, 3),
    "cast": (1, 1),
}
_CHOOSING = ("greatest", "least", "coalesce")  # among which two constants make no sense
_OTHER_NAMES = {"ceiling": "ceil", "pow": "power", "==": "=", "!=": "<>"}
_SAME_AS = {"ifnull": "coalesce", "if": "case", "mod": "%"}
_WORDS = "and as between case double else end false float ilike in integer is like not null or then true when"
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<text>'(?:[^']|'')*')
    |(?P<word>[^\W\d]\w*|"[^"]+")|(?P<sign><=|>=|<>|!=|==|-(?!-)|/(?![*/])|\*(?!\*)|[+%(),<>=]))""",
    re.VERBOSE,
)
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
_NOT, _COMPARING, _SIGN = 3, 4, 7
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6}
_BINDING |= dict.fromkeys((*COMPARISONS, "is", "not", "in", "between", "like", "ilike"), _COMPARING)


class Node(NamedTuple):
    """An operator or function with its operands; or a number, text, date, flag, null or column with its `value`."""

    kind: str
    value: Any = None
    operands: tuple["Node", ...] = ()


def nodes_of(tree: Node) -> Iterator[Node]:
    left = [tree]
    while left:
        yield (node := left.pop())
        left += node.operands


def _apply(kind: str, *operands: Node) -> Node:
    return Node(kind, None, operands)


def read(source: str) -> Node:
    """Raises ValueError with the cause."""
    return _Parser(source).whole()


def _refuse_misread_numbers(source: str) -> None:
    """What reads as one value, and would be worked out as several."""
    if grouped := re.search(r"(?<![\w.])[1-9]\d{0,2}(,\d{3})*,0\d\d(?!\d)", source):
        raise ValueError(f"{grouped[0]} would be read as separate numbers; write it with no thousands separator")
    if bare := re.search(r"(?<![\w.])\d{4}-\d\d-\d\d\b|(?<=[<>=])\s*\d\d?/\d\d?/(19|20)\d\d\b", source):
        raise ValueError(f"{bare[0].strip()} would be worked out as arithmetic; write a date as date '2015-07-01'")


def days_of(text: str) -> float | None:
    """Since 1970, if it is a date written as 2015-07-01."""
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return float((dt.date.fromisoformat(text) - dt.date(1970, 1, 1)).days)
    return None


def _tokens(source: str) -> list[tuple[str, str]]:
    if len(source) > LONGEST:
        raise ValueError(f"the expression has {len(source):,} characters; the limit is {LONGEST:,}")
    _refuse_misread_numbers(re.sub(r"'[^']*'", "''", source))
    tokens: list[tuple[str, str]] = []
    at, source = 0, source.strip()
    while at < len(source):
        if not (match := _TOKEN.match(source, at)):
            rest = source[at:].lstrip()
            hint = "; write power(a, b)" if rest.startswith(("^", "**")) else ""
            raise ValueError(f"cannot read {source!r} from {rest[:12]!r} on{hint}")
        kind, at = str(match.lastgroup), match.end()
        text = match[kind]
        if kind == "word":
            called = source[at:].lstrip().startswith("(")
            kind = "sign" if text.lower() in _WORDS.split() else "function" if called else "column"
            text = plain_name(text) if kind == "column" else text.lower()
        elif kind == "text" and tokens[-1:] == [("column", "date")]:
            kind = tokens.pop()[1]
        elif kind == "number" and re.search(r"\d,$", source[: match.start("number")]):
            kind = "joined number"
        tokens.append((kind, _OTHER_NAMES.get(text, text) if kind in ("sign", "function") else text))
    if not tokens:
        raise ValueError("the expression is empty")
    if (operators := sum(text in ("+", "-", "*", "/", "%", "and", "or") for _, text in tokens)) > MOST_OPERATORS:
        raise ValueError(f"the expression has {operators:,} operators; the limit is {MOST_OPERATORS}")
    return tokens


class _Parser:
    """By precedence climbing."""

    def __init__(self, source: str) -> None:
        self._source, self._left, self._depth = source, [("sign", ""), *reversed(_tokens(source))], 0

    def whole(self) -> Node:
        tree = self._expression()
        if self._next in (")", ","):
            raise ValueError(f"'{self._next}' outside brackets; decimals take a point")
        self._expect("")
        return tree

    @property
    def _next(self) -> str | None:
        kind, text = self._left[-1]
        return text if kind == "sign" else None

    def _take(self, sign: str) -> bool:
        return self._next == sign and bool(self._left.pop())

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise ValueError("a bracket is not closed") if (sign, self._next) == (")", "") else self._incomplete()

    def _incomplete(self) -> ValueError:
        return ValueError(f"cannot read {self._source!r}: an operator or a value is missing")

    def _nested(self, binding: int = 0) -> Node:
        self._depth += 1
        if self._depth > DEEPEST:
            raise ValueError(f"brackets are nested more than {DEEPEST} deep")
        tree = self._expression(binding)
        self._depth -= 1
        return tree

    def _expression(self, binding: int = 0) -> Node:
        tree = self._operand()
        while (strength := _BINDING.get(self._next or "", 0)) > binding:
            sign = self._left.pop()[1]
            tree = self._test(tree, sign) if strength == _COMPARING else _apply(sign, tree, self._expression(strength))
        return tree

    def _test(self, left: Node, sign: str) -> Node:
        if sign == "not" and self._next in ("in", "between", "like", "ilike"):
            return _apply("not", self._test(left, self._left.pop()[1]))
        if sign == "is":
            negated = self._take("not")
            if self._next not in ("null", "true", "false"):
                raise self._incomplete()
            what = self._operand()
            test = _apply("is null", left)
            if what.kind == "flag":
                test = _apply("coalesce", _apply("=", left, what), Node("flag", 0.0))
            return _apply("not", test) if negated else test
        if sign == "in":
            return _apply("=", left, *self._arguments())
        if sign == "not":
            raise self._incomplete()
        right = self._expression(_COMPARING)
        if sign == "between":
            self._expect("and")
            high = self._expression(_COMPARING)
            if right.kind == high.kind == "number" and right.value > high.value:
                raise ValueError(f"nothing is between {right.value:g} and {high.value:g}: put the lower one first")
            return _apply("between", left, right, high)
        if "null" in (left.kind, right.kind):
            raise ValueError("a comparison with null is never true; write `is null` or `is not null`")
        if left.kind in COMPARISONS[2:] and sign in COMPARISONS[2:]:
            raise ValueError("comparisons cannot be chained; write `x between a and b`, or join them with `and`")
        return _apply(sign, left, right)

    def _operand(self) -> Node:
        if self._next == "":
            raise self._incomplete()
        kind, text = self._left.pop()
        if kind in ("number", "joined number"):
            return Node("number", float(text))
        if kind == "date":
            if (days := days_of(text[1:-1])) is None:
                raise ValueError(f"{text} is not a date written as '2015-07-01'")
            return Node(kind, days)
        if kind == "text":
            return Node(kind, plain_code(text[1:-1].replace("''", "'")))
        if kind == "column":
            if text in ("select", "from", "over"):
                raise ValueError(f"'{text}' is not allowed: an expression sees one row, and nothing else")
            return Node(kind, text)
        if kind == "function":
            return self._call(text)
        if text in ("true", "false", "null"):
            return Node("null") if text == "null" else Node("flag", float(text == "true"))
        if text in ("-", "+"):
            return _apply(text, Node("number", 0.0), self._nested(_SIGN))
        if text == "not":
            return _apply(text, self._nested(_NOT))
        if text == "case":
            return self._case()
        if text != "(":
            raise self._incomplete()
        tree = self._nested()
        self._expect(")")
        return tree

    def _arguments(self, function: str = "") -> list[Node]:
        self._expect("(")
        arguments = [] if self._next == ")" else [self._nested()]
        while self._take(","):
            kind, text = self._left[-1]
            if kind == "joined number" and arguments[-1].kind == "number" and function in _CHOOSING:
                raise ValueError(
                    f"{arguments[-1].value:g},{text} would be read as two numbers;"
                    " write it with a decimal point and no thousands separator"
                )
            arguments.append(self._nested())
        self._expect(")")
        return arguments

    def _call(self, name: str) -> Node:
        if name not in FUNCTIONS:
            raise ValueError(f"unknown function '{name}'{suggest(name, sorted(FUNCTIONS))}")
        if name == "cast":
            self._expect("(")
            operand = self._nested()
            self._expect("as")
            if not (to := next(filter(self._take, ("integer", "double", "float")), None)):
                raise ValueError("a cast is to integer or double")
            self._expect(")")
            return Node(name, to, (operand,))
        arguments, (fewest, most) = self._arguments(name), FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            hint = "; write ln(x), log10(x) or log(x, base)" * (name == "log")
            raise ValueError(f"{name} cannot take {len(arguments)} arguments{hint}")
        return _apply(_SAME_AS.get(name, name), *arguments)

    def _case(self) -> Node:
        """Its operands are a condition and a result in turn, and then the result of `else`."""
        subject, operands = None if self._next == "when" else self._nested(), []
        while self._take("when"):
            test = self._nested()
            self._expect("then")
            operands += [_apply("=", subject, test) if subject else test, self._nested()]
        if not operands:
            raise self._incomplete()
        operands.append(self._nested() if self._take("else") else Node("null"))
        self._expect("end")
        return _apply("case", *operands)
