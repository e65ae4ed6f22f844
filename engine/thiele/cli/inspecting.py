"""The commands that show single numbers."""

import decimal
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

from ..errors import InputError, suggest
from . import options as o, screen

MOST_VALUES = 100_000


def explain(
    policies: o.Policies,
    basis: o.Basis,
    policy: Annotated[str, typer.Option(metavar="ID", help="Its policy_id.")],
    valuation_date: o.Date = None,
    method: o.Method = None,
    out: o.File = None,
    force: o.Force = False,
    accept: o.Accept = None,
    columns: o.Columns = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sex_codes: o.SexCodes = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore: o.Ignore = None,
) -> None:
    """Show one policy step by step: forces, probabilities, payments and reserves."""
    from ..inspection.explain import explain as explain_policy

    output = o.output(out, force, policies, basis=basis)
    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    found = explain_policy(
        policies, basis, policy, valuation_date=valuation_date, method=method, file_format=form, accept=accept or ()
    )
    screen.show_or_write(found.steps, output)
    print()
    screen.show(["total", "per life"], found.policy.items(), "{:z,.6f}".format)


def grid(
    basis: o.Basis,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="COLUMN=VALUES",
            help="As age=40:70, age=30:75:3 or sex=F,M; repeatable. The column 'interest' sets a flat rate.",
        ),
    ],
    product: Annotated[str | None, typer.Option(metavar="NAME", help="If the basis has several.")] = None,
    settings: o.Settings = None,
    show: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="A result column, or 'all'. By default the premium, or else pv_benefits."),
    ] = None,
    valuation_date: o.Date = None,
    method: o.Method = None,
    std: o.Std = False,
    out: o.File = None,
    force: o.Force = False,
    accept: o.Accept = None,
) -> None:
    """Print a rate book of premiums or costs. The last --vary runs across the page."""
    from ..inspection.rate_book import grid as rate_book

    output = o.output(out, force, basis=basis)
    axes = {name: _values(text) for name, text in o.pairs(vary, "--vary").items()}
    fixed = {name: _typed(text) for name, text in o.pairs(settings, "--set").items()} | (
        {"product": product} if product else {}
    )
    book = rate_book(basis, axes, fixed, valuation_date=valuation_date, method=method, std=std, accept=accept or ())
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


def _typed(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _values(text: str) -> list[Any]:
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
    basis: o.Basis,
    rate: Annotated[str | None, typer.Option(metavar="NAME", help="If the basis has several.")] = None,
    settings: o.Settings = None,
    interest: Annotated[
        float | None, typer.Option(metavar="RATE", help="Of the commutation columns; the basis's by default.")
    ] = None,
    first_age: Annotated[int | None, typer.Option(min=0, metavar="AGE", help="Where l is the radix.")] = None,
    radix: Annotated[float, typer.Option(metavar="N", help="The lives at the first age.")] = 100_000,
    issue_age: Annotated[int | None, typer.Option(min=0, metavar="AGE", help="For a select rate's own table.")] = None,
    born: Annotated[int | None, typer.Option(metavar="YEAR", help="For a generational rate.")] = None,
    out: o.File = None,
    force: o.Force = False,
    accept: o.Accept = None,
) -> None:
    """Print a rate's life table and commutation columns."""
    from ..inspection.life_table import life_table

    output, keys = o.output(out, force, basis=basis), o.pairs(settings, "--set")
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        frame = life_table(
            basis,
            rate,
            keys,
            interest=interest,
            first_age=first_age,
            radix=radix,
            issue_age=issue_age,
            born=born,
            accept=accept or (),
        )
    screen.show_or_write(frame, output)
    for warning in caught or ():
        screen.say(f"warning: {warning.message}")
