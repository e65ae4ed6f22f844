"""`thiele.report`."""

import os
import tempfile
from pathlib import Path

from pyarrow import fs

from ..errors import InputError, RunError, first_line
from ..files.export import replacing, write_workbook
from ..files.locations import Location, display, is_remote, locate
from ..runs.reports import is_report
from ..runs.results import Run
from .change import change_page
from .html import chart_script, render
from .language import Language
from .projection import projection_page
from .provenance import basis_used, in_plain_words, rejected_rows, what_was_read
from .valuation import valuation_page

_PAGES = {
    "value": valuation_page,
    "capital": valuation_page,
    "profit": valuation_page,
    "change": change_page,
    "project": projection_page,
}


def report(run: Run | Location, out: Location | None = None, *, lang: str = "en", xlsx: bool = False) -> str:
    """Write the report of a run, and return where it is.

    Args:
        run: its results, or its folder.
        out: an HTML file; report.html in the run's folder by default.
        lang: "en" or "es".
        xlsx: also write the tables as a workbook of the same name.
    """
    opened, t = run if isinstance(run, Run) else Run._open(run), Language.of(lang)
    if opened.summary["command"] not in _PAGES or (out is None and opened._folder is None):
        raise InputError(
            "a report needs a valuation, capital, a profit test, a change or a projection,"
            " and a file to write if it has no folder"
        )
    target = os.fspath(out) if out else f"{os.fspath(opened._folder or '').rstrip('/')}/report.html"
    if not target.lower().endswith((".html", ".htm")):
        raise InputError(f"the report's name should end in .html, not be {display(target)}")
    page = _PAGES[opened.summary["command"]](opened, t)
    page.sections += [rejected_rows(opened, t), *what_was_read(opened, t), *in_plain_words(opened, t)]
    page.sections += basis_used(opened, t)
    system, path = locate(target)
    for name in [path] * (out is None) + [f"{path.rpartition('.')[0]}.xlsx"] * xlsx:
        if system.get_file_info(name).is_file and not is_report(system, name):
            raise RunError(
                f"{name.rpartition('/')[2]} is there already, and is not thiele's; give the report another name"
            )
    with tempfile.TemporaryDirectory() as outbox:
        local = Path(outbox, Path(path).name) if is_remote(target) else Path(path)
        with replacing(local) as scratch:
            scratch.write_text(
                render("report.html", page=page, summary=opened.summary, t=t, script=chart_script()), "utf-8"
            )
        if xlsx:
            tables = {section.title: section.data or section.table for section in page.sections}
            write_workbook(
                {title: table.headed for title, table in tables.items() if table}, local.with_suffix(".xlsx")
            )
        for file in Path(outbox).iterdir():
            try:
                fs.copy_files(str(file), f"{path.rpartition('/')[0]}/{file.name}", destination_filesystem=system)
            except OSError as error:
                raise RunError(f"cannot write {display(target)}: {first_line(error)}") from None
    return display(target)
