"""`thiele.economy`: scenarios of Hull and White's short rate, and of lognormal indexes that earn it.

The short rate is x(t), which reverts to 0, plus what fits it to the curve. Over each month, x and its integral are
drawn from their joint normal distribution, so the step brings no error.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..basis.curve import HIGH, Curve, in_percent
from ..basis.curve_files import read_curves
from ..basis.ranges import OLDEST, YEARLY_RATE
from ..basis.schema import Interest
from ..doubts import stop_on_doubts
from ..errors import InputError
from ..files.export import table_output, write_table
from ..files.locations import Location
from ..files.names import plain_name
from .reading import DISCOUNT, SCENARIO, TIME, VARIABLE

MONTH = 1 / 12
CASH = "cash"
MOST_ROWS = 25_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def economy(
    out: Location | None = None,
    *,
    years: int,
    paths: int = 1000,
    curve: Location | None = None,
    rate: float | None = None,
    rate_volatility: float | None = None,
    reversion: float = 0.1,
    indexes: Mapping[str, float] | None = None,
    correlation: float = 0.0,
    seed: int = 0,
    force: bool = False,
    accept: Sequence[str] = (),
) -> pl.DataFrame:
    """Generate risk-neutral scenarios, month by month, as `value` takes them for its `economy`.

    Args:
        out: a .parquet, .csv or .xlsx file to write as well.
        years: how long they run.
        paths: the number of scenarios.
        curve, rate: a file of spot rates, or one yearly rate. The mean discount factors are theirs.
        rate_volatility, reversion: of the short rate, in Hull and White's one-factor model. Its volatility can
            be left out, and is then 0, only where an index has one.
        indexes: each one's yearly volatility, by its name. The index "cash" is always there.
        correlation: of each index with the short rate. They have no other link with one another.
        seed: the same one gives the same scenarios, and more paths add to them.
        force: replace an `out` that thiele did not write, or that has been changed since.
        accept: the names of doubts about the curve or the rate that are not to stop it.
    """
    volatilities = dict(indexes or {})
    _check(years, paths, rate_volatility or 0.0, reversion, volatilities, correlation, seed)
    output = None if out is None else table_output(out, [curve] if curve else [], force)
    fitted, months = _fitted(curve, rate, accept), 12 * years
    if rate_volatility is None and not volatilities:
        fact = "no volatility is given, so every scenario would be the same, and a guarantee would have no time value"
        raise InputError(f"{fact}; give --rate-volatility 0.01 or --index equity=0.2, or state --rate-volatility 0")
    rate_volatility = rate_volatility or 0.0
    times = np.linspace(0, years, months + 1)
    draws = np.random.default_rng(seed).standard_normal((paths, 2 + len(volatilities), months))
    of_rate = draws[:, 0] * math.sqrt(MONTH)  # the moves of its Brownian motion
    integral, variance = _integrated_rate(of_rate, draws[:, 1], reversion)
    log_discount = fitted.log_discount(times) - rate_volatility * integral - rate_volatility**2 * variance / 2

    logs = {DISCOUNT: log_discount, CASH: -log_discount}
    for place, (name, volatility) in enumerate(volatilities.items(), 2):
        moves = correlation * of_rate + math.sqrt((1 - correlation**2) * MONTH) * draws[:, place]
        logs[name] = _running_sum(volatility * moves - volatility**2 * MONTH / 2) - log_discount
    keys = {SCENARIO: np.arange(1, paths + 1).repeat(months + 1), TIME: np.tile(times, paths)}
    frame = pl.DataFrame(keys | {name: np.exp(values).ravel() for name, values in logs.items()})
    if output:
        write_table(frame, output)
    return frame


def _integrated_rate(brownian: Floats, draws: Floats, reversion: float) -> tuple[Floats, Floats]:
    """At a volatility of 1: the integral of x up to each date, [path][date], and its variance, [date]."""

    def lasting(years: Floats) -> Floats:
        """What a move of x adds to the integral over so many years."""
        return -np.expm1(-reversion * years) / reversion if reversion else years

    months, weights = brownian.shape[1], _WEIGHTS * MONTH / 2
    at_nodes = lasting((np.arange(months)[:, None] + (_NODES + 1) / 2) * MONTH)
    variances = (at_nodes**2 * weights).sum(1)  # by quadrature, since the closed form cancels at a low reversion
    slope = (at_nodes[0] * weights).sum() / MONTH
    within = slope * brownian + math.sqrt(max(variances[0] - slope**2 * MONTH, 0)) * draws

    added, x = np.empty(brownian.shape), np.zeros(len(brownian))
    for month in range(months):
        added[:, month] = x * lasting(np.array(MONTH)) + within[:, month]
        x += brownian[:, month] - reversion * added[:, month]
    return _running_sum(added), _running_sum(variances)


def _running_sum(steps: Floats) -> Floats:
    """Along the last axis, from 0."""
    return np.insert(np.cumsum(steps, axis=-1), 0, 0, axis=-1)


def _fitted(curve: Location | None, rate: float | None, accept: Sequence[str]) -> Curve:
    if (curve is None) == (rate is None):
        raise InputError("give either a curve or a rate, for the scenarios to be fitted to")
    if rate is not None:
        if not YEARLY_RATE.low <= rate <= YEARLY_RATE.high:
            raise InputError(f"the rate should be {YEARLY_RATE.wording}, not {rate:g}")
        stop_on_doubts([in_percent(f"the rate is {rate:.0%} a year")] if rate > HIGH else [], accept)
        return Curve(np.zeros(1), np.log1p([rate]))
    try:
        curves = read_curves(Interest.model_validate({"curve": str(curve)}))
    except ValueError as error:
        raise InputError(str(error)) from None
    stop_on_doubts(curves.summary.left_out.messages if curves.summary else (), accept)
    return curves[0]


def _check(
    years: int,
    paths: int,
    of_rate: float,
    reversion: float,
    indexes: Mapping[str, float],
    correlation: float,
    seed: int,
) -> None:
    limits = {
        "years": (years, 1, OLDEST, ""),
        "paths": (paths, 1, MOST_ROWS // (12 * max(years, 1) + 1), f" over {years} years"),
        "the rate's volatility": (of_rate, 0, 0.1, " (1% is 0.01)"),
        "the reversion": (reversion, 0, 5, ""),
        "the correlation": (correlation, -1, 1, ""),
        "the seed": (seed, 0, 2**63, ""),
    }
    limits |= {f"the volatility of {name}": (each, 0, 1, " (20% is 0.2)") for name, each in indexes.items()}
    for what, (value, low, high, hint) in limits.items():
        if not low <= value <= high:
            raise InputError(f"{what} should be from {low} to {high:,}{hint}, not {value:g}")
    names = [SCENARIO, TIME, DISCOUNT, VARIABLE, CASH, "", *map(plain_name, indexes)]
    for name in (name for name in indexes if names.count(plain_name(name)) > 1):
        raise InputError(f"an index cannot be called '{name}', since another column is")
