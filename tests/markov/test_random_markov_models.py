"""Both sweeps against a separate solver, on random models with schedules, surrender and dated moves."""

import pytest
from hypothesis import given, seed

from random_models import Case, assert_agrees, cases, quickly
from support import move

RATES = {"constant": ("table", "table", "fast"), "varying": ("table", "udd", "formula")}


TOLERANCES = {"expm": 1e-9, "rk4": 1e-6}
YEARLY_VARIANCE = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="rk4 misses a variance by 3.5e-5 on yearly steps: docs/mathematics.md"
)


@pytest.mark.parametrize(
    ("method", "forces", "number", "examples"),
    [
        ("expm", "constant", 1, 1),
        ("expm", "varying", 2, 2),
        ("rk4", "constant", 1, 1),
        ("rk4", "varying", 1, 1),
        pytest.param("rk4", "varying", 2, 2, marks=YEARLY_VARIANCE),
    ],
)
def test_random_models(method, forces, number, examples):
    @seed(number)
    @quickly(examples)
    @given(cases(RATES[forces]))
    def agrees(case):
        assert_agrees(case, method, TOLERANCES[method])

    agrees()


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
    assert_agrees(Case(product, 12, 0.06, 500, [0, 5, 19]), "expm", 1e-9)
