"""Today's members added up, and the variants of a scheme set beside it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from ..basis.scenarios import BASE
from ..runs.series import Series, Term
from .members import STATUSES, Members
from .projector import AMOUNTS, RETIREMENT, MemberResults
from .summary import BalanceRange, MemberTotals, SchemeFigures


def total_terms(members: Members, results: MemberResults) -> Iterator[Term]:
    weights = [None, members.count, *(results.figures[name] * members.count for name in AMOUNTS)]
    yield Term("totals", (), np.array([np.bincount(members.status, each, len(STATUSES)) for each in weights], float).T)
    for name in RETIREMENT:
        known = ~np.isnan(results.figures[name])
        retirees = (members.count * results.retiring)[known]
        yield Term(name, (), np.array([retirees.sum(), (retirees * results.figures[name][known]).sum()]))


def member_totals(series: Series) -> MemberTotals:
    """The means are over all the old-age pensions that today's members are expected to start."""
    names = ("count", *AMOUNTS)
    by_status = series.total("totals", len(STATUSES) * (1 + len(names))).reshape(len(STATUSES), -1).tolist()
    totals: dict[str, dict[str, float]] = {
        status: {"members": int(rows)} | dict(zip(names, sums, strict=True))
        for status, (rows, *sums) in zip(STATUSES, by_status, strict=True)
        if rows
    }

    def mean(name: str) -> float | None:
        retirees, total = series.total(name, 2).tolist()
        return total / retirees if retirees else None

    return MemberTotals(
        accrued_liability=sum((each["pv_accrued"] for each in totals.values()), 0.0),
        retirement_age=mean("retirement_age"),
        replacement_rate=mean("replacement_rate"),
        totals=totals,
    )


def counted(summary: MemberTotals) -> float:
    """The lives that a scheme's `fund.members` counts: all but the inactive."""
    return float(sum(row["count"] for status, row in summary["totals"].items() if status != "inactive"))


def balance_range(summaries: Mapping[str, SchemeFigures], reforms: Sequence[str]) -> BalanceRange | None:
    """Over the base and the scenarios, if there are any. A reform is a choice, not a doubt, so it is left out."""
    balances = {name: each["actuarial_balance"] for name, each in summaries.items() if name not in reforms}
    if list(balances) == [BASE]:
        return None
    low, high = min(balances, key=balances.__getitem__), max(balances, key=balances.__getitem__)
    return {"low": balances[low], "high": balances[high], "low_scenario": low, "high_scenario": high}


def differences(summaries: Mapping[str, SchemeFigures]) -> pl.DataFrame:
    """The base comes first."""
    measures = {
        "actuarial_balance": pl.Float64,
        "general_average_premium": pl.Float64,
        "last_year_with_positive_fund": pl.Int64,
    }
    rows = [
        {"scenario": name, **each, "reserve": sum(row["reserve"] for row in each["totals"].values())}
        for name, each in summaries.items()
    ]
    table = pl.DataFrame(rows, {"scenario": pl.String, **measures, "fund_runs_out": pl.Boolean, "reserve": pl.Float64})
    changes = pl.col(*measures, "reserve")
    of_members = pl.DataFrame(rows, dict.fromkeys(("accrued_liability", *RETIREMENT), pl.Float64))
    return table.with_columns((changes - changes.first()).name.suffix("_difference"), *of_members)
