"""`thiele.sustain`: what would keep the fund positive."""

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..basis.scenarios import BASE
from ..errors import InputError, RunError
from ..files.locations import Location
from ..runs.results import Run


def sustain(run: Run | Location, until: int, *, start: int | None = None) -> pl.DataFrame:
    """The least level contribution rate, or else State share, with which the fund is not negative up to a year.

    There is a row for the base and for each reform or scenario. A figure is null if nothing can do it, which is so
    when the fund runs out before `start`.

    Args:
        run: a projection, or its folder.
        until: the last year at whose end the fund must hold.
        start: the year from which the new rate or share applies; the first by default.
    """
    opened = run if isinstance(run, Run) else Run._open(run)
    if opened.summary["command"] != "project":
        raise RunError("only a projection has a fund to sustain")
    rows = []
    for name, basis in {None: opened.summary["basis"], **opened.summary.get("scenario_bases", {})}.items():
        table, fund = opened.table("projection", name), basis["definition"]["fund"]
        first, last = table["year"][0], table["year"][-1]
        if not first <= (first if start is None else start) <= until <= last:
            raise InputError(f"the years must be in order, and within the projection's {first} to {last}; see --years")
        flows = {column.name: column.to_numpy() for column in table.filter(pl.col("year") <= until)}
        changed, kept = flows["year"] >= (start or first), 1 - fund["administration"]
        contributions, state = flows["pv_contributions"] * kept, flows["pv_state_contribution"]
        # A folder of an earlier release lacks pv_pensions. The grant's share of the year's benefits gives it closely.
        pensions = flows.get(
            "pv_pensions", flows["pv_benefits"] * (1 - flows["funeral"] / np.maximum(flows["benefits"], 1e-300))
        )
        worth = fund["opening"] + np.cumsum(contributions + state - flows["pv_benefits"])
        levers = ((contributions, flows["pv_salaries"] * kept), (state, pensions))
        rows.append(
            (
                name or BASE,
                *(_least(worth - np.cumsum(now * changed), np.cumsum(unit * changed)) for now, unit in levers),
            )
        )
    return pl.DataFrame(
        rows, {"scenario": pl.String, "contribution_rate": pl.Float64, "state_share": pl.Float64}, orient="row"
    )


def _least(without: Floats, unit: Floats) -> float | None:
    """The fund's present value is linear in a lever: this much without it, and so much more for each unit."""
    short = without < 0
    return None if (unit[short] <= 0).any() else float(np.max(-without[short] / unit[short], initial=0))
