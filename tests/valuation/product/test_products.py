"""Schedules, a pricing basis, surrender, reinsurance and shock lapses, against sums written out by hand."""

import math
from pathlib import Path

import polars as pl
import pytest

import thiele
from support import DEATH, PREMIUM, book, life, move

pytestmark = pytest.mark.parametrize("method", ["expm", "rk4"])
V, P = 1 / 1.05, 0.98
LAPSING = {"states": ["alive", "dead", "lapsed"], "term": 4}


def yearly(payments, rates=None, **product):
    keys = life({"q": 1 - P}, 0.05, 1, payments, **{"term": 4} | product)
    return keys | {"rates": keys["rates"] | (rates or {})}


def valued(basis, keys, method, **columns):
    run = thiele.value(book(age=40, **columns), basis(**keys), method=method, std=True, valuation_date="2026-12-31")
    return run.policies.row(0, named=True)


def test_schedules_multiply_amounts_and_the_premium(basis, file, method):
    file("age,per_mille\n40,1\n41,2\n42,4\n43,8\n", "tariff.csv")
    schedules = {"falls": {"value": "1 - duration / years"}, "prices": {"value": "power(1.1, floor(year) - 2027)"}}
    schedules["tariff"] = {"table": "tariff.csv", "value": "per_mille"}
    payments = {"death": DEATH | {"schedule": ["falls", "prices"]}, "premium": PREMIUM | {"schedule": "tariff"}}
    got = valued(basis, yearly(payments) | {"schedules": schedules}, method, years=5)
    cover = sum((1 - t / 5) * 1.1**t * P**t * (1 - P) * V ** (t + 1) for t in range(4))
    assert (got["pv_death"], got["premium"]) == pytest.approx(
        (cover, cover / sum((2 * P * V) ** t for t in range(4))), rel=1e-6
    )


def test_a_surrender_value_is_a_share_of_the_technical_reserve(basis, method):
    moves = [move("alive", "dead", pricing="none"), move("alive", "lapsed", "lapse", pricing=False)]
    payments = {
        "maturity": {"while_in": ["alive"], "amount": 100, "at": "maturity"},
        "surrender": {"on": ["alive -> lapsed"], "share_of_reserve": 0.9, "timing": "arrears"},
        "upkeep": {"kind": "expense", "while_in": ["alive"], "amount": 1, "priced": False},
        "premium": PREMIUM,
    }
    keys = yearly(payments, {"none": {"force": 0}, "lapse": {"force": 0.1}}, transitions=moves, **LAPSING)
    got = valued(basis, keys | {"interest": {"rate": 0.05, "pricing_rate": 0}}, method)
    exits = 0.1 - math.log(P)
    lapses = [math.exp(-exits * t) * -math.expm1(-exits) * 0.1 / exits for t in range(4)]
    assert got["premium"] == pytest.approx(25)
    assert got["pv_surrender"] == pytest.approx(
        sum(0.9 * 25 * (t + 1) * lapses[t] * V ** (t + 1) for t in range(4)), rel=1e-6
    )


def test_what_is_ceded_stays_out_of_the_premium_and_the_reserve(basis, method):
    gross = {"death": DEATH | {"amount": 100}, "premium": PREMIUM}
    ceded = {"recovery": DEATH | {"kind": "ceded", "amount": 40}, "cession": PREMIUM | {"kind": "ceded", "amount": -1}}
    plain, got = (
        valued(basis, yearly(payments), method, duration=1, premium=1.5) for payments in (gross, gross | ceded)
    )
    worth = sum((P * V) ** t * (40 * (1 - P) * V - 1) for t in range(3))
    for name in ("equivalence_premium", "reserve", "reserve_std"):
        assert got[name] == pytest.approx(plain[name], rel=1e-12)
    assert (got["pv_ceded"], got["net_reserve"]) == pytest.approx((worth, plain["reserve"] - worth), rel=1e-6)


@pytest.mark.parametrize(("duration", "left"), [(0, [1, 1, 0.4, 0.4]), (1, [1, 0.4, 0.4]), (2, [1, 1])])
def test_a_shock_lapse_comes_before_that_dates_premium(basis, method, duration, left):
    moves = [move("alive", "dead"), move("alive", "lapsed", "shock", at=2)]
    payments = {"premium": PREMIUM, "refund": {"on": ["alive -> lapsed"], "amount": 1}}
    keys = yearly(payments, {"shock": {"probability": 0.6}}, transitions=moves, **LAPSING)
    got = valued(basis, keys, method, duration=duration, premium=1)
    assert got["pv_premiums"] == pytest.approx(sum(share * (P * V) ** t for t, share in enumerate(left)), rel=1e-6)
    assert got["pv_refund"] == pytest.approx(0.6 * (P * V) ** (2 - duration) * (duration < 2), rel=1e-6)


@pytest.mark.parametrize(
    ("payment", "named"),
    [
        ({"while_in": ["alive"], "share_of_reserve": 1}, "share_of_reserve"),
        (DEATH | {"schedule": "missing"}, "schedule"),
        (DEATH | {"schedule": "pole"}, "schedules.pole"),
        (DEATH | {"kind": "expense", "revisable": True}, "revisable"),
        (PREMIUM | {"priced": False}, "priced"),
    ],
)
def test_a_key_that_does_not_fit_is_named(basis, method, payment, named):
    keys = yearly({"odd": payment}) | {"schedules": {"pole": {"value": "1 / (2 - duration)"}}}
    with pytest.raises(thiele.BasisError, match=named):
        valued(basis, keys, method)


def test_the_office_basis_works_with_every_feature(tmp_path, method):
    policies, keywords = thiele.sample("office", 70), {"valuation_date": "2026-12-31", "method": method}
    run = thiele.value(policies, "office", std=True, by=["sex"], scenarios="standard", out=tmp_path, **keywords)
    assert (len(run.summary["totals"]), run.summary["rows_rejected"], run.summary["warnings"]) == (7, 0, [])
    opening = run.cashflows.filter(kind="reserve", step=0)["amount"].sum()
    assert opening == pytest.approx(run.policies["reserve"].sum(), rel=1e-10)
    assert run.table("policies", "mortality_up")["premium"].equals(run.policies["premium"])
    for row in run.policies.unique("product").iter_rows(named=True):
        steps = thiele.explain(policies, "office", row["policy_id"], **keywords).steps
        assert steps[f"reserve_{row['state']}"][0] == pytest.approx(row["reserve"], rel=1e-5, abs=1e-6)
    fixed = {"product": "income_protection", "age": 40, "duration": 3, "sex": "F", "state": "sick", "amount": 100}
    rates = thiele.grid("office", {"time_in_state": [0.5, 2]}, fixed | {"deferred_weeks": 4}, **keywords)
    assert rates.select(pl.col("reserve").diff().last()).item() > 0
    assert "Reserva neta" in Path(thiele.report(run, lang="es")).read_text(encoding="utf-8")
