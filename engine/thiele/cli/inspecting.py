"""The commands that show single numbers."""

import decimal
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Annotated

import typer

from ..arguments import About
from ..errors import InputError, suggest
from ..options import Accepted, BasisArgument, BookFormat, Force, Method, Policies, Std, ValuationDate
from . import options as o, screen

MOST_VALUES = 100_000
NOTHING_SET: Mapping[str, str] = {}


def explain(
    policies: Policies,
    basis: BasisArgument,
    *,
    policy: Annotated[str, About("Its policy_id.", "ID")],
    valuation_date: ValuationDate = None,
    method: Method = None,
    out: o.File = None,
    force: Force = False,
    accept: Accepted = (),
    file_format: BookFormat = None,
) -> None:
    """Show one policy step by step: forces, probabilities, payments and reserves."""
    from ..basis.basis import load_basis
    from ..inspection.explain import explain as explain_policy

    output = o.output(out, force, basis := load_basis(basis), policies)
    found = explain_policy(
        policies, basis, policy, valuation_date=valuation_date, method=method, file_format=file_format, accept=accept
    )
    screen.show_or_write(found.steps, output)
    print()
    screen.show(["total", "per life"], found.policy.items(), "{:z,.6f}".format)


def grid(
    basis: BasisArgument,
    *,
    vary: Annotated[
        Mapping[str, str],
        About("As age=40:70, age=30:75:3 or sex=F,M. The column 'interest' sets a flat rate.", "COLUMN=VALUES"),
    ],
    product: Annotated[str | None, About("If the basis has several.", "NAME")] = None,
    settings: o.Settings = NOTHING_SET,
    show: Annotated[
        str | None, About("A result column, or 'all'. By default the premium, or else pv_benefits.", "COLUMN")
    ] = None,
    valuation_date: ValuationDate = None,
    method: Method = None,
    std: Std = False,
    out: o.File = None,
    force: Force = False,
    accept: Accepted = (),
) -> None:
    """Print a rate book of premiums or costs. The last --vary runs across the page."""
    from ..basis.basis import load_basis
    from ..inspection.rate_book import grid as rate_book

    output = o.output(out, force, basis := load_basis(basis))
    axes = {name: _values(text) for name, text in vary.items()}
    fixed = {name: _typed(text) for name, text in settings.items()} | ({"product": product} if product else {})
    book = rate_book(basis, axes, fixed, valuation_date=valuation_date, method=method, std=std, accept=accept)
    reasons = book["reason"].drop_nulls().unique(maintain_order=True)
    if show != "all":
        figures = [column for column in book.columns if column not in (*axes, "reason")]
        figure = show or next(
            column for column in ("equivalence_premium", "pv_benefits", "reserve") if column in figures
        )
        if figure not in figures:
            raise InputError(f"there is no result '{figure}'{suggest(figure, figures)}")
        *down, across = axes
        book = book.select(*axes, figure)
        if down:
            screen.say(f"{figure}, by {', '.join(down)} and {across}")
            book = book.pivot(across, index=down, values=figure, maintain_order=True)
    screen.show_or_write(book, output)
    for reason in reasons.head(10):
        screen.say(f"left empty: {reason}")
    raise typer.Exit(3 if len(reasons) else 0)


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _values(text: str) -> list[int | float | str]:
    if ":" not in text:
        return list(dict.fromkeys(_typed(value.strip()) for value in text.split(",")))
    with suppress(ValueError, ArithmeticError):  # in decimals, so that 0.06:0.15:0.01 ends on 0.15
        first, last, step = map(decimal.Decimal, f"{text}:1".split(":")[: max(text.count(":") + 1, 3)])
        if 0 <= (last - first) / step < MOST_VALUES:
            return [_typed(str(first + n * step)) for n in range(int((last - first) / step) + 1)]
    raise typer.BadParameter(
        f"'{text}' should be FIRST:LAST or FIRST:LAST:STEP, with at most {MOST_VALUES:,} values", param_hint="--vary"
    )


def table(
    basis: BasisArgument,
    *,
    rate: Annotated[str | None, About("If the basis has several.", "NAME")] = None,
    settings: o.Settings = NOTHING_SET,
    interest: Annotated[float | None, About("Of the commutation columns; the basis's by default.", "RATE")] = None,
    first_age: Annotated[int | None, About("Where l is the radix.", "AGE", least=0)] = None,
    radix: Annotated[float, About("The lives at the first age.", "N")] = 100_000,
    issue_age: Annotated[int | None, About("For a select rate's own table.", "AGE", least=0)] = None,
    born: Annotated[int | None, About("For a generational rate.", "YEAR")] = None,
    out: o.File = None,
    force: Force = False,
    accept: Accepted = (),
) -> None:
    """Print a rate's life table and commutation columns."""
    from ..basis.basis import load_basis
    from ..inspection.life_table import life_table

    output = o.output(out, force, basis := load_basis(basis))
    of_rate = partial(life_table, basis, rate, settings, accept=accept)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        frame = of_rate(interest=interest, first_age=first_age, radix=radix, issue_age=issue_age, born=born)
    screen.show_or_write(frame, output)
    for warning in caught or ():
        screen.say(f"warning: {warning.message}")
