"""Time in state."""

import math
import re

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

import thiele
from support import book, cover, life, move

METHODS = pytest.mark.parametrize("method", ["expm", "rk4"])
DELTA = math.log(1.04)


def illness(recovery, payments, steps=12, returns=True, term=6):
    moves = [move("well", "ill", "onset"), move("ill", "well" if returns else "dead", "recovery")]
    moves += [move("well", "dead"), move("ill", "dead")] * returns
    return {
        "steps_per_year": steps,
        "interest": {"rate": 0.04},
        "rates": {"onset": {"force": 0.4}, "recovery": recovery, "death": {"force": 0.05}},
        "products": {
            "income": {"states": ["well", "ill", "dead"], "term": term, "transitions": moves, "payments": payments}
        },
    }


INCOME = {"while_in": ["ill"], "amount": 1, "timing": "continuous"}
FALLING = {"force": "0.3 + 2 * exp(-3 * time_in_state)"}


def integrated(u):
    """The falling force, from 0 to u."""
    return 0.3 * u + 2 / 3 * (1 - np.exp(-3 * u))


@METHODS
def test_a_clock_that_changes_nothing_gives_the_markov_answer(basis, method):
    def run(recovery, **clock):
        payments = {
            "income": {"while_in": ["ill"], "amount": 5, "frequency": 12, "timing": "arrears", **clock},
            "lump": {"on": ["ill -> dead"], "amount": 20, **clock},
            "premium": {"kind": "premium", "while_in": ["well"], "frequency": 4},
        }
        policies = book(age=40, duration=[0, 2.5], state=["well", "ill"], time_in_state=[0, 1])
        return thiele.value(policies, basis(**illness(recovery, payments)), method=method, std=True).policies

    markov = run({"force": 0.8})
    for clocked, tolerance in (
        (run({"force": 0.8}, after=0), 1e-7),
        (run({"force": "0.8 + 0 * time_in_state"}, until=99), 1e-4),
    ):
        for column in ("premium", "pv_income", "pv_lump", "reserve_std"):
            assert clocked[column].to_list() == pytest.approx(markov[column].to_list(), rel=tolerance), column


@METHODS
def test_a_simulation_with_exact_jump_times_agrees(basis, method):
    payments = {
        "income": INCOME | {"after": 0.2, "until": 1.5},
        "lump": {"on": ["ill -> dead"], "amount": 3, "after": 0.5, "growth_in_state": 0.5},
    }
    policies = book(age=40, duration=0, state=["well", "ill"], time_in_state=[0, 0.75])
    got = thiele.value(
        policies, basis(**illness(FALLING, payments), accept=["percent"]), method=method, std=True
    ).policies
    rng, lives = np.random.default_rng(12), 400_000
    for row, since in enumerate((0, 0.75)):
        now, entered, ill, paid = (
            np.zeros(lives),
            np.full(lives, -since, float),
            np.full(lives, row == 1),
            np.zeros(lives),
        )
        while (now < 6).any():  # by thinning: no force is above 2.35
            then, draw = np.minimum(now + rng.exponential(1 / 2.35, lives), 6), rng.random(lives) * 2.35
            first, last = np.maximum(now, entered + 0.2), np.minimum(then, entered + 1.5)
            paid += np.where(ill & (last > first), (np.exp(-DELTA * first) - np.exp(-DELTA * last)) / DELTA, 0)
            u, dies = then - entered, (draw < 0.05) & (then < 6)
            paid += (dies & ill & (u > 0.5)) * 3 * 1.5 ** np.floor(u) * np.exp(-DELTA * then)
            turns = ~dies & (draw < 0.05 + np.where(ill, 0.3 + 2 * np.exp(-3 * u), 0.4))
            now, entered, ill = np.where(dies, 6, then), np.where(turns, then, entered), ill ^ turns
        assert got["reserve"][row] == pytest.approx(paid.mean(), abs=3.5 * paid.std() / lives**0.5)
        spread = ((paid - paid.mean()) ** 2).std() / lives**0.5
        assert got["reserve_std"][row] ** 2 == pytest.approx(paid.var(), abs=3.5 * spread)


def test_the_error_falls_with_the_square_of_the_step(basis):
    def claim(start):
        return quad(lambda u: np.exp(-integrated(u) - DELTA * u), 0.3, 6 - start)[0]

    exact = quad(lambda s: 0.4 * np.exp(-(0.4 + DELTA) * s) * claim(s), 0, 5.7, epsabs=1e-12)[0]
    bases = (basis(**illness(FALLING, {"income": INCOME | {"after": 0.3}}, steps, False)) for steps in (3, 6, 12))
    errors = [abs(thiele.value(book(age=40), each).policies["reserve"][0] / exact - 1) for each in bases]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 1e-3  # as docs/products.md states


def over_the_exact_sum(basis, onset, steps, recovery=FALLING):
    """The forward sweep's reserve, over that of the backward sweep, which takes each cohort by itself."""
    keys = illness(recovery, {"income": INCOME | {"after": 0.3}}, steps, returns=False, term=30)
    keys["rates"]["onset"] = {"force": onset}
    explained = thiele.explain(book(age=40), basis(**keys), 1)
    return explained.policy["reserve"] / explained.steps["reserve_well"][0]


@pytest.mark.parametrize("steps", [6, 12])
def test_merged_cohorts_keep_to_the_exact_sum(basis, steps):
    assert 1e-13 < abs(over_the_exact_sum(basis, 0.1, steps) - 1) < 1e-6  # some are merged


@pytest.mark.parametrize("years", [1.3, 1.5, 1.75, 2.5])
def test_merging_leaves_nobody_in_a_state_that_all_must_leave(basis, years):
    """An onset of 0.25 is the steepest that is merged."""
    capped = {"force": f"0.1 + 1000 * (time_in_state > {years})"}
    assert over_the_exact_sum(basis, 0.25, 12, capped) == pytest.approx(1, abs=1e-5)


def test_entrants_that_come_in_bursts_are_not_merged(basis):
    every_third_month = "0.4 * (floor(12 * age) - 3 * floor(4 * age) < 1)"
    assert over_the_exact_sum(basis, every_third_month, 12) == pytest.approx(1, abs=1e-13)


@METHODS
def test_bands_shorter_than_a_step_and_a_claim_in_payment(basis, file, method):
    file("weeks_in_state,force\n0,6\n2,3\n13,0.5\n", "bands.csv")
    keys = illness({"table": "bands.csv", "force": "force"}, {"income": INCOME}, returns=False, term=2)
    got = thiele.value(book(age=40, state="ill", time_in_state=[0, 2 / 12, 1]), basis(**keys), method=method)

    def lasting(u):
        return math.exp(-np.interp(u, [0, 2 / 52, 0.25, 100.25], [0, 12 / 52, 45 / 52, 45 / 52 + 50]))

    def annuity(since):
        return quad(lambda t: lasting(since + t) / lasting(since) * 1.04**-t, 0, 2, points=[2 / 52, 1 / 12, 0.25])[0]

    assert got.policies["reserve"].to_list() == pytest.approx([annuity(since) for since in (0, 2 / 12, 1)], rel=1e-4)


def test_cash_flows_discount_to_the_present_values(basis):
    monthly = {"while_in": ["ill"], "frequency": 12, "after": "weeks / 52"}
    payments = {
        "income": monthly | {"amount": 9, "timing": "arrears", "until": 2, "growth_in_state": 0.1},
        "waiver": monthly | {"share_of_premium": 1},
        "premium": {"kind": "premium", "while_in": ["well", "ill"], "frequency": 12},
    }
    policies = book(
        age=40, duration=[0, 1, 2], state=["well", "ill", "well"], time_in_state=[None, 0.5, None], weeks=[4, 13, 26]
    )
    run = thiele.value(policies, basis(**illness(FALLING, payments)), by=["weeks"])
    for name in payments:
        flows = run.cashflows.filter(name=name).group_by("weeks", maintain_order=True)
        worth = flows.agg((pl.col("amount") * 1.04 ** -pl.col("time")).sum())["amount"]
        assert worth.to_list() == pytest.approx(run.policies[f"pv_{name}"].to_list(), rel=1e-10)


def test_a_faulty_time_in_state_rejects_its_row(basis):
    policies = book(age=40, duration=1, state=["ill"] * 4 + ["well"], time_in_state=[None, -1, 41, 0.5, -7])
    run = thiele.value(policies, basis(**illness(FALLING, {"income": INCOME})), max_rejected="100%")
    assert run.rejected["reason"].to_list() == [
        f"time_in_state is {why}" for why in ("missing", "negative", "longer than the life's age")
    ]
    assert run.policies["policy_id"].to_list() == [4, 5]


def test_a_gap_in_the_bands_is_an_error(basis, file):
    file("months_in_state,force\n1,6\n2,3\n", "bands.csv")
    with pytest.raises(thiele.BasisError, match=r"rates\.recovery.*gap"):
        thiele.value(book(age=40), basis(**illness({"table": "bands.csv", "force": "force"}, {"income": INCOME})))


def test_the_memory_of_all_clocks_is_added_up_before_it_is_taken(basis, monkeypatch):
    """Nothing is solved: the steps that would do get as far as the first table."""

    class Fits(Exception):
        pass

    def reach(*_):
        raise Fits

    monkeypatch.setattr("thiele.valuation.solving.sojourns.sojourn_forces", reach)
    claims = [f"sick{n}" for n in range(12)]
    moves = [each for claim in claims for each in (move("alive", claim), move(claim, "alive", "recovery"))]
    payments = {"income": {"while_in": claims, "amount": 1, "frequency": 6}}
    keys = life({"force": 0.01}, 0, 366, payments, term=14, states=["alive", *claims], transitions=moves)
    keys["rates"]["recovery"] = {"force": "exp(-time_in_state) + 0.001 * floor(age)"}
    with pytest.raises(
        thiele.InputError, match=r"would take [\d.]+ GB at 366 steps a year, and the limit is 3 GB"
    ) as error:
        thiele.value(book(age=40), basis(**keys))
    steps = int(re.search(r"steps_per_year = (\d+) would do", str(error.value))[1])
    with pytest.raises(Fits):
        thiele.value(book(age=40), basis(**keys | {"steps_per_year": steps}))


def test_too_many_clocks_are_refused_before_any_is_compiled(covered):
    claims = [f"sick_{n}" for n in range(21)]
    graph = {"states": ["alive", *claims], "transitions": [move("alive", claim) for claim in claims]}
    keys = cover(None, more={"income": {"while_in": claims, "amount": 1, "after": 0.5}}, steps=12, **graph)
    with pytest.raises(thiele.BasisError, match="21 states with a clock, and the limit is 20"):
        covered(book(age=40), keys)
