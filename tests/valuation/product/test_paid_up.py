"""Paid-up policies, against a list of every way in which a yearly endowment can end."""

import numpy as np
import pytest

import thiele
from support import PREMIUM, book, move

TERM, AMOUNT, TECHNICAL, PRUDENT, STOPPING = 4, 1000, 0.03, 0.02, 0.2
BOTH = ["alive", "paid_up"]


def endowment(q, interest, upkeep=0, steps=1, kind="probability", **stopping):
    deaths = [move(state, "dead", pricing="prudent") for state in BOTH]
    payments = {
        "death": {"on": [f"{state} -> dead" for state in BOTH], "amount": AMOUNT, "timing": "arrears"},
        "maturity": {"while_in": BOTH, "amount": AMOUNT, "at": "maturity"},
        "upkeep": {"kind": "expense", "while_in": BOTH, "amount": upkeep, "priced": False},
        "premium": PREMIUM,
    }
    moves = [*deaths, move("alive", "paid_up", "stopping", paid_up=True, **stopping)]
    return {
        "steps_per_year": steps,
        "interest": {"rate": interest, "pricing_rate": TECHNICAL},
        "rates": {"death": {kind: q}, "prudent": {kind: PRUDENT}, "stopping": {kind: STOPPING}},
        "products": {
            "endowment": {"states": [*BOTH, "dead"], "term": TERM, "transitions": moves, "payments": payments}
        },
    }


def technical_reserve(year, premium):
    """Just after that year's premium."""
    later = AMOUNT if year == TERM - 1 else technical_reserve(year + 1, premium) - premium
    return (PRUDENT * AMOUNT + (1 - PRUDENT) * later) / (1 + TECHNICAL)


def share_kept(year, premium):
    """By one who stops at the end of that year."""
    return (
        1
        if year == TERM - 1
        else max(technical_reserve(year + 1, premium) - premium, 0) / technical_reserve(year + 1, 0)
    )


def endings(year, share, premium, q, v, upkeep):
    """Pairs of a chance and a present value. A policy that still pays has no `share`."""
    amount = AMOUNT * (1 if share is None else share)
    if year == TERM:
        return [(1, amount)]
    now, ways = upkeep - (premium if share is None else 0), {share: 1 - q}
    if share is None:
        ways = {None: 1 - q - STOPPING, share_kept(year, premium): STOPPING}
    later = [(p * c, x) for to, p in ways.items() for c, x in endings(year + 1, to, premium, q, v, upkeep)]
    return [(chance, now + v * value) for chance, value in [(q, amount), *later]]


def test_the_mean_and_the_variance_are_those_of_all_the_endings(basis):
    """The last premium is so high that its technical reserve starts below 0."""
    policies = book(age=50, duration=[0, 2, 0], premium=[240.0, 240.0, 400.0])
    got = thiele.value(policies, basis(**endowment(0.01, 0.05, upkeep=7)), std=True).policies
    for policy, row in zip(policies.to_dicts(), got.to_dicts(), strict=True):
        chances, values = np.array(endings(policy["duration"], None, policy["premium"], 0.01, 1 / 1.05, 7)).T
        assert row["reserve"] == pytest.approx(chances @ values, rel=1e-11)
        assert row["reserve_std"] ** 2 == pytest.approx(chances @ (values - chances @ values) ** 2, rel=1e-9)


def test_a_policy_that_is_paid_up_has_its_own_amounts(basis):
    got = thiele.value(book(age=50, duration=1, premium=0.0, state="paid_up"), basis(**endowment(PRUDENT, TECHNICAL)))
    assert got.policies["reserve"][0] == pytest.approx(technical_reserve(1, 0), rel=1e-12)


@pytest.mark.parametrize("method", ["expm", "rk4"])
def test_conversion_on_the_technical_basis_leaves_the_reserve_up_to_the_step(basis, method):
    def moved(steps):
        keys = endowment(PRUDENT, TECHNICAL, steps=steps, kind="force", multiplier="may")
        policies = book(age=50, duration=1, premium=240.0, may=[0, 1])
        reserves = thiele.value(policies, basis(**keys), method=method).policies["reserve"]
        return abs(reserves[1] / reserves[0] - 1)

    assert moved(48) < moved(12) / 3 < 1e-3


def test_sensitivities_profit_and_change_follow_the_conversions(basis):
    def reserve(year, interest=0.05):
        chances, values = np.array(endings(year, None, 240, 0.01, 1 / (1 + interest), 7)).T
        return chances @ values

    path, policy = basis(**endowment(0.01, 0.05, upkeep=7)), book(age=50, duration=0, premium=240.0)
    slope = (reserve(0, 0.05 + 1e-6) - reserve(0, 0.05 - 1e-6)) / 2e-6
    assert thiele.value(policy, path, sensitivities=True).policies["d_interest"][0] == pytest.approx(slope, rel=1e-6)
    assert thiele.profit(policy, path, hurdle=0.05).policies["npv"][0] == pytest.approx(-reserve(0), rel=1e-9)

    later = policy.with_columns(age=51, duration=1)
    steps = thiele.change(policy, later, path, from_date="2026-12-31", to_date="2027-12-31").summary["change"]
    paid_up = np.prod(endings(1, share_kept(0, 240), 240, 0.01, 1 / 1.05, 7), 1).sum()
    assert steps["interest"] == pytest.approx(0.05 * (reserve(0) + 240 - 7))
    assert steps["experience_paid_up"] == pytest.approx(-STOPPING * (paid_up - reserve(1)))


@pytest.mark.parametrize("key", [{"pricing": "prudent"}, {"at": 2}])
def test_what_a_conversion_cannot_have_is_refused(basis, key):
    with pytest.raises(thiele.BasisError, match=r"paid.up"):
        thiele.value(book(age=50), basis(**endowment(0.01, 0.05, **key)))


def test_in_a_chain_those_who_leave_take_the_reserve_of_the_years_end(basis):
    """So neither a conversion nor a surrender costs anything, and the value at issue is 0."""
    keys = endowment(PRUDENT, TECHNICAL)
    product = keys["products"]["endowment"]
    product["states"].append("lapsed")
    product["transitions"] += [move(state, "lapsed", "stopping") for state in BOTH]
    product["payments"]["surrender"] = {"on": [f"{state} -> lapsed" for state in BOTH], "share_of_reserve": 1}
    assert thiele.value(book(age=50), basis(**keys)).policies["reserve"].item() == pytest.approx(0, abs=1e-9)


def test_the_reserve_buys_the_expenses_that_go_on_before_it_buys_a_sum(basis):
    """Nobody dies, and there is no interest. Whoever leaves takes what was paid in, less the upkeep so far."""
    keys = endowment(0, 0)
    keys |= {"interest": {"rate": 0}, "results": {"booked": "surrender_value"}}
    keys["rates"]["prudent"] = {"probability": 0}
    product = keys["products"]["endowment"]
    product["states"].append("lapsed")
    product["transitions"] += [move(state, "lapsed", "stopping") for state in BOTH]
    product["payments"]["upkeep"] = {"kind": "expense", "while_in": BOTH, "amount": 20}
    product["payments"]["surrender"] = {"on": [f"{state} -> lapsed" for state in BOTH], "share_of_reserve": 1}
    run = thiele.profit(book(age=50, duration=1), basis(**keys), hurdle=0.1, std=True)
    got = run.policies.row(0, named=True)
    assert (got["premium"], got["reserve"], got["surrender_value"]) == pytest.approx((270, 250, 250))
    assert got["reserve_std"] == pytest.approx(0, abs=1e-4)
    assert run.signature["amount"].to_list() == pytest.approx([0] * 4, abs=1e-9)


def test_a_premium_of_0_is_warned_of_only_where_one_can_fall_due(basis):
    keys = endowment(PRUDENT, TECHNICAL)
    keys["products"]["endowment"]["payments"]["premium"] = PREMIUM | {"end": 2}
    for state, duration, is_warned in (("paid_up", 1, False), ("alive", 2, False), ("alive", 1, True)):
        run = thiele.value(book(age=50, duration=duration, state=state, premium=0.0), basis(**keys))
        assert bool(run.summary["warnings"]) == is_warned
