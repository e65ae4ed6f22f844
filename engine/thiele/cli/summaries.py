"""What a run says as it ends: its report's first tables, and what became of its rows."""

from typing import TYPE_CHECKING

from .screen import say, show, show_text

if TYPE_CHECKING:
    from ..files.run_record import RunRecord
    from ..reporting.language import Language
    from ..reporting.parts import Table
    from ..runs.results import Run

MOST_REASONS = 10
MOST_LISTED = 100  # run.json has them all
LARGE = 1e9  # below it, amounts are shown with their cents


def figures(run: "Run", t: "Language") -> None:
    from ..reporting.overview import page_of

    page, currency = page_of(run, t), run.summary["currency"]
    if page.notice:
        say(page.notice)
    lines = [f"{label}: {_plain(figure)}" for label, figure in page.headlines]
    show_text("\n".join([*lines, *([t("Amounts in {currency}", currency=currency)] if currency else [])]), end="\n")
    for title, table in page.first_tables.items():
        show_text(f"\n{title}", end="\n")
        _show(table, t)


def _show(table: "Table", t: "Language") -> None:
    from ..reporting.parts import CENTS, WHOLE

    forms = {name: form for name, (_, form) in table.columns.items()}
    amounts = [name for name, form in forms.items() if form == WHOLE and table.frame[name].dtype.is_float()]
    if all(abs(cell or 0) < LARGE for name in amounts for cell in table.frame[name]):
        forms |= dict.fromkeys(amounts, CENTS)
    rows = ([_plain(t.number(row[name], form)) for name, form in forms.items()] for row in table.frame.to_dicts())
    show([heading for heading, _ in table.columns.values()], rows, right=list(map(bool, forms.values())))


def _plain(figure: str) -> str:
    """With the signs that other programs read."""
    return figure.replace("−", "-").replace("–", "-")


def rows(summary: "RunRecord", verb: str) -> int:
    """Say what became of the rows, and return the exit status."""
    from ..files.run_record import inputs_read
    from ..reporting.language import Language
    from ..reporting.provenance import lists_of

    for name, book in inputs_read(summary).items():
        if name != "book":
            say(f"and in the {name}{' book' * (name == 'new')}:")
        for label, listed in lists_of(book, Language.of("en")).items():
            more = f", and {len(listed) - MOST_LISTED:,} more" * (len(listed) > MOST_LISTED)
            if listed:
                say(f"{label.lower()}: {', '.join(listed[:MOST_LISTED])}{more}")
    for note in summary["notes"]:
        say(f"note: {note}")
    for warning in summary["warnings"]:
        say(f"warning: {warning}")
    for doubt in summary["accepted"]:
        say(f"accepted {doubt['name']}: {doubt['seen']}")
    reasons = list(summary["rejected_by_reason"].items())
    for reason, count in reasons[:MOST_REASONS]:
        say(f"rejected {count:,}: {reason}")
    if reasons[MOST_REASONS:]:
        say(f"rejected {sum(count for _, count in reasons[MOST_REASONS:]):,} for other reasons")
    for reason, lines in summary.get("ledger_rejected", {}).items():
        say(f"rejected {lines['lines']:,} that add up to {lines['amount']:,.2f}: {reason}")
    timings = summary["timings"]
    if timings["parts_resumed"]:
        say(f"resumed after {timings['parts_resumed']} of {timings['parts']} parts")
    say(f"{summary['rows_read']:,} rows read, {summary['rows_valued']:,} {verb}, {summary['rows_rejected']:,} rejected")
    return 3 if summary["rows_rejected"] or summary["rejected_in_scenarios"] or summary.get("ledger_rejected") else 0
