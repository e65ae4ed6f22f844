"""Hull and White's model, against its closed forms."""

import numpy as np
import pytest

import thiele

PATHS, YEARS, SIGMA = 20_000, 4, 0.02


@pytest.mark.parametrize("reversion", [0, 0.3, 5])
def test_the_moments_are_the_models(reversion):
    keywords = {"rate_volatility": SIGMA, "reversion": reversion, "indexes": {"equity": 0.2}, "correlation": -0.5}
    last = thiele.economy(years=YEARS, paths=PATHS, rate=0.03, **keywords).filter(time=YEARS)
    discount, equity = last["discount"].to_numpy(), (last["discount"] * last["equity"]).to_numpy()
    for values, mean in ((discount, 1.03**-YEARS), (equity, 1)):
        assert abs(values.mean() - mean) < 4 * values.std() / PATHS**0.5

    a, variance, covariance = reversion, YEARS**3 / 3, YEARS**2 / 2
    if a:
        covariance = (YEARS + np.expm1(-a * YEARS) / a) / a
        variance = (YEARS + 2 * np.expm1(-a * YEARS) / a - np.expm1(-2 * a * YEARS) / (2 * a)) / a**2
    between = 0.5 * 0.2 * SIGMA * covariance
    expected = [[SIGMA**2 * variance, between], [between, 0.2**2 * YEARS]]
    assert np.cov(np.log(discount), np.log(equity)) == pytest.approx(np.array(expected), rel=0.05)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"rate": 3}, "rate"), ({"rate": 0.03, "indexes": {"equity": 20}}, "equity"), ({}, "curve")],
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(thiele.InputError, match=message):
        thiele.economy(years=1, **keywords)


def test_equal_scenarios_are_made_only_if_a_volatility_of_0_is_stated():
    with pytest.raises(thiele.InputError, match="no volatility is given"):
        thiele.economy(years=1, paths=3, rate=0.03)
    flat = thiele.economy(years=1, paths=3, rate=0.03, rate_volatility=0)
    assert flat.filter(time=1)["discount"].to_list() == pytest.approx([1 / 1.03] * 3)
