"""The commands that run a job. Each follows from its row in the table of jobs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ..arguments import About
from ..errors import ThieleError, require
from ..jobs import JOBS
from ..options import Lang, RunOptions
from . import screen, summaries
from .signatures import command_of

if TYPE_CHECKING:
    from ..runs.results import Run


def job_command(name: str) -> Callable[..., None]:
    def run(
        options: RunOptions,
        *,
        report: Annotated[bool, About("Also write report.html in the folder.")] = False,
        lang: Lang = "en",
    ) -> None:
        _publish(name, options, report, lang)

    run.__annotations__["options"] = JOBS[name].options
    return command_of(run, JOBS[name].options.__doc__)


def _publish(name: str, options: RunOptions, with_report: bool, lang: str) -> NoReturn:
    from ..files.locations import display
    from ..reporting.language import Language
    from ..runs.rejections import RejectedRowsError

    write_report = _report_writer(options, lang) if with_report else None
    with screen.progress("valued") as progress:
        try:
            run: Run = resolve_name(f"thiele:{name}")(**vars(replace(options, progress=progress)))
        except RejectedRowsError as error:
            if not error.is_published:
                raise
            run = error.run  # the exit status will say so
    summaries.figures(run, Language.of(lang))
    status = summaries.rows(run.summary, "valued")
    screen.say(f"results are in {display(options.out or '')}")
    if write_report:
        try:
            screen.say(f"wrote {write_report(run)}")
        except ThieleError as error:  # status 1 would say that nothing was published
            screen.say(f"warning: no report: {error}")
    raise typer.Exit(status)


def _report_writer(options: RunOptions, lang: str) -> Callable[["Run"], str]:
    """Made before the run, which removes the last report. The new one is to have that one's permissions."""
    for module in ("jinja2", "plotly"):
        require(module, "report")
    from ..files.writer import Output
    from ..reporting.api import write_report
    from ..reporting.language import Language
    from ..runs.reports import is_report, report_in

    html = Output(report_in(options.out or ""), (), options.force, is_report)
    return partial(write_report, t=Language.of(lang), html=html)
