"""A dated rule applies to the pensions that start from its year, and to no others."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from support import RELEASED, active, members, pensioner, project, told, write_basis

MEMBERS = thiele.sample("members", 150)
CHANGES = {
    "pension.base_years": 20,
    "pension.coefficient": {5: 0.3, 40: 0.6},
    "pension.coefficient_beyond": 0.1,
    "pension.minimum": {0: 0.9, 40: 1.5},
    "pension.maximum": 1.5,
    "pension.disability_maximum": 1,
    "pension.thirteenth": 0,
    "pension.fourteenth": 2,
    "pension.minimum_follows_basic_wage": False,
    "pension.loading": 0.2,
    "eligibility.disability_months": 120,
    "eligibility.survivor_months": 12,
    "survivor.share": 0.3,
    "survivor.minimum": 1,
    "survivor.maximum": 0.6,
    "survivor.concurrence": False,
    "survivor.orphans": 0.2,
    "special.share": 0.4,
    "special.months": 200,
    "orphans.share": 0.9,
    "orphans.until_age": 25,
}


def overlay(tmp_path, name, rules):
    keys = {}
    for place, value in rules.items():
        section, key = place.split(".")
        keys.setdefault(section, {})[key] = value
    return write_basis(tmp_path / f"{name}.toml", **keys)


@pytest.fixture(scope="module")
def dated_2026(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reforms")
    reforms = [overlay(folder, place.replace(".", "_"), {place: {2026: value}}) for place, value in CHANGES.items()]
    return thiele.project(MEMBERS, years=5, closed=True, reforms=reforms)


@pytest.mark.parametrize("place", CHANGES)
def test_a_rule_dated_after_the_horizon_changes_nothing_within_it(dated_2026, place):
    run, name = dated_2026, place.replace(".", "_")
    assert_frame_equal(run.table("projection", name), run.projection, rel_tol=1e-13)
    assert not np.allclose(run.table("members", name)["reserve"], run.members["reserve"], rtol=1e-9)
    assert told(run) == ""


def test_a_rule_dated_from_the_first_year_spares_only_the_pensions_in_payment(tmp_path):
    dated = overlay(tmp_path, "dated", {place: {2021: value} for place, value in CHANGES.items()})
    run = thiele.project(MEMBERS, years=3, closed=True, reforms=[dated, overlay(tmp_path, "undated", CHANGES)])
    base, dated, undated = (run.table("members", name) for name in (None, "dated", "undated"))
    working, bereaved = (pl.col("status").is_in(each) for each in (["active", "inactive"], ["survivor", "orphan"]))
    assert_frame_equal(dated.filter(working), undated.filter(working), rel_tol=1e-13)
    assert_frame_equal(dated.filter(bereaved), base.filter(bereaved), rel_tol=1e-13)
    own, left = (["pv_old_age", "pv_disability"], ["pv_survivor", "pv_concurrent"])
    members_own = ~working & ~bereaved
    assert_frame_equal(dated.filter(members_own)[own], base.filter(members_own)[own], rel_tol=1e-13)
    assert dated.filter(members_own)[left[1]].sum() == 0 < base.filter(members_own)[left[1]].sum()


def test_a_closed_groups_flows_are_its_present_values_under_rules_that_change_each_year(tmp_path):
    rules = {place: {2023 + number: value} for number, (place, value) in enumerate(CHANGES.items())}
    run = thiele.project(MEMBERS, years=125, closed=True, reforms=[overlay(tmp_path, "many", rules)])
    values, flows = run.table("members", "many"), run.table("projection", "many")
    assert flows["pv_benefits"].sum() == pytest.approx((values["pv_benefits"] * values["count"]).sum(), rel=1e-11)


STILL = {
    "economy": {"salary_growth": 0, "pension_growth": 0, "basic_wage_growth": 0},
    "actives": {"density": 0, "salary_scale": 1},
}


def without_deaths(**rates):
    none = {rate: {"multiplier": 0} for rate in ("disablement", "active_death", "retired_death", "survivor_death")}
    return STILL | {"rates": none | rates}


def test_each_pension_keeps_the_formula_and_the_bonuses_of_its_start(tmp_path):
    """With 20 years, she retires at 65 on 62.5% of 1,000, and he a year later on the new 40%."""
    keys = without_deaths(retirement={"multiplier": 1e6})
    keys["pension"] = {"coefficient": {2023: {5: 0.25, 40: 0.6}}, "thirteenth": {2023: 0}, "fourteenth": {2023: 2}}
    scheme = write_basis(tmp_path / "scheme.toml", extends=RELEASED, **keys)
    rows = members(active(64, 1000, 240, "F"), active(63, 1000, 240, "M"))
    paid = project(rows, scheme, years=4, closed=True).by_age.filter(year=2024).sort("sex")
    assert paid["old_age"].to_list() == pytest.approx([12 * 625, 12 * 400])
    assert paid["bonuses"].to_list() == pytest.approx([625 + 460, 2 * 460])


def test_a_survivor_pension_has_the_rules_of_the_year_of_death(tmp_path):
    """Each retiree dies on reaching 71: one in 2022 and one in 2024. Their widows have pensions of their own."""
    keys = without_deaths(retired_death={"force": "case when age >= 71 then 1e6 else 0 end", "multiplier": 1})
    keys["survivor"] = {"share": {2023: 0.5}, "concurrence": {2025: False}, "orphans": 0}
    keys["pension"] = {"thirteenth": {2023: 0}, "fourteenth": 0}
    scheme = write_basis(tmp_path / "scheme.toml", extends=RELEASED, **keys)
    rows = members(*(pensioner("retired", age, 1000, partner_age=age - 20, partner_pension=1) for age in (70, 68, 66)))
    paid = project(rows, scheme, years=7, closed=True).by_age.filter(year=2027, sex="F").sort("age")
    assert paid.select("age", "survivor", "concurrent", "bonuses").rows() == [
        pytest.approx((55, 6000, 6000, 0)),
        pytest.approx((57, 7200, 7200, 600)),
    ]


@pytest.mark.parametrize(("before", "after"), [(5, 20), (20, 3)])
def test_a_dated_base_reaches_those_who_stopped_before_it(tmp_path, before, after):
    """Nobody draws before 2026, so the date makes no difference. One has stopped already, and the others may."""
    keys = {"inactive": {"stop": 0.2, "resume": 0, "last_age": 75}}
    keys["rates"] = {rate: {"multiplier": 0} for rate in ("disablement", "active_death")}
    rows = members(active(58, 900, 200) | {"status": "inactive"}, active(58, 900, 200), active(40, 900, 30))
    dated, undated = (
        project(rows, write_basis(tmp_path / "scheme.toml", extends=RELEASED, pension=rule, **keys), years=1)
        for rule in ({"base_years": {2021: before, 2026: after}}, {"base_years": after})
    )
    assert_frame_equal(dated.members, undated.members, rel_tol=1e-12)


def test_a_dated_table_is_laid_on_the_one_in_force(tmp_path):
    first = write_basis(tmp_path / "first.toml", extends="iess", pension={"maximum": {2030: {0: 2, 40: 4}}})
    later = write_basis(tmp_path / "later.toml", pension={"maximum": {2025: 3, 2035: {40: 5}}})
    run = project(MEMBERS.head(1), first, years=1, reforms=[later], accept=["dated_rule"])
    maximum = run.summary["scenario_bases"]["later"]["definition"]["pension"]["maximum"]
    assert [maximum[key] for key in ("15", "2025", "2030", "2035")] == [3, 3, {"0": 2, "40": 4}, {"0": 2, "40": 5}]
    assert "pension.maximum keeps the scheme's own values at 2030" in str(run.summary["accepted"])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"pension.coefficient": {5: {2030: 0.3}, 40: {2030: 0.6}}}, "coefficient: should be a number, or a table"),
        ({"pension.coefficient": {2030: {5: 30, 40: 60}}}, "coefficient: should be from 0 to 5, not 30"),
        ({"pension.minimum": {2030: {2035: 1}}}, "minimum: the year should come first"),
        ({"survivor.share": {30: 0.5}}, "share: its keys should be calendar years"),
        ({"survivor.concurrence": {2030: 0}}, "concurrence: should be true or false"),
        ({"orphans.until_age": {2030: 20.5}}, "until_age: should be whole years"),
    ],
)
def test_faulty_dates(tmp_path, rules, message):
    with pytest.raises(thiele.BasisError, match=message):
        thiele.project(MEMBERS, reforms=[overlay(tmp_path, "bad", rules)])
