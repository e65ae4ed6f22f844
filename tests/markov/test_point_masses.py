"""Moves on one date, against sums by hand: around the valuation date, into and out of a clock, and for surrender."""

import math

import pytest

import thiele
from support import PREMIUM, book, doubted, life, move

WEEK = 1 / 52


def product(transitions, payments, rates, term, steps=12, interest=0.0):
    states = list(dict.fromkeys(each[end] for each in transitions for end in ("from", "to")))
    keys = life({}, interest, steps, payments, term=term, states=states, transitions=transitions)
    return keys | {"rates": rates}


VESTING = product(
    [move("deferred", "paying", "vest", at=10, risk=False)],
    {
        "annuity": {"while_in": ["paying"], "amount": 1000, "start": 10},
        "lump": {"on": ["deferred -> paying"], "amount": 300},
    },
    {"vest": {"probability": 0.8}},
    term=15,
)


def test_a_move_that_is_rounded_onto_the_valuation_date_goes_by_its_true_date(basis):
    policies = book(age=65, duration=[9.5, 10 - WEEK, 10, 10 + WEEK])
    run = thiele.value(policies, basis(**VESTING), std=True)
    assert run.policies["reserve"].to_list() == pytest.approx([0.8 * 5300, 0.8 * 5300, 0, 0])
    assert run.policies["reserve_std"].to_list() == pytest.approx([0.4 * 5300, 0.4 * 5300, 0, 0], abs=1e-3)
    assert run.cashflows.filter(step=0, kind="reserve")["amount"].item() == pytest.approx(1.6 * 5300)

    first = thiele.explain(policies, basis(**VESTING), 2).steps.row(0, named=True)
    figures = ("p_deferred", "probability_deferred_to_paying", "pv_lump", "reserve_deferred")
    assert [first[name] for name in figures] == pytest.approx([1, 0.8, 240, 0.8 * 5300])


@pytest.mark.parametrize(
    ("opening", "state", "paid", "closing"),
    [(10 - WEEK, "paying", 0.8 * 1300, 4000), (9.5 - WEEK, "deferred", 0, 0.8 * 5300)],
)
def test_a_change_knows_on_which_side_of_a_move_each_date_is(basis, opening, state, paid, closing):
    old, new = book(age=60, duration=opening), book(age=60.5, duration=opening + 0.5, state=state)
    steps = thiele.change(old, new, basis(**VESTING), from_date="2026-12-31", to_date="2027-06-30").summary["change"]
    experience = closing - (0.8 * 5300 - paid)
    got = [steps[name] for name in ("expected_payments", "interest", "experience_paying", "policy_changes", "closing")]
    assert got == pytest.approx([-paid, 0, experience, 0, closing], abs=1e-9)


def test_a_policy_that_has_missed_a_certain_move_is_told(basis):
    keys = VESTING | {"rates": {"vest": {"probability": 1}}}
    policies = book(age=65, duration=[10 - WEEK, 10 + WEEK, 12, 12], state=[*["deferred"] * 3, "paying"])
    with doubted("missed_move", "all leave that state (rows: 2; such as 2, 3)"):
        thiele.value(policies, basis(**keys), std=True)


def test_moves_into_and_out_of_a_state_with_a_clock(basis):
    """The sick recover at a force of 1, and the well retire at 1. A pension is in arrears, and waits a year."""
    moves = [
        move("sick", "well", "recovery"),
        move("well", "retired", "certain", at=1),
        move("sick", "away", "half", at=1),
    ]
    payments = {
        "pension": {"while_in": ["retired"], "amount": 1000, "timing": "arrears", "after": 1},
        "long_claim": {"on": ["sick -> away"], "amount": 1, "after": 1.5},
    }
    rates = {
        "recovery": {"force": "1 + 0 * time_in_state"},
        "certain": {"probability": 1},
        "half": {"probability": 0.5},
    }
    policies = book(
        age=40,
        duration=[0, 0, 0, 1 - WEEK, 1, 1 - WEEK],
        state=["well", "sick", "sick", "well", "retired", "sick"],
        time_in_state=[0, 0.25, 0.75, 0, 0, 2],
    )
    got = thiele.value(policies, basis(**product(moves, payments, rates, term=5)), sensitivities=True).policies
    sick = math.exp(-1)
    assert got["pv_pension"].to_list() == pytest.approx([3000, *[3000 * (1 - sick)] * 2, 3000, 3000, 0], rel=1e-7)
    assert got["pv_long_claim"].to_list() == pytest.approx([0, 0, sick / 2, 0, 0, 0.5], abs=1e-9)
    assert got["d_recovery"].to_list() == pytest.approx([0, 3000 * sick, 2999.5 * sick, 0, 0, 0], abs=1e-4)
    assert got["d_half"].to_list() == pytest.approx(got["pv_long_claim"].to_list(), abs=1e-9)


def test_a_dated_surrender_pays_the_reserve_of_its_own_date(basis):
    payments = {
        "maturity": {"while_in": ["alive"], "amount": 1000, "at": "maturity"},
        "premium": PREMIUM,
        "surrender": {"on": ["alive -> lapsed"], "share_of_reserve": 1},
    }
    moves = [move("alive", "lapsed", "all", at=5, pricing=False)]
    keys = product(moves, payments, {"all": {"probability": 1}}, term=10, steps=1, interest=0.05)
    got = thiele.value(book(age=40, duration=[0, 5 - WEEK]), basis(**keys)).policies
    premium = 1000 / sum(1.05**n for n in range(1, 11))
    saved = premium * sum(1.05**n for n in range(1, 6))
    assert got["pv_surrender"].to_list() == pytest.approx([saved / 1.05**5, saved])
