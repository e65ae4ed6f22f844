"""The portfolio's tables and totals, from the sums of a run."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

from .times import step_dates
from .valuer import AGES, SUMS, Valuer

Sums = Mapping[str, pl.DataFrame]
CASH_COLUMNS = ("step", "time", "date", "kind", "name", "amount")
_CASH_SCHEMA = dict(zip(CASH_COLUMNS, (pl.Int64, pl.Float64, pl.Date, pl.String, pl.String, pl.Float64), strict=True))


def cash_flows(valuer: Valuer, sums: Sums, labels: list[str]) -> pl.DataFrame:
    """`labels` are the names of the `by` columns as the user wrote them."""
    keys = [f"by{i}" for i in range(len(labels))]
    frames = []
    for name, plan in valuer.plans.items():
        if (wide := sums.get(f"cash/{name}")) is None:
            continue
        wide = wide.unnest("key").sort(*keys, "step", nulls_last=True)
        payments = [(payment.kind, label) for label, payment in plan.product.payments.items()]
        items = [*(("lives", state) for state in plan.product.states), *payments, ("reserve", "reserve")]
        rows, places = np.divmod(np.arange(len(wide) * len(items)), len(items))
        key = wide.select(pl.lit(name).alias("product"), *keys, "step", time=wide["step"].to_numpy() / plan.per_year)
        if plan.today:
            dates = step_dates(plan.today, wide["step"].to_numpy().max() + 1, plan.per_year)
            key = key.with_columns(date=dates.gather(wide["step"]))
        item = pl.DataFrame(items, ["kind", "name"], orient="row")[places]
        frames.append(key[rows].hstack(item).with_columns(amount=wide.drop(*keys, "step").to_numpy().ravel()))
    schema = dict.fromkeys(["product", *keys], pl.String()) | _CASH_SCHEMA
    empty = pl.DataFrame(schema=schema).drop(["date"] * (not any(plan.today for plan in valuer.plans.values())))
    flows = pl.concat(frames or [empty], how="vertical_relaxed")
    named = (pl.col(key).alias(label) for key, label in zip(keys, labels, strict=True))
    return flows.select("product", *named, *(column for column in CASH_COLUMNS if column in flows.columns))


def profile(valuer: Valuer, sums: Sums) -> pl.DataFrame:
    """Totals by product, state and age."""
    schema = {"product": pl.String, "state": pl.String, "age": pl.Int64, "policies": pl.Int64}
    frames = [pl.DataFrame(schema=schema | dict.fromkeys(["count", *SUMS], pl.Float64))]
    for name, plan in valuer.plans.items():
        if (frame := sums.get(f"profile/{name}")) is not None:
            frame = frame.sort("key")
            state = pl.Series(plan.product.states).gather(frame["key"] // AGES)
            frame = frame.with_columns(product=pl.lit(name), state=state, age=pl.col("key") % AGES)
            frames.append(frame.select(frames[0].columns).cast(frames[0].schema))
    return pl.concat(frames)


def totals(valuer: Valuer, sums: Sums) -> dict[str, Any]:
    """Totals by product and for the portfolio, weighted by count."""
    frames = {name: sums[f"profile/{name}"] for name in valuer.plans if len(sums.get(f"profile/{name}", ()))}

    def total(chosen: list[pl.DataFrame], columns: list[str]) -> dict[str, Any]:
        added = {c: math.fsum(x for frame in chosen for x in frame[c]) for c in (*columns, "variance")}
        std = math.sqrt(added.pop("variance"))
        added["policies"] = int(added["policies"])
        if valuer.std:
            added["reserve_std"] = std
            added["reserve_75"] = added["reserve"] + NormalDist().inv_cdf(0.75) * std
            added["reserve_99_5"] = added["reserve"] + NormalDist().inv_cdf(0.995) * std
        return added

    by_product = {name: total([frame], frame.drop("key", "variance").columns) for name, frame in frames.items()}
    note = {"percentiles_assume": "independent lives and the normal approximation"} if valuer.std else {}
    return {"totals": by_product, "portfolio": total(list(frames.values()), ["policies", "count", *SUMS]) | note}
