"""A synthetic life office: 24 products in a shuffled file, on select mortality that improves, with lapses and couples.

    python benchmarks/office.py FOLDER ROWS [SERIES]

It writes basis.toml and book.parquet for the end of 2026; and for a year on, later.toml and later.parquet.
Each series is eight products.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from books import ROW_GROUP, VALUATION_DATE

IMPROVING = "improvement = { rate = 0.015, base_year = 2020 }"
RATES = f"""format = 1
interest = {{ curve = "{Path(__file__).with_name("spot.csv").resolve().as_posix()}", pricing_rate = "technical_rate" }}
rates.insured_death = {{ table = "select.csv", by = ["sex", "smoker"], q = "q", {IMPROVING} }}
rates.pensioner_death = {{ table = "pensioners.csv", by = ["sex"], q = "q", within_year = "udd", {IMPROVING} }}
rates.lapse = {{ table = "lapse.csv", by = ["channel"], q = "q" }}
"""
SHARES = {"term": 8, "endowment": 3, "life": 2, "annuity": 4, "couple": 2}


def transitions(*moves: tuple[str, str, str]) -> str:
    return "transitions = [" + ", ".join(f'{{ from = "{a}", to = "{b}", {how} }}' for a, b, how in moves) + "]"


def cover(kind: str, series: int, frequency: int) -> list[str]:
    alive = 'while_in = ["alive"]'
    return [
        'states = ["alive", "dead", "lapsed"]',
        f'term = "{"120 - issue_age" if kind == "life" else "term"}"',
        transitions(
            ("alive", "dead", 'rate = "insured_death", multiplier = "rating"'), ("alive", "lapsed", 'rate = "lapse"')
        ),
        'payments.death = { on = ["alive -> dead"], amount = "amount" }',
        f'payments.upkeep = {{ kind = "expense", {alive}, amount = {3 + series}, frequency = 12, growth = 0.03 }}',
        f'payments.agent = {{ kind = "expense", {alive}, share_of_premium = 0.4, frequency = {frequency}, end = 1 }}',
        f'payments.premium = {{ kind = "premium", {alive}, frequency = {frequency} }}',
        *[f'payments.maturity = {{ {alive}, amount = "amount", at = "maturity" }}'] * (kind == "endowment"),
    ]


def pension(kind: str, series: int) -> list[str]:
    monthly, own = f'frequency = 12, timing = "arrears", growth = {(series % 3 + 1) / 100}', 'rate = "pensioner_death"'
    if kind == "annuity":
        paid = f'payments.pension = {{ while_in = ["alive"], amount = "amount / 100", {monthly} }}'
        return ['states = ["alive", "dead"]', 'term = "120 - issue_age"', transitions(("alive", "dead", own)), paid]
    other = f'{own}, life = "partner"'
    return [
        'states = ["alive", "widowed", "partner", "dead"]',
        'term = "120 - least(issue_age, partner_issue_age)"',
        transitions(
            ("alive", "partner", own), ("alive", "widowed", other), ("widowed", "dead", own), ("partner", "dead", other)
        ),
        f'payments.pension = {{ while_in = ["alive", "widowed"], amount = "amount / 100", {monthly} }}',
        f'payments.reversion = {{ while_in = ["partner"], amount = "amount / 200", {monthly} }}',
    ]


def write_savers(folder: Path, names: list[str]) -> None:
    """Two more bases: one gives these products surrender values, and one books those on Zillmer reserves."""
    dying, lapsing = 'rate = "insured_death", multiplier = "rating"', 'rate = "lapse", pricing = false'
    surrender = [
        transitions(("alive", "dead", dying), ("alive", "lapsed", lapsing)),
        'payments.surrender = { on = ["alive -> lapsed"], share_of_reserve = 0.9 }',
    ]
    zillmer = ['reserve_method = "zillmer"', 'zillmer = "0.03 * amount"']
    heads = {
        "surrender": ['extends = "basis.toml"'],
        "booked": ['extends = "surrender.toml"', 'results.booked = "greatest(reserve, surrender_value, 0)"'],
    }
    for (basis, head), keys in zip(heads.items(), (surrender, zillmer), strict=True):
        lines = [line for name in names for line in (f"[products.{name}]", *keys)]
        (folder / f"{basis}.toml").write_text("\n".join(["format = 1", *head, *lines, ""]))


def write_basis(folder: Path, series: int) -> list[str]:
    products = {f"{k}_{s}_{f}": cover(k, s, f) for k, s, f in product(list(SHARES)[:3], range(series), (1, 12))}
    products |= {f"{kind}_{s}": pension(kind, s) for kind, s in product(list(SHARES)[3:], range(series))}
    (folder / "basis.toml").write_text(
        RATES + "".join("\n".join(["", f"[products.{n}]", *lines, ""]) for n, lines in products.items())
    )
    (folder / "later.toml").write_text(
        'format = 1\nextends = "basis.toml"\nrates.lapse.q = "1.1 * q"\n'
        'rates.insured_death.q = "0.95 * q + 0.05 * floor(q)"\n'
    )
    write_savers(folder, [name for name in products if name.startswith(("endowment", "life"))])

    def table(name: str, level: pl.Expr, **axes: object) -> None:
        pl.DataFrame(list(product(*axes.values())), list(axes), orient="row").with_columns(q=level).write_csv(
            folder / name
        )

    def dying(factor: pl.Expr | float) -> pl.Expr:
        force = factor * (0.7 + 0.3 * (pl.col("sex") == "M")) * (3e-4 + 1e-5 * 1.105 ** pl.col("age"))
        return pl.when(age=120).then(1).otherwise(1 - (-force).exp())

    lives = {"sex": "FM", "age": range(18, 121)}
    table(
        "select.csv",
        dying((1 + (pl.col("smoker") == "S")) * (0.5 + pl.col("duration") / 30)),
        **lives,
        smoker="NS",
        duration=range(16),
    )
    table("pensioners.csv", dying(0.8), **lives)
    table(
        "lapse.csv", 0.02 + 0.05 * pl.col("channel") * 0.7 ** pl.col("duration"), channel=(1, 2, 3), duration=range(11)
    )
    return list(products)


def policies(names: list[str], rows: int, first: int) -> pl.DataFrame:
    rng, shares = np.random.default_rng([11, first]), np.array([SHARES[name.split("_")[0]] for name in names])
    kind, term, sex = (
        rng.choice(len(names), rows, p=shares / shares.sum()),
        rng.integers(2, 7, rows) * 5,
        rng.integers(2, size=rows),
    )
    old = np.array([name.startswith(("annuity", "couple")) for name in names])[kind]
    issued = np.datetime64(VALUATION_DATE) - rng.integers(365 * term.clip(max=20))
    born = issued - (365.25 * np.where(old, rng.uniform(58, 72, rows), rng.uniform(22, 55, rows))).astype(int)
    year = issued.astype("M8[Y]").astype(int) + 1970
    columns = {
        "policy_id": "P" + pl.Series(first + rng.permutation(rows)).cast(pl.String).str.zfill(10),
        "product": pl.Series(names).gather(kind),
        "sex": pl.Series(["F", "M"]).gather(sex),
        "partner_sex": pl.Series(["M", "F"]).gather(sex),
        "smoker": pl.Series(["N", "S"]).gather((rng.random(rows) < 0.2).astype(int)),
        "channel": rng.integers(1, 4, rows),
        "birth_date": born,
        "issue_date": issued,
        "partner_birth_date": born + rng.integers(-1800, 2900, rows),
        "term": term,
        "amount": rng.lognormal(11, 0.7, rows).round(-2),
        "rating": rng.choice([1, 1.25, 1.5, 2, 3], rows, p=[0.85, 0.06, 0.05, 0.03, 0.01]),
        "cohort": year,
        "branch": rng.integers(450, size=rows),  # with the cohorts, 9,000 groups
        "technical_rate": 0.02 + year % 4 * 0.005,
    }
    return pl.DataFrame(columns)


def a_year_on(book: pl.DataFrame) -> pl.DataFrame:
    """One in fifty has left the book, and one in a hundred has died."""
    place = pl.int_range(pl.len())
    return book.filter(place % 50 > 0).with_columns(
        state=pl.when(place % 100 == 0).then(pl.lit("dead")).otherwise(pl.lit("alive"))
    )


def ledger(book: pl.DataFrame) -> pl.DataFrame:
    """Five lines for each policy, in no order. Half of those that have left the book have died."""
    place, is_pension = pl.int_range(pl.len()), pl.col("product").str.contains("annuity|couple")
    last = pl.when(place % 100 == 50).then(pl.lit("death")).otherwise(pl.lit("upkeep"))
    lines = [
        book.select(
            "policy_id",
            payment=pl.when(is_pension).then(pl.lit("pension")).otherwise(payment),
            amount=pl.col("amount") / 200,
        )
        for payment in [*[pl.lit("premium")] * 4, last]
    ]
    return pl.concat(lines).sample(fraction=1, shuffle=True, seed=5)


def write(folder: Path, rows: int, series: int = 3) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = write_basis(folder, series)
    for name, changed in (("later", a_year_on), ("ledger", ledger), ("book", pl.DataFrame.clone)):
        with pq.ParquetWriter(
            folder / f"{name}.parquet", changed(policies(names, 1, 0)).to_arrow().schema, compression="zstd"
        ) as writer:
            for first in range(0, rows, ROW_GROUP):
                writer.write_table(changed(policies(names, min(ROW_GROUP, rows - first), first)).to_arrow())


if __name__ == "__main__":
    write(Path(sys.argv[1]), *map(int, sys.argv[2:]))
