"""`thiele fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ..arguments import About
from ..options import Accepted
from . import options as o, screen

if TYPE_CHECKING:
    from ..fitting.result import Fit

Table = Annotated[str, About("A rate table in any form that a basis reads.")]


@dataclass(frozen=True, kw_only=True)
class Writing:
    out: Annotated[str, About("The folder for basis.toml and fitted.csv.", "DIR")]
    interest: Annotated[float, About("Of the written basis.", "RATE", least=-0.99, most=1)] = 0.05
    force: o.Force = False


@dataclass(frozen=True, kw_only=True)
class Rates:
    q: Annotated[str | None, About("What gives q; the column q by default.", "EXPRESSION")] = None
    survivors: Annotated[str | None, About("What gives l, in place of --q.", "EXPRESSION")] = None
    by_sex: Annotated[bool, About("Fit each sex on its own.")] = False
    where: Annotated[str | None, About("Use only these rows, as 'year = 2018'.", "CONDITION")] = None
    accept: Accepted = ()


def cohort(
    counts: Annotated[str, About("A cohort's counts of married and widowed lives, by age.")],
    *,
    writing: Writing,
    tolerance: Annotated[float, About("By how much rounded counts may disagree.", "LIVES", least=0)] = 1,
) -> None:
    """One-year transition probabilities from cohort counts. Inconsistent counts give status 3."""
    from ..fitting.cohort import fit_cohort

    _write(fit_cohort(counts, tolerance=tolerance), writing)


def select(table: Table, *, writing: Writing, rates: Rates) -> None:
    """Forces between select and ultimate sub-states, from a select table."""
    from ..fitting.mortality import fit_select

    _write(fit_select(table, **vars(rates)), writing)


def law(name: str, formula: str) -> Callable[..., None]:
    def fit(
        table: Table,
        *,
        writing: Writing,
        first_age: Annotated[int, About("The first age to fit.", "AGE")] = 0,
        last_age: Annotated[int, About("The last age to fit.", "AGE")] = 150,
        rates: Rates,
    ) -> None:
        from ..fitting.mortality import fit_law

        _write(fit_law(table, name, ages=(first_age, last_age), **vars(rates)), writing)

    fit.__name__, fit.__doc__ = name, f"{name.title()}'s law, {formula}, from a table."
    return fit


COMMANDS = (cohort, select, law("gompertz", "B c^age"), law("makeham", "A + B c^age"))


def _write(fit: "Fit", writing: Writing) -> NoReturn:
    path = fit.write(writing.out, writing.interest, force=writing.force)
    screen.show_or_write(fit.parameters if len(fit.parameters) else fit.table, None)
    for warning in fit.warnings:
        screen.say(f"warning: {warning}")
    screen.say(f"wrote {path}")
    raise typer.Exit(3 if fit.warnings else 0)
