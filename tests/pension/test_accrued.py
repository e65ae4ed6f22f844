"""What has been promised so far, and what a member will get."""

import polars as pl
import pytest

import thiele
from support import RELEASED, active, members, project, write_basis

NOTHING = {"multiplier": 0}


def test_a_pensioner_has_earned_all_and_a_newcomer_nothing():
    sample = thiele.sample("members", 300).drop("synthetic")
    newcomers = sample.filter(pl.col("monthly_pension").is_null()).with_columns(
        pl.col("member_id") + 300, pl.col("months_contributed") * 0
    )
    run = project(pl.concat([sample, newcomers]), years=1)
    pensioners = run.members.filter(~pl.col("status").is_in(["active", "inactive"]))
    assert pensioners["pv_accrued"].equals(pensioners["pv_benefits"])
    assert pensioners.select("retirement_age", "replacement_rate").null_count().row(0) == (len(pensioners),) * 2
    new = run.members[300:]
    assert (new["pv_accrued"].max(), new["pv_benefits"].min() > 0) == (0, True)
    assert (run.members["pv_accrued"] <= run.members["pv_benefits"] * (1 + 1e-12)).all()
    assert run.summary["accrued_liability"] == pytest.approx((run.members["pv_accrued"] * run.members["count"]).sum())


@pytest.fixture
def certain(tmp_path):
    """All retire on the day that they may, and die on reaching 80. Salaries grow by 2%, and nothing else does."""
    rates = {"disablement": NOTHING, "active_death": NOTHING, "retirement": {"force": 1e6}}
    rates["retired_death"] = {"force": "case when age >= 80 then 1e6 else 0 end"}
    economy = {"salary_growth": 0.02, "pension_growth": 0, "basic_wage_growth": 0}
    keys = {"economy": economy, "actives": {"density": 1, "salary_scale": 1}, "funeral": {"grant": 1000}}
    keys["partners"] = {"married": {"F": 0, "M": 0}}
    return lambda **more: write_basis(tmp_path / "certain.toml", extends=RELEASED, rates=rates, **keys, **more)


def by_hand(pension):
    """From 1 January 2026 for 15 years, with the 13th and the 14th; and the grant a month later."""
    monthly = sum(1.0625 ** (-month / 12) for month in range(61, 241))
    return (13 * pension + 470) / 12 * monthly + 1000 * 1.0625 ** (-241 / 12)


def test_a_member_who_is_certain_to_retire_at_65(certain):
    """Rights are judged at mid-2026, on 240 + 66 months: 25 years, which give 68.75% of the last five years' mean."""
    salaries = [1000 * 1.02**year for year in range(7)]  # 2020 to 2026
    pension = 0.6875 * (salaries[1] / 2 + sum(salaries[2:6]) + salaries[6] / 2) / 5
    got = project(members(active(60, 1000, 240)), certain(), years=1).members.row(0, named=True)
    assert got["pv_benefits"] == pytest.approx(by_hand(pension))
    assert got["pv_accrued"] == pytest.approx(by_hand(pension) * 240 / 306)
    assert (got["retirement_age"], got["replacement_rate"]) == pytest.approx((65, pension / salaries[6]))


@pytest.mark.parametrize("status", ["active", "inactive"])
def test_one_who_contributes_no_more_has_earned_it_all(certain, status):
    """The active one stops at once. Twenty years give 62.5% of the base, and the last salary stays that of 2020."""
    scheme = certain(inactive={"stop": 1, "resume": 0, "last_age": 75})
    row = active(60, 1000, 240, pension_base=900) | {"status": status}
    got = project(members(row), scheme, years=1).members.row(0, named=True)
    assert (got["pv_accrued"], got["pv_benefits"]) == pytest.approx((by_hand(562.5),) * 2)
    assert (got["retirement_age"], got["replacement_rate"]) == pytest.approx((65, 0.5625))


def test_the_funds_means_are_over_the_pensions_that_start(certain):
    """Three lives retire at 65, and one at 70. The last never qualifies."""
    scheme = certain(inactive={"stop": 1, "resume": 0, "last_age": 75})
    rows = members(active(60, 1000, 240, count=3), active(60, 1000, 120, count=1), active(60, 1000, 12, count=50))
    summary = project(rows.with_columns(pension_base=1000), scheme, years=1).summary
    assert (summary["retirement_age"], summary["replacement_rate"]) == pytest.approx((66.25, (3 * 0.625 + 0.5) / 4))


def test_one_who_cannot_qualify_has_no_retirement_age(certain):
    scheme = certain(inactive={"stop": 0, "resume": 0, "last_age": 75})
    got = project(members(active(70, 1000, 12), active(64, 0, 240)), scheme, years=1).members
    assert got.select("retirement_age", "replacement_rate").rows() == [(None, None), (pytest.approx(65), None)]
