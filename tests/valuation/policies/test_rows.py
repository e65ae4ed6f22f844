"""A faulty row is rejected with its reason, and the rest are valued as if it were not there."""

import datetime as dt
import math

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from support import ANNUITY, DEATH, PREMIUM, book, doubted, life
from thiele.reporting.language import Language
from thiele.reporting.provenance import in_words

SOUND = {
    "product": "income_to_65",
    "sex": "F",
    "age": 40.0,
    "issue_date": dt.date(2024, 1, 1),
    "state": "healthy",
    "monthly_salary": 1000.0,
    "rating": 1.0,
    "premium": None,
    "count": 2.0,
}
ON_A_DATE = {"valuation_date": "2026-12-31", "accept": ["no_premiums"]}
FAULTS = [
    ("policy_id", None, "policy_id is missing"),
    ("product", "pet", "unknown product"),
    ("sex", "X", "unknown sex"),
    ("sex", None, "sex is missing"),
    ("age", None, "age is missing"),
    ("age", math.nan, "age is not a finite number"),
    ("age", -1.0, "age is negative"),
    ("age", 1e9, "age is above 150"),
    ("age", 10.0, "has no rate for age 7"),
    ("issue_date", dt.date(2027, 1, 1), "issue_date is after the valuation date"),
    ("issue_date", dt.date(1950, 1, 1), "issued before the birth"),
    ("state", "retired", "unknown state"),
    ("state", None, "state is missing"),
    ("monthly_salary", None, "monthly_salary is missing"),
    ("monthly_salary", math.inf, "not a finite number"),
    ("monthly_salary", -5.0, "income.amount (0.6 * monthly_salary) should be from 0"),
    ("rating", -1.0, "multiplier"),
    ("premium", math.nan, "premium is not a finite number"),
    ("premium", -1.0, "premium is negative"),
    ("count", -1.0, "count is negative"),
]


def faulty_book():
    rows = [SOUND | change for column, value, _ in FAULTS for change in ({}, {column: value})]
    return pl.DataFrame(
        [{"policy_id": f"{number:03}"} | row for number, row in enumerate(rows)], infer_schema_length=None
    )


def test_each_fault_has_its_row_column_and_reason():
    run = thiele.value(faulty_book(), "iess", **ON_A_DATE, by=["sex", "state"], max_rejected="100%")
    assert run.rejected["row"].to_list() == list(range(2, 2 * len(FAULTS) + 1, 2))
    for (column, _, reason), row in zip(FAULTS, run.rejected.iter_rows(named=True), strict=True):
        assert (row["column"], reason in row["reason"]) == (column, True), row
        assert in_words(run, row["reason"], Language.of("es")) != row["reason"]
    clean = thiele.value(faulty_book()[::2], "iess", **ON_A_DATE, by=["sex", "state"])
    assert_frame_equal(run.policies, clean.policies, check_exact=True)
    assert_frame_equal(run.cashflows, clean.cashflows, check_exact=True)
    assert [run.summary[f"rows_{what}"] for what in ("read", "valued", "rejected")] == [40, 20, 20]


def test_check_finds_what_value_rejects():
    found = thiele.check(faulty_book(), "iess", **ON_A_DATE)
    assert_frame_equal(found.rejected, thiele.value(faulty_book(), "iess", **ON_A_DATE, max_rejected="100%").rejected)
    assert sum(found.summary["rejected_by_reason"].values()) == len(FAULTS)


def test_strict_publishes_nothing(tmp_path):
    with pytest.raises(thiele.InputError, match=r"row 4 \(policy_id 003\): unknown product"):
        thiele.value(faulty_book(), "iess", **ON_A_DATE, out=tmp_path / "out", strict=True)
    assert not (tmp_path / "out").exists()


def test_a_premium_that_cannot_be_solved_matters_only_if_none_is_given(basis):
    keys = life({"force": 0.01}, payments={"death": DEATH, "premium": PREMIUM | {"end": 0}}, term=5)
    run = thiele.value(book(age=40, premium=[None, 3.0]), basis(**keys), max_rejected="100%")
    assert "the premium cannot be solved" in run.rejected["reason"].item()
    assert run.policies.select("equivalence_premium", "premium").rows() == [(None, 3.0)]


def test_an_overflow_is_rejected(basis):
    keys = life({"force": 0}, "rate", 1, {"annuity": ANNUITY | {"growth": 1}})
    run = thiele.value(
        book(age=0, rate=[-0.98, 1]), basis(**keys), accept=["percent", "lives_left"], max_rejected="100%"
    )
    assert "overflows" in run.rejected["reason"].item()
    assert run.cashflows.filter(kind="reserve", step=0)["amount"].item() == pytest.approx(120)


def test_mixed_products_keep_their_order_and_have_nulls_for_others_payments():
    policies = thiele.sample("textbook", 60)
    got = thiele.value(policies, "textbook").policies
    assert got.select("policy_id", "product").equals(policies.select("policy_id", "product"))
    assert got["pv_annuity"].is_null().equals(got["product"] != "annuity_due", check_names=False)
    assert got["premium"].is_null().equals(got["product"] == "annuity_due", check_names=False)


def test_a_missing_column_stops_the_run_and_a_misspelt_one_is_pointed_out():
    with pytest.raises(thiele.InputError, match=r"no column fortnightly_salary.*did you mean 'fortnightly_salry'"):
        thiele.value(book(sex="F", age=40, fortnightly_salry=1), "imss")
    with doubted("unread_column", "'duraton' was not read"):
        thiele.value(book(sex="F", age=40, fortnightly_salary=1, duraton=1), "imss")


@pytest.mark.parametrize("ids", [[5, 1, 5, 2, 1, 5], ["a", "b", "b", "b", "c", "c"]])
def test_repeated_ids_are_reported(ids, monkeypatch):
    monkeypatch.setattr("thiele.runs.repeats.HASHES_AT_ONCE", 2)
    policies = book(policy_id=ids, sex="F", age=40, fortnightly_salary=1)
    with doubted("repeated_id", "3 rows have a repeated policy_id"):
        thiele.value(policies, "imss")
    summary = thiele.value(policies, "imss", accept=["repeated_id"]).summary
    assert (summary["rows_valued"], summary["repeated_ids"]["rows"], len(summary["repeated_ids"]["examples"])) == (
        6,
        3,
        2,
    )
    with pytest.raises(thiele.InputError, match="repeated policy_id"):
        thiele.value(policies, "imss", strict=True, accept=["repeated_id"])


def test_groups_keep_their_values_and_nulls(small_batches):
    policies = book(sex="F", age=40, fortnightly_salary=1, Branch=[None] * 300 + [7] * 400 + [None])
    lives = thiele.value(policies, "imss", by=["Branch"]).cashflows.filter(step=0, name="healthy")
    assert lives.select("Branch", "amount").rows() == [(7, 400), (None, 301)]
