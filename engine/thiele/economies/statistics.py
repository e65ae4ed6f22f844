"""What the scenarios say of the book as a whole, and the tests of the economy itself."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ..basis.basis import Basis
from ..doubts import Doubt
from ..messages import Message, note, warning
from ..runs.job import LABEL, Outcome, Stream, Summary
from ..runs.series import Key, Series, added
from ..valuation.product.model import ProductModel
from ..valuation.results.tables import GroupSums, group_columns, group_fields, in_batches, repeated_label
from .economy import EconomicScenarios

RESERVES, COSTS, ACCOUNTS = "in scenarios", "guarantees in scenarios", "accounts in scenarios"  # names of terms
TAILS = {"70": 0.7, "90": 0.9, "99_5": 0.995}
PERCENTILES = (5, 25, 50, 75, 95)
TEST_YEARS = (1, 2, 5, 10, 15, 20, 30, 40, 50, 75, 100)
STRAY, STANDARD_ERRORS = 0.005, 4  # a mean that is this share away, and so many of its errors, is warned of
DOUBTFUL_ERRORS, FEWEST_SCENARIOS = 5, 100  # with these, it is no chance


def standard_error(values: Floats) -> Floats:
    """Of the mean over the last axis; NaN if that has one value."""
    size = values.shape[-1]
    return np.asarray(values.std(-1, ddof=1) / math.sqrt(size) if size > 1 else np.full(values.shape[:-1], np.nan))


def tail_mean(values: Floats, level: float) -> float:
    """Of the largest share 1 - `level` of them, of which the last may count in part."""
    tail = len(values) * (1 - level)
    return float((np.sort(values)[::-1] * np.clip(tail - np.arange(len(values)), 0, 1)).sum() / tail)


def economy_outcome(
    economy: EconomicScenarios,
    products: Mapping[str, ProductModel],
    series: Series,
    labels: list[str],
    time_values: Mapping[str, float],
) -> Outcome:
    def reserves(product: ProductModel) -> Iterator[tuple[Key, Floats]]:
        """By group and scenario. Those of a product with no account are one number for all."""
        return ((key, np.full(len(economy), each)) for key, each in series.sums(f"{RESERVES}/{product.name}"))

    total = added([np.zeros(len(economy)), *(each for product in products.values() for _, each in reserves(product))])
    guarantees = {name: each for name in products for _, each in series.sums(f"{COSTS}/{name}")}
    tests = _martingale_tests(economy, next(iter(products.values())).basis)
    summary = {
        "scenarios": len(economy),
        "reserve_error": _number(standard_error(total)),
        "time_value": math.fsum(time_values.values()),
        "tail_means": {name: tail_mean(total, level) for name, level in TAILS.items()},
        "guarantees": {name: _cost(each, time_values[name]) for name, each in guarantees.items()},
        "all_guarantees": _cost(added([np.zeros(len(economy)), *guarantees.values()]), math.fsum(time_values.values())),
        "martingale_test": tests,
    }
    tables: dict[str, pl.DataFrame | Stream] = {
        "economy": _by_scenario(economy, products, series, labels, reserves),
        "accounts": _fan(series),
    }
    text = "the cash flows are those with no economy"
    if not guarantees:
        text = "no policy has an account, so the economy changes no figure"
    return Outcome(tables, {"economy": summary}, [note(text), *_discount_warnings(economy, tests.get("discount", []))])


def _number(value: Floats) -> float | None:
    return None if np.isnan(value) else float(value)


def _cost(by_scenario: Floats, time_value: float) -> Summary:
    return {"cost": float(by_scenario.mean()), "error": _number(standard_error(by_scenario)), "time_value": time_value}


def _by_scenario(
    economy: EconomicScenarios,
    products: Mapping[str, ProductModel],
    series: Series,
    labels: list[str],
    reserves: Callable[[ProductModel], Iterator[tuple[Key, Floats]]],
) -> Stream:
    groups, scenarios = group_fields(series, labels), economy.labels.to_arrow(compat_level=pl.CompatLevel.oldest())
    schema = pa.schema([("product", LABEL), *groups, ("scenario", scenarios.type), ("reserve", pa.float64())])

    def table(product: str, sums: GroupSums) -> pa.Table:
        group, scenario = np.indices((len(sums), len(economy))).reshape(2, -1)
        columns = [repeated_label(product, len(group)), *group_columns(groups, [key for key, _ in sums], group)]
        return pa.table([*columns, scenarios.take(scenario), np.concatenate([each for _, each in sums])], schema=schema)

    pieces = (partial(table, name, sums) for name, each in products.items() for sums in in_batches(reserves(each)))
    return Stream(schema, pieces)


def _fan(series: Series) -> pl.DataFrame:
    """The accounts that are expected to be in force at each year's start: their mean and percentiles over scenarios."""
    accounts = next((each for _, each in series.sums(ACCOUNTS)), np.zeros((0, 1)))
    accounts = accounts[: np.flatnonzero(accounts.any(1)).max(initial=-1) + 1]
    percentiles = {f"percentile_{each}": np.percentile(accounts, each, axis=1) for each in PERCENTILES}
    return pl.DataFrame({"year": np.arange(len(accounts)), "mean": accounts.mean(1), **percentiles})


def _martingale_tests(economy: EconomicScenarios, basis: Basis) -> dict[str, list[Summary]]:
    """Each mean should be 1: of a discounted index, and of the discount factor over the basis's."""
    times = _test_times(economy)
    tests = {name: _means(economy, economy.at(index, times)) for name, index in economy.indexes.items()}
    of_basis = _log_discount(basis, times)
    return tests if of_basis is None else {"discount": _means(economy, -of_basis), **tests}


def _test_times(economy: EconomicScenarios) -> Floats:
    last = economy.times[-1]
    return np.array([*(year for year in TEST_YEARS if year < last), last])


def _means(economy: EconomicScenarios, logs: Floats) -> list[Summary]:
    """Of the discounted levels that have these logarithms at the times of the test."""
    times = _test_times(economy)
    by_time = zip(times.tolist(), np.exp(logs + economy.at(economy.discount, times)).T, strict=True)
    return [
        {"time": time, "mean": float(each.mean()), "error": _number(standard_error(each))} for time, each in by_time
    ]


def _log_discount(basis: Basis, times: Floats) -> Floats | None:
    """None if the interest differs by policy."""
    interest = basis.spec.interest
    if interest.rate and interest.rate.constant is not None:
        return np.asarray(-np.log1p(interest.rate.constant + interest.shift) * times)
    return basis.reporting_curve.log_discount(times) if basis.reporting_curve else None


def _stray(means: list[Summary], errors: float) -> str | None:
    """By how much the last of them strays from 1, of those that are so many standard errors away."""
    strays = [row for row in means if abs(row["mean"] - 1) > max(STRAY, errors * (row["error"] or 0))]
    return f"by {strays[-1]['mean'] - 1:+.1%} at {strays[-1]['time']:g} years" if strays else None


def _discount_warnings(economy: EconomicScenarios, means: list[Summary]) -> Iterator[Message]:
    if by := _stray(means, STANDARD_ERRORS):
        fact = f"{economy.name}: its mean discount factors stray from the basis's interest, {by}"
        yield warning(f"{fact}; products with no account are valued on the basis's")


def martingale_messages(economy: EconomicScenarios, fund: str) -> list[Message]:
    """Of an index that a product follows. Any other need be no asset, and so need not earn the short rate."""
    means = _means(economy, economy.at(economy.indexes[fund], _test_times(economy)))
    fact = f"{economy.name}: {fund} fails the martingale test"
    if len(economy) >= FEWEST_SCENARIOS and (by := _stray(means, DOUBTFUL_ERRORS)):
        mend = "give risk-neutral scenarios, such as those of thiele economy, with total returns"
        return [Doubt.MARTINGALE(f"{fact}, {by}", mend)]
    if len(economy) > 1 and (by := _stray(means, STANDARD_ERRORS)):
        return [warning(f"{fact}, {by}, so its values are not market-consistent")]
    return []
