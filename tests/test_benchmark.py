"""The benchmark's own logic. Speed itself is never tested."""

import json
import subprocess
import sys

import numpy as np
import pytest

import baseline_accounts
import baseline_scalar
import books
import thiele
from measuring import Timing
from run import regressions
from suites import Figure
from support import ROOT


def test_only_a_figure_that_is_worse_by_more_than_the_tolerance_is_flagged():
    now = [
        Figure("time", 3, "lower"),
        Figure("speed", 5, "higher"),
        Figure("near", 2.2, "lower"),
        Figure("fast", 9, "higher"),
    ]
    flagged = regressions([*now, Figure("new", 1, "lower")], {"time": 2, "speed": 8, "near": 2, "fast": 4}, 0.25)
    assert [line.split()[1] for line in flagged] == ["time", "speed"]


def test_work_leaves_out_the_start_up_and_is_never_nothing():
    assert Timing(5, 100, "", start_up=2).work == 3
    assert Timing(1.9, 100, "", start_up=2).work > 0


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory comes from wait4")
def test_a_run_writes_json_and_fails_on_a_regression(tmp_path):
    (tmp_path / "old.json").write_text(json.dumps({"scale": 0.0001, "figures": {"members: peak MB": 1}}))
    options = ["--scale", "0.0001", "--repeats", "0", "--work", tmp_path, "--compare", tmp_path / "old.json"]
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks/run.py", "members", *options], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.split()[:2]) == (1, ["regression:", "members:"])
    assert "members: time over Polars'" in json.loads((tmp_path / "result.json").read_text())["figures"]


def test_the_scalar_baseline_solves_its_model():
    months, ones = np.arange(601), np.ones(600)
    healthy = np.exp(-0.03 * months / 12)
    disabled = 0.02 / (0.05 - 0.03) * (healthy - np.exp(-0.05 * months / 12))
    expected = (0.6 * disabled[1:].sum() + 12 * (1 - healthy[-1] - disabled[-1])) / healthy[:-1].sum()
    got = baseline_scalar.premiums(np.array([2.0]), 0.01 * ones, 0.01 * ones, 0.05 * ones, np.ones(601))
    assert got[0] == pytest.approx(expected, rel=1e-9)


def test_the_baseline_of_accounts_does_the_engines_work():
    economy = thiele.economy(years=30, paths=5, rate=0.03, rate_volatility=0.01, indexes={"equity": 0.2})
    policies, others = baseline_accounts.inputs(book := books.savings(20), economy)
    got = thiele.value(book, ROOT / "benchmarks/savings.toml", economy=economy).policies["reserve"]
    assert got.to_list() == pytest.approx(
        [baseline_accounts.mean_reserve(each, *others) for each in policies], rel=1e-9
    )
