"""The kernels against a separate solver, on seeded random models."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import reference
import thiele
from support import book, move, write_basis

RATES = {
    "table": {"table": "q.csv", "q": "q"},
    "udd": {"table": "q.csv", "q": "q", "within_year": "udd"},
    "formula": {"force": "0.01 + 0.002 * power(1.07, age) + 0.01 * duration"},
    "fast": {"force": 30},
}
CURVE = {0.3: 0.01, 1.1: 0.06, 2.5: 0.03}  # its terms fall within steps


def q(age):
    return 0.02 + 0.04 * (age % 5)


def base_force(rate, age, duration, completed):
    if rate in ("table", "udd"):
        return -math.log(1 - q(completed)) if rate == "table" else q(completed) / (1 - (age - completed) * q(completed))
    return 30 if rate == "fast" else 0.01 + 0.002 * 1.07**age + 0.01 * duration


def curve_discount(time):
    terms, logs = [0, *CURVE], [0, *(term * math.log1p(rate) for term, rate in CURVE.items())]
    beyond = max(time - terms[-1], 0) * (logs[-1] - logs[-2]) / (terms[-1] - terms[-2])
    return math.exp(-np.interp(time, terms, logs) - beyond)


def random_product(rng, per_year, rates):
    def pick(options):
        return options[rng.integers(len(options))]

    states = list("abcd")[: rng.integers(2, 5)]
    pairs = [(i, j) for i in states for j in states if i != j and ((i, j) == ("a", "b") or rng.random() < 0.45)]
    transitions = [move(i, j, pick(rates), multiplier=round(rng.uniform(0.3, 2), 2)) for i, j in pairs]
    frequencies = [f for f in (1, 2, 4, 12) if per_year % f == 0]
    payments = {"premium": {"kind": "premium", "while_in": ["a"], "timing": pick(["advance", "continuous"])}}
    for number in range(4):
        payment = {"amount": int(rng.integers(1, 9))} if number else {"kind": "expense", "share_of_premium": 0.02}
        if number % 2:
            payment["on"] = sorted({" -> ".join(pick(pairs)) for _ in range(2)})
        else:
            payment["while_in"] = sorted({pick(states) for _ in range(2)}) if number else ["a"]
        if number == 2 and rng.random() < 0.3:
            payment["at"] = pick(["maturity", 2])
        elif number:
            payment |= {"timing": pick(["advance", "arrears", "continuous"]), "frequency": pick(frequencies)}
            payment |= {
                "start": int(rng.integers(2 * per_year)) / per_year,
                "end": int(rng.integers(2 * per_year, 5 * per_year)) / per_year,
            }
            payment |= pick([{}, {"growth": 0.1}, {"increase": 2}, {"increase": 1, "growth": -0.2}])
        payments[f"p{number}"] = payment
    term = int(rng.integers(3 * per_year, 4 * per_year + 1)) / per_year
    return {"states": states, "term": term, "transitions": transitions, "payments": payments}


@pytest.mark.parametrize("method", ["expm", "rk4"])
@pytest.mark.parametrize(
    "rates", [("table", "table", "fast"), ("table", "udd", "formula")], ids=["constant", "varying"]
)
@pytest.mark.parametrize("seed", range(6))
def test_random_models(method, rates, seed):
    rng = np.random.default_rng(seed)
    per_year, interest = int(rng.choice([1, 4, 12])), [0.06, 0.0, -0.02, "curve"][rng.integers(4)]
    product = random_product(rng, per_year, rates)
    issue_age, durations = int(rng.integers(30 * per_year, 50 * per_year)), [0, int(rng.integers(1, 3 * per_year))]
    assert_agrees(product, method, per_year, interest, issue_age, durations)


def test_growth_several_times_a_year():
    monthly = {"amount": 2, "frequency": 12, "growth": 0.3, "growth_frequency": 12, "start": 5 / 12, "end": 2.75}
    payments = {
        "premium": {"kind": "premium", "while_in": ["a"]},
        "advance": monthly | {"while_in": ["a"]},
        "arrears": monthly | {"while_in": ["b"], "timing": "arrears", "increase": 1},
        "claims": monthly | {"on": ["a -> b"], "timing": "arrears", "growth": -0.2},
        "continuous": monthly | {"while_in": ["b"], "timing": "continuous"},
        "quarterly": monthly | {"while_in": ["a"], "frequency": 4, "growth_frequency": 2},
    }
    product = {
        "states": ["a", "b"],
        "term": 3,
        "transitions": [move("a", "b", "table", multiplier=1)],
        "payments": payments,
    }
    assert_agrees(product, "expm", 12, 0.06, 500, [0, 5, 19])


def assert_agrees(product, method, per_year, interest, issue_age, durations):
    discount = curve_discount if interest == "curve" else lambda time: (1 + interest) ** -time

    def exact(transition, step, time):
        completed = (issue_age + step) // per_year
        return transition["multiplier"] * base_force(transition["rate"], issue_age / per_year + time, time, completed)

    def mean(transition, step, time):
        return quad(lambda t: exact(transition, step, t), step / per_year, (step + 1) / per_year)[0] * per_year

    force, tolerance = (mean, 1e-9) if method == "expm" else (exact, 1e-6)
    starts = [(duration, state) for duration in durations for state in product["states"]]
    policies = book(
        age=[(issue_age + duration) / per_year for duration, _ in starts],
        duration=[duration / per_year for duration, _ in starts],
        state=[state for _, state in starts],
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "q.csv").write_text("age,q\n" + "".join(f"{age},{q(age)}\n" for age in range(20, 70)))
        Path(folder, "spot.csv").write_text("term,rate\n" + "".join(f"{t},{r}\n" for t, r in CURVE.items()))
        keys = {"interest": {"curve": "spot.csv"} if interest == "curve" else {"rate": interest}, "rates": RATES}
        basis = write_basis(Path(folder, "basis.toml"), steps_per_year=per_year, products={"random": product}, **keys)
        run = thiele.value(policies, basis, method=method, std=True)
        explained = thiele.explain(policies, basis, len(policies), method=method)

    premium = reference.equivalence_premium(product, per_year, force, discount)
    assert run.policies["premium"].to_list() == pytest.approx([premium] * len(policies), rel=tolerance)
    signs = {name: -1 if name == "premium" else 1 for name in product["payments"]}
    for duration, rows in zip(durations, run.policies.iter_slices(len(product["states"])), strict=True):
        values, std = reference.solve(product, per_year, force, discount, duration, premium)
        scale = max(np.max(list(values.values())), 1)
        for name, expected in values.items():
            assert rows[f"pv_{name}"].to_numpy() == pytest.approx(expected, abs=tolerance * scale)
        assert rows["reserve_std"].to_numpy() ** 2 == pytest.approx(std**2, abs=tolerance * scale**2)
    for place, state in enumerate(product["states"]):
        expected = sum(signs[name] * values[name][place] for name in values)
        assert explained.steps[f"reserve_{state}"][0] == pytest.approx(expected, abs=4 * tolerance * scale)
    opening = run.cashflows.filter(kind="reserve", step=0)["amount"].sum()
    assert opening == pytest.approx(run.policies["reserve"].sum(), abs=1e-11 * scale)
