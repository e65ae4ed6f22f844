"""The closing sections of any report: what was read and rejected, and what the run rests on."""

import json
from collections.abc import Callable, Iterator
from typing import cast

import polars as pl

from ..files.run_record import Content, InputRecord, inputs_read
from ..messages import Level, Text, without_examples
from ..runs.results import Run
from ..version import FIRST_RELEASES
from .language import Language
from .parts import TEXT, WHOLE, PageSection, Table, grouped_section, two_columns
from .plain_words import basis_in_words
from .scheme_words import assumptions


def in_words(run: Run, english: str, t: Language) -> str:
    """A message or a reason of its summary. A run that did not keep the wording shows it as it was stored."""
    wording = run.summary["wording"]
    return t.message(Text.restored(wording[english])) if english in wording else english


def messages_in_words(run: Run, t: Language, with_ids: bool = False) -> Iterator[tuple[Level, str]]:
    """The doubts that were accepted, the warnings and the notes."""

    def words(told: str) -> str:
        return in_words(run, told if with_ids else without_examples(told), t)

    for doubt in run.summary["accepted"]:
        yield "doubt", t("The doubt {name} was accepted: {seen}.", name=doubt["name"], seen=words(doubt["seen"]))
    yield from (("warning", words(told)) for told in run.summary["warnings"])
    yield from (("note", words(told)) for told in run.summary["notes"])


def rejected_rows(run: Run, t: Language) -> PageSection:
    summary = run.summary
    counts = {"read": summary["rows_read"], "valued": summary["rows_valued"], "rejected": summary["rows_rejected"]}
    shown = {name: t.number(rows) for name, rows in counts.items()}
    reasons = pl.DataFrame(
        [(in_words(run, reason, t), rows) for reason, rows in summary["rejected_by_reason"].items()],
        {"reason": pl.String, "rows": pl.Int64},
        orient="row",
    )
    table = Table(reasons, {"reason": (t("Reason"), TEXT), "rows": (t("Rows"), WHOLE)})
    text = t("{read} rows read: {valued} valued, {rejected} rejected.", **shown)
    text = text if len(reasons) else t("{read} rows read, and all were valued.", **shown)
    return PageSection(
        t("Rejected rows") if len(reasons) else t("Rows"), text, table if len(reasons) else None, data=table
    )


def what_was_read(run: Run, t: Language, with_lines: bool = False) -> list[PageSection]:
    """A line of the input can name a person, so a report only counts them."""
    titles = {
        "book": t("How the book was read"),
        "new": t("How the new book was read"),
        "ledger": t("How the ledger was read"),
        "economy": t("How the economy was read"),
    }
    named = t.terms if _is_projection(run) else str  # a book of members has thiele's columns alone
    sections = []
    for name, book in inputs_read(run.summary).items():
        rows = [(label, ", ".join(listed)) for label, listed in lists_of(book, t, named).items() if listed]
        if book["skipped_lines"] and not with_lines:
            rows[-1] = (rows[-1][0], t.number(len(book["skipped_lines"])))
        sections.append(PageSection(titles[name], table=two_columns(rows, t("Item"), t("Value"))))
    return sections


def lists_of(book: InputRecord, t: Language, named: Callable[[str], str] = str) -> dict[str, list[str]]:
    """Which column became what, and all that was not read."""
    columns = book["columns"].items()
    return {
        t("Columns read"): [named(ours) if ours == theirs else f"{theirs} → {named(ours)}" for ours, theirs in columns],
        t("Columns that take their defaults"): list(map(named, book["defaults"])),
        t("Columns not read"): book["unread_columns"],
        t("Columns ignored"): book["ignored_columns"],
        t("Sheets read"): book["sheets"],
        t("Sheets not read"): book["unread_sheets"],
        t("Lines left out"): book["skipped_lines"],
    }


def in_plain_words(run: Run, t: Language) -> list[PageSection]:
    """A scheme's words are among its assumptions."""
    basis = run.summary["basis"]
    if basis["understood"] is None or _is_projection(run):
        return []
    passages = basis_in_words(basis, t, _products(run))
    rows = [(title, *statement) for title, statements in passages for statement in statements]
    is_old = run.summary["version"] == FIRST_RELEASES
    caveat = t("This is how the present version reads the basis. Some defaults have changed since the run.") * is_old
    return [grouped_section(t("In plain words"), caveat, rows, t("What was understood"), t)]


def _products(run: Run) -> list[str]:
    """Those that its book has."""
    return list(cast(Content, run.summary)["totals"])


def _is_projection(run: Run) -> bool:
    return bool(run.summary["command"] == "project")


def basis_used(run: Run, t: Language) -> list[PageSection]:
    summary, basis = run.summary, run.summary["basis"]
    labels = {"book": t("Input"), "new": t("New book"), "ledger": t("Ledger"), "economy": t("Economy")}
    inputs = {labels[name]: each for name, each in inputs_read(summary).items()}
    facts = [
        (t("Basis"), basis["name"]),
        (t("Valuation date"), summary["options"]["valuation_date"]),
        (t("Method"), summary["options"].get("method")),
        *((label, each["path"]) for label, each in inputs.items()),
        (t("Old basis"), summary["old_basis"]["name"] if "old_basis" in summary else None),
        (t("Run at"), summary["timings"]["started"][:19].replace("T", " ") + " UTC"),
        (t("Version"), f"thiele {summary['version']}"),
        (t("Commit"), summary["commit"]),
        (t("Processor"), ", ".join(in_words(run, each, t) for each in summary["processors"]) or None),
        *((f"SHA-256, {label.lower()}", each.get("sha256")) for label, each in inputs.items()),
        *(
            (f"SHA-256, {name}", digest)
            for name, digest in {basis["name"]: basis["sha256"], **basis["extends"], **basis["tables"]}.items()
        ),
    ]
    facts_section = PageSection(t("The run"), table=two_columns(facts, t("Item"), t("Value")))
    if _is_projection(run):
        return [facts_section, *assumptions(basis, t)]
    definition = dict(basis["definition"])
    if "products" in definition:  # only what this book uses
        products = definition["products"] = {
            k: product for k, product in definition["products"].items() if k in _products(run)
        }
        moves = [move for product in products.values() for move in product.get("transitions", [])]
        used = {move.get(key) for move in moves for key in ("rate", "pricing")}
        used |= {product.get("account", {}).get("cover", {}).get("rate") for product in products.values()}
        definition["rates"] = {name: rate for name, rate in definition.get("rates", {}).items() if name in used}

    source = t("As the basis file states them.")
    return [
        facts_section,
        PageSection(t("Assumptions"), source, two_columns(list(_flatten(definition)), t("Item"), t("Value"))),
    ]


def _flatten(content: Content, above: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    for key, value in content.items():
        place = (*above, key)
        if isinstance(value, dict) and (not above or place[-1] == "payments" or above == ("products",)):
            yield from _flatten(value, place)
        else:
            yield ".".join(place), "\n".join(map(_inline, value)) if key == "transitions" else _inline(value)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} = {_inline(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(f"({_inline(each)})" if isinstance(each, dict) else _inline(each) for each in value)
    return value if isinstance(value, str) else json.dumps(value)
