"""Derivatives from the backward sweep, against central differences of the forward one."""

import math

import polars as pl
import pytest

import thiele
from support import ANNUITY, assert_same_tables, book, life, write_basis

STEP = 1e-4


def bumped(tmp_path, policies, basis, factors, **keywords):
    def scenario(factor, step):
        return (
            {"interest_shift": step / 10} if factor == "interest" else {"scale": [{"rates": [factor], "by": 1 + step}]}
        )

    scenarios = {f"{factor} {sign}": scenario(factor, sign * STEP) for factor in factors for sign in (1, -1)}
    run = thiele.value(policies, basis, scenarios=write_basis(tmp_path / "bumps.toml", scenarios=scenarios), **keywords)
    for factor in factors:
        up, down = (run.table("policies", f"{factor} {sign}")["reserve"] for sign in (1, -1))
        yield factor, (up - down) / (2 * STEP / (10 if factor == "interest" else 1))


@pytest.mark.parametrize("method", ["expm", "rk4"])
def test_each_derivative_meets_a_central_difference(tmp_path, method):
    """The office basis has clocks, schedules, a shock lapse, surrender and two lives."""
    policies, keywords = thiele.sample("office", 60), {"valuation_date": "2026-12-31", "method": method}
    got = thiele.value(policies, "office", sensitivities=True, **keywords).policies
    factors = [column[2:] for column in got.columns if column.startswith("d_") and column != "d_death_for_pricing"]
    assert (len(factors), got["d_death_for_pricing"].abs().max()) == (9, 0)
    for factor, expected in bumped(tmp_path, policies, "office", factors, **keywords):
        assert got[f"d_{factor}"].to_list() == pytest.approx(expected.to_list(), abs=1e-5 * expected.abs().max()), (
            factor
        )


def test_a_chain_and_a_curve(tmp_path, file):
    file("term,rate\n1,0.02\n2.5,0.05\n6,0.04\n", "spot.csv")
    basis = write_basis(tmp_path / "basis.toml", extends="iess", interest={"curve": "spot.csv"})
    policies = book(product="concurrent_pension_cohort", age=[90, 94], monthly_pension=500, survivor_pension=200)
    got = thiele.value(policies, basis, sensitivities=True).policies
    for factor, expected in bumped(tmp_path, policies, basis, ["cohort_widowing", "interest"]):
        assert got[f"d_{factor}"].to_list() == pytest.approx(expected.to_list(), rel=1e-6)


def test_the_split_by_age_and_year_of_a_pure_endowment(basis):
    """Its value is v^n exp(-∫ force), so each half year takes its own force from the log."""
    keys = life({"force": "floor(age) / 1000"}, payments={"sum": ANNUITY | {"at": "maturity"}}, term=2)
    run = thiele.value(book(age=40.5, count=3, branch="a"), basis(**keys), sensitivities=True, by=["branch"])
    reserve = 3 * math.exp(-0.082) / 1.05**2
    got = {row[:3]: row[3] for row in run.sensitivities.select("factor", "age", "year", "amount").rows()}
    halves = {("death", age, year): -reserve * age / 2000 for age, year in ((40, 0), (41, 0), (41, 1), (42, 1))}
    assert got == pytest.approx(halves | {("interest", None, 2): -reserve * 2 / 1.05})
    assert run.summary["duration"] == pytest.approx(2 / 1.05)


def test_threads_change_no_bit_and_the_split_adds_up(small_batches):
    policies, keywords = thiele.sample("iess", 1500).with_columns(count=2.5), {"sensitivities": True, "by": ["region"]}
    run = thiele.value(policies, "iess", threads=1, **keywords)
    assert_same_tables(run, thiele.value(policies, "iess", threads=3, **keywords))
    for factor, amount in run.sensitivities.group_by("factor").agg(pl.col("amount").sum()).rows():
        assert (amount, run.summary["sensitivities"][factor]) == pytest.approx(
            [2.5 * run.policies[f"d_{factor}"].sum()] * 2
        )
