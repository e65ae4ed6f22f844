"""`thiele.grid`: a product valued at every combination of some ranges."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Annotated

import polars as pl

from ..arguments import About, documented
from ..basis.basis import at_flat_interest, load_basis
from ..errors import InputError, suggest
from ..options import Accepted, BasisArgument, Method, RunOptions, Std, ValuationDate, ValuationOptions
from ..runs.rejections import ANY_NUMBER
from ..runs.runner import execute
from ..valuation.api import Valuation
from ..valuation.book import POLICY_ID
from ..valuation.job import open_valuation

INTEREST = "interest"
MOST_CELLS = 5_000_000


@documented
def grid(
    basis: BasisArgument,
    vary: Annotated[Mapping[str, Iterable[object]], About('Columns and their values. "interest" sets a flat rate.')],
    fixed: Annotated[Mapping[str, object] | None, About('Columns that stay the same, "product" among them.')] = None,
    *,
    valuation_date: ValuationDate = None,
    method: Method = None,
    std: Std = False,
    accept: Accepted = (),
) -> pl.DataFrame:
    """A rate book: a row for each combination, with the columns of `Valuation.policies`, or else the `reason`.

    >>> thiele.grid("textbook", {"age": [65]}, {"product": "annuity_due", "amount": 1})["reserve"].round(4).item()
    12.2143
    """
    axes = [pl.Series(name, list(values), strict=False).to_frame() for name, values in vary.items()]
    if both := vary.keys() & (fixed or {}).keys():
        raise InputError(f"{min(both)} is both varied and fixed")
    if not axes or not 0 < math.prod(map(len, axes)) <= MOST_CELLS:
        raise InputError(f"a grid needs something to vary, and at most {MOST_CELLS:,} combinations")
    cells = reduce(lambda a, b: a.join(b, how="cross", maintain_order="left_right"), axes)
    policies = cells.with_columns(pl.lit(value).alias(name) for name, value in (fixed or {}).items()).with_row_index(
        POLICY_ID
    )
    loaded = load_basis(basis)
    if INTEREST in policies.columns:
        loaded = load_basis(at_flat_interest(loaded.document, INTEREST))
    job, book = open_valuation(
        ValuationOptions(policies, loaded, valuation_date=valuation_date, method=method, std=std)
    )
    for name in book.unread:
        raise InputError(f"{loaded.document.name} does not use '{name}'{suggest(name, book.absent)}")
    run = execute(job, book, RunOptions(accept=accept, max_rejected=ANY_NUMBER), Valuation)
    figures = run.policies.drop("product", "state", "count", *cells.columns, strict=False)
    figures = figures.select(
        column for column in figures if column.null_count() < len(column) or column.name in (POLICY_ID, "reserve")
    )
    table = cells.with_row_index(POLICY_ID)
    for more in (figures, run.rejected.select(POLICY_ID, "reason")):
        table = table.join(more, on=POLICY_ID, how="left", maintain_order="left")
    return table.drop(POLICY_ID)
