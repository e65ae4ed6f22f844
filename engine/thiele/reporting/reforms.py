"""The sections of a projection's report on its reforms and scenarios."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..pension.api import Projection
from ..pension.distribution import DISTRIBUTION, PENSIONERS
from ..pension.summary import FundFigures, ProjectionSummary
from .language import Language
from .parts import PERCENT, TEXT, WHOLE, Details, PageSection, Table, chart, in_unit, inert, series_chart, trace, unit


def last_positive_year(summary: FundFigures, t: Language) -> str:
    last = summary["last_year_with_positive_fund"]
    return t.number(last, TEXT) if summary["fund_runs_out"] else t("{year} or later", year=last)


def variants(run: Projection, t: Language) -> Iterator[PageSection | Details]:
    summary = run.summary
    names = list(summary.get("scenarios", ()))
    reforms = summary.get("reforms", [])
    if reforms:
        yield PageSection(t("Reforms"), _descriptions(summary, reforms, t), _balances(summary, reforms, t))
        yield lambda: [_funds(run, reforms, t)]
    if reforms and DISTRIBUTION in run._names:
        yield partial(_distribution, run, reforms, t)
    if scenarios := [name for name in names if name not in reforms]:
        note = t("Each is run alone. The range is from the worst to the best of them, and is no confidence interval.")
        yield PageSection(t("Scenarios"), note, _balances(summary, scenarios, t, described=True))
    if names:
        yield _movers(summary, t)


def _description(summary: ProjectionSummary, name: str, t: Language) -> str:
    """Its own, if it has one."""
    own, schemes = (
        each["definition"].get("description") for each in (summary["scenario_bases"][name], summary["basis"])
    )
    return t.bundled(own) if own and own != schemes else ""


def _descriptions(summary: ProjectionSummary, names: list[str], t: Language) -> str:
    described = ((t.bundled(name), _description(summary, name, t)) for name in names)
    return " ".join(f"{name}: {words.rstrip('.')}." for name, words in described if words)


def _balances(summary: ProjectionSummary, names: list[str], t: Language, described: bool = False) -> Table:
    labels = [(described and _description(summary, name, t)) or t.bundled(name) for name in names]
    rows = [
        {
            "name": label,
            "balance": each["actuarial_balance"],
            "change": each["actuarial_balance"] - summary["actuarial_balance"],
            "rate": each["general_average_premium"],
            "last": last_positive_year(each, t),
        }
        for label, each in zip(
            [t("base"), *labels], [summary, *(summary["scenarios"][name] for name in names)], strict=True
        )
    ]
    columns = {
        "name": (t("Scenario"), TEXT),
        "balance": (t("Actuarial balance"), WHOLE),
        "change": (t("Difference"), WHOLE),
        "rate": (t("General average premium"), PERCENT),
        "last": (t("Fund positive until"), WHOLE),
    }
    return Table(pl.DataFrame(rows), columns)


def _funds(run: Projection, names: list[str], t: Language) -> PageSection:
    labels = {None: t("base")} | {name: t.bundled(name) for name in names}
    funds = {str(place): run.table("projection", name)["fund"] for place, name in enumerate(labels)}
    columns = {"year": (t("Year"), TEXT)} | {str(place): (label, WHOLE) for place, label in enumerate(labels.values())}
    paths = Table(pl.DataFrame({"year": run.table("projection")["year"]} | funds), columns)
    return PageSection(t("The fund under each"), charts=[series_chart(t, "line", paths, t("Fund"))], data=paths)


def _distribution(run: Projection, reforms: list[str], t: Language) -> Iterator[PageSection]:
    table = run.table(DISTRIBUTION).with_columns(
        pl.col("group").replace({"F": t("Women"), "M": t("Men"), PENSIONERS: t("Pensioners")}),
        each=pl.col("change") / pl.col("members"),
    )
    if table.is_empty():
        return
    notes = {
        "birth_decade": t(
            "Who gains and who loses: the mean change in a member's benefits less contributions, as a present value."
            " A negative one is a loss. Today's members alone are counted: not new entrants, and not the State."
        ),
        "salary_decile": t("The tenths of the active and inactive members, from the lowest salaries to the highest."),
    }
    cuts = {
        "birth_decade": (t("Gains and losses by generation"), t("Decade of birth")),
        "sex": (t("Gains and losses by sex"), t("Sex")),
        "salary_decile": (t("Gains and losses by salary"), t("Salary decile")),
    }
    changes = {str(place): (t.bundled(name), WHOLE) for place, name in enumerate(reforms)}
    for by, (title, heading) in cuts.items():
        groups = [table.filter(scenario=name, by=by) for name in reforms]
        frame = groups[0].with_columns(rows["each"].alias(str(place)) for place, rows in enumerate(groups))
        shown = Table(frame, {"group": (heading, TEXT), "members": (t("Members"), WHOLE)} | changes)
        drawn = Table(frame, {"group": (heading, TEXT)} | changes)
        figure = series_chart(t, "bar", drawn, t("Change for a member"), xaxis={"type": "category"})
        yield PageSection(title, notes.get(by, ""), shown, [figure] if by != "sex" else [])


def _movers(summary: ProjectionSummary, t: Language) -> PageSection:
    """Scenarios named alike, apart from _up and _down, share a row."""
    base = summary["actuarial_balance"]
    rows = [
        (name, t.bundled(name.removesuffix("_up").removesuffix("_down")), each["actuarial_balance"] - base)
        for name, each in summary["scenarios"].items()
    ]
    frame = pl.DataFrame(rows, ["name", "row", "change"], orient="row")
    frame = frame.with_columns(reach=pl.col("change").abs().max().over("row")).sort("reach", "name")
    (divisor, size), traces = unit(t, frame["change"]), []
    endings = pl.col("name").str.extract("_(up|down)$").fill_null("")
    for ending, label in {"up": t("Higher"), "down": t("Lower"), "": t("Scenario")}.items():
        if len(bars := frame.filter(endings == ending)):
            labels = pl.Series(map(inert, bars["row"]))
            traces.append(trace("bar", label, bars["change"] / divisor, labels, orientation="h"))
    order = list(map(inert, frame["row"].unique(maintain_order=True)))
    figure = chart(
        t,
        traces,
        in_unit(t("Change in the balance"), size),
        "",
        barmode="relative",
        hovermode="closest",
        height=max(310, 90 + 24 * len(order)),
        yaxis={"type": "category", "categoryarray": order, "tickformat": ""},
        xaxis={"zeroline": True, "tickformat": ",~r"},
    )
    return PageSection(t("What moves the balance most"), charts=[figure])
