"""The report of an analysis of change, and of the surplus if there was a ledger."""

from collections.abc import Iterator

import polars as pl

from ..closing.api import Change
from .language import Language
from .parts import CENTS, TEXT, WHOLE, Details, Page, PageSection, Table, summed
from .provenance import in_words
from .waterfall import Level, level_table, waterfall


def change_page(run: Change, t: Language) -> Page:
    summary, steps = run.summary, run.summary["change"]
    figures = {
        t("Opening reserve"): steps["opening"],
        t("Difference"): steps["closing"] - steps["opening"],
        t("Closing reserve"): steps["closing"],
    }
    if booked := summary.get("booked"):
        figures = {t("Closing booked reserve"): booked["closing"], t("Opening booked reserve"): booked["opening"]}
        figures[t("Closing best estimate")] = steps["closing"]
    title = t("Analysis of change")
    sections: list[PageSection | Details] = [_walk(run, t), lambda: [_experience(run, t)]]
    if "surplus" in summary:
        first, *others = figures.items()
        figures = dict([first, (t("Surplus"), summary["surplus"]["surplus"]), *others])
        title, sections = t("Analysis of surplus"), [*_surplus(run, t), *sections, *_rejected_lines(run, t)]
    return Page(title, [(name, t.number(amount)) for name, amount in figures.items()], sections)


def _walk(run: Change, t: Language) -> PageSection:
    summary, options = run.summary, run.summary["options"]
    names = {
        "opening": t("Opening reserve"),
        "expected_payments": t("Expected payments"),
        "interest": t("Interest"),
        "exits": t("Exits"),
        "policy_changes": t("Changes to policies"),
        "accounts": t("Accounts against expected"),
        "interest_change": t("Change of interest"),
        "exchange_rates": t("Exchange rates"),
        "other": t("Other changes of basis"),
        "new_business": t("New business"),
        "rejected": t("Rejected rows"),
        "closing": t("Closing reserve"),
    }

    def label(step: str) -> str:
        kind, _, name = step.partition("_")
        return names.get(step) or (
            t("Rate: {name}", name=name) if kind == "rate" else t("Experience: {name}", name=name)
        )

    def is_shown(step: str, amount: float) -> bool:
        return bool(summary["rows_rejected"] if step == "rejected" else amount or not step.startswith("experience_"))

    opening, *steps, closing = levels = [Level(label(s), x) for s, x in summary["change"].items() if is_shown(s, x)]
    note = t("From {start} to {end}.", start=options["from_date"], end=options["valuation_date"])
    note += " " + t("The reserve here is the best estimate.") if summary.get("booked") else ""
    figure = waterfall(opening, steps, closing, t("Reserve"), t)
    return PageSection(t("From one reserve to the next"), note, level_table(levels, t("Step"), t), [figure])


def _experience(run: Change, t: Language) -> PageSection:
    moves = summed(run, "experience", ["product", "from", "to"], ["actual", "expected"])
    moves = moves.filter(pl.col("from").ne_missing(pl.col("to"))).with_columns(
        pl.col("to").fill_null(t("not in the new book")), ratio=_ratio()
    )
    columns = {"product": (t("Product"), TEXT), "from": (t("From"), TEXT), "to": (t("To"), TEXT)}
    columns |= {"actual": (t("Actual"), ",.1f"), "expected": (t("Expected"), ",.1f"), "ratio": (t("Ratio"), ",.0%")}
    return PageSection(
        t("Actual against expected"), t("Lives, by their states on the two dates."), Table(moves, columns)
    )


def _ratio() -> pl.Expr:
    return pl.when(pl.col("expected") > 0).then(pl.col("actual") / pl.col("expected"))


def _surplus(run: Change, t: Language) -> Iterator[PageSection]:
    summary = run.summary
    names = {
        "premiums": t("Premiums"),
        "expenses": t("Expenses"),
        "mortality": t("Mortality"),
        "lapse": t("Lapse"),
        "disability": t("Disability"),
        "other_benefits": t("Other benefits"),
        "investment": t("Investment"),
        "new_business": t("New business"),
        "assumptions": t("Changes of assumptions"),
        "data": t("Changes of data"),
        "margins": t("Release of margins"),
        "surplus": t("Surplus"),
    }
    *sources, surplus = levels = [Level(names[source], gain) for source, gain in summary["surplus"].items()]
    figure = waterfall(None, sources, surplus, t("Gain"), t)
    yield PageSection(t("Surplus by source"), t("A gain is positive."), level_table(levels, t("Source"), t), [figure])

    accounts = summary["accounts"]
    levels = [
        Level(t("Opening booked reserve"), accounts["opening_booked"]),
        Level(t("Premiums less benefits and expenses"), accounts["net_cash"]),
        Level(t("Investment income"), accounts["investment_income"]),
        Level(t("Less the closing booked reserve"), -accounts["closing_booked"]),
    ]
    table = level_table([*levels, Level(t("Surplus"), sum(level.amount for level in levels))], t("Item"), t)
    yield PageSection(t("Surplus by the accounts"), t("It is added up apart from the sources."), table)

    cash = pl.DataFrame([{"source": names[source], **each} for source, each in summary["cash"].items()])
    columns = {"source": (t("Source"), TEXT), "actual": (t("Actual"), WHOLE), "expected": (t("Expected"), WHOLE)}
    table = Table(cash.with_columns(ratio=_ratio()), columns | {"ratio": (t("Ratio"), ",.0%")})
    yield PageSection(t("Cash against what was expected"), t("New business is left out."), table)

    rows = [*summary["surplus_by_product"].items(), (t("The office"), summary["surplus_of_office"])]
    frame = pl.DataFrame([{"product": name, **gains} for name, gains in [*rows, (t("Total"), summary["surplus"])]])
    columns = {"product": (t("Product"), TEXT)} | {source: (name, WHOLE) for source, name in names.items()}
    note = t(
        "The office has the ledger's lines that name no policy. Each product is charged the interest on its reserve."
    )
    yield PageSection(t("Surplus by product"), note, Table(frame, columns, total=True))


def _rejected_lines(run: Change, t: Language) -> Iterator[PageSection]:
    if rejected := run.summary["ledger_rejected"]:
        frame = pl.DataFrame([{"reason": in_words(run, reason, t), **each} for reason, each in rejected.items()])
        columns = {"reason": (t("Reason"), TEXT), "lines": (t("Lines"), WHOLE), "amount": (t("Amount"), CENTS)}
        yield PageSection(t("Rejected lines of the ledger"), table=Table(frame, columns))
