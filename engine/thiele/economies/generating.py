"""`thiele.economy`: scenarios of Hull and White's short rate, and of lognormal indexes that earn it.

The short rate is x(t), which reverts to 0, plus what fits it to the curve. Over each month, x and its integral are
drawn from their joint normal distribution, so the step brings no error.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..arguments import taking
from ..basis.ranges import OLDEST
from ..errors import InputError
from ..files.export import table_output, write_table
from ..files.names import plain_name
from .fitted_curve import fitted_curve
from .layouts import DISCOUNT, MONTHS, MOST_NUMBERS, SCENARIO, TIME, VARIABLE, WEIGHT
from .options import EconomyOptions

MONTH = 1 / 12
CASH = "cash"
LARGEST_LOG = 700.0  # of a level; beyond it a number overflows
PATHS_AT_ONCE = 500
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@taking(EconomyOptions)
def economy(options: EconomyOptions) -> pl.DataFrame:
    """Generate risk-neutral scenarios, month by month, as `value` takes them for its `economy`.

    The short rate follows Hull and White's one-factor model. The index "cash" is always there, and indexes are linked
    only through that rate. Unless they are `plain`, scenarios come in antithetic pairs whose means match the curve.

    >>> thiele.economy(years=1, paths=2, rate=0.03, indexes={"equity": 0.2}).columns
    ['scenario', 'time', 'discount', 'cash', 'equity']
    """
    _check(options)
    fitted, inputs = fitted_curve(options)
    years, paths, reversion, plain = options.years, options.paths, options.reversion, options.plain
    rate_volatility, volatilities = options.rate_volatility, options.indexes or {}
    if rate_volatility is None and not volatilities:
        fact = "no volatility is given, so every scenario would be the same, and a guarantee would have no time value"
        raise InputError(f"{fact}; give --rate-volatility 0.01 or --index equity=0.2, or state --rate-volatility 0")
    times = np.linspace(0, years, 12 * years + 1)
    output = None if options.out is None else table_output(options.out, inputs, options.force, rows=paths * len(times))

    log_prices = fitted.log_discount(times)
    no_moves = np.zeros((1, len(times) - 1))
    of_rate = (rate_volatility or 0.0) ** 2 * _integrated_rate(no_moves, no_moves, reversion)[1]
    variances = [of_rate, *(each**2 * times for each in volatilities.values())]
    _refuse_overflow(log_prices, of_rate[-1], max(volatilities.values(), default=0) ** 2 * years)
    moves = partial(_moves, rate_volatility or 0.0, reversion, list(volatilities.values()), options.correlation)
    levels = _drawn(moves, (len(variances), paths, len(times)), options.seed, plain)
    for logs, variance in zip(levels, variances, strict=True):
        np.exp(logs - variance / 2 if plain else _matched(logs, variance), out=logs)  # each now has a mean of 1
    levels[0] *= np.exp(log_prices)
    levels[1:] /= levels[0]

    keys = {SCENARIO: np.arange(1, paths + 1).repeat(len(times)), TIME: np.tile(times, paths)}
    named = {DISCOUNT: levels[0], CASH: 1 / levels[0], **dict(zip(volatilities, levels[1:], strict=True))}
    frame = pl.DataFrame(keys | {name: values.ravel() for name, values in named.items()})
    if output:
        write_table(frame, output)
    return frame


def _drawn(moves: Callable[[Floats], list[Floats]], shape: tuple[int, int, int], seed: int, plain: bool) -> Floats:
    """[variable][path][date], a few paths at a time, so that the draws take little memory."""
    (variables, paths, dates), logs, generator = shape, np.empty(shape), np.random.default_rng(seed)
    drawn = logs if plain else logs[:, ::2]
    for first in range(0, drawn.shape[1], PATHS_AT_ONCE):
        few = drawn[:, first : first + PATHS_AT_ONCE]
        few[:] = moves(generator.standard_normal((few.shape[1], variables + 1, dates - 1)))
    for each in () if plain else logs:
        each[1::2] = -each[: paths - 1 : 2]
    return logs


def _moves(
    rate_volatility: float, reversion: float, volatilities: Sequence[float], correlation: float, draws: Floats
) -> list[Floats]:
    """What chance has added to the logarithms of the discount factor, and of each discounted index: [path][date]."""
    of_rate = draws[:, 0] * math.sqrt(MONTH)  # the moves of its Brownian motion
    own = math.sqrt((1 - correlation**2) * MONTH) * draws[:, 2:]
    of_indexes = (each * _running_sum(correlation * of_rate + own[:, n]) for n, each in enumerate(volatilities))
    return [-rate_volatility * _integrated_rate(of_rate, draws[:, 1], reversion)[0], *of_indexes]


def _matched(logs: Floats, variance: Floats) -> Floats:
    """Logarithms whose exponentials have a mean of 1 on each date: [path][date].

    Pairs have the right mean already, so what is left is an error in their spread. Mending that brings options
    nearer to their values too, where a shift would take them further. A shift takes up only what is still left.
    """
    if len(logs) == 1:
        return np.asarray(logs - variance / 2)
    logs, scale = logs - logs.mean(0), np.ones(len(variance))
    for _ in range(3):  # Newton's method
        levels = np.exp(logs * scale)
        mean, slope = levels.mean(0), (levels * logs).mean(0)
        step = np.divide((variance / 2 - np.log(mean)) * mean, slope, out=np.zeros(len(mean)), where=slope > 0)
        scale = (scale + step).clip(0.8, 1.25)
    logs *= scale
    return np.asarray(logs - np.log(np.exp(logs).mean(0)))


def _refuse_overflow(log_prices: Floats, of_rate: float, of_index: float) -> None:
    """The variances are those of the last date."""
    if np.abs(log_prices).max() + (of_rate + of_index) / 2 + 8 * (of_rate**0.5 + of_index**0.5) > LARGEST_LOG:
        fact = "over so many years, these settings would give levels too large or too small for any number"
        raise InputError(f"{fact}; give fewer --years, a lower --rate-volatility, or more --reversion")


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


def _check(options: EconomyOptions) -> None:
    years, indexes = options.years, options.indexes or {}
    most_paths = MOST_NUMBERS // ((12 * max(years, 1) + 1) * (4 + len(indexes)))
    limits = {
        "years": (years, 1, OLDEST, ""),
        "paths": (options.paths, 1, most_paths, f" over {years} years with {len(indexes)} indexes"),
        "the rate's volatility": (options.rate_volatility or 0, 0, 0.1, " (1% is 0.01)"),
        "the reversion": (options.reversion, 0, 5, ""),
        "the correlation": (options.correlation, -1, 1, ""),
        "the seed": (options.seed, 0, 2**63, ""),
    }
    limits |= {f"the volatility of {name}": (each, 0, 1, " (20% is 0.2)") for name, each in indexes.items()}
    for what, (value, low, high, hint) in limits.items():
        if not low <= value <= high:
            raise InputError(f"{what} should be from {low} to {high:,}{hint}, not {value:g}")
    names = [SCENARIO, TIME, MONTHS, DISCOUNT, VARIABLE, WEIGHT, CASH, "", *map(plain_name, indexes)]
    for name in (name for name in indexes if names.count(plain_name(name)) > 1):
        raise InputError(f"an index cannot be called '{name}', since another column is")
