"""Hypothesis draws multi-state products, and each is valued by the engine and by the reference solver."""

import math
import os
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings, strategies as st
from scipy.integrate import quad

import reference
import thiele
from support import book, move, write_basis

RATES = {
    "table": {"table": "q.csv", "q": "q"},
    "udd": {"table": "q.csv", "q": "q", "within_year": "udd"},
    "formula": {"force": "0.01 + 0.002 * power(1.07, age) + 0.01 * duration"},
    "fast": {"force": 30},
    "falling": {"force": "0.3 + exp(-3 * time_in_state)"},
    "bands": {"table": "bands.csv", "force": "force"},
    "shock": {"probability": 0.3},
}
SCHEDULES = {"rising": {"value": "1 + 0.2 * duration"}, "loan": {"table": "loan.csv", "value": "owed"}}
OWED = [1, 0.9, 0.7, 0.4, 0.2, 0.1]
CURVE = {0.3: 0.01, 1.1: 0.06, 2.5: 0.03}  # its terms fall within steps


def quickly(examples):
    """Each new shape is compiled, so a failure is not shrunk. RANDOM_MODELS asks for more than the usual few."""
    examples = int(os.environ.get("RANDOM_MODELS", examples))
    checks = list(HealthCheck)
    return settings(
        max_examples=examples, deadline=None, database=None, phases=[Phase.generate], suppress_health_check=checks
    )


@dataclass(frozen=True)
class Case:
    product: dict
    per_year: int
    interest: float | str
    issue_age: int  # steps, like the durations
    durations: list
    sojourn: int = 0  # of those who are in force
    by_sojourn: bool = False
    is_early: bool = False  # those who are in force are valued a little before a step, and rounded onto it


def q(age):
    return 0.02 + 0.04 * (age % 5)


def base_force(rate, age, duration, completed, sojourn):
    match rate:
        case "table":
            return -math.log(1 - q(completed))
        case "udd":
            return q(completed) / (1 - (age - completed) * q(completed))
        case "formula":
            return 0.01 + 0.002 * 1.07**age + 0.01 * duration
        case "falling":
            return 0.3 + np.exp(-3 * sojourn)
        case "bands":
            return np.select([sojourn < 0.125, sojourn < 0.5], [1.5, 0.8], 0.2)
    return {"fast": 30, "shock": 0.3}[rate]


def curve_discount(time):
    terms, logs = [0, *CURVE], [0, *(term * math.log1p(rate) for term, rate in CURVE.items())]
    beyond = max(time - terms[-1], 0) * (logs[-1] - logs[-2]) / (terms[-1] - terms[-2])
    return math.exp(-np.interp(time, terms, logs) - beyond)


@st.composite
def cases(draw, rates, by_sojourn=False, variant=0):
    """Up to four states and a last one for lapses. With time in state, every feature is there at once."""
    random = draw(st.randoms(use_true_random=True))  # even draws, since so few examples would else all be plain ones
    if variant:  # Hypothesis's first example is the same under any seed
        random.seed(random.getrandbits(64) + variant)
    per_year = 12 if by_sojourn else random.choice([1, 4, 12])

    def years(low, high):
        return random.randint(round(low * per_year), round(high * per_year)) / per_year

    def has_feature():
        return by_sojourn or random.random() < 0.5

    def calendar():
        frequencies = [frequency for frequency in (1, 2, 4, 12) if per_year % frequency == 0]
        keys = {"timing": random.choice(["advance", "arrears", "continuous"]), "frequency": random.choice(frequencies)}
        keys |= {"start": years(0, 1.9 if per_year > 1 else 1), "end": years(2, 5)}
        return keys | random.choice([{}, {"growth": 0.1}, {"increase": 2}, {"increase": 1, "growth": -0.2}])

    states = list("abcd")[: random.randint(2, 3 if by_sojourn else 4)]
    pairs = [(i, j) for i in states for j in states if i != j and ((i, j) == ("a", "b") or random.random() < 0.45)]
    transitions = [move(i, j, random.choice(rates), multiplier=round(random.uniform(0.3, 2), 2)) for i, j in pairs]
    payments = {
        "premium": {"kind": "premium", "while_in": ["a"], "timing": random.choice(["advance", "continuous"])},
        "expense": {"kind": "expense", "while_in": ["a"], "share_of_premium": 0.02},
        "annuity": {"amount": random.randint(1, 8), "while_in": sorted(set(random.choices(states, k=2)))},
    }
    payments["annuity"] |= {"at": random.choice(["maturity", 2])} if random.random() < 0.3 else calendar()
    for name in ("claim", "other_claim"):
        moves = sorted({" -> ".join(pair) for pair in random.choices(pairs, k=2)})
        payments[name] = {"amount": random.randint(1, 8), "on": moves} | calendar()

    if has_feature():
        for name in random.sample(["premium", "annuity", "claim"], 2):
            payments[name]["schedule"] = random.choice(list(SCHEDULES))
    if has_feature():
        transitions.append(move("a", "lapsed", "table", multiplier=0.7, pricing=False))
        payments["maturity"] = {"amount": 40, "while_in": ["a"], "at": "maturity"}  # so that there is a reserve
        payments["surrender"] = {"share_of_reserve": 0.9, "on": ["a -> lapsed"]} | calendar()
        payments["surrender"].pop("increase", None)
        payments["surrender"] |= random.choice([{}, {"schedule": "loan"}])
    if has_feature():
        source = random.choice(states)
        transitions.append(move(source, "gone", "shock", multiplier=random.choice([1, 1.5]), at=years(1, 3)))
        payments["refund"] = {"amount": 3, "on": [f"{source} -> gone"]}
    if by_sojourn:
        target = random.choice([state for state in states if state != "b"])
        transitions = [each for each in transitions if (each["from"], each["to"]) != ("b", target)]
        transitions.append(move("b", target, random.choice(["falling", "bands"]), multiplier=random.choice([0.6, 1])))
        windows = [{"after": 0.125}, {"after": 0.25, "until": 1.375}, {"after": 0.5, "growth_in_state": 0.2}]
        payments["income"] = {"amount": 2, "while_in": ["b"]} | calendar() | random.choice(windows)
        payments["lump"] = {"amount": 5, "on": [f"b -> {target}"]} | calendar() | random.choice(windows)

    states += sorted({each["to"] for each in transitions} - set(states))
    product = {"states": states, "term": years(3, 4), "transitions": transitions, "payments": payments}
    duration = random.randint(1, 3 * per_year - 1)
    interest = random.choice([0.06, 0.0, -0.02, "curve"])
    issue_age = random.randint(30 * per_year, 50 * per_year)
    sojourn, is_early = random.randint(0, duration), random.random() < 0.7
    if "refund" in payments:  # more dated moves, between the live states too, and often on the valuation date
        ends = [("a", "b"), ("b", "a"), ("b", "gone"), *[("a", "lapsed")] * ("lapsed" in states)]
        for number, (source, target) in enumerate(random.sample(ends, 2)):
            at = random.choice([duration / per_year, years(1, 3)])
            transitions.append(move(source, target, "shock", multiplier=random.choice([0.5, 1]), at=at, pricing=True))
            window = {"after": 0.25} if by_sojourn and source == "b" else {}
            payments[f"refund_{number}"] = {"amount": 3, "on": [f"{source} -> {target}"]} | window
    return Case(product, per_year, interest, issue_age, [0, duration], sojourn, by_sojourn, is_early)


def contract_of(case, method):
    """The matrix exponential takes each force's mean over the step, and so does any method with time in state."""
    per_year = case.per_year

    def exact(rate, step, time, sojourn):
        return base_force(rate, case.issue_age / per_year + time, time, (case.issue_age + step) // per_year, sojourn)

    @cache
    def mean(rate, step):
        return quad(lambda time: exact(rate, step, time, 0), step / per_year, (step + 1) / per_year)[0] * per_year

    def force(transition, step, time, sojourn):
        rate = transition["rate"]
        takes_mean = method == "expm" and rate in ("udd", "formula")
        return transition["multiplier"] * (mean(rate, step) if takes_mean else exact(rate, step, time, sojourn))

    discount = curve_discount if case.interest == "curve" else lambda time: (1 + case.interest) ** -time
    schedules = {"rising": lambda duration: 1 + 0.2 * duration, "loan": lambda duration: OWED[int(duration + 1e-9)]}
    return reference.Contract(case.product, per_year, force, discount, schedules, case.by_sojourn)


def run_engine(case, method, policies):
    """The valuation, and the steps of the last policy."""
    with tempfile.TemporaryDirectory() as folder:
        tables = {
            "q.csv": ["age,q", *(f"{age},{q(age)}" for age in range(20, 70))],
            "spot.csv": ["term,rate", *(f"{term},{rate}" for term, rate in CURVE.items())],
            "bands.csv": ["time_in_state,force", "0,1.5", "0.125,0.8", "0.5,0.2"],
            "loan.csv": ["duration,owed", *(f"{year},{owed}" for year, owed in enumerate(OWED))],
        }
        for name, lines in tables.items():
            Path(folder, name).write_text("\n".join(lines))
        interest = {"curve": "spot.csv"} if case.interest == "curve" else {"rate": case.interest}
        keys = {"interest": interest, "rates": RATES, "schedules": SCHEDULES, "products": {"random": case.product}}
        keys["accept"] = ["percent"]  # steep growth makes an error easier to see
        basis = write_basis(Path(folder, "basis.toml"), steps_per_year=case.per_year, **keys)
        run = thiele.value(policies, basis, method=method, std=True)
        return run, thiele.explain(policies, basis, len(policies), method=method).steps


def assert_agrees(case, method, tolerance):
    """Errors are measured against the largest present value, from any state."""
    states, per_year = case.product["states"], case.per_year
    starts = [(duration, state) for duration in case.durations for state in states[::-1]]  # the last is in the first
    exact = [max(duration - 0.2 * case.is_early, 0) for duration, _ in starts]
    policies = book(
        age=[(case.issue_age + duration) / per_year for duration in exact],
        duration=[duration / per_year for duration in exact],
        state=[state for _, state in starts],
        **({"time_in_state": [min(case.sojourn, each) / per_year for each, _ in starts]} if case.by_sojourn else {}),
    )
    run, steps = run_engine(case, method, policies)

    contract = contract_of(case, method)
    premium = reference.equivalence_premium(contract)
    assert run.policies["premium"].to_list() == pytest.approx([premium] * len(policies), rel=tolerance)
    for duration, rows in zip(case.durations, run.policies.iter_slices(len(states)), strict=True):
        sojourn = min(case.sojourn, duration) / per_year
        today = {"duration": duration, "is_early": case.is_early and duration > 0, "sojourn": sojourn}
        solved = reference.value(replace(contract, premium=premium, **today))
        scale = max(np.max(list(solved.values.values())), 1)
        for name, expected in solved.values.items():
            assert rows[f"pv_{name}"].to_numpy()[::-1] == pytest.approx(expected, abs=tolerance * scale), name
        assert rows["reserve_std"].to_numpy()[::-1] ** 2 == pytest.approx(solved.variance, abs=tolerance * scale**2)

    reserves = contract.signs @ list(solved.values.values())
    for state, expected in list(zip(states, reserves, strict=True))[: 1 if case.by_sojourn else None]:
        assert steps[f"reserve_{state}"][0] == pytest.approx(expected, abs=4 * tolerance * scale)
    opening = run.cashflows.filter(kind="reserve", step=0)["amount"].sum()
    assert opening == pytest.approx(run.policies["reserve"].sum(), abs=1e-11 * scale)
