"""The other tests run kernels that are checked, and optimized less. A user's must give the same."""

import os

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from support import SAMPLES, cli

USERS = {name: value for name, value in os.environ.items() if name not in ("NUMBA_BOUNDSCHECK", "NUMBA_OPT")}


def assert_a_user_gets_the_same(folder, *arguments):
    assert cli(*arguments, "--out", folder / "user", env=USERS).returncode == 0
    assert cli(*arguments, "--out", folder / "checked").returncode == 0
    user, checked = thiele.open_run(folder / "user"), thiele.open_run(folder / "checked")
    for name in (file.removesuffix(".parquet") for file in checked.summary["files"]):
        assert_frame_equal(user.table(name), checked.table(name), rel_tol=1e-11, abs_tol=1e-7)


@pytest.mark.parametrize("product", ["endowment", "income_protection"])
def test_both_sweeps(product, tmp_path):
    pl.read_csv(SAMPLES / "office.csv").filter(product=product).write_csv(book := tmp_path / "book.csv")
    assert_a_user_gets_the_same(tmp_path, "value", book, "--basis", "office", "--valuation-date", "2026-12-31", "--std")


def test_the_projection(tmp_path):
    assert_a_user_gets_the_same(tmp_path, "project", SAMPLES / "members.parquet")


def test_accounts_in_an_economy(tmp_path):
    """The product has a guarantee, a ratchet, and lapses that read the account."""
    pl.read_csv(SAMPLES / "savings.csv").filter(product="variable_annuity").write_csv(book := tmp_path / "book.csv")
    thiele.economy(economy := tmp_path / "economy.parquet", years=25, paths=40, rate=0.035, indexes={"equity": 0.2})
    assert_a_user_gets_the_same(tmp_path, "value", book, "--basis", "savings", "--economy", economy)
