"""Write this folder's synthetic curves, extracts and ledger: python sample_data/quarter/write.py"""

import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl

import thiele

HERE = Path(__file__).parent
OPENING, CLOSING = dt.date(2026, 12, 31), dt.date(2027, 3, 31)
IN_FORCE, SOLD = 600, 12
PRODUCTS = ["net_premium_endowment", "zillmer_endowment", "reinsured_term", "guaranteed_annuity"]
DEATHS, LAPSES = 0.004, 0.014  # in the quarter; deaths are many, so that so small a book has some
IS_ANNUITY, IS_ENDOWMENT = pl.col("product") == "guaranteed_annuity", pl.col("product").str.ends_with("endowment")
rng = np.random.default_rng(7)


def write_curves(month: str, shift: float) -> None:
    terms = [1, 2, 3, 5, 7, 10, 15, 20, 30]
    rows = [
        (name, t, round(long + shift - 0.012 * 0.85**t, 5))
        for name, long in (("USD", 0.045), ("EUR", 0.033))
        for t in terms
    ]
    pl.DataFrame(rows, ["currency", "term", "rate"], orient="row").write_csv(HERE / f"curves_{month}.csv")


def policies() -> pl.DataFrame:
    size = IN_FORCE + SOLD
    product = rng.choice(PRODUCTS, size, p=[0.3, 0.3, 0.3, 0.1])
    product[IN_FORCE:] = rng.choice(PRODUCTS[:3], SOLD)
    retired = product == "guaranteed_annuity"
    month = np.datetime64("2027-01") + np.append(-rng.integers(1, 140, IN_FORCE), rng.integers(0, 3, SOLD))
    issue = month.astype("M8[D]") + rng.integers(0, 28, size)
    columns = {
        "policy_id": [f"Q-{number:04}" for number in range(1, size + 1)],
        "product": product,
        "state": ["alive"] * size,
        "currency": rng.choice(["USD", "EUR"], size, p=[0.7, 0.3]),
        "sex": rng.choice(["F", "M"], size),
        "birth_date": issue
        - (365.25 * np.where(retired, rng.uniform(60, 72, size), rng.uniform(28, 50, size))).astype(int),
        "issue_date": issue,
        "term": rng.choice([15, 20, 25], size),
        "amount": rng.integers(4, 30, size)
        * np.where(retired, 50, np.where(product == "reinsured_term", 10_000, 2500)),
        "frequency": rng.choice([1, 4, 12], size),
        "guarantee_years": rng.choice([5, 10, 15], size),
    }
    book = pl.DataFrame(columns).with_columns(
        term=pl.when(~IS_ANNUITY).then("term"),
        frequency=pl.when(IS_ENDOWMENT).then("frequency"),
        guarantee_years=pl.when(IS_ANNUITY).then("guarantee_years"),
    )
    priced = thiele.value(book, HERE / "december.toml", valuation_date=CLOSING).policies["equivalence_premium"]
    return book.with_columns(premium=(priced * pl.when(IS_ENDOWMENT).then(1.02).otherwise(1.6)).round(2))


def ledger(book: pl.DataFrame) -> pl.DataFrame:
    """A move is made in the middle of February. The book has its `move` and its surrender `value`."""
    issued = pl.col("issue_date")
    age = 12 * (2027 - issued.dt.year()) + pl.col("month") - issued.dt.month()  # in months
    is_there = pl.col("move").is_null() | (31 * pl.col("month") + issued.dt.day() < 2 * 31 + 15)
    is_due = is_there & (age >= 0) & (age % (12 // pl.col("frequency").fill_null(1)) == 0)
    in_february = pl.col("month") == 2
    amounts = {
        "premium": pl.when(is_due).then("premium"),
        "policy_fee": pl.when(is_due).then(36 / pl.col("frequency")),
        "acquisition": pl.when(IS_ENDOWMENT & (age == 0)).then(150 + 0.03 * pl.col("amount")),
        "pension": pl.when(IS_ANNUITY & is_there).then("amount"),
        "guarantee": pl.when(IS_ANNUITY & ~is_there & (age <= 12 * pl.col("guarantee_years"))).then("amount"),
        "death": pl.when(in_february & ~IS_ANNUITY & (pl.col("move") == "dead")).then("amount"),
        "surrender": pl.when(in_february & (pl.col("move") == "surrendered") & (pl.col("value") > 0)).then("value"),
    }
    months = book.join(pl.DataFrame({"month": [1, 2, 3]}), how="cross", maintain_order="right_left")
    lines = months.select("policy_id", **amounts).cast(dict.fromkeys(amounts, pl.Float64))
    lines = lines.unpivot(index="policy_id", variable_name="payment", value_name="amount").drop_nulls()
    of_office = pl.DataFrame({"payment": ["upkeep", "investment_income"], "amount": [5_400.0, 118_000.0]})
    return pl.concat([lines.sort("policy_id", maintain_order=True), of_office], how="diagonal")


def main() -> None:
    write_curves("december", 0)
    write_curves("march", 0.001)
    book = policies()
    draw, was_in_force = pl.lit(pl.Series(rng.random(len(book)))), pl.col("issue_date") <= OPENING
    leaves = pl.when(IS_ENDOWMENT).then(pl.lit("surrendered")).when(~IS_ANNUITY).then(pl.lit("lapsed"))
    move = pl.when(draw < DEATHS * (1 + 4 * IS_ANNUITY)).then(pl.lit("dead")).when(draw > 1 - LAPSES).then(leaves)
    values = thiele.value(book, HERE / "december.toml", valuation_date=CLOSING).policies["surrender_value"]
    moved = book.with_columns(move=pl.when(was_in_force).then(move), value=values)
    lines = ledger(moved)

    # The closing extract keeps a policy that has left only if no claim tells where it went.
    claims = lines.filter(pl.col("payment").is_in(["death", "surrender"]))["policy_id"].implode()
    march = moved.filter(~pl.col("policy_id").is_in(claims)).with_columns(state=pl.coalesce("move", "state"))
    book.filter(was_in_force).write_csv(HERE / "december.csv")
    march.drop("move", "value").write_csv(HERE / "march.csv")
    lines.write_csv(HERE / "ledger.csv", float_precision=2)


if __name__ == "__main__":
    main()
