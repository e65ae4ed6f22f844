"""What the scenarios say of each product and group, and of the book as a whole."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ..messages import Message, Text, note
from ..runs.job import Outcome, Stream
from ..runs.series import Key, Series, added
from ..valuation.product.model import ProductModel
from ..valuation.results.summary import EconomyFigures, GuaranteeCost
from ..valuation.results.tables import GroupRows, GroupSums, ProductSums, float_fields, group_fields, streamed
from .economy import EconomicScenarios
from .martingale import discount_warnings, has_control_variate, martingale_tests, or_none
from .sampling import Sampling

# Names of terms. RESERVES has three rows: the reserve, the time value, and the control variate that was taken off it.
RESERVES, COSTS, ACCOUNTS = "in scenarios", "guarantees in scenarios", "accounts in scenarios"
RESERVE_ERROR, TIME_VALUE, TIME_VALUE_ERROR = "reserve_error", "time_value", "time_value_error"
TAILS = {"70": 0.7, "90": 0.9, "99_5": 0.995}
PERCENTILES = (5, 25, 50, 75, 95)
ByGroup = Callable[[str], Iterator[tuple[Key, Floats]]]  # gives a product's RESERVES


def economy_outcome(
    economy: EconomicScenarios, products: Mapping[str, ProductModel], series: Series, labels: list[str]
) -> Outcome:
    sampling, shape = economy.sampling, (3, len(economy))

    def by_group(product: str) -> Iterator[tuple[Key, Floats]]:
        """The reserves of a product with no account are one number for all scenarios."""
        return ((key, np.broadcast_to(each, shape)) for key, each in series.sums(f"{RESERVES}/{product}"))

    by_product = {name: sum((each for _, each in by_group(name)), np.zeros(shape)) for name in products}
    total = sum(by_product.values(), np.zeros(shape))
    costs = {name: each for name in products for _, each in series.sums(f"{COSTS}/{name}")}
    figures = _figures(sampling, total)
    tests = martingale_tests(economy, next(iter(products.values())).basis)
    summary: EconomyFigures = {
        "scenarios": len(economy),
        "antithetic": sampling.pairs is not None,
        "weighted": sampling.is_weighted,
        "reserve_error": figures[RESERVE_ERROR],
        "time_value": figures[TIME_VALUE],
        "time_value_error": figures[TIME_VALUE_ERROR],
        "tail_means": {name: sampling.tail_mean(total[0], level) for name, level in TAILS.items()},
        "guarantees": {name: _cost(sampling, each, by_product[name]) for name, each in costs.items()},
        "all_guarantees": _cost(sampling, added([np.zeros(len(economy)), *costs.values()]), total),
        "martingale_test": tests,
    }
    groups = group_fields(series, labels)
    tables: dict[str, pl.DataFrame | Stream] = {
        "economy": _by_scenario(economy, products, groups, by_group),
        "time_values": _time_values(sampling, products, groups, by_group),
        "accounts": _fan(sampling, series),
    }
    messages = [
        *_notes(economy, [products[name] for name in costs]),
        *discount_warnings(economy, tests.get("discount", [])),
    ]
    return Outcome(tables, {"economy": summary}, messages)


def _notes(economy: EconomicScenarios, with_accounts: list[ProductModel]) -> Iterator[Message]:
    if not with_accounts:
        yield note(Text("no policy has an account, so the economy changes no figure"))
    elif not all(has_control_variate(economy, product.fund) for product in with_accounts):
        yield note(
            Text("a time value is the plain mean unless its fund passes the martingale test in 100 scenarios or more")
        )


def _figures(sampling: Sampling, sums: Floats) -> dict[str, float | None]:
    reserves, time_values, controls = sums
    return {
        RESERVE_ERROR: or_none(sampling.controlled(reserves, controls).plain_error),
        TIME_VALUE: float(sampling.mean(time_values)),
        TIME_VALUE_ERROR: or_none(sampling.error(time_values)),
    }


def _cost(sampling: Sampling, by_scenario: Floats, sums: Floats) -> GuaranteeCost:
    error, figures = sampling.error(by_scenario), _figures(sampling, sums)
    cost, time_value = float(sampling.mean(by_scenario)), figures[TIME_VALUE]
    return GuaranteeCost(
        cost=cost, error=or_none(error), time_value=time_value, time_value_error=figures[TIME_VALUE_ERROR]
    )


def _by_scenario(
    economy: EconomicScenarios, products: Mapping[str, ProductModel], groups: list[pa.Field], by_group: ByGroup
) -> Stream:
    scenarios = economy.labels.to_arrow(compat_level=pl.CompatLevel.oldest())
    weights = [economy.sampling.weights] if economy.sampling.is_weighted else []
    fields = [pa.field("scenario", scenarios.type), *float_fields(["reserve", *["weight"] * len(weights)])]

    def rows(sums: GroupSums) -> GroupRows:
        group, scenario = np.indices((len(sums), len(economy))).reshape(2, -1)
        reserves = np.concatenate([each[0] for _, each in sums])
        return GroupRows(group, [scenarios.take(scenario), reserves, *(each[scenario] for each in weights)])

    return streamed(groups, fields, (ProductSums(name, by_group(name), rows) for name in products))


def _time_values(
    sampling: Sampling, products: Mapping[str, ProductModel], groups: list[pa.Field], by_group: ByGroup
) -> Stream:
    names = ("reserve", RESERVE_ERROR, TIME_VALUE, TIME_VALUE_ERROR)

    def rows(sums: GroupSums) -> GroupRows:
        figures = [{"reserve": float(sampling.mean(each[0])), **_figures(sampling, each)} for _, each in sums]
        return GroupRows(np.arange(len(sums)), [[row[name] for row in figures] for name in names])

    return streamed(groups, float_fields(names), (ProductSums(name, by_group(name), rows) for name in products))


def _fan(sampling: Sampling, series: Series) -> pl.DataFrame:
    """The accounts that are expected to be in force at each year's start: their mean and percentiles over scenarios."""
    accounts = next((each for _, each in series.sums(ACCOUNTS)), np.zeros((0, len(sampling.weights))))
    accounts = accounts[: np.flatnonzero(accounts.any(1)).max(initial=-1) + 1]
    percentiles = {f"percentile_{each}": sampling.percentile(accounts, each) for each in PERCENTILES}
    return pl.DataFrame({"year": np.arange(len(accounts)), "mean": sampling.mean(accounts), **percentiles})
