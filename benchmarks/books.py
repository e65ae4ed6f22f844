"""The synthetic books of the benchmark, for basis.toml."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

BASIS = Path(__file__).with_name("basis.toml")
VALUATION_DATE = "2026-12-31"
ROW_GROUP = 250_000


def policies(kind: str, rows: int, first_id: int = 0) -> pl.DataFrame:
    """A "standard" book has four rating classes, so risks are shared; in a "rated" one each policy has its own.

    "claims" is a rated book for claims.toml.
    """
    rng = np.random.default_rng([2026, first_id])
    issued = np.datetime64(VALUATION_DATE) - rng.integers(10 * 365, size=rows)
    born = issued - rng.integers(21 * 366, 54 * 365, rows)
    classes = rng.choice([0.85, 1.0, 1.5, 2.0], rows, p=[0.2, 0.65, 0.1, 0.05])
    frame = pl.DataFrame(
        {"born": born, "issued": issued, "woman": rng.random(rows) < 0.5, "ill": rng.random(rows) < 0.02}
    )
    book = frame.select(
        policy_id=pl.int_range(first_id, first_id + rows),
        sex=pl.when("woman").then(pl.lit("F")).otherwise(pl.lit("M")),
        birth_date="born",
        issue_date="issued",
        state=pl.when("ill").then(pl.lit("disabled")).otherwise(pl.lit("healthy")),
        monthly_salary=np.round(470 + rng.lognormal(5.5, 1, rows), 2),
        rating=classes if kind == "standard" else rng.uniform(0.7, 3, rows),
        technical_rate=pl.lit(0.04),
    )
    if kind != "claims":
        return book
    return book.with_columns(
        pl.col("state").replace("disabled", "sick"),
        state_date=issued + ((np.datetime64(VALUATION_DATE) - issued) * np.sqrt(rng.random(rows))).astype("m8[D]"),
        deferred_weeks=rng.choice([4, 13, 26, 52], rows),
        limit_years=rng.choice([2, 5, 50], rows),
    )


def savings(rows: int) -> pl.DataFrame:
    """For savings.toml. Ages and durations are in whole months, as baseline_accounts.py takes them."""
    rng = np.random.default_rng(2026)
    months, amount = rng.integers(120, size=rows), 100 * rng.lognormal(6.4, 0.6, rows).round()
    is_annuity = rng.random(rows) < 0.6
    columns = {
        "product": np.where(is_annuity, "variable_annuity", "unit_linked"),
        "age": (rng.integers(360, 720, rows) + months) / 12,
        "duration": months / 12,
        "term": 5 * rng.integers(3, 7, rows),
        "amount": amount,
        "premium": pl.Series(amount / 300).set(pl.Series(is_annuity), None),
        "account_value": amount * np.where(is_annuity, rng.uniform(0.7, 1.5, rows), months / 300),
    }
    return pl.DataFrame({"policy_id": np.arange(rows), **columns})


def guarantees(rows: int) -> pl.DataFrame:
    """For peers/maturity_guarantee.toml."""
    accounts = np.random.default_rng(2026).uniform(300_000, 500_000, rows)
    return pl.DataFrame({"policy_id": np.arange(rows), "age": 20, "amount": 500_000, "account_value": accounts})


def write_policies(path: Path, kind: str, rows: int) -> None:
    with pq.ParquetWriter(path, policies(kind, 1).to_arrow().schema, compression="zstd") as writer:
        for start in range(0, rows, ROW_GROUP):
            writer.write_table(policies(kind, min(ROW_GROUP, rows - start), start).to_arrow())


def write_peer_book(path: Path, rows: int) -> None:
    """New policies of whole ages, which every peer can express. Each has its own rating, and its own interest rate."""
    rng = np.random.default_rng(2026)
    columns = {
        "age": rng.integers(20, 60, rows),
        "term": rng.choice([10, 15, 20], rows),
        "amount": rng.integers(10, 1001, rows) * 1000.0,
    }
    own = {"rating": rng.uniform(0.7, 3, rows), "interest": rng.uniform(0.02, 0.06, rows)}
    pl.DataFrame({"policy_id": np.arange(rows), **columns, **own}).write_parquet(path, row_group_size=ROW_GROUP)


if __name__ == "__main__":
    target, which, size = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    if which == "csv":
        pl.scan_parquet(sys.argv[4]).sink_csv(target)
    elif which == "peer":
        write_peer_book(target, size)
    elif which in ("savings", "guarantees"):
        (savings if which == "savings" else guarantees)(size).write_parquet(target)
    else:
        write_policies(target, which, size)
