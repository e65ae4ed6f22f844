"""explain, grid, life_table and the fits."""

import math

import numpy as np
import polars as pl
import pytest

import thiele
from books import BASIS, VALUATION_DATE, policies
from support import PUBLISHED, TABLES, book, life

WOMAN = {"product": "disability", "sex": "F", "age": 45}


def test_explanations_add_up_to_the_batch():
    frame = policies("rated", 40).with_columns(count=3)
    batch = thiele.value(frame, BASIS, valuation_date=VALUATION_DATE).policies
    for row in batch.iter_rows(named=True):
        explained = thiele.explain(frame, BASIS, row["policy_id"], valuation_date=VALUATION_DATE)
        steps = explained.steps
        assert explained.policy.items() <= row.items()
        assert steps[f"reserve_{row['state']}"][0] == pytest.approx(row["reserve"], abs=1e-8)
        for name in ("income", "death", "claim_cost", "acquisition", "commission", "premium"):
            assert steps[f"pv_{name}"].sum() == pytest.approx(row[f"pv_{name}"], abs=1e-8)
        for name in ("income", "death", "premium"):
            assert (steps[f"expected_{name}"] * steps["discount"]).to_list() == pytest.approx(
                steps[f"pv_{name}"].to_list(), abs=1e-9
            )


@pytest.mark.parametrize("kind", ["couples", "textbook", "imss"])
def test_every_kind_of_product_can_be_explained(kind):
    frame, basis = thiele.sample(kind, 5), "iess" if kind == "couples" else kind
    for number in frame["policy_id"]:
        explained = thiele.explain(frame, basis, number)
        assert explained.steps[f"reserve_{explained.policy['state']}"][0] == pytest.approx(
            explained.policy["reserve"], abs=1e-7
        )


def test_backward_reserves_are_those_of_a_later_valuation():
    steps = thiele.explain(book(**WOMAN, monthly_salary=1500), "iess", 1).steps
    later = thiele.value(
        book(**WOMAN | {"age": 45.75}, duration=0.75, monthly_salary=1500, state=["healthy", "disabled"]), "iess"
    )
    assert steps.select("reserve_healthy", "reserve_disabled").row(9) == pytest.approx(tuple(later.policies["reserve"]))
    assert steps["force_healthy_to_dead"][0] == pytest.approx(-math.log(1 - 0.001037))


@pytest.mark.parametrize(
    ("wanted", "message"), [(9, "no policy '9'"), (1, "repeated, in rows 1 and 2"), (2, "age is negative")]
)
def test_explain_says_why_it_cannot(wanted, message):
    with pytest.raises(thiele.InputError, match=message):
        thiele.explain(book(policy_id=[1, 1, 2], sex="F", age=[40, 40, -1], fortnightly_salary=1), "imss", wanted)


def test_transition_matrices_multiply_and_may_pass_the_term():
    def matrix(s, t):
        return thiele.transition_matrix("iess", WOMAN, s, t).drop("from").to_numpy()

    assert matrix(0, 2.5) @ matrix(2.5, 10) == pytest.approx(matrix(0, 10), abs=1e-14)
    assert matrix(1, 1) == pytest.approx(np.eye(3))
    for s, t, message in ((0, 0.1, "multiples of 1/12"), (2, 1, "s <= t"), (0, 70, "no rate for age 106")):
        with pytest.raises(thiele.InputError, match=message):
            matrix(s, t)


def test_a_grid_keeps_what_it_cannot_value_and_refuses_what_it_does_not_use():
    got = thiele.grid("textbook", {"age": [-1, 100], "interest": [0.0, 0.25]}, {"product": "whole_life", "amount": 10})
    assert got["premium"].to_list() == pytest.approx([None, None, 10, 8])
    assert got["reason"][0] == "age is negative"
    with pytest.raises(thiele.InputError, match="does not use 'duraton'; did you mean 'duration'"):
        thiele.grid("textbook", {"age": [40], "duraton": [1]}, {"product": "whole_life", "amount": 10})


def test_the_expectation_of_life_under_de_moivre(basis):
    table = thiele.life_table(basis(**life({"survivors": "100 - age", "within_year": "udd"})))
    assert table.filter(age=60).select("l", "d", "q", "e", "e_complete").row(0) == pytest.approx(
        (40_000, 1000, 1 / 40, 19.5, 20)
    )


def test_an_open_table_is_flagged():
    with pytest.warns(UserWarning, match="not closed"):
        assert thiele.life_table("imss", "active_death", {"sex": "mujer"})["q"][0] == pytest.approx(0.00041)


def test_a_cohorts_life_table(basis):
    path = basis(**life({"q": 0.5, "improvement": {"rate": 0.01, "base_year": 2000}}))
    assert thiele.life_table(path, born=2001)["q"][2] == pytest.approx(0.5 * 0.99**3)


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
    with pytest.raises(thiele.InputError, match="age 70 are inconsistent"):
        thiele.fit_cohort(pl.DataFrame(counts | {"newly_widowed": [0, 200]}))


def test_a_fit_does_not_overwrite_a_basis_of_ones_own(tmp_path):
    (tmp_path / "basis.toml").write_text("format = 1")
    with pytest.raises(thiele.RunError, match="not from a fit"):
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
