"""The profit test."""

import numpy as np
import polars as pl
import pytest

import thiele
from endowments import ALIVE, EARNED, FLOORS, LAPSE, TERM, Q, booked_reserves, endowment, year_of
from support import DEATH, PREMIUM, assert_same_tables, book, cover, life, move, write_basis
from thiele_kernels.columns.profits import profit_measures


def signature(premium, duration, booked=None):
    """From the cash flows, as the textbooks lay it out."""
    booked, stays = booked or booked_reserves(1000, premium), 1 - Q - LAPSE
    profits = [-40.0 * (duration == 0)]
    for year in range(duration, TERM):
        income, outgo = year_of(1000, premium, year)
        held = booked[year] + income if year else income + 40
        profits.append(stays ** (year - duration) * (held * (1 + EARNED) - outgo - stays * booked[year + 1]))
    return np.array(profits)


def test_the_textbooks_term_insurance(basis):
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, from memory; and by the sum below."""
    expense = ALIVE | {"kind": "expense"}
    payments = {
        "death": DEATH | {"amount": 100_000},
        "premium": PREMIUM,
        "renewal": expense | {"share_of_premium": 0.035},
    }
    payments |= {"initial": expense | {"amount": 400, "at": 0}, "agent": expense | {"share_of_premium": 0.2, "at": 0}}
    moves, interest = [move("alive", "dead", pricing="prudent")], {"rate": 0.055, "pricing_rate": 0.04}
    keys = life(
        {"q": "0.01 + 0.001 * duration"}, interest, 1, payments, term=10, transitions=moves, reserve_method="net"
    )
    keys["rates"]["prudent"] = {"q": "0.011 + 0.001 * duration"}
    run = thiele.profit(
        book(age=60, premium=1500.0), basis(**keys, results={"booked": "technical_reserve"}), hurdle=0.1
    )
    got = run.policies.row(0, named=True)
    assert (round(got["net_premium"], 2), round(got["npv"], 2), round(got["irr"], 3)) == (1447.63, 74.13, 0.124)
    reserve = (1447.63 * 1.04 - 1100) / 0.989
    assert run.signature["amount"][:2].to_list() == pytest.approx(
        [-700, 1447.5 * 1.055 - 1000 - 0.99 * reserve], abs=0.01
    )


def test_profits_meet_the_cash_flows(basis):
    policies = book(age=50, duration=[0, 2], amount=1000, premium=190.0, count=[2, 3], branch=["new", "old"])
    run = thiele.profit(policies, basis(**endowment(FLOORS)), hurdle=0.1, by=["branch"])
    for row, duration in zip(run.policies.iter_rows(named=True), (0, 2), strict=True):
        profits = signature(190, duration)
        discounted = profits / 1.1 ** np.arange(len(profits))
        premiums = sum(192 * (0.89 / 1.1) ** year for year in range(TERM - duration))
        assert run.signature.filter(branch=row["branch"])["amount"].to_list() == pytest.approx(row["count"] * profits)
        assert (row["npv"], row["margin"]) == pytest.approx((discounted.sum(), discounted.sum() / premiums))
        assert row["payback"] == np.flatnonzero(discounted.cumsum() > 0)[0]
    irr, none = run.policies["irr"]
    assert (np.polyval(signature(190, 0)[::-1], 1 / (1 + irr)), none) == pytest.approx((0, None), abs=1e-9)
    assert run.summary["profit"]["npv"] == pytest.approx((run.policies["npv"] * run.policies["count"]).sum())


def test_age_duration_and_state_run_on_in_the_booked_reserve(basis):
    booked = "case when state = 'alive' and plan = 'b' then 10 * duration + age + pv_maturity + count else 0 end"
    policies = book(age=50, duration=0, amount=1000, premium=190.0, plan="b")
    run = thiele.profit(policies, basis(**endowment({"booked": booked})), hurdle=0.1)
    held = [10 * year + 50 + year + 1000 * (0.89 / (1 + EARNED)) ** (TERM - year) + 1 for year in range(TERM)]
    assert run.signature["amount"].to_list() == pytest.approx(signature(190, 0, [*held, 0]))


@pytest.mark.parametrize(
    "booked", [None, "greatest(reserve, technical_reserve, surrender_value, 0)", "amount / 7 + net_reserve / 2"]
)
def test_at_the_valuation_interest_npv_is_minus_the_reserve(tmp_path, booked):
    """Over all the office's products: with time in state, dated moves, schedules and surrenders."""
    path = write_basis(tmp_path / "basis.toml", extends="office", results={"booked": booked} if booked else {})
    policies = thiele.sample("office", 40).filter(pl.col("state") != "sick").with_columns(duration=0)
    got = thiele.profit(policies, path, hurdle=0.045, valuation_date="2026-12-31").policies
    assert got["product"].n_unique() == 7
    assert got["npv"].to_list() == pytest.approx((-got["reserve"]).to_list(), rel=1e-9, abs=1e-7)


def test_each_cohort_of_a_claim_has_its_own_floor(tmp_path):
    """Twice the reserve is linear, so the margins are the expected reserves, which the forward sweep gives."""
    path = write_basis(tmp_path / "basis.toml", extends="office", results={"booked": "2 * reserve"})
    policy = book(product="income_protection", sex="F", age=60, duration=5, state="sick", time_in_state=0.5)
    run = thiele.profit(
        policy.with_columns(amount=100, deferred_weeks=13), path, hurdle=0.1, valuation_date="2026-12-31"
    )
    margins = run.cashflows.filter(pl.col("step") % 12 == 0, kind="reserve")["amount"].to_numpy()
    assert run.signature["amount"][1:].to_list() == pytest.approx(1.045 * margins[:-1] - margins[1:], rel=1e-8)


def test_the_target_premium_earns_the_target_margin(basis):
    policies = book(age=50, duration=[0, 0, 0, 1], amount=1000, premium=[190.0, 0.0, 9000.0, 190.0])
    got = thiele.profit(policies, basis(**endowment(FLOORS)), hurdle=0.1, target_margin=0.02).policies["target_premium"]
    assert got[3] is None
    for premium in got[:3]:
        npv = np.polyval(signature(premium, 0)[::-1], 1 / 1.1)
        assert npv / sum((premium + 2) * (0.89 / 1.1) ** year for year in range(TERM)) == pytest.approx(0.02, abs=1e-9)


def test_a_margin_that_no_premium_reaches_rejects_the_row(basis):
    """Commission takes 5% of any premium."""
    policies = book(age=50, duration=[0, 2], amount=1000, premium=190.0)
    run = thiele.profit(policies, basis(**endowment(FLOORS)), hurdle=0.1, target_margin=0.96, max_rejected="100%")
    assert run.rejected.select("policy_id", "reason").rows() == [(1, "no premium reaches the target margin of 0.96")]
    assert run.signature["amount"].to_list() == pytest.approx(signature(190, 2))
    assert run.cashflows.filter(step=0, name="alive")["amount"].item() == 1


def test_a_booked_reserve_that_fails_in_a_later_year_rejects_the_row(basis):
    policies = book(age=[50, 40], duration=2, amount=1000, premium=190.0)
    run = thiele.profit(policies, basis(**endowment({"booked": "1 / (age - 52)"})), hurdle=0.1, max_rejected="100%")
    assert run.rejected.select("policy_id", "column").rows() == [(1, "booked")]
    assert run.signature["amount"].is_finite().all()


@pytest.mark.parametrize(
    ("results", "keywords", "message"),
    [
        ({}, {"hurdle": 10}, r"hurdle rate should be from -0.99 to 1 \(5% is 0.05\)"),
        ({}, {"hurdle": float("nan")}, "hurdle rate should be"),
        ({}, {"hurdle": 0.1, "target_margin": 5}, "no premium reaches a target margin of 5"),
        ({}, {"hurdle": 0.1, "by": ["year"]}, "cannot group by 'year'"),
        ({"more": "reserve_std", "booked": "more"}, {"hurdle": 0.1}, "booked reads reserve_std"),
        ({"margin": "reserve"}, {"hurdle": 0.1}, "results.margin: this run has such a column"),
    ],
)
def test_refusals(basis, results, keywords, message):
    with pytest.raises(thiele.ThieleError, match=message):
        thiele.profit(book(age=50, amount=1000), basis(**endowment(results)), **keywords)


def test_threads_change_no_bit_and_a_stress_keeps_the_premium(basis, small_batches, tmp_path):
    rng = np.random.default_rng(3)
    columns = {
        "duration": rng.integers(0, TERM, 900),
        "amount": rng.uniform(500, 900, 900),
        "branch": rng.integers(0, 3, 900),
    }
    policies = book(age=50, **{name: values.tolist() for name, values in columns.items()})
    scenarios = write_basis(tmp_path / "stress.toml", scenarios={"dearer": {"expenses": 1.5}})
    keywords = {"hurdle": 0.1, "target_margin": 0.01, "by": ["branch"], "scenarios": scenarios}
    one, three = (thiele.profit(policies, basis(**endowment(FLOORS)), threads=n, **keywords) for n in (1, 3))
    assert_same_tables(one, three)
    assert one.table("signature", "dearer").filter(year=0)["amount"].sum() == -60 * (columns["duration"] == 0).sum()


@pytest.mark.parametrize(
    ("profits", "irr"),
    [
        ([-100, 110], 0.1),
        ([0, -100, 0, 121, 0], 0.1),
        ([100, -90], -0.1),
        ([-1, 1e6], 1e6 - 1),
        ([-1, *[0] * 99, 1e-3], 1e-3**0.01 - 1),
        ([-100, 110, -1e-12], 0.1),
        ([-100, 230, -132], np.nan),  # 10% and 20%
        (np.convolve([-100, 110], [1, -0.02]), 0.1),  # and -98%
        (np.convolve([-100, 110], [1, -0.5]), 0.1),  # and -50%
        (np.convolve([-100, 95], [1, -0.02]), -0.05),
        (np.convolve([-100, 95], [1, -0.5]), np.nan),
        (np.convolve([-100, 130], [1, -0.2, 0.5]), 0.3),  # with three changes of sign
        (np.convolve([-100, 230, -132], [1, -1.5]), np.nan),
        ([0, 5, 5], np.nan),
        ([0, 0], np.nan),
    ],
)
def test_a_rate_of_return_is_given_where_no_other_competes(profits, irr):
    assert profit_measures(np.array([profits], float), 0.05).irr[0] == pytest.approx(irr, rel=1e-10, nan_ok=True)


@pytest.mark.parametrize("moves", [[move("alive", "dead")], [move("alive", "lapsed"), move("lapsed", "dead")]])
def test_a_floor_is_held_only_for_the_lives_that_are_left(basis, moves):
    """Year 1 is 200 - 100 - 0.9 x 100, and year 2 is 90 + 180 - 90 - 81."""
    payments = {"claim": {"on": [f"alive -> {moves[0]['to']}"], "amount": 1000}, "premium": PREMIUM}
    keys = cover(None, {"q": 0.1}, payments, term=3, states=["alive", "lapsed", "dead"], transitions=moves)
    path = basis(**keys, results={"booked": "greatest(reserve, 0.5 * premium)"})
    run = thiele.profit(
        book(age=40, premium=200, duration=[0, 0, 4], state=["alive", moves[0]["to"], "alive"]), path, hurdle=0.1
    )
    assert run.signature["amount"].to_list() == pytest.approx([0, 10, 99, 162])
    assert run.policies["booked"].to_list() == [100, 0, 0]


def test_a_result_that_names_a_state_is_held_there(covered):
    keys = cover() | {"results": {"booked": "if(state = 'dead', amount, reserve)"}}
    assert covered(book(age=40, amount=1000, state="dead"), keys).policies["booked"].item() == 1000
