"""The integrators against closed forms."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import linalg, stats

import thiele
from support import ANNUITY, DEATH, book, life, move

METHODS = pytest.mark.parametrize("method", ["expm", "rk4"])
CONTINUOUS = {"death": DEATH | {"timing": "continuous"}, "annuity": ANNUITY | {"timing": "continuous"}}
TOLERANCE = {"expm": 1e-11, "rk4": 1e-6}


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("expm", 2)])
def test_order_of_convergence(basis, method, order):
    """A force of 1 / (100 - age) makes the time of death uniform, so the insurance is an annuity certain over 40."""
    exact = (1 - 1.03**-10) / math.log(1.03) / 40
    errors = []
    for steps in (1, 2, 4):
        keys = life({"force": "1 / (100 - age)"}, 0.03, steps, {"death": CONTINUOUS["death"]}, term=10)
        errors.append(abs(thiele.value(book(age=60), basis(**keys), method=method).policies["pv_death"][0] - exact))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([order, order], abs=0.1)


@METHODS
@pytest.mark.parametrize("interest", [0.05, 0.0, -0.03])
def test_any_size_of_constant_force(basis, method, interest):
    forces = [1e-9, 0.02, 3.0, 365.0, 1e6, -math.log1p(interest) if interest < 0 else 0.5]
    keys = life({"force": 1}, interest, 12, CONTINUOUS, term=10, transitions=[move("alive", "dead", multiplier="mu")])
    got = thiele.value(book(age=40, mu=forces), basis(**keys), method=method, std=True).policies

    def annuity(rate):
        return -math.expm1(-10 * rate) / rate if rate else 10

    expected = [annuity(mu + math.log1p(interest)) for mu in forces]
    assert got["pv_annuity"].to_list() == pytest.approx(expected, rel=TOLERANCE[method])
    assert got["pv_death"].to_list() == pytest.approx(np.multiply(forces, expected), rel=TOLERANCE[method])
    assert got["reserve_std"].is_finite().all()


@METHODS
@pytest.mark.parametrize("within_year", ["constant_force", "udd"])
def test_certain_death_at_the_end_of_a_table(basis, tmp_path, method, within_year):
    (tmp_path / "q.csv").write_text("age,q\n98,0.5\n99,1\n")
    monthly = {"death": DEATH, "annuity": ANNUITY | {"frequency": 12}}
    keys = life({"table": "q.csv", "q": "q", "within_year": within_year}, 0.1, 12, monthly)
    got = thiele.value(book(age=[98, 99]), basis(**keys), method=method).policies
    last_year = sum((1 - month / 12) * 1.1 ** (-month / 12) for month in range(12)) if within_year == "udd" else 1
    assert got["pv_death"].to_list() == pytest.approx([0.5 / 1.1 + 0.5 / 1.21, 1 / 1.1], rel=TOLERANCE[method])
    assert got["pv_annuity"][1] == pytest.approx(last_year, rel=TOLERANCE[method])


@METHODS
def test_a_continuous_annuity_in_the_last_year_under_udd(basis, file, method):
    file("age,q\n98,0.5\n99,1\n", "q.csv")
    keys = life(
        {"table": "q.csv", "q": "q", "within_year": "udd"}, 0.0, 1, {"annuity": ANNUITY | {"timing": "continuous"}}
    )
    assert thiele.value(book(age=99), basis(**keys), method=method).policies["pv_annuity"][0] == pytest.approx(0.5)


def test_a_small_force_survives_beside_an_infinite_one(basis):
    keys = life({"force": 0.01}, 0.0, 1, {"annuity": ANNUITY}, term=3, states=["alive", "doomed", "dead"])
    keys["rates"]["certain"] = {"q": 1}
    keys["products"]["life"]["transitions"] = [move("alive", "doomed"), move("doomed", "dead", "certain")]
    got = thiele.value(book(age=40), basis(**keys)).policies["pv_annuity"][0]
    assert got == pytest.approx(1 + math.exp(-0.01) + math.exp(-0.02), rel=1e-13)


@METHODS
@pytest.mark.parametrize("size", [4, 40])
def test_equal_eigenvalues(basis, method, size):
    """States in series with one force count a Poisson process. The long series is too large to be unrolled."""
    states = [f"s{i}" for i in range(size)]
    payments = {"reached": {"while_in": [states[size // 2]], "amount": 1, "at": "maturity"}}
    keys = life(
        {"force": size / 10}, 0.0, 4, payments, term=5, states=states, transitions=list(map(move, states, states[1:]))
    )
    got = thiele.value(book(age=30), basis(**keys), method=method, std=True).policies.row(0, named=True)
    chance = stats.poisson.pmf(size // 2, size / 2)
    assert got["pv_reached"] == pytest.approx(chance, rel=TOLERANCE[method])
    assert got["reserve_std"] == pytest.approx(math.sqrt(chance * (1 - chance)), rel=TOLERANCE[method])


@METHODS
def test_a_dense_graph(basis, method):
    states, rng = [f"s{i}" for i in range(12)], np.random.default_rng(1)
    forces = rng.uniform(0, 0.3, (12, 12)) * (1 - np.eye(12))
    moves = [move(states[i], states[j], multiplier=forces[i, j]) for i, j in zip(*forces.nonzero(), strict=True)]
    keys = life(
        {"force": "1 + 0 * age"}, 0.0, 4, {"x": {"while_in": ["s1"], "amount": 1}}, states=states, transitions=moves
    )
    got = thiele.transition_matrix(basis(**keys), {"age": 30}, 0.25, 1, method=method).drop("from").to_numpy()
    assert got == pytest.approx(linalg.expm(0.75 * (forces - np.diag(forces.sum(axis=1)))), abs=TOLERANCE[method])


def test_many_payments_have_their_covariances(basis):
    """Twelve equal insurances are one of twelve times the amount."""
    keys = life({"force": 0.1}, 0.0, 1, {f"d{i}": DEATH for i in range(12)}, term=1)
    chance = 1 - math.exp(-0.1)
    got = thiele.value(book(age=40), basis(**keys), std=True).policies["reserve_std"][0]
    assert got == pytest.approx(12 * math.sqrt(chance * (1 - chance)), rel=1e-12)


def test_a_chain_moves_at_the_end_of_each_step(basis):
    keys = life({"probability": 0.25}, 0.1, 1, CONTINUOUS, term=2)
    got = thiele.value(book(age=40), basis(**keys)).policies.row(0, named=True)
    assert got["pv_death"] == pytest.approx(0.25 / 1.1 + 0.75 * 0.25 / 1.21, rel=1e-13)
    assert got["pv_annuity"] == pytest.approx((1 - 1 / 1.1) / math.log(1.1) * (1 + 0.75 / 1.1), rel=1e-13)


def test_a_chain_cannot_lose_more_than_everyone(basis):
    moves = [move("alive", "dead"), move("alive", "gone", multiplier="rating")]
    keys = life({"probability": 0.4}, 0.1, 1, term=2, states=["alive", "dead", "gone"], transitions=moves)
    run = thiele.value(book(age=40, rating=[1.5, 1.6]), basis(**keys), max_rejected="100%")
    assert run.policies["pv_annuity"].to_list() == pytest.approx([1.0])
    assert "add up to more than 1" in run.rejected["reason"].item()


def test_the_variance_agrees_with_a_simulation(basis):
    """Sickness with recovery, in continuous time: pay while sick and on death, for a premium while healthy."""
    rng, lives, delta = np.random.default_rng(7), 400_000, math.log(1.05)
    state, now, loss = np.zeros(lives, int), np.zeros(lives), np.zeros(lives)
    while (moving := np.flatnonzero((state < 2) & (now < 10))).size:
        sick = state[moving] == 1
        exits = np.where(sick, 0.8 + 0.1, 0.2 + 0.02)
        until = np.minimum(now[moving] + rng.exponential(1 / exits), 10)
        loss[moving] += np.where(sick, 100, -30) * (np.exp(-delta * now[moving]) - np.exp(-delta * until)) / delta
        dies = (rng.random(len(moving)) < np.where(sick, 0.1, 0.02) / exits) & (until < 10)
        loss[moving] += dies * 500 * np.exp(-delta * until)
        state[moving], now[moving] = np.where(dies, 2, 1 - state[moving]), until
    forces = {("healthy", "sick"): 0.2, ("healthy", "dead"): 0.02, ("sick", "healthy"): 0.8, ("sick", "dead"): 0.1}
    payments = {
        "income": {"while_in": ["sick"], "amount": 100, "timing": "continuous"},
        "death": {"on": ["healthy -> dead", "sick -> dead"], "amount": 500},
        "premium": {"kind": "premium", "while_in": ["healthy"], "timing": "continuous"},
    }
    moves = [move(*pair, multiplier=force) for pair, force in forces.items()]
    keys = life({"force": 1}, 0.05, 12, payments, term=10, states=["healthy", "sick", "dead"], transitions=moves)
    run = thiele.value(book(age=40, premium=30, count=[100, 300]), basis(**keys), std=True)
    squares = (loss - loss.mean()) ** 2
    assert run.policies["reserve"][0] == pytest.approx(loss.mean(), abs=4 * loss.std() / lives**0.5)
    assert run.policies["reserve_std"][0] ** 2 == pytest.approx(squares.mean(), abs=4 * squares.std() / lives**0.5)

    reserve, std = run.policies.select(pl.col("reserve") * 400, pl.col("reserve_std") * 20).row(0)
    portfolio = run.summary["portfolio"]
    assert portfolio["reserve_std"] == pytest.approx(std)
    assert [portfolio["reserve_75"], portfolio["reserve_99_5"]] == pytest.approx(
        stats.norm.ppf([0.75, 0.995], reserve, std)
    )
