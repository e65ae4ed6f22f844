"""The commands that stand beside a nightly job."""

import math
from typing import Annotated

import typer

from ..arguments import About
from ..economies.options import EconomyOptions
from ..errors import ThieleError
from ..options import Accepted, BookFormat, Force, Lang, ValuationDate
from . import options as o, screen, summaries


def sustain(
    run: Annotated[str, About("The folder of a projection.", "RUN_DIR")],
    *,
    until: Annotated[int, About("The fund must be positive at the end of each year up to it.", "YEAR")],
    start: Annotated[int | None, About("When the change begins; at once by default.", "YEAR", "--from")] = None,
    lang: Lang = "en",
) -> None:
    """Find the contribution rate, or the State share, that keeps the fund positive to a year."""
    from ..pension.sustain import sustain as solve
    from ..reporting.language import Language

    t = Language.of(lang)

    def shown(share: float | None) -> str:
        return t("none is enough") if share is None else t.number(math.ceil(share * 1e4 - 1e-9) / 1e4, ".2%")

    try:
        rows = solve(run, until, start=start).rows()
    except ThieleError as error:
        raise type(error)(t.message(error.args[0])) from None
    screen.show(
        [t("scenario"), t("contribution rate"), t("or State share")],
        ([t.bundled(name), *map(shown, shares)] for name, *shares in rows),
    )


def check(
    book: Annotated[str | None, About("Policies or members; without it, only the assumptions.", "[BOOK]")] = None,
    *,
    basis: Annotated[str | None, About("For policies.", "BASIS")] = None,
    scheme: Annotated[str | None, About("For members.", "SCHEME")] = None,
    valuation_date: ValuationDate = None,
    out: Annotated[str | None, About("Write the faulty rows as .csv, .parquet or .xlsx.", "FILE")] = None,
    force: Force = False,
    accept: Accepted = (),
    lang: Lang = "en",
    file_format: BookFormat = None,
) -> None:
    """Say a basis back in plain words, and find its faults and a book's. It publishes nothing."""
    from ..basis.basis import load_basis
    from ..inspection.checking import check as check_book, check_assumptions, describe
    from ..pension.scheme import load_scheme
    from ..reporting.language import Language

    if (basis is None) == (scheme is None):
        raise typer.BadParameter("give one of them", param_hint="--basis or --scheme")
    of_policies, of_members = load_basis(basis) if basis else None, load_scheme(scheme) if scheme else None
    screen.show_text(describe(of_policies, scheme=of_members, lang=lang))
    if book is None:
        for message in check_assumptions(of_policies, of_members, accept):
            label = f"accepted {message.name}" if message.name else message.level
            screen.say(f"{label}: {Language.of(lang).message(message.told)}")
        screen.say(f"{basis or scheme} has no faults")
        return
    output = o.output(out, force, of_policies or of_members, book)
    result = check_book(
        book, of_policies, scheme=of_members, valuation_date=valuation_date, file_format=file_format, accept=accept
    )
    if out or len(result.rejected):
        screen.show_or_write(result.rejected if out else result.rejected.head(10), output)
    raise typer.Exit(summaries.rows(result.summary, "sound"))


def compare(
    before: Annotated[str, About("The earlier run's folder.", "RUN_A")],
    after: Annotated[str, About("The later run's folder.", "RUN_B")],
    *,
    threshold: Annotated[
        str | None, About("Exit with status 4 if the reserve moved by more: 250000, or 2% of RUN_A's.", "AMOUNT|N%")
    ] = None,
    figure: Annotated[str, About("The reserve, or a result such as booked.", "NAME")] = "reserve",
    movers: Annotated[int, About("How many of the largest movers to list.", "N", least=0)] = 10,
    out: Annotated[str | None, About("Also write the causes as .csv, .parquet or .xlsx.", "FILE")] = None,
    force: Force = False,
) -> None:
    """Check two finished runs against each other, quickly, with no valuation.

    To learn why the reserve moved (interest, experience, a change of basis), use `thiele change`.
    """
    from ..runs.movement import compare as compare_runs

    try:
        limit = math.inf if threshold is None else float(threshold.removesuffix("%"))
    except ValueError:
        limit = math.nan
    if not limit >= 0:
        raise typer.BadParameter("should be an amount such as 250000, or a share such as 2%", param_hint="--threshold")
    output = o.output(out, force)
    movement = compare_runs(before, after, movers=movers, figure=figure)
    change, causes = movement.closing - movement.opening, movement.causes
    screen.show(
        causes.columns,
        [*causes.rows(), ("total", causes["policies"].sum(), movement.opening, movement.closing, change)],
    )
    if len(movement.totals) > 1:
        print()
        screen.show(movement.totals.columns, movement.totals.rows())
    if len(movement.movers):
        print()
        screen.show(movement.movers.columns, movement.movers.rows())
    for note in movement.notes:
        screen.say(f"note: {note}")
    if output:
        screen.show_or_write(causes, output)
    if threshold and abs(change) > (limit * abs(movement.opening) / 100 if threshold.endswith("%") else limit):
        what = "the reserve" if figure == "reserve" else figure
        screen.say(f"{what} moved by {change:,.2f}, which is more than the threshold of {threshold}")
        raise typer.Exit(4)


def sample(
    out: o.NewFile,
    *,
    kind: Annotated[
        str,
        About("Policies for a bundled basis (iess, imss, office, savings, textbook), couples for iess, or members."),
    ] = "iess",
    rows: Annotated[int, About("Members stand for the whole IESS at any size.", "N", least=1)] = 1000,
    seed: Annotated[int, About("The same seed gives the same book.", "N", least=0)] = 0,
    population: Annotated[
        str | None, About("For members: a TOML file of published totals, in place of the IESS's.", "FILE")
    ] = None,
    force: Force = False,
) -> None:
    """Write a synthetic book."""
    from ..files.export import table_output
    from ..samples.books import write_sample

    write_sample(output := table_output(out, force=force), kind, rows, seed, population)
    screen.say(f"wrote {rows:,} synthetic rows to {output.name}")


def economy(options: EconomyOptions) -> None:
    """Generate risk-neutral economic scenarios, for value --economy."""
    from ..economies.generating import economy as generate
    from ..files.locations import display

    generate(**vars(options))
    screen.say(f"wrote {options.paths:,} scenarios of {options.years} years to {display(options.out or '')}")
