"""Accounts in the scenarios of an economy."""

import math
from collections import Counter
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from savings import ALIVE, COLUMNS, DEATH, INTEREST, LAPSE, POLICIES, TERM, followed, unit_linked
from support import assert_same_tables, book, cover, doubted, move, told, write_basis

PATHS = 37  # more than one tile, and not a whole number of them


@pytest.fixture(scope="module")
def economy():
    volatilities = {"rate_volatility": 0.01, "indexes": {"equity": 0.25}, "correlation": -0.3, "plain": True}
    return thiele.economy(years=TERM, paths=PATHS, rate=INTEREST, **volatilities)


@pytest.mark.parametrize("dynamic", [False, True])
def test_every_scenario_meets_the_recursion(basis, economy, dynamic):
    policies = book(**COLUMNS, count=[1, 2, 3], agent=["a", "a", "b"])
    run = thiele.value(policies, basis(**unit_linked(dynamic)), economy=economy, by=["agent"])
    paths = [(each["discount"].to_numpy(), each["equity"].to_numpy()) for each in economy.partition_by("scenario")]
    values = [pl.concat([followed(policy, *path, dynamic) for path in paths]) for policy in policies.to_dicts()]
    means = pl.concat([each.mean() for each in values], how="diagonal")
    assert_frame_equal(run.policies.select(means.columns), means, rel_tol=1e-10, abs_tol=1e-9)

    reserves = np.array([each["reserve"] for each in values])
    certain = [followed(policy, dynamic=dynamic)["reserve"][0] for policy in policies.to_dicts()]
    assert run.policies["reserve_error"].to_list() == pytest.approx(reserves.std(1, ddof=1) / math.sqrt(PATHS))
    assert run.policies["time_value"].to_list() == pytest.approx(reserves.mean(1) - certain)
    assert run.economy.filter(agent="b")["reserve"].to_list() == pytest.approx(3 * reserves[2])
    worst = np.sort([1, 2, 3] @ reserves)[::-1]
    assert run.summary["economy"]["tail_means"]["90"] == pytest.approx((worst[:3].sum() + 0.7 * worst[3]) / 3.7)


@pytest.mark.parametrize("dynamic", [False, True])
def test_the_cash_flows_are_the_weighted_means_of_the_recursion(basis, economy, dynamic):
    weights = np.arange(1, PATHS + 1) / (PATHS * (PATHS + 1) / 2)
    policies = book(**COLUMNS, count=[1, 2, 3], agent=["a", "a", "b"])
    weighted = economy.with_columns(weight="scenario")
    run = thiele.value(policies, basis(**unit_linked(dynamic)), economy=weighted, by=["agent"])
    means, owed, prices = Counter(), np.zeros(12 * TERM + 1), 0
    for weight, path in zip(weights, economy.partition_by("scenario"), strict=True):
        discount = path["discount"].to_numpy()
        prices = prices + weight * discount
        for policy in policies.filter(agent="a").to_dicts():
            followed(policy, discount, path["equity"].to_numpy(), dynamic, flows=(flows := Counter()))
            means.update({key: amount * weight * policy["count"] for key, amount in flows.items()})
            for (name, month), amount in flows.items():
                sign = {"premium": -1, "upkeep": 1, "maturity": 1, "death": 1, "surrender": 1}.get(name, 0)
                last = month - (name in ("death", "surrender"))
                owed[: last + 1] += sign * amount * discount[month] * weight * policy["count"]
    means.update({("reserve", month): amount for month, amount in enumerate(owed / prices)})

    got = run.cashflows.filter(pl.col("name") != "lapsed", agent="a").select("name", "step", "amount").rows()
    assert [amount for *_, amount in got] == pytest.approx([means[name, step] for name, step, _ in got], abs=1e-7)
    assert max(step for _, step, _ in got) == 12 * TERM
    lives = run.cashflows.filter(pl.col("step") <= 12, kind="lives").group_by("step").agg(pl.sum("amount"))
    assert lives["amount"].to_list() == pytest.approx([6] * 13)
    assert run.time_values["reserve"][0] == pytest.approx(owed[0])


def test_large_forces_meet_it_too(basis, economy):
    keys, path = unit_linked(dynamic=True), economy.filter(scenario=1)
    keys["rates"]["death"] = {"force": 3}
    got = thiele.value(POLICIES, basis(**keys), economy=path).policies["reserve"]
    values = (followed(each, path["discount"], path["equity"], True, 3) for each in POLICIES.to_dicts())
    assert got.to_list() == pytest.approx([each["reserve"][0] for each in values], rel=1e-10)


def test_a_stress_and_the_results_are_under_the_economy_too(basis, economy, tmp_path):
    stress = write_basis(tmp_path / "stress.toml", scenarios={"harsh": {"scale": [{"risks": ["mortality"], "by": 2}]}})
    keys, path = unit_linked() | {"results": {"booked": "greatest(reserve, account)"}}, economy.filter(scenario=1)
    got = thiele.value(POLICIES, basis(**keys), economy=path, scenarios=stress).table("policies", "harsh")
    values = (followed(each, path["discount"], path["equity"], death=2 * DEATH) for each in POLICIES.to_dicts())
    reserves = [each["reserve"][0] for each in values]
    assert got["reserve"].to_list() == pytest.approx(reserves)
    assert got["booked"].to_list() == pytest.approx(list(map(max, reserves, COLUMNS["value"])))


def test_a_multiplier_that_is_negative_in_some_scenario_rejects_its_row(basis, economy):
    keys = unit_linked()
    keys["products"]["unit_linked"]["transitions"][1]["multiplier"] = "3 - account / amount"
    run = thiele.value(
        book(age=50, amount=1000, premium=0.0, value=[10, 2500]), basis(**keys), economy=economy, max_rejected="100%"
    )
    assert "in some scenario" in run.rejected["reason"].item()
    assert run.economy["reserve"].mean() == pytest.approx(run.policies["reserve"].item())


def test_one_scenario_that_is_the_forward_curve_changes_nothing(basis, file):
    curve = file("term,rate\n1,0.01\n3,0.03\n10,0.04\n", "spot.csv")
    keys = unit_linked(dynamic=True) | {"interest": {"curve": "spot.csv"}}
    forward = thiele.economy(years=TERM, paths=1, curve=curve, indexes={"equity": 0})
    without, within = (thiele.value(POLICIES, basis(**keys), economy=each) for each in (None, forward))
    assert_frame_equal(within.policies.select(without.policies.columns), without.policies, rel_tol=1e-11, abs_tol=1e-9)
    assert_frame_equal(within.cashflows, without.cashflows, rel_tol=1e-11, abs_tol=1e-9)


def test_so_it_is_with_dated_moves_later_moves_and_every_timing(basis):
    keys = unit_linked(dynamic=True)
    keys["rates"]["shock"] = {"probability": 0.2}
    product = keys["products"]["unit_linked"]
    product["states"].append("gone")
    product["transitions"] += [move("alive", "gone", "shock", at=3, risk="lapse"), move("lapsed", "dead")]
    product["payments"] |= {
        "shock": {"on": ["alive -> gone"], "share_of_account": 0.8, "at_least": 900},
        "draw": ALIVE | {"share_of_account": 0.3, "at": 2},
        "late": ALIVE | {"amount": 3, "timing": "arrears", "frequency": 4},
        "fee": {"kind": "expense", "on": ["alive -> lapsed"], "amount": 20, "timing": "advance", "frequency": 12},
    }
    policies = book(age=50, duration=[0, 2.99, 3.01], amount=1000, value=[0, 700, 1400], premium=100.0)
    forward = thiele.economy(years=TERM, paths=1, rate=INTEREST, indexes={"equity": 0})
    without, within = (thiele.value(policies, basis(**keys), economy=each).cashflows for each in (None, forward))
    assert_frame_equal(within, without, rel_tol=1e-10, abs_tol=1e-9)


def test_a_maturity_guarantee_is_a_black_scholes_put(basis):
    keys = unit_linked()
    keys["products"]["unit_linked"] |= {
        "account": {"opening": 900, "fund": "equity"},
        "payments": {"maturity": {"while_in": ["alive"], "share_of_account": 1, "at_least": 1000, "at": "maturity"}},
    }
    economy = thiele.economy(years=TERM, paths=4000, rate=INTEREST, indexes={"equity": 0.2})
    cost = thiele.value(book(age=50), basis(**keys), economy=economy).summary["economy"]["all_guarantees"]
    strike, spread, normal = 1000 / (1 + INTEREST) ** TERM, 0.2 * math.sqrt(TERM), NormalDist().cdf
    d1 = math.log(900 / strike) / spread + spread / 2
    put = strike * normal(spread - d1) - 900 * normal(-d1)
    assert abs(cost["cost"] - math.exp(-(DEATH + LAPSE) * TERM) * put) < 3 * cost["error"] < 0.07 * cost["cost"]


def test_the_bits_are_the_same_at_any_thread_count(basis, economy, small_batches):
    rng = np.random.default_rng(1)
    values = {"duration": rng.uniform(0, 4.9, 600).tolist(), "value": rng.uniform(0, 2000, 600).tolist()}
    policies, path = book(age=50, amount=1000, premium=100.0, **values), basis(**unit_linked(dynamic=True))
    assert_same_tables(*(thiele.value(policies, path, economy=economy, threads=each) for each in (1, 3)))


def test_a_product_with_no_account_stays_on_the_basis(basis, economy):
    run = thiele.value(book(age=50, amount=1000), basis(**cover()), economy=economy)
    assert run.policies.select("reserve", "time_value").row(0) == pytest.approx((50, 0))
    assert "stray from the basis's interest" in told(run)


def test_what_cannot_go_with_an_economy_is_refused(basis, economy, tmp_path):
    shift = write_basis(tmp_path / "stress.toml", scenarios={"low": {"interest_shift": -0.01}})
    for message, keywords in {
        "std": {"std": True},
        "sensitiv": {"sensitivities": True},
        "interest": {"scenarios": shift},
    }.items():
        with pytest.raises(thiele.InputError, match=message):
            thiele.value(POLICIES, basis(**unit_linked()), economy=economy, **keywords)


@pytest.mark.parametrize(
    ("paths", "fund", "is_doubt"), [(100, "equity", True), (99, "equity", False), (100, "other", False)]
)
def test_a_fund_that_fails_the_martingale_test_in_many_scenarios_is_a_doubt(basis, paths, fund, is_doubt):
    fair = thiele.economy(years=TERM, paths=paths, rate=INTEREST, indexes={"equity": 0.01, "other": 0.01})
    drifting = fair.with_columns(pl.col(fund) * 1.05 ** pl.col("time"))
    if is_doubt:
        with doubted("martingale", "equity fails the martingale test"):
            thiele.value(POLICIES, basis(**unit_linked(False)), economy=drifting)
    else:
        run = thiele.value(POLICIES, basis(**unit_linked(False)), economy=drifting)
        assert ("not market-consistent" in told(run)) == (fund == "equity")
