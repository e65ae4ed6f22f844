"""A total is of the whole book, or the run says that it is not."""

import pickle
import re

import polars as pl
import pytest

import thiele
from support import book, cli, cover


def with_bad_rows(bad, rows=200):
    return book(age=[None] * bad + [40] * (rows - bad), amount=1000)


@pytest.fixture
def night(basis, tmp_path):
    def run(bad, *flags):
        with_bad_rows(bad).write_csv(tmp_path / "book.csv")
        return cli("value", tmp_path / "book.csv", "--basis", basis(**cover()), "--out", tmp_path / "out", *flags)

    return run


def published(tmp_path):
    return pl.read_parquet(tmp_path / "out/totals.parquet").select("reserve", "rejected").row(0)


def test_over_one_in_a_hundred_do_not_replace_a_run(night, tmp_path):
    assert (night(50).returncode, published(tmp_path)) == (3, pytest.approx((150 * 40, 50)))  # there was none to lose
    assert (night(2).returncode, published(tmp_path)) == (3, pytest.approx((198 * 40, 2)))
    done = night(3)
    assert (done.returncode, published(tmp_path)) == (1, pytest.approx((198 * 40, 2)))
    assert pl.read_parquet(re.search(r"are in (\S+)", done.stderr)[1])["policy_id"].to_list() == ["1", "2", "3"]
    assert (night(3, "--max-rejected", "2%").returncode, published(tmp_path)[1]) == (3, 3)
    assert not list((tmp_path / "out").glob(".*"))


@pytest.mark.parametrize("limit", ["1", "0.005", "0.5%"])
def test_past_a_stated_limit_nothing_is_published(night, tmp_path, limit):
    assert (night(2, "--max-rejected", limit).returncode, list(tmp_path.glob("out/[!.]*"))) == (1, [])
    assert night(1, "--max-rejected", limit).returncode == 3


@pytest.mark.parametrize("limit", [-1, 1.5, "101%", "few", float("nan")])
def test_a_limit_is_a_count_or_a_share(covered, limit):
    with pytest.raises(thiele.InputError, match="should be a count such as 10, or a share"):
        covered(with_bad_rows(0), max_rejected=limit)


@pytest.mark.parametrize(
    ("folder", "limit", "is_published"), [(None, None, False), ("out", None, True), ("out", 0, False)]
)
def test_in_python_any_rejected_row_raises_and_the_error_carries_the_run(basis, tmp_path, folder, limit, is_published):
    with pytest.raises(thiele.RejectedRowsError, match="1 of 200 rows were rejected") as raised:
        thiele.value(with_bad_rows(1), basis(**cover()), out=folder and tmp_path / folder, max_rejected=limit)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.run.rejected["policy_id"].to_list(), error.is_published) == ([1], is_published)
    assert (tmp_path / "out/run.json").exists() == is_published


def test_the_totals_count_the_rejected_rows_of_each_product(covered):
    keys = cover()
    keys["products"] |= dict.fromkeys(("rider", "lost"), keys["products"]["life"])
    products = ["life", "life", "life", "rider", "lost", "unknown"]
    policies = book(product=products, age=[40, None, None, 40, None, 40], amount=1000, region="north")
    plain = covered(policies, keys, max_rejected=4).totals.select("product", "policies", "rejected")
    assert plain.rows() == [("life", 1, 2), ("rider", 1, 0), ("lost", 0, 1), (None, 0, 1)]
    grouped = covered(policies, keys, max_rejected=4, by=["region"]).totals
    assert grouped.filter(product="life").select("region", "policies", "rejected").rows() == [
        ("north", 1, 0),
        (None, 0, 2),
    ]
    assert (grouped["rejected"].sum(), grouped["reserve"].sum()) == (4, pytest.approx(80))
