"""`thiele.sample`: seeded synthetic books of any size."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from .errors import InputError, suggest
from .files.export import replacing, write_table
from .files.locations import Location

CHUNK = 250_000
# A draft of the IESS valuation at 31 December 2020: lives, and the share of women among them.
POPULATION = {
    "active": (2_847_077, 0.427),
    "retired": (409_016, 0.429),
    "disabled": (29_119, 0.462),
    "survivor": (97_807, 0.913),
}
MEAN_SALARY = 737.23
BASIC_WAGE = 400
Columns = dict[str, Any]


def _labels(labels: Any, places: Any) -> pl.Series:
    return pl.Series(list(labels)).gather(places.astype(np.int64))


def _disability(rng: Generator, rows: int, duration: Any) -> Columns:
    return {
        "sex": _labels("FM", rng.integers(0, 2, rows)),
        "age": (rng.uniform(21, 54, rows) + duration).round(2),
        "duration": duration.round(2),
        "state": _labels(["healthy", "disabled"], rng.random(rows) < 0.02),
    }


def _iess(rng: Generator, rows: int) -> Columns:
    long = rng.random(rows) < 0.7
    return {
        "product": _labels(["disability", "income_to_65"], long),
        **_disability(rng, rows, rng.random(rows) * np.where(long, 10, 2)),
        "monthly_salary": (470 + rng.lognormal(5.5, 1, rows)).round(2),
        "rating": np.where(long, rng.choice([0.85, 1.0, 1.5, 2.0], rows, p=[0.2, 0.65, 0.1, 0.05]), 1.0),
        "region": _labels(["Costa", "Sierra", "Amazonía"], rng.choice(3, rows, p=[0.5, 0.45, 0.05])),
    }


def _imss(rng: Generator, rows: int) -> Columns:
    return _disability(rng, rows, 2 * rng.random(rows)) | {
        "fortnightly_salary": (2500 + rng.lognormal(8.2, 0.6, rows)).round(2)
    }


def _textbook(rng: Generator, rows: int) -> Columns:
    product, duration = rng.integers(0, 4, rows), rng.integers(0, 10, rows)
    return {
        "product": _labels(["whole_life", "term", "endowment", "annuity_due"], product),
        "age": rng.integers(25, 60, rows) + duration,
        "duration": duration,
        "term": rng.integers(10, 31, rows),
        "amount": rng.integers(10, 200, rows) * np.where(product == 3, 100, 1000),
    }


def _couples(rng: Generator, rows: int) -> Columns:
    sex, age = rng.integers(0, 2, rows), rng.uniform(60, 90, rows)
    return {
        "product": _labels(["concurrent_pension"], np.zeros(rows)),
        "sex": _labels("FM", sex),
        "age": age.round(2),
        "partner_sex": _labels("FM", np.where(rng.random(rows) < 0.02, sex, 1 - sex)),
        "partner_age": (age + rng.normal(np.where(sex == 1, -3, 3), 4)).clip(40, 99).round(2),
        "state": _labels(["married", "widowed"], rng.random(rows) < 0.1),
        "monthly_pension": (200 + rng.lognormal(5.8, 0.7, rows)).round(2),
        "survivor_pension": (200 + rng.lognormal(4.5, 0.8, rows)).round(2),
    }


def _members(rng: Generator, places: Any, total: int) -> Columns:
    """Counts by status and sex, and the mean salary, are the IESS's. Every distribution is an assumption."""
    lives = np.array([(round(n * women), n - round(n * women)) for n, women in POPULATION.values()]).ravel()
    if total < len(lives):
        raise InputError(f"a membership needs at least {len(lives)} rows: one for each status and sex")
    edges = np.arange(1, len(lives) + 1) + np.rint(np.cumsum(lives - 1) / (lives - 1).sum() * (total - len(lives)))
    group, rows = np.searchsorted(edges, places, side="right"), len(places)
    count, (status, sex) = (lives / np.diff(edges, prepend=0))[group], np.divmod(group, 2)
    active = status == 0
    low, span, a, b = np.array([(18, 57, 1.7, 3.0), (58, 44, 1.9, 3.6), (28, 67, 3.0, 2.8), (30, 72, 3.8, 2.7)])[
        status
    ].T
    age = (low + span * rng.beta(a, b)).round(2)
    above = rng.lognormal(0, 1.2, rows)
    if active.any():
        above *= (MEAN_SALARY - BASIC_WAGE) / np.average(above[active], weights=count[active])
    pension = (200 + rng.lognormal(np.array([0, 5.9, 5.4, 4.3])[status], 0.7)).clip(max=2200)
    return {
        "sex": _labels("FM", sex),
        "age": age,
        "status": _labels(POPULATION, status),
        "count": count,
        "monthly_salary": pl.Series((BASIC_WAGE + above).round(2)).set(pl.Series(~active), None),
        "months_contributed": pl.Series(((age - 18) * 12 * rng.beta(2, 2.5, rows)).astype(int)).set(
            pl.Series(~active), None
        ),
        "monthly_pension": pl.Series(pension.round(2)).set(pl.Series(active), None),
    }


_BOOKS: dict[str, Callable[[Generator, int], Columns]] = {
    "iess": _iess,
    "couples": _couples,
    "imss": _imss,
    "textbook": _textbook,
}
KINDS = (*_BOOKS, "members")


def _chunks(kind: str, rows: int, seed: int) -> Iterator[pl.DataFrame]:
    for start in range(0, rows, CHUNK):
        rng, places = np.random.default_rng([seed, start]), np.arange(start, min(start + CHUNK, rows))
        if kind == "members":
            yield pl.DataFrame({"member_id": places + 1, **_members(rng, places, rows)})
        else:
            yield pl.DataFrame({"policy_id": places + 1, **_BOOKS[kind](rng, len(places))})


def sample(kind: str = "iess", rows: int = 1000, *, seed: int = 0) -> pl.DataFrame:
    """A synthetic book: policies for the basis "iess", "imss" or "textbook"; "couples" for "iess"; or "members".

    Members carry a `count`, so that any number of rows stands for the whole IESS at the end of 2020.
    """
    _check(kind, rows, seed)
    return pl.concat(_chunks(kind, rows, seed))


def write_sample(out: Location, kind: str, rows: int, seed: int) -> None:
    """Parquet is written chunk by chunk, so it can be of any size."""
    import pyarrow.parquet as pq

    if Path(out).suffix.lower() != ".parquet":
        write_table(sample(kind, rows, seed=seed), Path(out))
        return
    _check(kind, rows, seed)
    tables = (chunk.to_arrow() for chunk in _chunks(kind, rows, seed))
    first = next(tables)
    with replacing(Path(out)) as scratch, pq.ParquetWriter(scratch, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _check(kind: str, rows: int, seed: int) -> None:
    if kind not in KINDS:
        raise InputError(f"unknown kind of sample '{kind}'{suggest(kind, KINDS)}")
    if rows < 1 or seed < 0:
        raise InputError("a sample needs 1 row or more, and a seed of 0 or more")
