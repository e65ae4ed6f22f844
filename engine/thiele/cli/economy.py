"""The command that generates economic scenarios."""

from collections.abc import Mapping
from typing import Annotated

import typer

from ..arguments import About
from ..files.format import FileFormat
from ..options import Accepted
from . import options as o, screen


def economy(
    out: o.NewFile,
    *,
    years: Annotated[int, About("At least as long as the longest policy has to run.", "N")],
    curve: Annotated[str | None, About("The spot rates to fit, as a basis has them.", "FILE")] = None,
    rate: Annotated[float | None, About("One yearly rate, in place of a curve.", "RATE")] = None,
    basis: Annotated[str | None, About("Fit its interest, in place of a curve.", "BASIS")] = None,
    paths: Annotated[int, About("The number of scenarios.", "N")] = 1000,
    seed: Annotated[int, About("The same seed gives the same scenarios.", "N")] = 0,
    rate_volatility: Annotated[
        float | None, About("Of the short rate; 1% is 0.01. Give it, or an --index.", "X")
    ] = None,
    reversion: Annotated[float, About("The speed of the short rate's mean reversion.", "X")] = 0.1,
    index: Annotated[Mapping[str, str] | None, About("A fund's index, as equity=0.2.", "NAME=VOLATILITY")] = None,
    correlation: Annotated[float, About("Of each index with the short rate.", "X")] = 0.0,
    plain: Annotated[bool, About("Independent draws: no pairs, and no matching.")] = False,
    where: Annotated[str | None, About("The curve's rows to take, as \"currency = 'USD'\".", "CONDITION")] = None,
    file_format: Annotated[FileFormat | None, About("Of the curve.", choices=("columns", "decimal", "sheet"))] = None,
    force: o.Force = False,
    accept: Accepted = (),
) -> None:
    """Generate risk-neutral economic scenarios, for value --economy."""
    from ..economies.generating import economy as generate
    from ..files.locations import display

    try:
        indexes = {name: float(volatility) for name, volatility in (index or {}).items()}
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
        file_format=file_format,
        force=force,
        accept=accept,
    )
    screen.say(f"wrote {paths:,} scenarios of {years} years to {display(out)}")
