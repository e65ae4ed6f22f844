"""The commands that people look at."""

import datetime as dt
from functools import partial
from typing import Annotated

import typer

from ..arguments import About
from ..errors import require
from ..options import Accepted, Force, Lang, RunArgument
from . import screen

_of_pack = partial(About, panel="The audit pack")


def report(
    run: RunArgument,
    *,
    out: Annotated[str | None, About("By default report.html in that folder.", "FILE")] = None,
    lang: Lang = "en",
    xlsx: Annotated[bool, About("Also write its tables as a workbook beside it.")] = False,
    pack: Annotated[str | None, About("Write the audit pack, an .xlsx file, in place of the report.", "FILE")] = None,
    sample: Annotated[int, _of_pack("How many policies get a sheet of their steps.", "N")] = 25,
    seed: Annotated[int, _of_pack("The same seed gives the same policies.", "N")] = 0,
    book: Annotated[str | None, _of_pack("The run's book, if it has moved.", "POLICIES")] = None,
    basis: Annotated[str | None, _of_pack("The run's basis, if it has moved.", "BASIS")] = None,
    force: Force = False,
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
    *,
    basis: Annotated[str, About("A TOML file, or a bundled basis.", "BASIS")] = "iess",
    host: Annotated[str, About("The page has no login, so think before leaving loopback.")] = "127.0.0.1",
    port: Annotated[int, About("0 takes any free one.", "N", least=0, most=65535)] = 8000,
    lang: Lang = "en",
    valuation_date: Annotated[dt.date | None, About("Today by default.")] = None,
    accept: Accepted = (),
) -> None:
    """Serve a quoting page for a basis's products."""
    require("shiny", "serve")
    from ..quoting.app import serve as run

    run(basis, lang, valuation_date or dt.date.today(), host, port, screen.say, accept)
