"""A frequency for each policy, policy fees, products that extend others, and a rate from several files."""

import polars as pl
import pytest

import reference
import thiele
from endowments import ALIVE, EARNED, PRUDENT, TECHNICAL, TERM, endowment, net_premium, technical_reserves
from support import PREMIUM, book, claims, cover, life, move, write_basis


def by_frequency(frequency):
    each = {"frequency": frequency}
    return {
        "early": {"on": ["alive -> dead"], "amount": 100, "timing": "advance"} | each,
        "late": {"on": ["alive -> dead"], "amount": 70, "timing": "arrears", "start": 0.25} | each,
        "income": ALIVE | {"amount": 3, "timing": "arrears", "growth": 0.1, "schedule": "rising"} | each,
        "premium": PREMIUM | each,
    }


def test_each_policy_pays_at_its_own_frequency(basis):
    """The forward sweep and the backward one, against the reference solver."""
    keys = life({"force": 0.2}, 0.05, 12, by_frequency("mode"), term=3) | {
        "schedules": {"rising": {"value": "1 + duration"}}
    }
    policies = book(age=40, duration=[7 / 12, 1, 14 / 12, 5 / 12, 2], mode=[1, 12, 4, 12, 2], premium=9.0)
    got = thiele.value(policies, basis(**keys), std=True).policies
    for row, result in zip(policies.iter_rows(named=True), got.iter_rows(named=True), strict=True):
        product = keys["products"]["life"] | {"payments": by_frequency(row["mode"])}
        rising, steps = {"rising": lambda duration: 1 + duration}, round(12 * row["duration"])
        contract = reference.Contract(
            product, 12, lambda *_: 0.2, lambda t: 1.05**-t, rising, duration=steps, premium=9
        )
        values, variance, *_ = reference.value(contract)
        expected = {f"pv_{name}": each[0] for name, each in values.items()} | {"reserve_std": variance[0] ** 0.5}
        assert {name: result[name] for name in expected} == pytest.approx(expected, rel=1e-9)
        assert result["equivalence_premium"] == pytest.approx(reference.equivalence_premium(contract), rel=1e-9)
        steps = thiele.explain(policies, basis(**keys), row["policy_id"]).steps
        assert steps["reserve_alive"][0] == pytest.approx(contract.signs @ [each[0] for each in values.values()])

    run = thiele.value(book(age=40, mode=[5, 0, 1.5, None, 24, 6]), basis(**keys), std=True, max_rejected="100%")
    assert run.policies["policy_id"].to_list() == [6]
    assert run.rejected.select("column", "value").row(0) == ("mode", "5")
    assert "does not divide steps_per_year, 12" in run.rejected["reason"][0]


def test_a_fee_is_income_and_lowers_the_premium(basis):
    got = thiele.value(book(age=50, amount=1000), basis(**endowment())).policies.row(0, named=True)
    priced = sum(((1 - PRUDENT) / (1 + TECHNICAL)) ** year for year in range(TERM))
    assert got["equivalence_premium"] == pytest.approx((net_premium(1000) + 40 / priced - 2) / 0.95, rel=1e-12)
    assert got["pv_fee"] == pytest.approx(2 * sum((0.89 / (1 + EARNED)) ** year for year in range(TERM)), rel=1e-12)
    assert got["pv_premiums"] == pytest.approx(got["pv_fee"] + got["pv_premium"])


@pytest.fixture
def family():
    keys = endowment(reserve_method="zillmer", zillmer=30)
    keys["products"]["child"] = {"extends": "parent", "payments": {"acquisition": {"amount": 70}}}
    keys["products"]["parent"] = {"extends": "endowment", "reserve_method": "net"}
    return keys


def test_a_product_takes_what_it_does_not_state(basis, family):
    got = thiele.value(book(age=50, amount=1000, product=["endowment", "parent", "child"]), basis(**family)).policies
    assert got["pv_acquisition"].to_list() == [40, 40, 70]
    assert got["technical_reserve"].to_list() == pytest.approx([-30, 0, 0], abs=1e-9)
    assert "costs 70 once at year 0" in thiele.describe(basis(**family))


def test_a_scenario_reaches_each_heir_once(basis, family, tmp_path):
    overlay = {"products": {"endowment": {"payments": {"fee": {"amount": 0}}}}}
    stress = {"expenses": 2, "scale": [{"risks": ["lapse"], "by": 0.5}], "overlay": overlay}
    scenarios = write_basis(tmp_path / "stress.toml", scenarios={"all": stress})
    policies = book(age=50, amount=1000, product=["endowment", "parent", "child"])
    got = thiele.value(policies, basis(**family), scenarios=scenarios).table("policies", "all")
    assert (got["pv_acquisition"].to_list(), got["pv_fee"].sum()) == ([80, 80, 140], 0)
    assert got["pv_maturity"].to_list() == pytest.approx([1000 * (0.94 / (1 + EARNED)) ** TERM] * 3)
    assert technical_reserves(1000, got["net_premium"][2])[0] == pytest.approx(0, abs=1e-9)


def test_an_heir_has_its_transition_matrix(basis, family):
    matrix = thiele.transition_matrix(basis(**family), {"product": "child", "age": 50}, 0, 2)
    assert matrix["alive"][0] == pytest.approx(0.89**2)


@pytest.fixture
def by_sex(file):
    """The women's table is select, and has ages that the men's lacks."""
    women = "".join(f"{age},{duration},{age + duration}\n" for age in range(30, 61) for duration in range(3))
    men = "".join(f"{age},{2 * age}\n" for age in range(40, 51))
    files = {"mujer": file(f"age,duration,q\n{women}", "women.csv").name, "M": file(f"age,q\n{men}", "men.csv").name}
    return {"table": files, "by": ["sex"], "q": "q / 1000"}


def test_a_rate_from_a_file_for_each_sex(covered, by_sex):
    policies = book(sex=list("FFMMM"), age=[30, 45, 45, 45, 30], duration=[0, 9, 0, 9, 0], amount=1000)
    run = covered(policies, cover(rate=by_sex, term="duration + 1"), max_rejected="100%")
    assert claims(run) == [30, 47, 90, 90]
    assert "women.csv and men.csv" in run.rejected["reason"].item()
    assert list(run.summary["basis"]["tables"]) == ["women.csv", "men.csv"]
    assert run.summary["basis"]["definition"]["rates"]["death"]["table"] == {"mujer": "women.csv", "M": "men.csv"}


def test_files_may_cover_different_years(covered, file):
    files = {
        "a": file("year,q\n2027,0.1\n2028,0.2\n", "a.csv").name,
        "b": file("year,q\n2028,0.3\n2029,0.4\n", "b.csv").name,
    }
    policies, rate = book(age=40, plan=["A", "B"], amount=10), {"table": files, "by": ["plan"], "q": "q"}
    assert claims(covered(policies, cover(rate=rate), max_rejected="100%")) == [1]
    assert claims(covered(policies, cover(rate=rate | {"extend": True}))) == [1, 3]


def test_a_changed_file_is_a_step_of_a_change(basis, by_sex, file, tmp_path):
    file("age,q\n" + "".join(f"{age},100\n" for age in range(40, 51)), "heavier.csv")
    later = write_basis(tmp_path / "later.toml", extends="basis.toml", rates={"death": {"table": {"M": "heavier.csv"}}})
    old = book(sex="M", age=40, duration=0, amount=1000)
    new, dates = old.with_columns(pl.col("age", "duration") + 1), {"from_date": "2026-12-31", "to_date": "2027-12-31"}
    run = thiele.change(old, new, basis(**cover(rate=by_sex, term=2)), new_basis=later, **dates)
    assert run.summary["change"]["rate_death"] == pytest.approx(100 - 82)


def test_a_rate_may_be_called_table(covered, file):
    keys = cover(transitions=[move("alive", "dead", "table")])
    keys["rates"] = {"table": {"table": file("age,q\n40,0.5\n", "one.csv").name, "q": "q"}}
    assert claims(covered(book(age=40, amount=10), keys)) == [5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"by": []}, "needs one column in `by`"),
        ({"table": {"F": "women.csv", "X": "men.csv"}}, "'X' is not a sex"),
        ({"table": {"F": "women.csv", "female": "men.csv"}}, "'female' is the same sex"),
        ({"table": {"F": "women.csv", "M": 3}}, "should be a file, or one for each key"),
        ({"table": {"F": "women.csv", "M": "years.csv"}}, "not keyed alike"),
    ],
)
def test_faults_of_several_files(covered, by_sex, file, change, message):
    file("year,q\n2027,1\n2028,2\n", "years.csv")
    with pytest.raises(thiele.BasisError, match=message):
        covered(book(age=40), cover(rate=by_sex | change))
