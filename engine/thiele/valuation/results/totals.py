"""The profile by product, state and age, and the totals that follow. Money is in the reporting currency."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints

from ...basis.figures import STD
from ...runs.job import LABEL, REJECTED, Stream, Summary
from ...runs.series import Series
from ..product.model import ProductModel
from .columns import ResultColumns, beside
from .tables import GroupSums, group_columns, group_fields, in_batches, repeated_label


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
    figures = [("policies", pa.int64()), *((name, pa.float64()) for name in ["count", *columns.amounts])]
    figures.append((REJECTED, pa.int64()))
    groups = [beside(field, [name for name, _ in figures]) for field in group_fields(series, labels)]
    schema, no_group = pa.schema([("product", LABEL), *groups, *figures]), (None,) * len(labels)

    def table(product: ProductModel, rejected: float, sums: GroupSums) -> pa.Table:
        keys, values = [key for key, _ in sums], np.array([each for _, each in sums]).T
        named = dict(zip(["policies", "count", *columns.totalled(product)], values, strict=True))
        named[REJECTED] = np.array([rejected * (key == no_group) for key in keys])
        if columns.std:
            named[STD] = np.sqrt(named[STD])
        labelled = [repeated_label(product.name, len(keys)), *group_columns(groups, keys, np.arange(len(keys)))]
        return pa.table([*labelled, *(named.get(name, pa.nulls(len(keys))) for name, _ in figures)], schema=schema)

    def pieces() -> Iterator[Callable[[], pa.Table]]:
        for name, product in columns.products.items():
            (rejected,), sums = series.total(f"{REJECTED}/{name}", 1), series.sums(f"totals/{name}")
            if rejected and no_group not in series.keys(f"totals/{name}"):
                sums = chain(sums, [(no_group, np.zeros(2 + len(columns.totalled(product))))])
            yield from (partial(table, product, rejected, batch) for batch in in_batches(sums))
        if rejected := int(series.total(REJECTED, 1)[0]):
            yield partial(pa.Table.from_pylist, [{"policies": 0, "count": 0, REJECTED: rejected}], schema)

    return Stream(schema, pieces())


def totals(columns: ResultColumns, profiles: Mapping[str, Profile]) -> Summary:
    """By product, and for the portfolio."""
    by_product = {name: _total([each], columns.totalled(columns.products[name])) for name, each in profiles.items()}
    portfolio: Summary = _total(list(profiles.values()), [*columns.sums, *([STD] if columns.std else [])])
    if columns.std:
        portfolio["percentiles_assume"] = "independent lives and the normal approximation"
    return {"totals": by_product, "portfolio": portfolio, "results": columns.results, "currency": columns.currency}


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
