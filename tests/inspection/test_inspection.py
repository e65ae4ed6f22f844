"""Explanations, matrices, grids and life tables."""

import math

import numpy as np
import pytest

import thiele
from books import BASIS, VALUATION_DATE, policies
from support import book, life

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
