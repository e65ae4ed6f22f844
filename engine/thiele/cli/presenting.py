"""The commands that people look at."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from ..errors import require
from . import options as o
from . import screen


def report(
    run: Annotated[str, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default report.html in that folder.")] = None,
    lang: o.Language = "en",
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write its tables as a workbook beside it.")] = False,
) -> None:
    """Write a run's report as one self-contained HTML file."""
    from ..reporting.api import report as write_report

    written = write_report(run, out, lang=lang, xlsx=xlsx)
    screen.say(f"wrote {written}{' and its workbook' * xlsx}")


def serve(
    basis: Annotated[str, typer.Option(metavar="BASIS", help="A TOML file, or a bundled basis.")] = "iess",
    host: Annotated[str, typer.Option(help="The page has no login, so think before leaving loopback.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 8000,
    lang: o.Language = "en",
    valuation_date: o.Date = None,
) -> None:
    """Serve a quoting page for a basis's products."""
    require("shiny", "serve")
    from ..quoting.app import serve as run

    run(basis, lang, valuation_date.date() if valuation_date else dt.date.today(), host, port, screen.say)
