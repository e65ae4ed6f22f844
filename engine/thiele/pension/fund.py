"""The fund year by year, and the measures of its balance."""

from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints

from ..files.names import SEXES
from .projector import BENEFITS, BORN_BY, FLOWS, Projector
from .summary import FundFigures

HEADS = ("actives", "retired", "disabled", "survivors")
_MORE = ("inactive", "special", "orphans", "new_retirees")
PENSIONERS = (*HEADS[1:], "special", "orphans")
_MOVES = ("new_entrants", "deaths", "exits_without_pension", "new_survivors")
_MONEY = (
    "payroll",
    "contributions",
    "state_contribution",
    "old_age",
    "disability",
    "survivor",
    "concurrent",
    "bonuses",
    "funeral",
    "benefits",
    "administration",
)


def _derived(projector: Projector, flows: dict[str, Any], year: Ints) -> dict[str, Any]:
    fund = projector.scheme.spec.fund
    rate, share = projector.years.contribution_rate[year], fund.state_share.steps(projector.calendar.first_year + year)
    benefits = sum(flows[name] for name in BENEFITS)
    return flows | {
        "year": projector.calendar.first_year + year,
        "contributions": rate * flows["payroll"],
        "state_contribution": share * (benefits - flows["funeral"]),
        "benefits": benefits,
        "administration": fund.administration * rate * flows["payroll"],
        "pv_contributions": rate * flows["pv_salaries"],
        "pv_state_contribution": share * flows["pv_pensions"],
        "pv_benefits": flows["pv_pensions"] + flows["pv_funeral"],
    }


def by_age(projector: Projector, flows: Floats, joining: Floats) -> pl.DataFrame:
    """`flows` is [generation][year][FLOWS], and `joining` [generation][year]. Ages are at the year's end."""
    generation, year = np.nonzero(flows.any(axis=2))
    table = _derived(projector, dict(zip(FLOWS, flows[generation, year].T, strict=True)), year)
    sex, age = np.divmod(generation, projector.generations)
    table |= {
        "sex": pl.Series(SEXES).gather(sex),
        "age": age - BORN_BY + year,
        "new_entrants": joining[generation, year],
    }
    return pl.DataFrame(table).select("year", "sex", "age", *HEADS, *_MOVES, *_MONEY, *_MORE).sort("year", "sex", "age")


def by_year(projector: Projector, flows: Floats, joining: Floats) -> pl.DataFrame:
    spec, years = projector.scheme.spec, np.arange(projector.horizon)
    table = _derived(projector, dict(zip(FLOWS, flows.sum(axis=0).T, strict=True)), years)
    # Each flow earns interest from its own month, so the fund is its present value carried forward.
    gains = (
        table["pv_contributions"] * (1 - spec.fund.administration)
        + table["pv_state_contribution"]
        - table["pv_benefits"]
    )
    fund = (spec.fund.opening + np.cumsum(gains)) / projector.years.discount[years + 1]
    net = table["contributions"] + table["state_contribution"] - table["benefits"] - table["administration"]
    table |= {
        "new_entrants": joining.sum(axis=0),
        "interest": np.diff(fund, prepend=spec.fund.opening) - net,
        "fund": fund,
    }

    def ratio(top: str, bottom: pl.Expr) -> pl.Expr:
        return pl.when(bottom > 1e-9).then(pl.col(top) / bottom)

    return pl.DataFrame(table).select(
        *("year", *HEADS, *_MOVES, *_MONEY, "interest", "fund"),
        ratio("benefits", pl.col("payroll")).alias("payg_rate"),
        ratio("actives", pl.sum_horizontal(PENSIONERS)).alias("actives_per_pensioner"),
        *("pv_salaries", "pv_contributions", "pv_state_contribution", "pv_benefits", "pv_pensions", *_MORE),
    )


def balance(projector: Projector, projection: pl.DataFrame) -> FundFigures:
    fund = projector.scheme.spec.fund
    salaries, contributions, state, benefits = (
        float(projection[f"pv_{name}"].to_numpy().sum())
        for name in ("salaries", "contributions", "state_contribution", "benefits")
    )
    kept = 1 - fund.administration
    dry = projection.filter(pl.col("fund") <= 0)["year"]
    last = projection["year"][-1] if dry.is_empty() else dry[0] - 1
    return {
        "opening_fund": fund.opening,
        "actuarial_balance": fund.opening + kept * contributions + state - benefits,
        "general_average_premium": (benefits - state - fund.opening) / (kept * salaries) if salaries else None,
        "last_year_with_positive_fund": last if fund.opening > 0 or last >= projection["year"][0] else None,
        "fund_runs_out": not dry.is_empty(),
    }
