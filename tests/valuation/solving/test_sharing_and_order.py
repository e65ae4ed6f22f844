"""Policies share solves, and neither their neighbours nor the threads change a bit."""

import polars as pl
import pyarrow.parquet as pq
from polars.testing import assert_frame_equal

import thiele
from books import BASIS, VALUATION_DATE, policies
from support import assert_same_tables, book


def value(frame, basis=BASIS, **keywords):
    return thiele.value(frame, basis, valuation_date=VALUATION_DATE, **keywords)


def test_results_depend_on_neither_threads_nor_the_files_layout(tmp_path, small_batches):
    frame = pl.concat([policies("standard", 1500), policies("rated", 1500)]).with_columns(policy_id=pl.int_range(3000))
    pq.write_table(frame.to_arrow(), tmp_path / "book.parquet", row_group_size=77)
    one = value(frame, threads=1, by=["sex"])
    assert one.summary["timings"]["parts"] > 1
    assert_same_tables(one, value(frame, threads=5, by=["sex"]))
    assert_same_tables(one, value(tmp_path / "book.parquet", out=tmp_path / "out", by=["sex"]))


def test_a_policy_does_not_depend_on_its_batch_or_its_neighbours(monkeypatch):
    frame = pl.concat([policies("standard", 400)] * 3).with_columns(policy_id=pl.int_range(1200))
    frame = frame.with_columns(
        pl.col("monthly_salary") + pl.col("policy_id"), rating=pl.col("rating") * 20 ** (pl.col("policy_id") % 2)
    )
    whole = value(frame, std=True)
    assert_frame_equal(whole.policies[777], value(frame[777], std=True).policies, check_exact=True)
    monkeypatch.setattr("thiele.files.book.BATCH_ROWS", 97)
    monkeypatch.setattr("thiele.valuation.solving.pool.POOL_BYTES", 30_000)
    cut = value(frame, std=True)
    assert_frame_equal(whole.policies, cut.policies, check_exact=True)
    assert_frame_equal(whole.cashflows, cut.cashflows, rel_tol=1e-12, abs_tol=1e-8)


def test_policies_that_share_a_risk_share_a_solve(monkeypatch):
    from thiele.valuation.solving import pool

    solved, solver = [], pool.ForwardSolver
    monkeypatch.setattr(
        pool, "ForwardSolver", lambda *arguments: solved.append(len(arguments[2])) or solver(*arguments)
    )
    thiele.value(book(product="disability", sex=["F", "M"] * 50, age=45, monthly_salary=list(range(400, 500))), "iess")
    assert solved == [2, 2]
