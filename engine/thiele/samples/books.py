"""`thiele.sample`: seeded synthetic books of any size."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
import polars as pl
from numpy.random import Generator

from thiele_kernels.arrays import Floats, Mask, Numbers

from ..arguments import About, documented
from ..basis.documents import GivenDocument
from ..errors import InputError, suggest
from ..files.export import write_frames
from ..files.writer import Output
from .population import Population

CHUNK = 250_000
OFFICE = (
    "income_protection",
    "critical_illness",
    "mortgage",
    "renewable_term",
    "endowment",
    "joint_annuity",
    "reinsured_term",
)
SAVINGS = ("unit_linked", "universal_life", "variable_annuity", "endowment")
Columns = dict[str, Any]


def _labels(labels: Sequence[str], places: Numbers | Mask) -> pl.Series:
    return pl.Series(list(labels)).gather(places.astype(np.int64))


def _only(rows: Mask, values: Numbers | pl.Series) -> pl.Series:
    return pl.Series(values).set(pl.Series(~rows), None)


def _disability(rng: Generator, rows: int, duration: Floats) -> Columns:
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


def _office(rng: Generator, rows: int) -> Columns:
    product, duration = rng.integers(0, len(OFFICE), rows), rng.uniform(0, 9, rows).round(2)
    income, annuity, sex = product == 0, product == 5, rng.integers(0, 2, rows)
    age, sick = (
        (np.where(annuity, rng.uniform(60, 75, rows), rng.uniform(25, 50, rows)) + duration).round(2),
        income & (rng.random(rows) < 0.06),
    )

    return {
        "product": _labels(OFFICE, product),
        "sex": _labels("FM", sex),
        "age": age,
        "duration": duration,
        "term": _only(~income & ~annuity, rng.choice([15, 20, 25], rows)),
        "state": _labels(["alive", "healthy", "sick", "both"], income + sick.astype(int) + 3 * annuity),
        "time_in_state": _only(sick, (duration * rng.random(rows) ** 2).round(2)),
        "amount": rng.integers(5, 40, rows) * np.where(income | annuity, 50, 5000),
        "deferred_weeks": _only(income, rng.choice([4, 13, 26], rows)),
        "loan_rate": _only(product == 2, rng.choice([0.06, 0.08, 0.1], rows)),
        "partner_sex": _only(annuity, _labels("MF", sex)),
        "partner_age": _only(annuity, (age + rng.normal(np.where(sex == 1, -3, 3), 3)).round(2)),
    }


def _savings(rng: Generator, rows: int) -> Columns:
    product, duration = rng.integers(0, len(SAVINGS), rows), rng.uniform(0, 9, rows).round(2)
    term, amount = rng.choice([10, 15, 20, 25], rows), rng.integers(4, 40, rows) * 2500
    is_single, premium = product == 2, (amount / (12 * term)).round()
    invested = np.where(is_single, amount, 12 * premium * duration)
    return {
        "product": _labels(SAVINGS, product),
        "age": (rng.uniform(25, 55, rows) + duration).round(2),
        "duration": duration,
        "term": term,
        "amount": amount,
        "premium": _only(product < 2, premium),
        "account_value": _only(product < 3, (invested * rng.lognormal(0.01 * duration, 0.06 * duration**0.5)).round(2)),
    }


_BOOKS: dict[str, Callable[[Generator, int], Columns]] = {
    "iess": _iess,
    "couples": _couples,
    "imss": _imss,
    "office": _office,
    "savings": _savings,
    "textbook": _textbook,
}
KINDS = (*_BOOKS, "members")


def _chunks(kind: str, rows: int, seed: int, population: GivenDocument | None) -> Iterator[pl.DataFrame]:
    members = Population(population or "iess", rows) if kind == "members" else None
    for start in range(0, rows, CHUNK):
        rng, places = np.random.default_rng([seed, start]), np.arange(start, min(start + CHUNK, rows))
        if members:
            yield members.rows(rng, start, start + len(places))
        else:
            yield pl.DataFrame({"policy_id": places + 1, **_BOOKS[kind](rng, len(places))})


@documented
def sample(
    kind: Annotated[str, About('Policies for the bundled basis of this name; "couples"; or "members".')] = "iess",
    rows: Annotated[int, About("Members carry a `count`, so any number stands for the whole IESS of 2020.")] = 1000,
    *,
    seed: Annotated[int, About("The same one gives the same book.")] = 0,
    population: Annotated[GivenDocument | None, About("For members: published totals, in place of the IESS's.")] = None,
) -> pl.DataFrame:
    """A synthetic book.

    >>> len(thiele.sample("office", 10))
    10
    """
    _check(kind, rows, seed, population)
    return pl.concat(_chunks(kind, rows, seed, population))


def write_sample(output: Output, kind: str, rows: int, seed: int, population: GivenDocument | None = None) -> None:
    _check(kind, rows, seed, population)
    write_frames(_chunks(kind, rows, seed, population), rows, output)


def _check(kind: str, rows: int, seed: int, population: GivenDocument | None) -> None:
    if population and kind != "members":
        raise InputError("a population is for the kind members")
    if kind not in KINDS:
        raise InputError(f"unknown kind of sample '{kind}'{suggest(kind, KINDS)}")
    if rows < 1 or seed < 0:
        raise InputError("a sample needs 1 row or more, and a seed of 0 or more")
