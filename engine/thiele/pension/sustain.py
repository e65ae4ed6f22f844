"""`thiele.sustain`: what would keep the fund positive."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..arguments import About, documented
from ..basis.scenarios import BASE
from ..errors import InputError, RunError
from ..messages import Text
from ..options import RunArgument
from ..runs.results import as_run


@documented
def sustain(
    run: RunArgument,
    until: Annotated[int, About("The last year at whose end the fund must hold.")],
    *,
    start: Annotated[int | None, About("The year from which the rate or share applies; the first by default.")] = None,
) -> pl.DataFrame:
    """The least level contribution rate, or else State share, with which a projection's fund is not negative.

    There is a row for the base and for each reform or scenario. A figure is null if nothing can do it, which is so
    when the fund runs out before `start`.

    >>> thiele.sustain(thiele.project(thiele.sample("members", 200), years=5), 2025).columns
    ['scenario', 'contribution_rate', 'state_share']
    """
    opened = as_run(run)
    if opened.summary["command"] != "project":
        raise RunError(Text("only a projection has a fund to sustain"))
    rows = []
    for name, basis in [(None, opened.summary["basis"]), *opened.summary.get("scenario_bases", {}).items()]:
        table, fund = opened.table("projection", name), basis["definition"]["fund"]
        first, last = table["year"][0], table["year"][-1]
        if not first <= (first if start is None else start) <= until <= last:
            raise InputError(
                Text(
                    "the years must be in order, and within the projection's {first} to {last}; see --years",
                    first,
                    last,
                )
            )
        levers = _least_levers(table.filter(pl.col("year") <= until), fund, start or first)
        rows.append((name or BASE, *levers))
    schema = {"scenario": pl.String, "contribution_rate": pl.Float64, "state_share": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


class Levers(NamedTuple):
    contribution_rate: float | None
    state_share: float | None


def _least_levers(table: pl.DataFrame, fund: Mapping[str, float], start: int) -> Levers:
    """Each on its own, from the year `start`."""
    flows = {column.name: column.to_numpy() for column in table}
    kept = 1 - fund["administration"]
    contributions = flows["pv_contributions"] * kept
    state = flows["pv_state_contribution"]
    # A folder of an earlier release lacks pv_pensions. The grant's share of the year's benefits gives it closely.
    funeral_share = flows["funeral"] / np.maximum(flows["benefits"], 1e-300)
    pensions = flows.get("pv_pensions", flows["pv_benefits"] * (1 - funeral_share))
    worth = fund["opening"] + np.cumsum(contributions + state - flows["pv_benefits"])

    def since_start(values: Floats) -> Floats:
        return np.cumsum(np.where(flows["year"] >= start, values, 0))

    return Levers(
        contribution_rate=_least(worth - since_start(contributions), since_start(flows["pv_salaries"] * kept)),
        state_share=_least(worth - since_start(state), since_start(pensions)),
    )


def _least(without: Floats, unit: Floats) -> float | None:
    """The fund's present value is linear in a lever: this much without it, and so much more for each unit."""
    short = without < 0
    return None if (unit[short] <= 0).any() else float(np.max(-without[short] / unit[short], initial=0))
