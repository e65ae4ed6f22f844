"""Hull and White's model, against its closed forms."""

import numpy as np
import polars as pl
import pytest

import thiele
from support import cover

PATHS, YEARS, SIGMA = 20_000, 4, 0.02


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("reversion", [0, 0.3, 5])
def test_the_moments_are_the_models(reversion, plain):
    keywords = {"rate_volatility": SIGMA, "reversion": reversion, "indexes": {"equity": 0.2}, "correlation": -0.5}
    last = thiele.economy(years=YEARS, paths=PATHS, rate=0.03, plain=plain, **keywords).filter(time=YEARS)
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


@pytest.mark.parametrize("paths", [2, 5, 100])
def test_the_means_match_the_curve_and_the_martingale(paths):
    frame = thiele.economy(years=YEARS, paths=paths, rate=0.03, rate_volatility=SIGMA, indexes={"a": 0.2, "b": 0.4})
    discounted = pl.col("cash", "a", "b") * pl.col("discount")
    means = frame.group_by("time").agg(discounted.mean(), (pl.col("discount") * 1.03 ** pl.col("time")).mean())
    assert means.drop("time").to_numpy() == pytest.approx(np.ones((12 * YEARS + 1, 4)), abs=1e-13)


def test_more_plain_paths_add_to_those_of_the_same_seed():
    few, many = (thiele.economy(years=1, paths=n, rate=0, indexes={"a": 0.2}, plain=True) for n in (3, 600))
    assert few.equals(many.head(len(few)))


def test_it_fits_one_curve_of_a_file_or_that_of_a_basis(basis, file):
    curves = file("currency,term,rate\nEUR,1,0.02\nUSD,1,0.04\n", "curves.csv")
    path = basis(**cover(interest={"curve": curves, "by": ["currency"], "shift": 0.01}), currency={"reporting": "USD"})
    for keywords, rate in (({"curve": curves, "where": "currency = 'EUR'"}, 0.02), ({"basis": path}, 0.05)):
        frame = thiele.economy(years=1, paths=1, rate_volatility=0, **keywords)
        assert frame["discount"][-1] == pytest.approx(1 / (1 + rate))
    with pytest.raises(thiele.InputError, match='where="currency'):
        thiele.economy(years=1, curve=curves, rate_volatility=0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rate": 3}, "rate"),
        ({"rate": 0.03, "indexes": {"equity": 20}}, "equity"),
        ({}, "curve"),
        ({"rate": 0.03, "years": 120, "rate_volatility": 0.1, "reversion": 0}, "too large or too small"),
        ({"rate": 0, "years": 30, "paths": 10_000, "indexes": {f"i{n}": 0.2 for n in range(50)}}, "paths should be"),
        ({"rate": 0, "paths": 100_000, "rate_volatility": 0, "out": "never.xlsx"}, "more rows than a sheet"),
    ],
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(thiele.InputError, match=message):
        thiele.economy(**{"years": 1} | keywords)


def test_equal_scenarios_are_made_only_if_a_volatility_of_0_is_stated():
    with pytest.raises(thiele.InputError, match="no volatility is given"):
        thiele.economy(years=1, paths=3, rate=0.03)
    flat = thiele.economy(years=1, paths=3, rate=0.03, rate_volatility=0)
    assert flat.filter(time=1)["discount"].to_list() == pytest.approx([1 / 1.03] * 3)
