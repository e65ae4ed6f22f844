"""Who gains and who loses, and how sure the balance is."""

import datetime as dt

import polars as pl
import pytest

import thiele
from support import RELEASED, active, members, pensioner, project, write_basis

MEMBERS = thiele.sample("members", 600)
CUTS = ["sex", "status", "birth_decade", "salary_decile"]


def changes(run, name):
    return (run.table("members", name)["reserve"] - run.members["reserve"]) * run.members["count"]


def groups(run, by):
    return {group: (lives, change) for _, _, group, lives, change in run.distribution.filter(by=by).rows()}


def test_it_adds_up_under_each_cut(small_batches, tmp_path):
    reforms = ["later_retirement", "no_concurrence"]
    run = thiele.project(MEMBERS, years=2, reforms=reforms, out=tmp_path)
    assert thiele.open_run(tmp_path).distribution.columns == ["scenario", "by", "group", "members", "change"]
    sums = run.distribution.group_by("scenario", "by", maintain_order=True).agg(pl.col("members", "change").sum())
    assert sums.rows() == [
        (name, by, pytest.approx(MEMBERS["count"].sum()), pytest.approx(changes(run, name).sum()))
        for name in reforms
        for by in CUTS
    ]
    own = MEMBERS.with_columns(change=changes(run, "later_retirement"))
    table = run.distribution.filter(scenario="later_retirement")
    for by in ("sex", "status"):
        expected = dict(own.group_by(by).agg(pl.col("change").sum()).rows())
        assert dict(table.filter(by=by).select("group", "change").rows()) == pytest.approx(expected)


def test_deciles_hold_a_tenth_of_the_lives_each_and_share_a_tie():
    """Half earn the same, so they fill five deciles alike. The richest row stands for two deciles."""
    salaries = [(400, 30), (400, 20), (600, 10), (900, 10), (1500, 10), (3000, 20)]
    rows = [active(50 - number, salary, 200, count=lives) for number, (salary, lives) in enumerate(salaries)]
    run = project(members(*rows, pensioner("retired", 70, 500, count=7)), years=1, reforms=["longer_base"])
    each = changes(run, "longer_base").to_list()
    expected = [(each[0] + each[1]) / 5] * 5 + each[2:5] + [each[5] / 2] * 2
    deciles = {str(number): pytest.approx((10, change)) for number, change in enumerate(expected, 1)}
    assert groups(run, "salary_decile") == deciles | {"pensioners": (7, 0)}


def test_a_generation_goes_by_the_day_of_birth():
    births = [dt.date(1959, 12, 31), dt.date(1960, 1, 1), None, None]
    rows = members(*(active(age, 500, 100, count=2**n) for n, age in enumerate([None, None, 61.0, 60.99])))
    run = project(
        rows.with_columns(birth_date=pl.Series(births)),
        years=1,
        reforms=["higher_contribution"],
        valuation_date="2020-12-31",
    )
    assert {group: lives for group, (lives, _) in groups(run, "birth_decade").items()} == {"1950": 5, "1960": 10}


def test_the_range_is_over_the_scenarios_and_not_the_reforms(tmp_path):
    run = project(MEMBERS.head(40), years=3, scenarios="iess", reforms=["no_state_share"], opening_fund=0)
    balances = dict(run.table("scenarios").select("scenario", "actuarial_balance").rows())
    reformed, span = balances.pop("no_state_share"), run.summary["balance_range"]
    assert reformed < span["low"] == min(balances.values()) == balances[span["low_scenario"]]
    assert span["high"] == max(balances.values()) == balances[span["high_scenario"]]
    assert (run.summary["currency"], run.summary["last_year"]) == ("USD", 2023)

    stated = {name: each["definition"] for name, each in run.summary["scenario_bases"].items()}
    assert stated["density_down"]["actives"]["density"] == pytest.approx(0.97 * 0.964)
    assert stated["stop_up"]["inactive"]["stop"] == pytest.approx({"0": 1.25 * 0.27, "5": 1.25 * 0.051})
    assert stated["resume_down"]["inactive"]["resume"]["0"] == pytest.approx(0.75 * 0.111)
    unloaded = run.table("projection", "loading_down")["old_age"] * 1.052
    assert unloaded.to_list() == pytest.approx(run.projection["old_age"].to_list())


def test_a_scheme_without_an_assumption_goes_without_its_scenarios(tmp_path):
    scale = {"stop": {"scale": [{"rates": ["stop"], "by": 2}], "optional": True}}
    scale |= {"all": {"scale": [{"rates": ["*"], "by": 2}]}, "full": {"scale": [{"rates": ["density"], "by": 2}]}}
    run = project(MEMBERS.head(9), RELEASED, years=1, scenarios=write_basis(tmp_path / "s.toml", scenarios=scale))
    densities = {name: each["definition"]["actives"]["density"] for name, each in run.summary["scenario_bases"].items()}
    assert densities == {"all": 0.9, "full": 1}
    assert "scenario stop was left out" in run.summary["notes"][0]


def test_two_projections_with_a_currency_can_be_compared():
    run = project(MEMBERS.head(9), years=1)
    assert thiele.compare(run, run).closing == pytest.approx((run.members["reserve"] * run.members["count"]).sum())
