"""Accounts with no economy."""

import math

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from savings import COLUMNS, DEATH, INTEREST, LAPSE, POLICIES, TERM, followed, unit_linked
from support import book, capital, move, write_basis


def assert_followed(got, tolerance=1e-10, **keywords):
    expected = pl.concat([followed(policy, **keywords) for policy in POLICIES.to_dicts()], how="diagonal")
    assert_frame_equal(got.select(expected.columns), expected, rel_tol=tolerance, abs_tol=1e-9)


@pytest.mark.parametrize(("method", "dynamic"), [("expm", False), ("expm", True), ("rk4", True)])
def test_an_account_meets_its_recursion(basis, method, dynamic):
    got = thiele.value(POLICIES, basis(**unit_linked(dynamic)), method=method).policies
    assert_followed(got, 1e-10 if method == "expm" else 1e-8, dynamic=dynamic)
    assert got["non_unit_reserve"].to_list() == pytest.approx((got["reserve"] - POLICIES["value"]).to_list())


def test_with_no_charges_the_benefits_are_worth_the_account_and_its_premiums(basis):
    keys = unit_linked(dynamic=True, fee=0, charge=0, cover={"amount": 0, "rate": "cost"})
    payments = keys["products"]["unit_linked"]["payments"]
    payments["surrender"]["share_of_account"] = 1
    payments["death"]["at_least"] = payments["maturity"]["at_least"] = 0
    payments["death"]["ratchet"] = False
    got = thiele.value(POLICIES, basis(**keys)).policies
    invested = POLICIES["value"] + 0.95 * got["pv_premium"]
    assert got["pv_benefits"].to_list() == pytest.approx(invested.to_list(), rel=1e-12)


def test_a_shock_to_mortality_leaves_the_cost_of_cover(basis, tmp_path):
    stress = {"harsh": {"scale": [{"risks": ["mortality"], "by": 2}]}}
    scenarios = write_basis(tmp_path / "stress.toml", scenarios=stress)
    run = thiele.value(POLICIES, basis(**unit_linked()), scenarios=scenarios)
    assert_followed(run.table("policies", "harsh"), death=2 * DEATH)


def test_the_variance_of_a_maturity_benefit_is_binomial(basis):
    keys = unit_linked(fee=0, charge=0, cover={"amount": 0, "rate": "cost"})
    product = keys["products"]["unit_linked"]
    product["payments"] = {"maturity": {"while_in": ["alive"], "share_of_account": 1, "at": "maturity"}}
    got = thiele.value(book(age=50, value=500), basis(**keys), std=True).policies
    staying = got["reserve"][0] / 500  # the account earns the interest that discounts it
    assert staying == pytest.approx(math.exp(-(DEATH + LAPSE) * TERM), rel=1e-12)
    assert got["reserve_std"][0] == pytest.approx(500 * (staying * (1 - staying)) ** 0.5, rel=1e-10)


def test_the_sensitivity_to_interest_follows_the_account(basis):
    keys = unit_linked()
    got = thiele.value(POLICIES, basis(**keys), sensitivities=True).policies["d_interest"]
    up, down = (
        thiele.value(POLICIES, basis(**keys | {"interest": {"rate": INTEREST + by}})).policies["reserve"]
        for by in (1e-6, -1e-6)
    )
    assert got.to_list() == pytest.approx(((up - down) / 2e-6).to_list(), rel=1e-5)


def test_cash_flows_groups_and_results_have_the_account(basis):
    keys = unit_linked() | {"results": {"booked": "account + greatest(non_unit_reserve, 0)"}}
    run = thiele.value(book(**COLUMNS, agent=["a", "a", "b"]), basis(**keys), by=["agent"])
    reserves = [followed(policy)["reserve"][0] for policy in POLICIES.to_dicts()]
    assert run.policies["booked"].to_list() == pytest.approx(list(map(max, reserves, COLUMNS["value"])))
    accounts = run.table("cashflows").filter(kind="account", time=0).sort("agent")
    assert accounts["amount"].to_list() == pytest.approx([700, 1400])


def test_a_mass_lapse_pays_the_share_of_the_account(basis):
    got = capital(POLICIES, basis(**unit_linked() | {"results": {"booked": "surrender_value"}})).policies
    assert got["surrender_value"].to_list() == pytest.approx([0.9 * each for each in COLUMNS["value"]])
    assert got["loss_lapse_mass"].to_list() == pytest.approx(
        (0.4 * (got["surrender_value"] - got["reserve"])).to_list()
    )


def test_at_a_hurdle_of_the_interest_a_new_policy_earns_minus_its_reserve(basis):
    keys = unit_linked() | {"results": {"booked": "account"}}
    got = thiele.profit(POLICIES.head(1), basis(**keys), hurdle=INTEREST).policies
    assert got["npv"][0] == pytest.approx(-followed(POLICIES.to_dicts()[0])["reserve"][0], rel=1e-9)


def test_explain_shows_the_account_step_by_step(basis):
    steps = thiele.explain(POLICIES, basis(**unit_linked()), policy_id=2).steps
    moved = steps["account_allocated"] + steps["account_return"] - steps["account_withdrawn"] - steps["account_charges"]
    assert steps["account"][0] == 700
    assert (steps["account"] + moved)[:41].to_list() == pytest.approx(steps["account"][1:42].to_list())


def test_a_change_shows_what_the_accounts_earned_beyond_the_basis(basis):
    old = book(age=50, duration=1, amount=1000, premium=0.0, value=3000.0)
    new = old.with_columns(age=51, duration=2, value=3300.0)
    got = thiele.change(old, new, basis(**unit_linked()), from_date="2026-12-31", to_date="2027-12-31").summary[
        "change"
    ]
    expected = 3000
    for _ in range(12):
        expected = (expected * (1 - 0.012 / 12) - 0.5) * (1 + INTEREST) ** (1 / 12)
    reserves = [followed(new.to_dicts()[0] | {"value": each})["reserve"][0] for each in (expected, 3300)]
    assert got["accounts"] == pytest.approx(reserves[1] - reserves[0])
    assert (got["policy_changes"], got["other"]) == pytest.approx((0, 0), abs=1e-8)


def test_an_account_earns_the_curve_of_its_currency(basis, file):
    curves = file(f"currency,term,rate\nUSD,1,0.08\nEUR,1,{INTEREST}\n", "curves.csv")
    currency = {"reporting": "USD", "rates": {"EUR": 1.1}}
    keys = unit_linked() | {"interest": {"curve": curves, "by": ["currency"]}, "currency": currency}
    run = thiele.value(book(**COLUMNS, currency="EUR"), basis(**keys))
    assert_followed(run.policies)
    assert run.summary["portfolio"]["account"] == pytest.approx(1.1 * sum(COLUMNS["value"]))


def test_a_multiplier_is_worked_out_alike_from_the_account_and_from_a_column(basis):
    """The account stands still, so that a column can hold it."""
    formula = (
        "case when X between 1 and 800 and not X = 5 then power(X / amount, 1.5) + abs(floor(X / 300) - 9)"
        " when X > 1000 or X < -1 then ln(X) * exp(-sqrt(X) / 50) else greatest(ceil(X / 7), 0.3) end"
    )
    keys = unit_linked(allocation=0, fee=0, charge=0, cover={"amount": 0, "rate": "cost"}, **{"return": 0})
    reserves = []
    for name in ("account", "value"):
        keys["products"]["unit_linked"]["transitions"][1]["multiplier"] = formula.replace("X", name)
        reserves.append(thiele.value(POLICIES, basis(**keys)).policies["reserve"].to_list())
    assert reserves[0] == pytest.approx(reserves[1], rel=1e-11)


def test_bad_rows_are_rejected(basis):
    policies = book(age=50, amount=1000, premium=10.0, value=[100, -5, 100], fee=[0.01, 0.01, 1.2])
    rejected = thiele.value(policies, basis(**unit_linked(fee="fee")), max_rejected="100%").rejected
    assert rejected["policy_id"].cast(int).to_list() == [2, 3]


@pytest.mark.parametrize(
    ("account", "product", "message"),
    [
        ({"fee": 1.2}, {}, "fee"),
        ({"return": 3}, {}, "return"),
        ({"allocation": 96}, {}, "allocation"),
        ({"cover": {"amount": 1, "rate": "costs"}}, {}, "costs"),
        ({}, {"transitions": [move("alive", "dead"), move("alive", "lapsed"), move("lapsed", "alive")]}, "alive"),
    ],
)
def test_bad_accounts_are_refused(basis, account, product, message):
    keys = unit_linked(**account)
    keys["products"]["unit_linked"] |= product
    with pytest.raises(thiele.BasisError, match=message):
        thiele.value(POLICIES, basis(**keys))
