"""A warning is rare: the sample books and the benchmark's office book give none, in any command."""

import subprocess
import sys

import pytest

import thiele
from support import ROOT, SAMPLES, capital
from thiele.basis.documents import bundled_names
from thiele.inspection.checking import check_assumptions

DATE = "2026-12-31"
YEAR = {"from_date": DATE, "to_date": "2027-12-31"}


def assert_quiet(policies, basis, **columns):
    keywords = {"valuation_date": DATE, "file_format": thiele.FileFormat(columns=columns)}
    runs = [thiele.check(policies, basis, **keywords), capital(policies, basis, **keywords)]
    runs.append(thiele.value(policies, basis, scenarios="standard", **keywords))
    assert [run.summary["warnings"] for run in runs] == [[]] * 3
    assert check_assumptions(basis, None) == []


@pytest.mark.parametrize(
    ("name", "basis"),
    [
        ("policies.parquet", "iess"),
        ("couples.csv", "iess"),
        ("imss.csv", "imss"),
        ("textbook.csv", "textbook"),
        ("office.csv", "office"),
        ("savings.csv", "savings"),
    ],
)
def test_the_sample_books(name, basis):
    assert_quiet(SAMPLES / name, basis)


def test_the_tutorials_book():
    assert_quiet(SAMPLES / "term.xlsx", SAMPLES / "term.toml", policy_id="Policy number")


def test_the_office_book(tmp_path):
    subprocess.run([sys.executable, ROOT / "benchmarks/office.py", tmp_path, "500", "1"], check=True)
    assert_quiet(tmp_path / "book.parquet", tmp_path / "basis.toml")
    books = tmp_path / "book.parquet", tmp_path / "later.parquet"
    assert thiele.change(*books, tmp_path / "basis.toml", **YEAR).summary["warnings"] == []


def test_the_sample_change():
    books = SAMPLES / "office.csv", SAMPLES / "office_2027.csv"
    assert thiele.change(*books, "office", **YEAR).summary["warnings"] == []


def test_the_sample_members():
    run = thiele.project(SAMPLES / "members.parquet", years=2, reforms=bundled_names("reforms"), scenarios="iess")
    assert run.summary["warnings"] == check_assumptions(None, "iess") == []
