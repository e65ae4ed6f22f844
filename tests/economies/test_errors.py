"""The time value, and the standard errors of simulated figures."""

import math
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

import thiele
from savings import INTEREST, TERM, unit_linked
from support import book
from thiele.economies.sampling import Sampling, antithetic_pairs

MODEL = {"years": TERM, "rate": INTEREST, "indexes": {"equity": 0.2}}
MATURITY = {"while_in": ["alive"], "share_of_account": 1, "at": "maturity"}


def only_at_maturity(opening, **maturity):
    keys = unit_linked() | {"rates": {"death": {"force": 0}, "lapse": {"force": 0}}}
    account = {"opening": opening, "fund": "equity"}
    keys["products"]["unit_linked"] |= {"account": account, "payments": {"maturity": MATURITY | maturity}}
    return keys


def put(spot, strike):
    """Black and Scholes's."""
    strike, spread, normal = strike / (1 + INTEREST) ** TERM, 0.2 * math.sqrt(TERM), NormalDist().cdf
    d1 = math.log(spot / strike) / spread + spread / 2
    return strike * normal(spread - d1) - spot * normal(-d1)


def test_an_account_with_no_guarantee_has_no_time_value(basis):
    """Though it has premiums, fees, expenses and exits, and interest is random too."""
    keys = unit_linked()
    product = keys["products"]["unit_linked"]
    product["account"] = {"opening": "value", "fund": "equity", "fee": 0.01, "charge": 6, "allocation": 0.95}
    product["payments"] |= {"death": {"on": ["alive -> dead"], "share_of_account": 1.01}, "maturity": MATURITY}
    economy = thiele.economy(paths=100, rate_volatility=0.01, correlation=0.3, plain=True, **MODEL)
    policies = book(age=50, duration=[0, 1.5], value=[0, 700], premium=300.0)
    run = thiele.value(policies, basis(**keys), economy=economy)
    assert run.policies.select("time_value", "time_value_error").to_numpy() == pytest.approx(np.zeros((2, 2)), abs=1e-8)
    assert run.summary["economy"]["time_value"] == pytest.approx(0, abs=1e-8)
    assert run.summary["portfolio"]["reserve"] == pytest.approx(run.economy["reserve"].mean())
    assert run.summary["economy"]["reserve_error"] > 20


@pytest.mark.parametrize("plain", [False, True])
def test_over_many_seeds_the_stated_errors_cover_the_true_ones(basis, plain):
    """The guarantee is a put that is worth nothing on the forward rates."""
    path, policy, true = basis(**only_at_maturity(900, at_least=1000)), book(age=50), put(900, 1000)
    economies = (thiele.economy(paths=400, seed=seed, plain=plain, **MODEL) for seed in range(60))
    found = pl.concat(thiele.value(policy, path, economy=each).time_values for each in economies)
    for figure, value in (("time_value", true), ("reserve", 900 + true)):
        off, stated = (found[figure] - value).to_numpy(), found[f"{figure}_error"].to_numpy()
        assert np.mean(np.abs(off) < 2 * stated) >= 0.88
        assert np.sqrt(np.mean(off**2)) > 0.6 * stated.mean()
    assert found["time_value_error"].mean() < (0.045 if plain else 0.035) * true


@pytest.mark.parametrize("halves", [False, True])
def test_the_error_of_antithetic_pairs_is_that_over_the_pairs(basis, halves):
    draws = 0.1 * np.sin(7 * np.arange(40))
    ends = np.exp(np.array([draws, -draws]).ravel("C" if halves else "F"))
    economy = pl.DataFrame({"scenario": np.arange(80).repeat(2), "time": [0, TERM] * 80})
    economy = economy.with_columns(discount=1, equity=np.column_stack([np.ones(80), ends]).ravel())
    run = thiele.value(book(age=50), basis(**only_at_maturity(1000)), economy=economy)
    assert run.policies["reserve_error"].item() == pytest.approx(1000 * np.cosh(draws).std(ddof=1) / math.sqrt(40))
    assert run.summary["economy"]["antithetic"]


def test_independent_scenarios_are_not_taken_for_pairs():
    walks = np.random.default_rng(0).standard_normal((200, 8, 13)).cumsum(2)
    assert not any(antithetic_pairs([each]) for each in walks)


def test_weights_count_in_the_mean_the_error_and_the_tail():
    sampling, values = Sampling(np.array([0.9, 0.08, 0.02])), np.array([1100.0, 100, 2000])
    assert sampling.mean(values) == pytest.approx(1038)
    assert sampling.error(values) ** 2 == pytest.approx(1.5 * ((0.9 * 62) ** 2 + (0.08 * 938) ** 2 + (0.02 * 962) ** 2))
    assert sampling.tail_mean(values, 0.9) == pytest.approx(0.2 * 2000 + 0.8 * 1100)
    assert [sampling.percentile(values, each) for each in (5, 50, 99)] == [100, 1100, 2000]
