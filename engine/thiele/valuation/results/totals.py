"""The profile by product, state and age, and the totals that follow. Money is in the reporting currency."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain, starmap
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints

from ...basis.figures import STD
from ...runs.job import REJECTED, Stream
from ...runs.series import Series
from ..product.model import ProductModel
from .columns import ResultColumns, beside
from .summary import BookTotals
from .tables import GroupRows, GroupSums, ProductSums, float_fields, group_fields, streamed


class Profile(NamedTuple):
    """Of one product, with a row for each state and age that has policies."""

    state: list[str]
    age: Ints
    sums: dict[str, Floats]  # `reserve_std` holds variances


def read_profiles(columns: ResultColumns, series: Series) -> dict[str, Profile]:
    """Of the products that have policies."""
    profiles = {}
    for name, product in columns.products.items():
        for _, sums in series.sums(f"profile/{name}"):
            state, age = np.nonzero(sums[..., 0])
            if len(age):
                named = zip(["policies", "count", *columns.totalled(product)], sums[state, age].T, strict=True)
                profiles[name] = Profile([product.states[place] for place in state], age, dict(named))
    return profiles


def profile_table(columns: ResultColumns, profiles: Mapping[str, Profile]) -> pl.DataFrame:
    figures = {"policies": pl.Int64} | dict.fromkeys(["count", *columns.sums], pl.Float64)
    schema = {"product": pl.String, "state": pl.String, "age": pl.Int64} | figures
    frames = [
        pl.DataFrame(
            {"product": name, "state": each.state, "age": each.age} | {key: each.sums.get(key) for key in figures}
        )
        for name, each in profiles.items()
    ]
    return pl.concat([pl.DataFrame(schema=schema), *(frame.cast(pl.Schema(schema)) for frame in frames)])


def totals_table(columns: ResultColumns, series: Series, labels: list[str]) -> Stream:
    """A row for each product and group. A rejected row has no group that can be trusted, and may have no product."""
    fields = [
        pa.field("policies", pa.int64()),
        *float_fields(["count", *columns.amounts]),
        pa.field(REJECTED, pa.int64()),
    ]
    groups = [beside(group, [field.name for field in fields]) for group in group_fields(series, labels)]
    no_group = (None,) * len(labels)

    def rows(product: ProductModel, rejected: float, sums: GroupSums) -> GroupRows:
        values = np.array([each for _, each in sums]).T
        named = dict(zip(["policies", "count", *columns.totalled(product)], values, strict=True))
        named[REJECTED] = np.array([rejected * (key == no_group) for key, _ in sums])
        if columns.std:
            named[STD] = np.sqrt(named[STD])
        return GroupRows(np.arange(len(sums)), [named.get(field.name, pa.nulls(len(sums))) for field in fields])

    def part(name: str, product: ProductModel) -> ProductSums:
        (rejected,), sums = series.total(f"{REJECTED}/{name}", 1), series.sums(f"totals/{name}")
        if rejected and no_group not in series.keys(f"totals/{name}"):
            sums = chain(sums, [(no_group, np.zeros(2 + len(columns.totalled(product))))])
        return ProductSums(name, sums, partial(rows, product, rejected))

    table, unknown = (
        streamed(groups, fields, starmap(part, columns.products.items())),
        int(series.total(REJECTED, 1)[0]),
    )
    return table.with_rows([{"policies": 0, "count": 0, REJECTED: unknown}] if unknown else [])


def totals(columns: ResultColumns, profiles: Mapping[str, Profile]) -> BookTotals:
    """By product, and for the portfolio."""
    by_product = {name: _total([each], columns.totalled(columns.products[name])) for name, each in profiles.items()}
    portfolio = _total(list(profiles.values()), [*columns.sums, *([STD] if columns.std else [])])
    if columns.std:
        portfolio["percentiles_assume"] = "independent lives and the normal approximation"  # type: ignore[assignment]
    return {"totals": by_product, "portfolio": portfolio, "results": columns.results}


def _total(profiles: Sequence[Profile], figures: list[str]) -> dict[str, float]:
    total = {
        name: math.fsum(value for profile in profiles if name in profile.sums for value in profile.sums[name])
        for name in ["policies", "count", *figures]
    }
    total["policies"] = int(total["policies"])
    if STD in figures:
        total[STD] = math.sqrt(total[STD])
        total["reserve_75"] = total["reserve"] + NormalDist().inv_cdf(0.75) * total[STD]
        total["reserve_99_5"] = total["reserve"] + NormalDist().inv_cdf(0.995) * total[STD]
    return total
