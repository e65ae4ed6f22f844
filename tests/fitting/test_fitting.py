"""Laws, sub-states and cohorts fitted to tables."""

import math

import polars as pl
import pytest

import thiele
from support import PUBLISHED, TABLES, book

WOMAN = {"product": "disability", "sex": "F", "age": 45}


@pytest.mark.parametrize(("law", "constant"), [("makeham", 0.00022), ("gompertz", 0)])
def test_a_law_is_recovered_and_its_basis_runs(tmp_path, law, constant):
    def q(age, level):
        return 1 - math.exp(-constant - level * 1.124**age * 0.124 / math.log(1.124))

    rows = [(sex, age, q(age, level)) for sex, level in (("F", 2.7e-6), ("M", 4e-6)) for age in range(20, 101)]
    pl.DataFrame(rows, ["sex", "age", "q"], orient="row").write_csv(tmp_path / "q.csv")
    fit = thiele.fit_law(tmp_path / "q.csv", law, by_sex=True)
    assert fit.parameters.select("A", "B", "c").rows() == [
        pytest.approx((constant, b, 1.124), rel=1e-7) for b in (2.7e-6, 4e-6)
    ]
    run = thiele.value(book(sex="M", age=60, amount=1), fit.write(tmp_path / "fit"))
    assert run.cashflows.filter(step=12, name="dead")["amount"].item() == pytest.approx(q(60, 4e-6), rel=1e-7)


def test_sub_states_come_close_to_their_select_table(tmp_path):
    fit = thiele.fit_select(PUBLISHED / "cabezas_select.csv")
    run = thiele.value(book(age=32, term=3, amount=1), fit.write(tmp_path))
    assert run.summary["warnings"] == []
    tabulated = 1 - (1 - 0.0004771) * (1 - 0.0006344) * (1 - 0.00079)
    dead = run.cashflows.filter(step=36, kind="lives", name="dead")["amount"].item()
    assert 0 < abs(dead / tabulated - 1) < 0.05
    assert fit.table["largest_relative_error"].is_between(0.01, 0.05).all()


def test_the_mid_year_rule_and_inconsistent_counts(tmp_path):
    counts = {"age": [70, 71], "married": [1000, 850], "widowed": [100, 150], "died_already_widowed": [0, 20]}
    fit = thiele.fit_cohort(pl.DataFrame(counts | {"widowed_in_year": [0, 90], "died_married": [0, 60]}))
    assert fit.table["married_to_widowed"][0] == pytest.approx(0.09 * 0.8 / 0.9)
    assert fit.warnings == ["age 71: the number widowed is inconsistent with the year's flows, by -10"]
    run = thiele.value(book(age=70, monthly_pension=0, survivor_pension=1), fit.write(tmp_path, interest=0.0))
    assert run.policies["reserve"][0] == pytest.approx(12 * 0.08)
    assert run.summary["warnings"] == []
    with pytest.raises(thiele.InputError, match="age 70 are inconsistent"):
        thiele.fit_cohort(pl.DataFrame(counts | {"newly_widowed": [0, 200]}))


def test_a_fit_does_not_overwrite_a_basis_of_ones_own(tmp_path):
    (tmp_path / "basis.toml").write_text("format = 1")
    with pytest.raises(thiele.RunError, match="thiele did not write it"):
        thiele.fit_cohort(TABLES / "iess_married_cohort_aged_90.csv").write(tmp_path)


def test_the_bundled_variants_reduce_to_their_originals(basis):
    couple = {
        "sex": "M",
        "age": 70,
        "partner_sex": "F",
        "partner_age": 68,
        "monthly_pension": 500,
        "survivor_pension": 300,
    }
    both = book(product=["concurrent_pension", "concurrent_pension_remarriage"], **couple)
    never = thiele.value(both, basis(extends="iess", rates={"remarriage": {"force": 0}})).policies
    some = thiele.value(both, "iess").policies
    assert never["reserve"][1] == pytest.approx(never["reserve"][0], rel=1e-13)
    assert some["pv_survivor"][1] < some["pv_survivor"][0]
    assert some["pv_retirement"][1] == pytest.approx(some["pv_retirement"][0], rel=1e-13)

    deaths = thiele.explain(book(**WOMAN, monthly_salary=1500), "iess", 1).steps["expected_death"].to_numpy()
    income = sum(deaths[:month].sum() * 1.05 ** (-month / 12) for month in range(1, 25))
    got = thiele.value(book(**WOMAN | {"product": "disability_with_dependants"}, monthly_salary=1500), "iess").policies
    assert got["pv_dependants"][0] == pytest.approx(income, rel=1e-12)
