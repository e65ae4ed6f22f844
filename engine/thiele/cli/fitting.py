"""`thiele fit`."""

from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from . import options as o, screen
from .help import Command, CommandGroup

if TYPE_CHECKING:
    from ..fitting.result import Fit

app = typer.Typer(help="Fit rates to data, and write them as a basis.", cls=CommandGroup, no_args_is_help=True)

Table = Annotated[str, typer.Argument(metavar="TABLE", help="A rate table in any form that a basis reads.")]
Out = Annotated[str, typer.Option(metavar="DIR", help="The folder for basis.toml and fitted.csv.")]
Interest = Annotated[float, typer.Option(min=-0.99, max=1, metavar="RATE", help="Of the written basis.")]
Q = Annotated[str | None, typer.Option("--q", metavar="EXPRESSION", help="What gives q; the column q by default.")]
Survivors = Annotated[str | None, typer.Option(metavar="EXPRESSION", help="What gives l, in place of --q.")]
BySex = Annotated[bool, typer.Option("--by-sex", help="Fit each sex on its own.")]
Where = Annotated[str | None, typer.Option(metavar="CONDITION", help="Use only these rows, as 'year = 2018'.")]


@app.command(cls=Command)
def cohort(
    counts: Annotated[
        str, typer.Argument(metavar="COUNTS", help="A cohort's counts of married and widowed lives, by age.")
    ],
    out: Out,
    tolerance: Annotated[
        float, typer.Option(min=0, metavar="LIVES", help="By how much rounded counts may disagree.")
    ] = 1,
    interest: Interest = 0.05,
    force: o.Force = False,
) -> None:
    """One-year transition probabilities from cohort counts. Inconsistent counts give status 3."""
    from ..fitting.cohort import fit_cohort

    _write(fit_cohort(counts, tolerance=tolerance), out, interest, force)


@app.command(cls=Command)
def select(
    table: Table,
    out: Out,
    q: Q = None,
    survivors: Survivors = None,
    by_sex: BySex = False,
    where: Where = None,
    accept: o.Accept = None,
    interest: Interest = 0.05,
    force: o.Force = False,
) -> None:
    """Forces between select and ultimate sub-states, from a select table."""
    from ..fitting.mortality import fit_select

    fit = fit_select(table, q=q, survivors=survivors, by_sex=by_sex, where=where, accept=accept or ())
    _write(fit, out, interest, force)


def _law(
    context: typer.Context,
    table: Table,
    out: Out,
    first_age: Annotated[int, typer.Option(metavar="AGE", help="The first age to fit.")] = 0,
    last_age: Annotated[int, typer.Option(metavar="AGE", help="The last age to fit.")] = 150,
    q: Q = None,
    survivors: Survivors = None,
    by_sex: BySex = False,
    where: Where = None,
    accept: o.Accept = None,
    interest: Interest = 0.05,
    force: o.Force = False,
) -> None:
    from ..fitting.mortality import fit_law

    law, ages = str(context.info_name), (first_age, last_age)
    fit = fit_law(table, law, q=q, survivors=survivors, by_sex=by_sex, where=where, ages=ages, accept=accept or ())
    _write(fit, out, interest, force)


app.command("gompertz", cls=Command, help="Gompertz's law, B c^age, from a table.")(_law)
app.command("makeham", cls=Command, help="Makeham's law, A + B c^age, from a table.")(_law)


def _write(fit: "Fit", out: str, interest: float, force: bool) -> NoReturn:
    path = fit.write(out, interest, force=force)
    screen.show_or_write(fit.parameters if len(fit.parameters) else fit.table, None)
    for warning in fit.warnings:
        screen.say(f"warning: {warning}")
    screen.say(f"wrote {path}")
    raise typer.Exit(3 if fit.warnings else 0)
