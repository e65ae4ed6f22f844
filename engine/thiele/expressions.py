"""A basis's expressions: a row-wise subset of Polars SQL, in floating-point arithmetic.

Only listed functions pass, so an expression cannot read a file or look at other rows.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from .errors import first_line, suggest
from .files.names import Role, plain_name

LONGEST = 10_000
DEEPEST = 40
MOST_OPERATORS = 200  # Polars takes cubic time over a long chain of them

_NUMERIC = "abs cbrt ceil ceiling exp floor greatest least ln log log10 log1p log2 mod pi pow power round sign sqrt"
_TEXTUAL = {"ends_with", "left", "length", "lower", "right", "starts_with", "substr", "trim", "upper"}
_FUNCTIONS = {*_NUMERIC.split(), *_TEXTUAL, "cast", "coalesce", "if", "ifnull", "nullif"}
_COUNTED = {"left", "right", "round", "substr"}  # their later arguments must stay integers
_WORDS = "and as between case double else end false float ilike in integer is like not null or then true when"
_KEYWORDS = set(_WORDS.split())
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<text>'(?:[^']|'')*')
    |(?P<word>[^\W\d]\w*|"[^"]+")|(?P<sign><=|>=|<>|!=|==|-(?!-)|/(?![*/])|\*(?!\*)|[+%(),<>=]))""",
    re.VERBOSE,
)
TYPES = {"number": pl.Float64, "text": pl.String, "sex": pl.String, "flag": pl.Boolean}


@dataclass(frozen=True)
class Expression:
    text: str
    sql: str
    columns: Mapping[str, Role]
    constant: float | None

    def allows_empty(self, column: str) -> bool:
        """Whether it says what an empty cell means, as in coalesce(rating, 1)."""
        return re.search(rf'(coalesce|ifnull) \( "{column}" ,|"{column}" is (not )?null', self.sql) is not None

    @property
    def polars(self) -> pl.Expr:
        return _compile(self.sql)


@lru_cache(maxsize=4096)
def _compile(sql: str) -> pl.Expr:
    return pl.sql_expr(sql)


@lru_cache(maxsize=4096)
def parse(source: str | float, *, condition: bool = False) -> Expression:
    """Check an expression that gives a number, or true and false. Raises ValueError with the cause."""
    if not isinstance(source, str):
        return Expression(repr(source), f"{float(source):.17e}", {}, float(source))
    tokens = _tokens(source)
    columns: dict[str, Role] = {}
    # The brackets stop SQL from reading "0.8 salary" as 0.8 under the name salary.
    sql = f"({' '.join(_rewrite(tokens, columns))})"
    probe = pl.DataFrame({"": [0]}).with_columns(pl.lit(None, TYPES[role]).alias(c) for c, role in columns.items())
    try:
        result = probe.select(_compile(sql)).to_series()
    except pl.exceptions.PolarsError as error:
        cause = "an operator or a value is missing" if "unable to parse" in str(error) else first_line(error)
        raise ValueError(f"cannot read {source!r}: {cause}") from None
    if not (result.dtype == pl.Boolean if condition else result.dtype.is_numeric()):
        raise ValueError(f"{source!r} does not give {'true or false' if condition else 'a number'}")
    constant = None if columns else float("nan" if result[0] is None else result[0])
    return Expression(source, sql, columns, constant)


def _tokens(source: str) -> list[tuple[str, str]]:
    if len(source) > LONGEST:
        raise ValueError(f"the expression has {len(source):,} characters; the limit is {LONGEST:,}")
    tokens, at, source = [], 0, source.strip()
    while at < len(source):
        if not (match := _TOKEN.match(source, at)):
            rest = source[at:].lstrip()
            hint = "; write power(a, b)" if rest.startswith(("^", "**")) else ""
            raise ValueError(f"cannot read {source!r} from {rest[:12]!r} on{hint}")
        kind, at = str(match.lastgroup), match.end()
        text = match[kind]
        if kind == "word":
            called = source[at:].lstrip().startswith("(")
            kind = "keyword" if text.lower() in _KEYWORDS else "function" if called else "column"
            text = plain_name(text) if kind == "column" else text.lower()
        tokens.append((kind, text))
    if not tokens:
        raise ValueError("the expression is empty")
    if (operators := sum(text in ("+", "-", "*", "/", "%", "and", "or") for _, text in tokens)) > MOST_OPERATORS:
        raise ValueError(f"the expression has {operators:,} operators; the limit is {MOST_OPERATORS}")
    return tokens


def _rewrite(tokens: list[tuple[str, str]], columns: dict[str, Role]) -> Iterator[str]:
    """The tokens as safe SQL. Fills `columns` with the way in which each is used."""
    calls: list[str] = []  # the open brackets' functions; a comma is appended after the first argument
    for i, (kind, text) in enumerate(tokens):
        if kind == "function" and text not in _FUNCTIONS:
            raise ValueError(f"unknown function '{text}'{suggest(text, sorted(_FUNCTIONS))}")
        if kind == "column" and text in ("select", "from", "over"):
            raise ValueError(f"'{text}' is not allowed: an expression sees one row, and nothing else")
        if text == "(":
            calls.append(tokens[i - 1][1] if i else "")
        elif text in (")", ","):
            if not calls:
                raise ValueError(f"'{text}' outside brackets; decimals take a point")
            calls[-1:] = [] if text == ")" else [calls[-1] + ","]
        if len(calls) > DEEPEST:
            raise ValueError(f"brackets are nested more than {DEEPEST} deep")
        call = calls[-1] if calls else ""
        if kind == "column":
            role = "sex" if text in ("sex", "partner_sex") else "text" if call in _TEXTUAL else _role(tokens, i, call)
            columns[text] = role if columns.get(text, "number") == "number" else columns[text]
            yield f'"{text}"'
        elif kind == "number" and not (call.endswith(",") and call.rstrip(",") in _COUNTED):
            yield text if "e" in text.lower() else f"{text}e0"  # or Polars computes in Decimal, and rounds
        else:
            yield text
    if calls:
        raise ValueError("a bracket is not closed")


def _role(tokens: list[tuple[str, str]], i: int, call: str) -> Role:
    """A column is text if it is compared with text, a flag if it stands as a condition, else a number."""
    comparing = {"=", "==", "!=", "<>", "in", "not", "like", "ilike", "("}
    before, after = tokens[:i][::-1], tokens[i + 1 :]
    if before[:1] == [("keyword", "case")] or (call in ("coalesce", "ifnull") and after[:1] == [("sign", ",")]):
        after = after[1:]
    neighbours = [next((t for t in side if t[1] not in comparing), ("", "")) for side in (before, after)]
    if any(kind == "text" for kind, _ in neighbours):
        return "text"
    last, following = (side[0][1] if side else "" for side in (before, after))
    bounding = last == "and" and "between" in next((t for _, t in before[1:] if t in _KEYWORDS), "")
    alone = last in ("when", "and", "or", "not") and following in ("then", "and", "or", ")") and not bounding
    if alone or (call, last, following) == ("if", "(", ",") or any(t in ("true", "false") for _, t in neighbours):
        return "flag"
    return "number"
