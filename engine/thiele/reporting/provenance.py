"""The closing sections of any report: what was rejected, and what the run rests on."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from ..runs.results import Run
from .language import Language
from .parts import TEXT, WHOLE, PageSection, Table


def rejected_rows(run: Run, t: Language) -> PageSection:
    summary = run.summary
    counts = {name: t.number(summary[f"rows_{name}"]) for name in ("read", "valued", "rejected")}
    reasons = pl.DataFrame(
        [(t.message(reason), rows) for reason, rows in summary["rejected_by_reason"].items()],
        {"reason": pl.String, "rows": pl.Int64},
        orient="row",
    )
    table = Table(reasons, {"reason": (t("Reason"), TEXT), "rows": (t("Rows"), WHOLE)})
    note = t("{read} rows read: {valued} valued, {rejected} rejected.", **counts)
    return PageSection(t("Rejected rows"), note, table if len(reasons) else None, data=table)


def basis_used(run: Run, t: Language) -> list[PageSection]:
    summary, basis = run.summary, run.summary["basis"]
    facts = [
        (t("Basis"), basis["name"]),
        (t("Valuation date"), summary["options"]["valuation_date"]),
        (t("Method"), summary["options"].get("method")),
        (t("Input"), summary["input"]["path"]),
        (t("New book"), summary["input"].get("new", {}).get("path")),
        (t("Old basis"), summary.get("old_basis", {}).get("name")),
        (t("Run at"), summary["timings"]["started"][:19].replace("T", " ") + " UTC"),
        (t("Version"), f"thiele {summary['version']}"),
        (f"SHA-256, {t('Input').lower()}", summary["input"].get("sha256")),
        *(
            (f"SHA-256, {name}", digest)
            for name, digest in {basis["name"]: basis["sha256"], **basis["extends"], **basis["tables"]}.items()
        ),
    ]
    definition = dict(basis["definition"])
    if "products" in definition:  # only what this book uses
        products = definition["products"] = {
            k: product for k, product in definition["products"].items() if k in summary["totals"]
        }
        moves = [move for product in products.values() for move in product.get("transitions", [])]
        used = {move.get(key) for move in moves for key in ("rate", "pricing")}
        definition["rates"] = {name: rate for name, rate in definition.get("rates", {}).items() if name in used}

    def table(rows: list[tuple[str, object]]) -> Table:
        frame = pl.DataFrame([row for row in rows if row[1] is not None], ["key", "value"], orient="row")
        return Table(frame, {"key": (t("Item"), TEXT), "value": (t("Value"), TEXT)})

    note = t("As the basis file states them.")
    return [
        PageSection(t("The run"), table=table(facts)),
        PageSection(t("Assumptions"), note, table(list(_flatten(definition)))),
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
