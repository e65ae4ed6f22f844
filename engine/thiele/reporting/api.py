"""`thiele.report`."""

import os
from dataclasses import replace
from typing import Annotated

from ..arguments import About, documented
from ..errors import InputError
from ..files.export import write_text
from ..files.locations import Location, display
from ..files.run_record import inputs_of
from ..files.sheets import write_workbook
from ..files.writer import Output
from ..jobs import JOBS
from ..options import Force, Lang, RunArgument
from ..runs.reports import is_report, report_in
from ..runs.results import Run, as_run
from .html import chart_script, render
from .language import Language
from .overview import page_of
from .provenance import basis_used, in_plain_words, messages_in_words, rejected_rows, what_was_read


@documented
def report(
    run: RunArgument,
    out: Annotated[Location | None, About("An HTML file; report.html in the run's folder by default.")] = None,
    *,
    lang: Lang = "en",
    xlsx: Annotated[bool, About("Also write the tables as a workbook of the same name.")] = False,
    force: Force = False,
) -> str:
    """Write the report of a run, and return where it is.

    >>> thiele.report(thiele.value("sample_data/imss.csv", "imss"), "informe.html", lang="es")
    'informe.html'
    """
    opened, t = as_run(run), Language.of(lang)
    if opened.summary["command"] not in JOBS or (out is None and opened._folder is None):
        raise InputError(f"a report needs a run of {', '.join(JOBS)}, and a file to write if it has no folder")
    target = os.fspath(out) if out else report_in(opened._folder or "")
    if not target.lower().endswith((".html", ".htm")):
        raise InputError(f"the report's name should end in .html, not be {display(target)}")
    names = [target, *[f"{target.rpartition('.')[0]}.xlsx"] * xlsx]
    return write_report(opened, t, *(Output(name, inputs_of(opened.summary), force, is_report) for name in names))


def write_report(opened: Run, t: Language, html: Output, workbook: Output | None = None) -> str:
    page = page_of(opened, t)
    sections = [*page.sections, rejected_rows(opened, t), *what_was_read(opened, t), *in_plain_words(opened, t)]
    page = replace(page, parts=[*sections, *basis_used(opened, t)])
    messages = [("note" if level == "note" else "warning", text) for level, text in messages_in_words(opened, t)]
    write_text(
        render("report.html", page=page, summary=opened.summary, messages=messages, t=t, script=chart_script()), html
    )
    if workbook:
        tables = {section.title: section.data or section.table for section in page.sections}
        write_workbook({title: table.headed for title, table in tables.items() if table}, workbook)
    return html.name
