"""The conventions of time."""

import datetime as dt

import numpy as np
import pytest

import thiele
from support import ANNUITY, DEATH, PREMIUM, book, life

IMMORTAL = {"force": 0}


def test_a_payment_on_the_valuation_date_goes_by_its_unrounded_date(basis):
    payments = {"advance": ANNUITY, "arrears": ANNUITY | {"timing": "arrears"}, "once": ANNUITY | {"at": 2}}
    keys = life(IMMORTAL, 0.0, 12, payments, term=2.5)
    got = thiele.value(book(age=40, duration=[1.98, 1.9995, 2.0005, 2.02]), basis(**keys)).policies
    assert got.select("pv_advance", "pv_arrears", "pv_once").rows() == [(1, 1, 1), (1, 0, 1), (1, 0, 1), (0, 0, 0)]


def test_halves_round_up(basis):
    keys = life(IMMORTAL, 0.0, 12, {"months": ANNUITY | {"frequency": 12}}, term="term")
    got = thiele.value(book(age=40, term=[0.125, 0.124, 1 + 1 / 24]), basis(**keys)).policies
    assert got["pv_months"].to_list() == [2, 1, 13]


def test_a_policy_past_its_term_has_no_reserve_and_no_lives(basis):
    run = thiele.value(book(age=50, duration=11), basis(**life({"force": 0.01}, term=10)))
    assert run.policies["reserve"].to_list() == [0]
    assert run.cashflows["amount"].sum() == 0


def test_a_premium_does_not_drift_from_night_to_night(basis):
    keys = life({"force": "0.0001 * power(1.1, age)"}, payments={"death": DEATH, "premium": PREMIUM}, term=20)
    births = [dt.date(1980, 1, 1) + dt.timedelta(days) for days in range(62)]
    policies, path = book(birth_date=births, issue_date=dt.date(2020, 3, 16)), basis(**keys)
    nights = [dt.date(2026, 1, 27) + dt.timedelta(days) for days in range(0, 40, 3)]
    assert len({tuple(thiele.value(policies, path, valuation_date=night).policies["premium"]) for night in nights}) == 1


def test_a_claim_in_advance_is_never_dated_before_the_valuation_date(basis):
    keys = life({"force": 0.1}, 0.5, 12, {"death": DEATH | {"timing": "advance"}}, term=1)
    got = thiele.value(book(age=40, duration=0.5), basis(**keys), accept=["percent"]).policies
    assert got["pv_death"][0] == pytest.approx(1 - np.exp(-0.05))


def test_dates_need_a_valuation_date():
    with pytest.raises(thiele.InputError, match="birth_date needs a valuation date"):
        thiele.value(book(sex="F", birth_date=dt.date(1980, 1, 1), fortnightly_salary=1), "imss")
