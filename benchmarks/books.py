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
    else:
        write_policies(target, which, size)
