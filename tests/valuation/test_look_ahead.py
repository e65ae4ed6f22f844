"""The look-ahead against closed forms, for an endowment at a constant force with yearly premiums."""

import numpy as np
import pytest

from support import ANNUITY, DEATH, PREMIUM, book, life
from thiele.basis.basis import load_basis
from thiele.inspection.steps import KeptPolicies
from thiele.options import ValuationOptions
from thiele.valuation.api import Valuation, run_valuation
from thiele.valuation.look_ahead import LaterFigures, look_ahead
from thiele.workers import Workers

Q, INTEREST, TERM, PAID = 0.02, 0.04, 10, 0.25
YEARS = np.array([0, 3, 9])


def keys(q=Q):
    return life({"q": q}, INTEREST, 1, {"death": DEATH, "annuity": ANNUITY, "premium": PREMIUM}, term=TERM)


def annuity(years, q=Q, interest=INTEREST):
    ratio = (1 - q) / (1 + interest)
    return (1 - ratio**years) / (1 - ratio)


def reserve(years, q=Q, interest=INTEREST, premium=PAID):
    return (q / (1 + interest) + 1 - premium) * annuity(years, q, interest)


@pytest.fixture(scope="module")
def ahead():
    run_valuation(ValuationOptions(book(age=40, premium=PAID), keys()), kept := KeptPolicies(), Valuation)
    (found,) = look_ahead(kept.policies[0], lambda each: each, Workers())
    return found


def test_reserves_and_probabilities_at_later_dates(ahead):
    future = ahead.at(YEARS, probabilities=True)
    assert future.reserves[0, :, 0] == pytest.approx(reserve(TERM - YEARS))
    assert future.chances(0)[0, :, 0] == pytest.approx((1 - Q) ** YEARS)
    assert future.expected(future.reserves)[0] == pytest.approx((1 - Q) ** YEARS * reserve(TERM - YEARS))
    assert ahead.discount(YEARS)[0] == pytest.approx((1 + INTEREST) ** -YEARS)


def test_each_variation_leaves_the_others_as_they_were(ahead):
    heavier = ahead.product.basis.changed(rates=load_basis(keys(2 * Q)).rates)
    assert ahead.under(heavier).today() == pytest.approx(reserve(TERM, q=2 * Q))
    assert ahead.at_interest(0.1).today() == pytest.approx(reserve(TERM, interest=0.1))
    assert ahead.at_premium(np.array([0.5])).today() == pytest.approx(reserve(TERM, premium=0.5))
    assert ahead.of("pv_premiums").under(heavier).at_interest(0).today() == pytest.approx(
        PAID * annuity(TERM, 2 * Q, 0)
    )
    assert ahead.only({"annuity": 3}).today() == pytest.approx(3 * annuity(TERM))
    assert ahead.today() == pytest.approx(reserve(TERM))


def test_a_shock_can_last_for_one_year(ahead):
    years = np.arange(TERM)
    shocked = ahead.with_extra_forces({0: np.log((1 - Q) / 0.9)}).at(years, then=ahead.at(years))
    expected = 1 - PAID + (0.1 + 0.9 * reserve(TERM - 1 - years)) / (1 + INTEREST)
    assert shocked.reserves[0, :, 0] == pytest.approx(expected)


def test_any_figure_at_later_dates(ahead):
    figures = LaterFigures(ahead, YEARS)
    assert figures.in_state(0)["pv_annuity"][0, :, 0] == pytest.approx(annuity(TERM - YEARS))
    assert figures.expected("pv_premiums")[0] == pytest.approx((1 - Q) ** YEARS * PAID * annuity(TERM - YEARS))
