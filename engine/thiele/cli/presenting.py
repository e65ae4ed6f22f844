"""The commands that people look at."""

import datetime as dt
from typing import Annotated, Any

import typer

from ..errors import require
from . import options as o, screen


def _of_pack(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The audit pack")


def report(
    run: Annotated[str, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    out: Annotated[str | None, typer.Option(metavar="FILE", help="By default report.html in that folder.")] = None,
    lang: o.Language = "en",
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write its tables as a workbook beside it.")] = False,
    pack: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the audit pack, an .xlsx file, in place of the report.")
    ] = None,
    sample: Annotated[int, _of_pack("How many policies get a sheet of their steps.", "N")] = 25,
    seed: Annotated[int, _of_pack("The same seed gives the same policies.", "N")] = 0,
    book: Annotated[str | None, _of_pack("The run's book, if it has moved.", "POLICIES")] = None,
    basis: Annotated[str | None, _of_pack("The run's basis, if it has moved.", "BASIS")] = None,
    force: o.Force = False,
) -> None:
    """Write a run's report as one self-contained HTML file, or its audit pack as a workbook."""
    if pack:
        from ..audit.api import audit_pack

        written = audit_pack(run, pack, lang=lang, sample=sample, seed=seed, book=book, basis=basis, force=force)
        screen.say(f"wrote {written}")
    elif book or basis:
        raise typer.BadParameter("they go with --pack", param_hint="--book and --basis")
    if out or xlsx or not pack:
        from ..reporting.api import report as write_report

        screen.say(f"wrote {write_report(run, out, lang=lang, xlsx=xlsx, force=force)}{' and its workbook' * xlsx}")


def serve(
    basis: Annotated[str, typer.Option(metavar="BASIS", help="A TOML file, or a bundled basis.")] = "iess",
    host: Annotated[str, typer.Option(help="The page has no login, so think before leaving loopback.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 8000,
    lang: o.Language = "en",
    valuation_date: o.Date = None,
    accept: o.Accept = None,
) -> None:
    """Serve a quoting page for a basis's products."""
    require("shiny", "serve")
    from ..quoting.app import serve as run

    today = valuation_date.date() if valuation_date else dt.date.today()
    run(basis, lang, today, host, port, screen.say, accept or ())
