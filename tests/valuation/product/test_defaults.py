"""Defaults that follow from a product's other keys. With no deaths and no interest, each value is a sum by hand."""

import pytest

import thiele
from support import PREMIUM, book, capital, cover, doubted, move

ALIVE = {"while_in": ["alive"]}
SCHEDULES = {
    "tariff": {"value": "if(duration < 1, 1, 3)"},
    "scale": {"value": "if(duration < 1, 0.5, 0.1)"},
}


def with_share(premium, share, term=4, rate=None):
    share = {"kind": "expense", "share_of_premium": 0.1} | ({} if "on" in share else ALIVE) | share
    payments = {"share": share, "premium": PREMIUM | premium}
    return cover(None, rate or {"q": 0}, payments, steps=12, term=term) | {"schedules": SCHEDULES}


@pytest.mark.parametrize(
    ("premium", "share", "paid"),
    [
        ({"end": 2}, {}, 20),
        ({"end": "years"}, {"end": 3}, 20),
        ({"start": 1}, {"end": 3}, 20),
        ({"frequency": 12}, {}, 480),
        ({"frequency": "times", "end": 2}, {"start": 1}, 40),
        ({"frequency": 12}, {"start": 0.1667, "end": 1}, 100),
        ({}, {"start": 0.5, "end": 3.25}, 30),  # at 1, 2 and 3
        ({"timing": "continuous", "end": 2.5}, {}, 25),
        ({"timing": "arrears", "frequency": 2}, {"end": 1.75}, 30),
        ({"at": 0}, {}, 10),
        ({"at": 0}, {"end": 2}, 10),
        ({"at": 0}, {"start": 1}, 0),
        ({"growth": 0.1}, {}, 10 + 11 + 12.1 + 13.31),
        ({"growth": 0.1}, {"growth": 0.1}, 10 + 11 + 12.1 + 13.31),
        ({"growth": 0.1}, {"start": 2}, 12.1 + 13.31),
        ({"growth": 0.1}, {"at": 2}, 12.1),
        ({"growth": 0.1, "end": 3}, {"increase": 0.1}, 10 + 22 + 36.3),
        ({"increase": -20}, {"start": 1}, 8 + 6 + 4),
        ({"start": 1}, {"growth": 0.1, "start": 2}, 10 + 11),
        ({"schedule": "tariff"}, {}, 10 + 3 * 30),
        ({"schedule": "tariff"}, {"share_of_premium": 1, "schedule": "scale"}, 50 + 3 * 30),
        ({"schedule": "tariff"}, {"share_of_premium": 1, "schedule": ["tariff", "scale"]}, 50 + 3 * 30),
        # These state dates of their own.
        ({"at": 0}, {"frequency": 1}, 40),
        ({"frequency": 12, "end": 2}, {"frequency": 1}, 20),
        ({"end": 2}, {"at": "maturity", "share_of_premium": 2, "kind": "benefit"}, 200),
    ],
)
def test_a_share_is_of_the_premium_as_that_is_paid(covered, premium, share, paid):
    run = covered(book(age=40, premium=100, years=2, times=4), with_share(premium, share))
    assert run.policies["pv_share"].item() == pytest.approx(paid)


def test_a_refund_on_death_goes_on_after_the_premiums(covered):
    refund = {"kind": "benefit", "on": ["alive -> dead"], "share_of_premium": 1}
    run = covered(book(age=40, premium=100), with_share({"at": 0}, refund, rate={"q": 0.1}))
    assert run.policies["pv_share"].item() == pytest.approx(100 * (1 - 0.9**4))


def test_a_share_is_priced_and_stressed_as_it_is_paid(covered, file):
    keys = with_share({"end": 2, "growth": 0.1}, {})
    keys["products"]["life"]["payments"]["maturity"] = ALIVE | {"amount": 189, "at": "maturity"}
    run = covered(book(age=40), keys, scenarios=file("format = 1\nscenarios.dear.expenses = 2", "dear.toml"))
    assert run.policies["premium"].item() == pytest.approx(100)  # 90% of 100 and 110
    assert run.table("policies", "dear")["pv_share"].item() == pytest.approx(42)


def test_a_share_that_cannot_follow_its_premium_is_refused(covered):
    policy = book(age=40, premium=100)
    with pytest.raises(thiele.BasisError, match=r"payments\.share: .*its growth is not the premium's"):
        covered(policy, with_share({"growth": 0.1}, {"growth": 0.02}))
    with pytest.raises(thiele.BasisError, match="it rises in another way than the premium"):
        covered(policy, with_share({"increase": 5}, {"increase": 0.1}))
    with doubted("share_of_premium", "can be due when none is"):
        covered(policy, with_share({"growth": 0.1}, {"at": "maturity"}))


def with_surrender(kind="benefit", more=None, **lapse):
    payments = {
        "maturity": ALIVE | {"amount": 1000, "at": "maturity"},
        "surrender": {"on": ["alive -> lapsed"], "share_of_reserve": 1, "kind": kind},
        "premium": PREMIUM,
    }
    moves = [move("alive", "lapsed", risk="lapse", **lapse)]
    return cover(None, {"q": 0.1}, payments | (more or {}), term=10, states=["alive", "lapsed"], transitions=moves)


FORFEITED = 1000 * 0.9**10 / sum(0.9**year for year in range(10))


@pytest.mark.parametrize(
    ("keys", "premium"),
    [(with_surrender(), 100), (with_surrender(pricing=True), FORFEITED), (with_surrender("ceded"), FORFEITED)],
)
def test_a_move_that_pays_back_the_reserve_is_not_priced(basis, keys, premium):
    for run in (thiele.value(book(age=40), basis(**keys)), capital(book(age=40), basis(**keys))):
        assert run.policies["premium"].item() == pytest.approx(premium)


def test_a_move_that_pays_a_sum_beside_the_reserve_is_a_doubt(basis):
    more = {"claim": {"on": ["alive -> lapsed"], "amount": 50}}
    for job in (thiele.value, capital):
        with doubted("pricing", "also brings claim"):
            job(book(age=40), basis(**with_surrender(more=more)))
    assert (
        thiele.value(book(age=40), basis(**with_surrender(more=more, pricing=False))).policies["premium"].item() == 100
    )


def survivors(file, last_age, **keys):
    rows = [
        f"{sex},{age},{1e5 * p ** (age - 20)}"
        for sex, p in (("F", 0.99), ("M", 0.9))
        for age in range(20, last_age + 1)
    ]
    rate = {"table": str(file("\n".join(["sex,age,lx", *rows]), "lx.csv")), "survivors": "lx", "by": ["sex"]}
    return cover(1000, rate | keys, term=3)


def test_survivors_close_at_their_last_row_only_where_few_are_left(basis, file):
    run = thiele.value(book(age=63, sex=["F", "M"]), basis(**survivors(file, 65)), max_rejected=1)
    assert run.policies["pv_claim"].to_list() == [pytest.approx(1000)]  # 0.9% of the men reach 65
    assert run.rejected["policy_id"].to_list() == [1]
    assert run.rejected["reason"].item() == "table lx.csv (rate death) has no rate for age 65"


def test_survivors_that_are_extended_hold_their_last_rate(basis, file):
    run = thiele.value(book(age=63, sex="F"), basis(**survivors(file, 65, extend=True)))
    assert run.policies["pv_claim"].item() == pytest.approx(1000 * (1 - 0.99**3))
