"""`thiele fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ..arguments import About
from ..fitting.options import BySex, Q, RateTable, Survivors, Tolerance, Where
from ..options import Accepted, Force
from . import screen

if TYPE_CHECKING:
    from ..fitting.result import Fit


@dataclass(frozen=True, kw_only=True)
class Writing:
    out: Annotated[str, About("The folder for basis.toml and fitted.csv.", "DIR")]
    interest: Annotated[float, About("Of the written basis.", "RATE", least=-0.99, most=1)] = 0.05
    force: Force = False


@dataclass(frozen=True, kw_only=True)
class Rates:
    q: Q = None
    survivors: Survivors = None
    by_sex: BySex = False
    where: Where = None
    accept: Accepted = ()


def cohort(
    counts: Annotated[str, About("A cohort's counts of married and widowed lives, by age.")],
    *,
    writing: Writing,
    tolerance: Tolerance = 1,
) -> None:
    """One-year transition probabilities from cohort counts. Inconsistent counts give status 3."""
    from ..fitting.cohort import fit_cohort

    _write(fit_cohort(counts, tolerance=tolerance), writing)


def select(table: RateTable, *, writing: Writing, rates: Rates) -> None:
    """Forces between select and ultimate sub-states, from a select table."""
    from ..fitting.mortality import fit_select

    _write(fit_select(table, **vars(rates)), writing)


def law(name: str, formula: str) -> Callable[..., None]:
    def fit(
        table: RateTable,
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
