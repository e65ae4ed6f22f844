"""Operational risk, by hand. There is no interest, and a tenth of the lives die each year."""

import pytest

from support import PREMIUM, book, capital, cover, doubted, write_basis

ALIVE = {"while_in": ["alive"]}
MATURITY = {"claim": ALIVE | {"amount": 1000, "at": "maturity"}}


def operational(run):
    return run.capital.filter(module="operational")["amount"].to_list()


def test_it_is_a_share_of_the_best_estimate_and_the_risk_margin_is_on_it(basis):
    run = capital(book(age=70), basis(**cover(None, {"q": 0.1}, MATURITY)))
    assert run.summary["capital"]["operational"] == pytest.approx(0.0045 * 900)
    assert run.summary["capital"]["risk_margin"] == pytest.approx(0.06 * (20 + 4.05))


@pytest.mark.parametrize(
    ("premium", "paid"), [({}, [100, 90]), ({"timing": "arrears"}, [90, 81]), ({"at": 0}, [100, 0])]
)
def test_it_is_a_share_of_the_next_years_premiums_if_that_is_more(basis, premium, paid):
    keys = cover(1000, {"q": 0.1}, {"premium": PREMIUM | premium}, steps=4, term=2)
    run = capital(book(age=40, premium=100), basis(**keys))
    best_estimate_in_year_1 = 90 - paid[1]
    assert operational(run) == pytest.approx([0.04 * paid[0], max(0.04 * paid[1], 0.0045 * best_estimate_in_year_1)])


def test_it_is_at_most_a_share_of_the_life_capital(basis):
    run = capital(book(age=70), basis(**cover(None, {"q": 0.01}, MATURITY)))
    assert operational(run) == pytest.approx([0.3 * 2])


def test_an_account_adds_a_share_of_its_expenses_alone(basis):
    payments = {
        "claim": ALIVE | {"share_of_account": 1, "at": "maturity"},
        "upkeep": ALIVE | {"kind": "expense", "amount": 8},
    }
    keys = cover(None, {"q": 0.1}, payments, steps=12, term=2, account={"opening": 1e6})
    assert operational(capital(book(age=40), basis(**keys))) == pytest.approx([2, 1.8])


def test_rules_without_it_are_a_doubt(basis, tmp_path):
    rules = write_basis(
        tmp_path / "rules.toml",
        modules={"longevity": {"scale": {"mortality": 0.8}, "counted": "where_it_hurts"}},
        correlation={"risks": ["longevity"], "matrix": [[1]]},
        risk_margin={"cost_of_capital": 0.06},
    )
    path = basis(**cover(None, {"q": 0.1}, MATURITY))
    with doubted("operational_risk", "add a section [operational]"):
        capital(book(age=70), path, rules=rules)
    run = capital(book(age=70), path, rules=rules, accept=["operational_risk"])
    assert run.summary["capital"]["risk_margin"] == pytest.approx(0.06 * 20)
