"""Net-premium and Zillmer reserves, and surrender values."""

import pytest

import thiele
from endowments import ALIVE, PAYMENTS, TERM, best_estimates, endowment, net_premium, technical_reserves
from support import ANNUITY, book, capital, doubted, life, move, write_basis

YEARS = list(range(TERM))


@pytest.mark.parametrize("zillmer", [0, 35])
def test_the_reserve_meets_the_textbooks_recursion(basis, zillmer):
    method = {"reserve_method": "zillmer", "zillmer": "0.035 * amount"} if zillmer else {}
    got = thiele.value(book(age=50, duration=YEARS, amount=1000), basis(**endowment(**method))).policies
    premium = net_premium(1000, zillmer)
    reserves = technical_reserves(1000, premium)[:TERM]
    assert reserves[0] == pytest.approx(-zillmer, abs=1e-9)
    assert got["net_premium"].to_list() == pytest.approx([premium] * TERM, rel=1e-12)
    assert got["technical_reserve"].to_list() == pytest.approx(reserves, abs=1e-9)
    assert got["surrender_value"].to_list() == pytest.approx([0.9 * max(each, 0) for each in reserves], abs=1e-9)


def test_surrenders_do_not_depend_on_the_office_premium(basis):
    got = thiele.value(book(age=50, duration=2, amount=1000, premium=[150.0, 250.0]), basis(**endowment())).policies
    assert got["pv_surrender"][0] == got["pv_surrender"][1]
    assert got["reserve"].to_list() == pytest.approx([best_estimates(1000, each)[2] for each in (150, 250)], rel=1e-12)


def test_a_gross_reserve_has_the_expenses_and_the_premium_that_is_paid(basis):
    policies = book(age=50, duration=2, amount=1000, premium=200.0, state=["alive", "lapsed"])
    got = thiele.value(policies, basis(**endowment(reserve_method="gross"))).policies
    assert got["technical_reserve"].to_list() == pytest.approx([technical_reserves(1000, 0.95 * 200 + 2)[2], 0])
    assert got["net_premium"].to_list() == [None, None]


def test_a_stress_leaves_the_technical_basis_alone(basis, tmp_path):
    stress = {"harsh": {"scale": [{"risks": ["mortality"], "by": 3}], "interest_shift": -0.02}}
    scenarios = write_basis(tmp_path / "stress.toml", scenarios=stress)
    run = thiele.value(book(age=50, duration=3, amount=1000), basis(**endowment()), scenarios=scenarios)
    stressed, premium = run.table("policies", "harsh"), net_premium(1000)
    assert stressed.select("net_premium", "technical_reserve").row(0) == pytest.approx(
        (premium, technical_reserves(1000, premium)[3])
    )
    assert stressed["reserve"][0] > run.policies["reserve"][0]


def test_the_largest_lapse_counts_and_a_mass_lapse_pays_it(basis):
    """One way of lapsing pays a sum that rises, grows and has a schedule. Some policies cannot take it."""
    bonus = {"on": ["alive -> bought"], "amount": 300, "increase": 10, "growth": 0.1, "schedule": "half", "start": 1}
    keys = endowment(states=["alive", "dead", "lapsed", "bought"], payments=PAYMENTS | {"bonus": bonus})
    keys["products"]["endowment"]["transitions"].append(
        move("alive", "bought", "lapse", multiplier="may", pricing=False)
    )
    keys["products"]["endowment"]["payments"]["surrender"] = PAYMENTS["surrender"] | {"timing": "advance"}
    keys["schedules"] = {"half": {"value": "duration / 2"}}
    policies = book(age=50, duration=[0, 3, 3], amount=1000, premium=260.0, may=[1, 1, 0])
    got = capital(policies, basis(**keys)).policies
    values = [0, (300 + 2 * 10) * 1.1**2 * 3 / 2, 0.9 * technical_reserves(1000, net_premium(1000))[3]]
    assert got["surrender_value"].to_list() == pytest.approx(values, abs=1e-9)
    assert got["loss_lapse_mass"].to_list() == pytest.approx(
        (0.4 * (got["surrender_value"] - got["reserve"])).to_list()
    )


def test_with_no_premium_the_net_premium_is_0(basis):
    keys = life({"q": 0.1}, 0.05, 1, term=2, reserve_method="zillmer", zillmer=5)
    got = thiele.value(book(age=40), basis(**keys)).policies
    value = 0.1 / 1.05 + 0.09 / 1.05**2 + 1 + 0.9 / 1.05
    assert got.select("net_premium", "technical_reserve", "surrender_value").row(0) == pytest.approx((0, value, 0))


def test_a_product_with_nothing_priced_has_no_technical_reserve(basis):
    keys = life({"q": 0.1}, 0.05, 1, {"gift": ANNUITY | {"priced": False}}, term=2, reserve_method="gross")
    assert thiele.value(book(age=40), basis(**keys)).policies["technical_reserve"].to_list() == [0]


def test_a_missing_technical_rate_rejects_a_policy_that_has_its_premium(basis, file):
    keys = endowment()
    table = file("age,p\n" + "".join(f"{age},0.02\n" for age in range(50, 70)), "prudent.csv")
    keys["rates"]["prudent"] = {"table": table, "probability": "p"}
    run = thiele.value(
        book(age=[52, 51, 68], duration=2, amount=1000, premium=200.0), basis(**keys), max_rejected="100%"
    )
    assert [reason.split()[-1] for reason in run.rejected["reason"]] == ["49", "70"]
    assert run.policies["technical_reserve"].to_list() == pytest.approx(
        [technical_reserves(1000, net_premium(1000))[2]]
    )


def test_a_benefit_on_a_move_of_no_known_risk_is_a_doubt(covered):
    payments = {"value": {"on": ["alive -> out"], "amount": 1, "timing": "arrears"}, "income": ALIVE | {"amount": 1}}
    keys = life({"q": 0.1}, 0.05, 1, payments, term=2, reserve_method="net", states=["alive", "out"])
    keys["rates"], keys["products"]["life"]["transitions"] = {"exit": {"q": 0.1}}, [move("alive", "out", "exit")]
    with doubted("unknown_risk", "surrender_value depends on it"):
        covered(book(age=40), keys)


@pytest.mark.parametrize(("columns", "premiums"), [({}, [100]), ({"premium": [120.0, None]}, [120, 100])])
def test_zillmer_can_be_a_share_of_the_premium_that_is_priced(basis, columns, premiums):
    payments = {"maturity": PAYMENTS["maturity"], "premium": PAYMENTS["premium"]}
    keys = life({"q": 0}, 0.0, 1, payments, term=10, reserve_method="zillmer", zillmer="0.025 * 10 * premium")
    got = thiele.value(book(age=40, amount=1000, **columns), basis(**keys)).policies
    assert got["technical_reserve"].to_list() == pytest.approx([-0.25 * premium for premium in premiums])


def test_a_negative_zillmer_rejects_its_row(basis):
    keys = endowment(reserve_method="zillmer", zillmer="costs")
    run = thiele.value(book(age=50, amount=1000, costs=[10, -10]), basis(**keys), max_rejected=1)
    assert run.rejected.select("policy_id", "column").rows() == [(2, "zillmer")]
