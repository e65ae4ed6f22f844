"""A run at a glance, for a notebook: its headline figures, and its tables' names."""

from html import escape
from pkgutil import resolve_name

from ..jobs import JOBS
from ..runs.results import Run
from .language import Language
from .parts import Page


def page_of(run: Run, t: Language) -> Page:
    """A check is no job, and has only its rows to show."""
    if job := JOBS.get(run.summary["command"]):
        page: Page = resolve_name(job.page)(run, t)
        return page
    return Page(t("Rows"), [(t("Rows valued"), t.number(run.summary["rows_valued"]))])


def _facts(run: Run) -> list[tuple[str, str]]:
    rejected = [("Rejected rows", f"{run.summary['rows_rejected']:,}")] if run.summary["rows_rejected"] else []
    tables = ", ".join(name for name in run._names if "/" not in name)
    return [*page_of(run, Language.of("en")).headlines, *rejected, ("Tables", tables)]


def _title(run: Run) -> str:
    return f"{type(run).__name__} on {run.summary['basis']['name']}"


def as_plain_text(run: Run) -> str:
    return "\n  ".join([_title(run), *(f"{label}: {figure}" for label, figure in _facts(run))])


def as_html(run: Run) -> str:
    rows = (f"<tr><th>{escape(label)}</th><td>{escape(figure)}</td></tr>" for label, figure in _facts(run))
    return f"<table><caption>{escape(_title(run))}</caption>{''.join(rows)}</table>"
