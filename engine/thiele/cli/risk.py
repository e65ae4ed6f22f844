"""The commands that explain a reserve, and the profit that follows from it."""

import datetime as dt
from typing import Annotated

import typer

from . import options as o, summaries
from .running import publish


def capital(
    policies: o.Policies,
    basis: o.Basis,
    out: o.Folder,
    rules: Annotated[
        str | None,
        typer.Option(metavar="RULES", help="A TOML file, solvency2 or solvency2_2027. Default: by the valuation date."),
    ] = None,
    valuation_date: o.Date = None,
    method: o.Method = None,
    std: o.Std = False,
    by: o.By = None,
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
    """Find a book's life underwriting capital and its risk margin."""
    from ..capital.api import capital as find_capital

    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    what = {"rules": rules, "valuation_date": valuation_date, "method": method, "std": std, "by": by or ()}
    how = o.running(form, accept, threads, strict, resume, scheduler, force, max_rejected)
    keywords = what | how | {"scenarios": scenarios}
    publish(find_capital, (policies, basis), keywords, out, lang if report else None, summaries.capital)


def profit(
    policies: o.Policies,
    basis: o.Basis,
    out: o.Folder,
    hurdle: Annotated[float, typer.Option(metavar="RATE", help="The yearly rate that discounts profits; 10% is 0.1.")],
    target_margin: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Also the premium at which each new policy earns this margin.")
    ] = None,
    valuation_date: o.Date = None,
    method: o.Method = None,
    std: o.Std = False,
    by: o.By = None,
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
    """Test a book's profit: its signature by year, net present value, margin and rate of return."""
    from ..profit_test.api import profit as find_profit

    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    what = {"valuation_date": valuation_date, "method": method, "std": std, "by": by or (), "scenarios": scenarios}
    how = o.running(form, accept, threads, strict, resume, scheduler, force, max_rejected)
    keywords = what | how | {"hurdle": hurdle, "target_margin": target_margin}
    publish(find_profit, (policies, basis), keywords, out, lang if report else None, summaries.profit)


def change(
    old: Annotated[str, typer.Argument(metavar="OLD_BOOK", help="The policies at the first date.")],
    new: Annotated[str, typer.Argument(metavar="NEW_BOOK", help="The policies at the second, with the same ids.")],
    basis: o.Basis,
    from_date: Annotated[dt.datetime, o.date_option("--from", "The old book's valuation date.")],
    to_date: Annotated[dt.datetime, o.date_option("--to", "The new book's valuation date.")],
    out: o.Folder,
    new_basis: Annotated[str | None, typer.Option(metavar="BASIS", help="The second date's, if it differs.")] = None,
    ledger: Annotated[
        str | None, typer.Option(metavar="FILE", help="The period's cash, by policy and payment: adds the surplus.")
    ] = None,
    method: o.Method = None,
    by: o.By = None,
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
    ledger_columns: o.LedgerColumns = None,
    ledger_sheet: o.LedgerSheet = None,
    ledger_ignore: o.LedgerIgnore = None,
) -> None:
    """Explain why the reserve moved between two dates, step by step, with no residual.

    It values both books. For a quick check of two finished runs, use `thiele compare`.
    """
    from ..closing.api import change as analyse

    form = o.file_format(columns, ignore, decimal, date_order, sex_codes, encoding, sheet)
    what = {"from_date": from_date, "to_date": to_date, "new_basis": new_basis, "method": method, "by": by or ()}
    how = o.running(form, accept, threads, strict, resume, scheduler, force, max_rejected)
    ledger_format = o.other_format(form, ledger_columns, ledger_sheet, ledger_ignore, "--ledger-column")
    cash = {"ledger": ledger, "ledger_format": ledger_format}
    publish(analyse, (old, new, basis), what | how | cash, out, lang if report else None, summaries.change)
