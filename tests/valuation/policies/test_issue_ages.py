"""An age at issue that the book states. The life is 45 last birthday after 5.5 years, and was 40 at issue, not 39."""

import pytest

import thiele
from support import book, capital, cover, doubted, move

LIFE = {"age": 45, "duration": 5.5}
BY_ISSUE_AGE = "issue_age,q\n" + "".join(f"{x},{x / 1000}\n" for x in range(30, 50))
SELECT = "issue_age,duration,q\n" + "".join(f"{x},{t},{x / 1000 + t / 100}\n" for x in range(30, 50) for t in range(9))


def claims(policies, path, **keywords):
    return thiele.value(policies, path, **keywords).policies["pv_claim"].to_list()


@pytest.mark.parametrize("method", ["expm", "rk4"])
@pytest.mark.parametrize("life", ["self", "partner"])
@pytest.mark.parametrize(
    ("table", "stated", "otherwise"),
    [(BY_ISSUE_AGE, 0.04, 0.039), (SELECT, 1 - (0.91 * 0.9) ** 0.5, 1 - (0.91 * 0.901) ** 0.5)],
)
def test_a_table_sees_it_and_an_empty_cell_falls_back(basis, file, method, life, table, stated, otherwise):
    rate = {"table": str(file(table, "q.csv")), "q": "q"}
    keys = cover(1, rate, steps=12, term=6.5, transitions=[move("alive", "dead", life=life)])
    ages = {"issue_age": [40, None]} if life == "self" else {"partner_age": 45, "partner_issue_age": [40, None]}
    assert claims(book(**LIFE, **ages), basis(**keys), method=method) == pytest.approx([stated, otherwise])


def test_a_schedule_by_age_at_issue_and_duration_sees_it(basis, file):
    paid = {"claim": {"while_in": ["alive"], "amount": 1000, "at": 6, "schedule": "values"}}
    keys = cover(None, {"q": 0}, paid, steps=12, term=7)
    path = basis(**keys, schedules={"values": {"table": str(file(SELECT, "values.csv")), "value": "q"}})
    assert claims(book(**LIFE, issue_age=[40, 41, None]), path) == pytest.approx([100, 101, 99])


def test_expressions_and_groups_see_it(basis):
    paid = {"claim": {"while_in": ["alive"], "amount": "issue_age + exact_issue_age / 100", "at": "maturity"}}
    path = basis(**cover(None, {"q": 0}, paid, steps=12, term=7))
    assert claims(book(**LIFE, issue_age=40), path) == pytest.approx([40.395])
    run = thiele.value(book(**LIFE, issue_age=40), basis(**cover(1, steps=12, term=7)), by=["issue_age"])
    assert run.table("totals")["issue_age"].to_list() == [40]


def test_one_far_from_the_age_less_the_duration_is_a_doubt_where_it_is_read(basis):
    policies = book(**LIFE, issue_age=[40, 45])
    with doubted("issue_age", "rows: 1; such as 2"):
        thiele.value(policies, basis(**cover("issue_age", steps=12, term=7)))
    assert len(claims(policies, basis(**cover(1, steps=12, term=7)))) == 2


def test_the_other_jobs_see_it_too(basis, file):
    path = basis(**cover(1, {"table": str(file(SELECT, "q.csv")), "q": "q"}, steps=12, term=6.5))
    policies, reserve = book(**LIFE, issue_age=40), pytest.approx(1 - (0.91 * 0.9) ** 0.5)
    assert capital(policies, path).policies["reserve"].item() == reserve
    later = book(age=45.5, duration=6.0, issue_age=40)
    steps = thiele.change(policies, later, path, from_date="2026-12-31", to_date="2027-06-30").summary["change"]
    assert [steps["opening"], steps["closing"]] == [reserve, pytest.approx(1 - 0.9**0.5)]
    assert steps["policy_changes"] == pytest.approx(0, abs=1e-12)
