"""The analysis of change."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

import thiele
from support import DEATH, PREMIUM, assert_same_tables, book, cover, doubted, life, write_basis

YEAR = {"from_date": "2026-12-31", "to_date": "2027-12-31"}
TERM = life({"q": 0.1}, 0.05, 1, {"death": DEATH | {"amount": "amount"}, "premium": PREMIUM}, term=3)


def older(policies, years=1):
    columns = {"age", "duration", "partner_age", "time_in_state"} & set(policies.columns)
    return policies.with_columns(pl.col(*columns) + years)


def assert_adds_up(run):
    steps = run.policies.drop("policy_id", "product")
    scale = max(steps["opening"].abs().max(), 1)
    assert steps.drop("closing").sum_horizontal().to_list() == pytest.approx(
        steps["closing"].to_list(), abs=1e-11 * scale
    )
    keys = [column for column in run.change.columns if column not in ("step", "amount")]
    gaps = run.change.group_by(keys).agg((pl.col("amount") * (1 - 2 * (pl.col("step") == "closing"))).sum())
    assert gaps["amount"].abs().max() < 1e-9 * scale
    assert run.summary["change"] == pytest.approx(steps.sum().row(0, named=True), abs=1e-9 * scale)


def test_each_step_of_a_small_book(basis, tmp_path):
    old = book(age=40, duration=0, amount=100, premium=5.0, state=["alive"] * 4)
    new = older(old).with_columns(
        state=pl.Series(["alive", "dead", "alive", "alive"]),
        amount=pl.Series([100, 100, 200, 100]),
        policy_id=pl.Series([1, 2, 3, 9]),
    )
    later = write_basis(tmp_path / "new.toml", extends="basis.toml", rates={"death": {"q": 0.2}}, interest={"rate": 0})
    run = thiele.change(old, new, basis(**TERM), new_basis=later, **YEAR)

    def reserve(years, amount=100, q=0.1, v=1 / 1.05):
        return sum(((1 - q) * v) ** t * (amount * q * v - 5) for t in range(years))

    def book_of(**basis):
        return reserve(2, **basis) + reserve(2, 200, **basis)

    assert run.summary["change"] == pytest.approx(
        {
            "opening": 4 * reserve(3),
            "expected_payments": 4 * (5 - 10),
            "interest": 4 * 0.05 * (reserve(3) + 5),
            "experience_alive": 0,
            "experience_dead": (4 * 0.1 - 1) * reserve(2),
            "exits": -reserve(2),
            "policy_changes": reserve(2, 200) - reserve(2),
            "rate_death": book_of(q=0.2) - book_of(),
            "interest_change": book_of(q=0.2, v=1) - book_of(q=0.2),
            "other": 0,
            "new_business": reserve(2, q=0.2, v=1),
            "rejected": 0,
            "closing": book_of(q=0.2, v=1) + reserve(2, q=0.2, v=1),
        }
    )
    assert run.experience.drop("product", "from").rows() == [
        ("alive", 2, pytest.approx(3.6)),
        ("dead", 1, pytest.approx(0.4)),
        (None, 1, 0),
    ]
    assert run.policies["policy_id"].to_list() == [1, 2, 3, 4, 9]


def test_a_book_that_moves_as_expected_has_no_experience():
    policy = {"product": "income_to_65", "sex": "M", "age": 55, "duration": 2, "monthly_salary": 900}
    chances = thiele.explain(book(**policy), "iess", 1).steps.row(12, named=True)
    states = ["healthy", "disabled", "dead"]
    old = book(**policy, count=[1000 * chances[f"p_{state}"] for state in states], state="healthy")
    run = thiele.change(old, older(old).with_columns(state=pl.Series(states)), "iess", **YEAR)
    assert run.policies["experience_disabled"].abs().min() > 100
    assert [run.summary["change"][f"experience_{state}"] for state in states] == pytest.approx([0] * 3, abs=1e-6)
    assert run.experience["actual"].to_list() == pytest.approx(run.experience["expected"].to_list())


@pytest.mark.parametrize("method", ["expm", "rk4"])
def test_every_kind_of_product_adds_up_and_meets_both_valuations(tmp_path, method):
    every = thiele.sample("office", 90).with_columns((pl.col("duration") * 4).floor() / 4)
    falls_ill = (pl.col("state") == "healthy") & (pl.col("policy_id") % 2 == 0)
    old, new = (
        every[:80],
        older(every[10:])
        .with_columns(
            state=pl.when(falls_ill).then(pl.lit("sick")).otherwise("state"),
            time_in_state=pl.when(falls_ill).then(0.4).otherwise("time_in_state"),
        )
        .reverse(),
    )
    changes = {
        "rates": {"lapse": {"q": 0.05}, "recovery": {"force": "0.2 + exp(-time_in_state)"}},
        "interest": {"rate": 0.04},
    }
    later = write_basis(tmp_path / "new.toml", extends="office", **changes)
    run = thiele.change(
        old, new, "office", new_basis=later, by=["state"], method=method, accept=["unmatched_ids"], **YEAR
    )
    assert_adds_up(run)
    (doubt,) = run.summary["accepted"]  # the ten that the old book lacks were in force already
    assert run.summary["rows_rejected"] == 0 and "issued before its date (rows: 10;" in doubt["seen"]
    assert run.policies["policy_changes"].abs().max() < 1e-5 * run.policies["opening"].abs().max()
    for step, policies, basis, date in (
        ("opening", old, "office", "2026-12-31"),
        ("closing", new, later, "2027-12-31"),
    ):
        valued = thiele.value(policies, basis, valuation_date=date, method=method).policies
        both = valued.join(run.policies, "policy_id")
        assert both[step].to_list() == pytest.approx(both["reserve"].to_list(), rel=1e-12)
        by_state = (
            run.change.filter(step=step)
            .group_by("state")
            .agg(pl.col("amount").sum())
            .join(valued.group_by("state").agg(pl.col("reserve").sum()), "state")
        )
        assert by_state["amount"].to_list() == pytest.approx(by_state["reserve"].to_list())
    flows = thiele.value(old, "office", valuation_date="2026-12-31").cashflows.filter(
        product="joint_annuity", kind="benefit"
    )
    assert run.summary["totals"]["joint_annuity"]["expected_payments"] == pytest.approx(
        -flows.filter(pl.col("step") <= 12)["amount"].sum(), rel=1e-9
    )


@pytest.mark.parametrize("days", [1, 45, 400])
def test_dated_policies_that_only_grow_older_change_nothing(tmp_path, file, small_batches, days):
    file("term,rate\n1,0.02\n2.5,0.05\n30,0.04\n", "spot.csv")
    basis = write_basis(tmp_path / "basis.toml", extends="iess", interest={"curve": "spot.csv"})
    issued = np.datetime64("2026-12-31") - np.arange(700) * 3
    policies = book(
        product="income_to_65", sex="F", birth_date=dt.date(1985, 3, 7), issue_date=issued.tolist(), monthly_salary=900
    )
    dates = {"from_date": "2026-12-31", "to_date": dt.date(2026, 12, 31) + dt.timedelta(days)}
    dates["accept"] = ["unmatched_ids", "part_steps"]
    shuffled = policies.sample(fraction=1, shuffle=True, seed=1).cast({"policy_id": pl.String})
    run = thiele.change(policies[:600], shuffled, basis, threads=1, **dates)
    assert_adds_up(run)
    assert run.policies["policy_changes"].abs().max() < 1e-8
    assert (run.policies["new_business"] != 0).sum() == 100
    assert_same_tables(run, thiele.change(policies[:600], shuffled, basis, threads=3, **dates))


def test_faulty_rows_have_one_step_and_the_walk_still_adds_up(basis):
    keys = TERM | {"products": {"life": TERM["products"]["life"], "other": TERM["products"]["life"]}}
    old = book(
        product="life",
        age=[40, None, 40, 40, 40, None, 40],
        duration=0,
        amount=100,
        premium=5.0,
        state=["alive"] * 4 + ["dead", "alive", "alive"],
    )
    new = older(old).with_columns(
        age=pl.Series([41, 41, None, 41, 41, None, 41]),
        state=pl.lit("alive"),
        product=pl.Series(["life"] * 3 + ["other"] + ["life"] * 3),
    )
    run = thiele.change(old, new, basis(**keys), **YEAR, max_rejected="100%")
    assert run.rejected["reason"].to_list() == [
        "in the old book, age is missing",
        "in the new book, age is missing",
        "in the new book, the policy has changed its product",
        "in the new book, the policy cannot have reached this state from its last",
        "in the old book, age is missing",
    ]
    assert_adds_up(run)
    faulty = run.policies[1:6].drop("policy_id", "product", "opening", "rejected", "closing")
    assert (run.summary["rows_valued"], np.abs(faulty.to_numpy()).max()) == (2, 0)


def test_repeated_ids_wrong_dates_and_empty_books(basis):
    old, basis = book(age=[40, 41], duration=0, amount=100), basis(**TERM)
    with pytest.raises(thiele.InputError, match=r"repeated policy_id \(1, 2\)"):
        thiele.change(old, pl.concat([old, old]), basis, **YEAR)
    with pytest.raises(thiele.InputError, match="dates are in the wrong order"):
        thiele.change(old, old, basis, from_date="2027-01-01", to_date="2026-12-31")
    fresh = thiele.change(
        old.clear(), older(old).with_columns(premium=1), basis, accept="unmatched_ids", **YEAR
    ).summary["change"]
    assert fresh["new_business"] == fresh["closing"] != 0
    assert_adds_up(thiele.change(old, old.clear(), basis, accept="no_rows", **YEAR))


@pytest.mark.parametrize(
    ("ids", "growth", "end", "name", "words"),
    [
        (["1", "2", "3"], 1, "2027-12-31", "unmatched_ids", "no policy_id in common"),
        (["1", "002"], 1, "2027-12-31", "unmatched_ids", "were issued before its date"),
        (["001", "002"], -1, "2027-12-31", "swapped_books", "the books look swapped"),
        (["001", "002"], 0, "2027-12-31", "swapped_books", "or of one date"),
        (["001", "002"], 0.25, "2027-03-31", "part_steps", "the period is 0.25 of its steps"),
    ],
)
def test_books_and_dates_that_do_not_belong_together(basis, ids, growth, end, name, words):
    old = book(policy_id=["001", "002", "003"], age=40, duration=5, amount=1)
    new = book(policy_id=ids, age=40 + growth, duration=5 + growth, amount=1)
    with doubted(name, words):
        thiele.change(old, new, basis(**cover(term=20)), from_date="2026-12-31", to_date=end)
