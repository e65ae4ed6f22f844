"""The report of capital."""

from collections.abc import Iterator
from functools import partial
from typing import cast

import polars as pl

from ..capital.analysis import CapitalFigures
from ..capital.api import Capital
from .language import Language
from .parts import (
    TEXT,
    WHOLE,
    Details,
    Page,
    PageSection,
    Table,
    series_chart,
    spread,
)
from .valuation import before_valuation
from .waterfall import Level, waterfall


def capital_page(run: Capital, t: Language) -> Page:
    amounts = run.summary["capital"]
    labels = {"life": t("Life capital"), "operational": t("Operational risk"), "risk_margin": t("Risk margin")}
    totals = {name: label for name, label in labels.items() if name in amounts}
    headlines = [(label, t.number(amounts[name])) for name, label in totals.items()]
    parts: list[PageSection | Details] = [
        _by_module(run, t),
        *_stresses(run, totals, t),
        partial(_run_off, run, totals, t),
        *_moves(run, t),
    ]
    return before_valuation(Page(t("Capital report"), headlines, parts), run, t)


def _names(t: Language) -> dict[str, str]:
    return {
        "mortality": t("Mortality"),
        "longevity": t("Longevity"),
        "catastrophe": t("Catastrophe"),
        "lapse": t("Lapse"),
        "lapse_up": t("Lapses up"),
        "lapse_down": t("Lapses down"),
        "lapse_mass": t("Mass lapse"),
        "disability": t("Disability"),
        "expense": t("Expenses"),
        "revision": t("Revision"),
        "recovery": t("Recovery"),
    }


def _by_module(run: Capital, t: Language) -> PageSection:
    summary, names, rows = run.summary, _names(t), []
    amounts, parts, idle = summary["capital"], summary["parts"], summary["nothing_to_act_on"]
    for risk, modules in parts.items():
        rows.append((names.get(risk, risk), amounts[risk], t("nothing to act on") if set(modules) <= set(idle) else ""))
        within = [name for name in modules if name != risk]
        rows += [
            (f"· {names.get(name, name)}", amounts[name], t("nothing to act on") * (name in idle)) for name in within
        ]
    rows += [(t("Diversification"), summary["diversification"], ""), (t("Life capital"), amounts["life"], "")]
    columns = {"name": (t("Module"), TEXT), "amount": (t("Capital"), WHOLE), "remark": (t("Remark"), TEXT)}
    *steps, life = (Level(name, amount) for name, amount, _ in rows if not name.startswith("·"))
    figure = waterfall(None, steps, life, t("Capital"), t)
    note = t("By the rules {rules}. A risk with parts takes the worst of them.", rules=summary["rules"]["name"])
    table = Table(pl.DataFrame(rows, list(columns), orient="row"), columns, True)
    return PageSection(t("Capital by module"), note, table, [figure])


def _stresses(run: Capital, totals: dict[str, str], t: Language) -> Iterator[PageSection]:
    if stressed := cast(dict[str, CapitalFigures], run.summary.get("scenarios")):
        frame = pl.DataFrame(
            [{**each["capital"], "of scenario": name} for name, each in [(t("base"), run.summary), *stressed.items()]]
        )
        columns = {"of scenario": (t("Scenario"), TEXT)} | {name: (label, WHOLE) for name, label in totals.items()}
        yield PageSection(t("Capital under stresses"), table=Table(frame, columns))


def _run_off(run: Capital, totals: dict[str, str], t: Language) -> Iterator[PageSection]:
    idle, names = set(run.summary["nothing_to_act_on"]), _names(t)
    shown = {name: label for name, label in totals.items() if name != "risk_margin"}
    shown |= {risk: names.get(risk, risk) for risk, modules in run.summary["parts"].items() if not set(modules) <= idle}
    years = spread(run.table("capital"), "year", t("Year"), "module", "amount", shown)
    note = t("The same calculation in each later year, for the policies then in force. The risk margin is its cost.")
    figure = series_chart(t, "line", years, t("Capital"))
    yield PageSection(t("Run-off of the capital"), note, charts=[figure], data=years)


def _moves(run: Capital, t: Language) -> Iterator[PageSection]:
    if moves := [(f"{m['from']} → {m['to']}", m["rate"], _names(t).get(m["risk"] or "")) for m in run.summary["risks"]]:
        columns = {"move": (t("Move"), TEXT), "rate": (t("Rate"), TEXT), "risk": (t("Risk"), TEXT)}
        table = Table(pl.DataFrame(moves, list(columns), orient="row"), columns)
        yield PageSection(t("What each move was taken as"), table=table)
