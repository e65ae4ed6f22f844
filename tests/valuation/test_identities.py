"""What must hold whatever the rates are."""

import numpy as np
import polars as pl
import pytest

import thiele
from books import BASIS, VALUATION_DATE, policies
from support import book, life


def value(frame, basis=BASIS, **keywords):
    return thiele.value(frame, basis, valuation_date=VALUATION_DATE, **keywords)


def test_probabilities_sum_to_one():
    flows = thiele.value(thiele.sample("couples", 1), "iess").cashflows.filter(kind="lives")
    assert flows.group_by("step").agg(pl.col("amount").sum())["amount"].to_numpy() == pytest.approx(1, abs=1e-13)


def test_the_reserve_is_zero_at_issue():
    new = thiele.sample("iess", 200).with_columns(pl.col("age").clip(21, 55), duration=0, state=pl.lit("healthy"))
    got = thiele.value(new, "iess").policies
    assert len(got) == 200
    assert (got["reserve"].abs() < 1e-12 * got["pv_benefits"]).all()


@pytest.mark.parametrize("interest", [0.04, 0.0, -0.01])
def test_insurance_is_one_less_d_times_the_annuity(basis, interest):
    keys = life({"table": "bundled:textbook_life_table.csv", "survivors": "l"}, interest)
    got = thiele.value(book(age=[0, 30.25, 99.5, 100]), basis(**keys)).policies
    assert got["pv_death"].to_list() == pytest.approx(
        (1 - interest / (1 + interest) * got["pv_annuity"]).to_list(), rel=1e-12
    )


@pytest.mark.parametrize("interest", [{"curve": "spot.csv"}, {"rate": 0.03}, {"rate": "technical_rate"}])
def test_discounted_cash_flows_are_the_present_values_and_the_run_off(basis, tmp_path, interest):
    (tmp_path / "spot.csv").write_text("term,rate\n1,0.02\n10,0.07\n60,0.03\n")
    dated = {"payments": {"claim_cost": {"timing": "arrears", "frequency": 12}}}
    frame = policies("rated", 300).with_columns(count=pl.col("policy_id") % 3, branch=pl.col("policy_id") % 2)
    run = value(frame, basis(extends=BASIS, interest=interest, products={"income_to_65": dated}), by=["branch"])

    def v(time):
        if "curve" in interest:
            return np.exp(-np.interp(time, [0, 1, 10, 60], [0, np.log(1.02), 10 * np.log(1.07), 60 * np.log(1.03)]))
        return (1.03 if interest["rate"] == 0.03 else 1.04) ** -np.asarray(time)

    for branch in (0, 1):
        own, flows = run.policies.filter(frame["branch"] == branch), run.cashflows.filter(branch=branch)
        flows = flows.with_columns(value=flows["amount"] * v(flows["time"].to_numpy()))
        for name in ("income", "death", "claim_cost", "commission", "premium"):
            assert flows.filter(name=name)["value"].sum() == pytest.approx(
                (own["count"] * own[f"pv_{name}"]).sum(), rel=1e-12
            )
        for step in (7, 120):  # what falls on the date itself is still owed if it is in advance
            owed = flows.filter(
                (pl.col("step") > step) | ((pl.col("step") == step) & pl.col("name").is_in(["premium", "commission"]))
            )
            net = (
                owed.filter(pl.col("kind").is_in(["benefit", "expense"]))["value"].sum()
                - owed.filter(kind="premium")["value"].sum()
            )
            assert flows.filter(kind="reserve", step=step)["value"].item() == pytest.approx(net, rel=1e-11)


def test_continuous_flows_are_undiscounted_and_end_their_step(basis):
    keys = life({"force": 0.1}, 0.2, 2, {"death": {"on": ["alive -> dead"], "amount": 1}}, term=1)
    flows = thiele.value(book(age=40), basis(**keys), valuation_date="2026-02-28").cashflows.filter(name="death")
    assert flows["amount"].to_list() == pytest.approx([0, 1 - np.exp(-0.05), np.exp(-0.05) - np.exp(-0.1)])
    assert flows["date"].cast(pl.String).to_list() == ["2026-02-28", "2026-08-31", "2027-02-28"]
