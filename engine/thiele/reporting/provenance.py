"""The closing sections of any report: what was read and rejected, and what the run rests on."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from ..messages import Message, note, warning, without_examples
from ..runs.results import Run
from ..version import FIRST_RELEASES
from .language import Language
from .parts import TEXT, WHOLE, PageSection, Table, grouped_section, two_columns
from .plain_words import basis_in_words
from .scheme_words import assumptions


def messages_in_words(run: Run, t: Language, with_ids: bool = False) -> Iterator[Message]:
    """The doubts that were accepted, the warnings and the notes. Runs of earlier releases have only some of them."""

    def words(told: str) -> str:
        return t.message(told if with_ids else without_examples(told))

    for doubt in run.summary.get("accepted", ()):
        text = t("The doubt {name} was accepted: {seen}.", name=doubt["name"], seen=words(doubt["seen"]))
        yield Message("doubt", text, doubt["name"])
    yield from (warning(words(told)) for told in run.summary["warnings"])
    yield from (note(words(told)) for told in run.summary.get("notes", ()))


def rejected_rows(run: Run, t: Language) -> PageSection:
    summary = run.summary
    counts = {name: t.number(summary[f"rows_{name}"]) for name in ("read", "valued", "rejected")}
    reasons = pl.DataFrame(
        [(t.message(reason), rows) for reason, rows in summary["rejected_by_reason"].items()],
        {"reason": pl.String, "rows": pl.Int64},
        orient="row",
    )
    table = Table(reasons, {"reason": (t("Reason"), TEXT), "rows": (t("Rows"), WHOLE)})
    text = t("{read} rows read: {valued} valued, {rejected} rejected.", **counts)
    text = text if len(reasons) else t("{read} rows read, and all were valued.", **counts)
    return PageSection(
        t("Rejected rows") if len(reasons) else t("Rows"), text, table if len(reasons) else None, data=table
    )


def what_was_read(run: Run, t: Language, with_lines: bool = False) -> list[PageSection]:
    """A line of the input can name a person, so a report only counts them. Runs of earlier releases list less."""
    labels = {
        "unread_columns": t("Columns not read"),
        "ignored_columns": t("Columns ignored"),
        "sheets": t("Sheets read"),
        "unread_sheets": t("Sheets not read"),
    }
    books = {
        t("How the book was read"): run.summary["input"],
        t("How the new book was read"): run.summary["input"].get("new"),
        t("How the ledger was read"): run.summary["input"].get("ledger"),
    }
    named = t.terms if _is_projection(run) else str  # a book of members has thiele's columns alone
    sections = []
    for title, book in books.items():
        if book:
            read = (
                named(ours) if ours == theirs else f"{theirs} → {named(ours)}"
                for ours, theirs in book["columns"].items()
            )
            rows = [(t("Columns read"), ", ".join(read))]
            if book.get("defaults"):
                rows.append((t("Columns that take their defaults"), ", ".join(map(named, book["defaults"]))))
            rows += [(label, ", ".join(book[key])) for key, label in labels.items() if book.get(key)]
            if lines := book.get("skipped_lines"):
                rows.append((t("Lines left out"), ", ".join(lines) if with_lines else t.number(len(lines))))
            sections.append(PageSection(title, table=two_columns(rows, t("Item"), t("Value"))))
    return sections


def in_plain_words(run: Run, t: Language) -> list[PageSection]:
    """Runs of earlier releases did not record what their tables held. A scheme's words are among its assumptions."""
    basis = run.summary["basis"]
    if "understood" not in basis or _is_projection(run):
        return []
    passages = basis_in_words(basis, t, list(run.summary["totals"]))
    rows = [(title, *statement) for title, statements in passages for statement in statements]
    is_old = run.summary["version"] == FIRST_RELEASES
    caveat = t("This is how the present version reads the basis. Some defaults have changed since the run.") * is_old
    return [grouped_section(t("In plain words"), caveat, rows, t("What was understood"), t)]


def _is_projection(run: Run) -> bool:
    return bool(run.summary["command"] == "project")


def basis_used(run: Run, t: Language) -> list[PageSection]:
    summary, basis = run.summary, run.summary["basis"]
    facts = [
        (t("Basis"), basis["name"]),
        (t("Valuation date"), summary["options"]["valuation_date"]),
        (t("Method"), summary["options"].get("method")),
        (t("Input"), summary["input"]["path"]),
        (t("New book"), summary["input"].get("new", {}).get("path")),
        (t("Ledger"), summary["input"].get("ledger", {}).get("path")),
        (t("Economy"), summary.get("economy_file", {}).get("path")),
        (t("Old basis"), summary.get("old_basis", {}).get("name")),
        (t("Run at"), summary["timings"]["started"][:19].replace("T", " ") + " UTC"),
        (t("Version"), f"thiele {summary['version']}"),
        (t("Commit"), summary.get("commit")),
        (t("Processor"), ", ".join(map(t.message, summary.get("processors", ()))) or None),
        (f"SHA-256, {t('Input').lower()}", summary["input"].get("sha256")),
        (f"SHA-256, {t('New book').lower()}", summary["input"].get("new", {}).get("sha256")),
        (f"SHA-256, {t('Ledger').lower()}", summary["input"].get("ledger", {}).get("sha256")),
        (f"SHA-256, {t('Economy').lower()}", summary.get("economy_file", {}).get("sha256")),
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
            k: product for k, product in definition["products"].items() if k in summary["totals"]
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


def _flatten(content: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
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
