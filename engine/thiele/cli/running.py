"""The commands of a nightly job."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NoReturn

import typer

from ..errors import ThieleError, require
from . import options as o, screen, summaries
from .process import spare_pandas


def value(
    policies: o.Policies,
    basis: o.Basis,
    out: o.Folder,
    valuation_date: o.Date = None,
    method: o.Method = None,
    std: o.Std = False,
    sensitivities: Annotated[
        bool, typer.Option("--sensitivities", help="Also each reserve's derivative in every rate and in interest.")
    ] = False,
    by: o.By = None,
    scenarios: o.Scenarios = None,
    economy: Annotated[
        str | None, typer.Option(metavar="FILE", help="Economic scenarios: accounts are valued in each of them.")
    ] = None,
    report: o.Report = False,
    lang: o.Language = "en",
    accept: o.Accept = None,
    threads: o.Threads = None,
    strict: o.Strict = False,
    max_rejected: o.MaxRejected = None,
    resume: o.Resume = False,
    scheduler: o.Scheduler = None,
    force: o.ForceRun = False,
    columns: o.Columns = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sex_codes: o.SexCodes = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore: o.Ignore = None,
    economy_columns: o.EconomyColumns = None,
    economy_sheet: o.EconomySheet = None,
    economy_ignore: o.EconomyIgnore = None,
) -> None:
    """Value a book: premiums, reserves and cash flows."""
    from ..valuing import value as value_book

    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    what = {
        "valuation_date": valuation_date,
        "method": method,
        "std": std,
        "sensitivities": sensitivities,
        "by": by or (),
        "scenarios": scenarios,
        "economy": economy,
        "economy_format": o.other_format(form, economy_columns, economy_sheet, economy_ignore, "--economy-column"),
    }
    how = o.running(form, accept, threads, strict, resume, scheduler, force, max_rejected)
    publish(value_book, (policies, basis), what | how, out, lang if report else None, summaries.valuation)


def project(
    members: Annotated[
        str, typer.Argument(metavar="MEMBERS", help="A file of members, in any form that policies take.")
    ],
    out: o.Folder,
    scheme: Annotated[str, typer.Option(metavar="SCHEME", help="A TOML file, or a bundled scheme.")] = "iess",
    valuation_date: o.Date = None,
    years: Annotated[int, typer.Option(min=1, max=150, metavar="N", help="The years to project.")] = 40,
    closed: Annotated[bool, typer.Option("--closed", help="Admit no new entrants.")] = False,
    opening_fund: Annotated[float | None, typer.Option(metavar="AMOUNT", help="In place of the scheme's.")] = None,
    reform: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="An overlay to run beside the scheme; repeatable. Bundled: no_state_share, later_retirement,"
            " higher_contribution, longer_base, no_concurrence, proposal_2023, draft_base, draft_service, draft_both.",
        ),
    ] = None,
    scenarios: o.Scenarios = None,
    report: o.Report = False,
    lang: o.Language = "en",
    accept: o.Accept = None,
    threads: o.Threads = None,
    strict: o.Strict = False,
    max_rejected: o.MaxRejected = None,
    resume: o.Resume = False,
    scheduler: o.Scheduler = None,
    force: o.ForceRun = False,
    columns: o.Columns = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sex_codes: o.SexCodes = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore: o.Ignore = None,
) -> None:
    """Project a pension fund member by member: costs, balance and reforms."""
    from ..pension.api import project as project_fund

    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    what = {"valuation_date": valuation_date, "years": years, "closed": closed, "opening_fund": opening_fund}
    how = o.running(form, accept, threads, strict, resume, scheduler, force, max_rejected)
    variants = {"reforms": reform or (), "scenarios": scenarios}
    publish(project_fund, (members, scheme), what | how | variants, out, lang if report else None, summaries.projection)


def publish(
    run: Callable[..., Any],
    inputs: tuple[str, ...],
    keywords: dict[str, Any],
    out: str,
    report: str | None,
    close: Callable[[Any], None],
) -> NoReturn:
    from ..files.locations import display
    from ..runs.rejections import RejectedRowsError

    write_report = _report_writer(out, report, keywords["force"]) if report else None
    spare_pandas()
    with screen.progress("valued") as progress:
        try:
            result = run(*inputs, out=out, progress=progress, **keywords)
        except RejectedRowsError as error:
            if not error.is_published:
                raise
            result = error.run  # the exit status will say so
    close(result.summary)
    status = summaries.rows(result.summary, "valued")
    screen.say(f"results are in {display(out)}")
    if write_report:
        try:
            screen.say(f"wrote {write_report(result)}")
        except ThieleError as error:  # status 1 would say that nothing was published
            screen.say(f"warning: no report: {error}")
    raise typer.Exit(status)


def _report_writer(out: str, lang: str, force: bool) -> Callable[[Any], str]:
    """Made before the run, which removes the last report. The new one is to have that one's permissions."""
    for module in ("jinja2", "plotly"):
        require(module, "report")
    from ..files.writer import Output
    from ..reporting.api import write_report
    from ..reporting.language import Language
    from ..runs.reports import is_report, report_in

    return partial(write_report, t=Language.of(lang), html=Output(report_in(out), (), force, is_report))


def sustain(
    run: Annotated[str, typer.Argument(metavar="RUN_DIR", help="The folder of a projection.")],
    until: Annotated[
        int, typer.Option(metavar="YEAR", help="The fund must be positive at the end of each year up to it.")
    ],
    start: Annotated[
        int | None, typer.Option("--from", metavar="YEAR", help="When the change begins; at once by default.")
    ] = None,
    lang: o.Language = "en",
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
        raise type(error)(t.message(str(error))) from None
    screen.show(
        [t("scenario"), t("contribution rate"), t("or State share")],
        ([t.bundled(name), *map(shown, shares)] for name, *shares in rows),
    )


def check(
    book: Annotated[
        str | None, typer.Argument(metavar="[BOOK]", help="Policies or members; without it, only the assumptions.")
    ] = None,
    basis: Annotated[str | None, typer.Option(metavar="BASIS", help="For policies.")] = None,
    scheme: Annotated[str | None, typer.Option(metavar="SCHEME", help="For members.")] = None,
    valuation_date: o.Date = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the faulty rows as .csv, .parquet or .xlsx.")
    ] = None,
    force: o.Force = False,
    accept: o.Accept = None,
    lang: o.Language = "en",
    columns: o.Columns = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sex_codes: o.SexCodes = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore: o.Ignore = None,
) -> None:
    """Say a basis back in plain words, and find its faults and a book's. It publishes nothing."""
    from ..inspection.checking import check as check_book, check_assumptions, describe
    from ..reporting.language import Language

    if (basis is None) == (scheme is None):
        raise typer.BadParameter("give one of them", param_hint="--basis or --scheme")
    screen.show_text(describe(basis, scheme=scheme, lang=lang))
    if book is None:
        for message in check_assumptions(basis, scheme, accept or ()):
            label = f"accepted {message.name}" if message.name else message.level
            screen.say(f"{label}: {Language.of(lang).message(message.told)}")
        screen.say(f"{basis or scheme} has no faults")
        return
    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    output = o.output(out, force, book, basis=basis, scheme=scheme)
    result = check_book(
        book, basis, scheme=scheme, valuation_date=valuation_date, file_format=form, accept=accept or ()
    )
    if out or len(result.rejected):
        screen.show_or_write(result.rejected if out else result.rejected.head(10), output)
    raise typer.Exit(summaries.rows(result.summary, "sound"))


def compare(
    before: Annotated[str, typer.Argument(metavar="RUN_A", help="The earlier run's folder.")],
    after: Annotated[str, typer.Argument(metavar="RUN_B", help="The later run's folder.")],
    threshold: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT|N%", help="Exit with status 4 if the reserve moved by more: 250000, or 2% of RUN_A's."
        ),
    ] = None,
    figure: Annotated[str, typer.Option(metavar="NAME", help="The reserve, or a result such as booked.")] = "reserve",
    movers: Annotated[int, typer.Option(min=0, metavar="N", help="How many of the largest movers to list.")] = 10,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write the causes as .csv, .parquet or .xlsx.")
    ] = None,
    force: o.Force = False,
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
    out: Annotated[str, typer.Argument(metavar="FILE", help="A .parquet, .csv or .xlsx file.")],
    kind: Annotated[
        str,
        typer.Option(
            help="Policies for a bundled basis (iess, imss, office, savings, textbook), couples for iess, or members."
        ),
    ] = "iess",
    rows: Annotated[int, typer.Option(min=1, metavar="N", help="Members stand for the whole IESS at any size.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same book.")] = 0,
    population: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="For members: a TOML file of published totals, in place of the IESS's."),
    ] = None,
    force: o.Force = False,
) -> None:
    """Write a synthetic book."""
    from ..files.export import table_output
    from ..samples.books import write_sample

    write_sample(output := table_output(out, force=force), kind, rows, seed, population)
    screen.say(f"wrote {rows:,} synthetic rows to {output.name}")
