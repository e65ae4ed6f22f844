"""The command that generates economic scenarios."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o, screen


def economy(
    out: Annotated[str, typer.Argument(metavar="FILE", help="A .parquet, .csv or .xlsx file.")],
    years: Annotated[int, typer.Option(metavar="N", help="At least as long as the longest policy has to run.")],
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The spot rates to fit, as a basis has them.")
    ] = None,
    rate: Annotated[float | None, typer.Option(metavar="RATE", help="One yearly rate, in place of a curve.")] = None,
    basis: Annotated[str | None, typer.Option(metavar="BASIS", help="Fit its interest, in place of a curve.")] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="The number of scenarios.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same scenarios.")] = 0,
    rate_volatility: Annotated[
        float | None, typer.Option(metavar="X", help="Of the short rate; 1% is 0.01. Give it, or an --index.")
    ] = None,
    reversion: Annotated[float, typer.Option(metavar="X", help="The speed of the short rate's mean reversion.")] = 0.1,
    index: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VOLATILITY", help="A fund's index, as equity=0.2; repeatable.")
    ] = None,
    correlation: Annotated[float, typer.Option(metavar="X", help="Of each index with the short rate.")] = 0.0,
    plain: Annotated[bool, typer.Option("--plain", help="Independent draws: no pairs, and no matching.")] = False,
    where: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="The curve's rows to take, as \"currency = 'USD'\".")
    ] = None,
    columns: o.Columns = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    force: o.Force = False,
    accept: o.Accept = None,
) -> None:
    """Generate risk-neutral economic scenarios, for value --economy."""
    from ..economies.generating import economy as generate
    from ..files.locations import display

    try:
        indexes = {name: float(volatility) for name, volatility in o.pairs(index, "--index").items()}
    except ValueError:
        raise typer.BadParameter("should be a name and a volatility, as equity=0.2", param_hint="--index") from None
    generate(
        out,
        years=years,
        paths=paths,
        curve=curve,
        rate=rate,
        basis=basis,
        rate_volatility=rate_volatility,
        reversion=reversion,
        indexes=indexes,
        correlation=correlation,
        seed=seed,
        plain=plain,
        where=where,
        file_format=o.file_format(columns, None, decimal, None, None, None, sheet),
        force=force,
        accept=accept or (),
    )
    screen.say(f"wrote {paths:,} scenarios of {years} years to {display(out)}")
