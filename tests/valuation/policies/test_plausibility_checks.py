"""No default stands in silently, and a result that makes no sense is pointed out, in both languages."""

import datetime as dt

import pytest

import thiele
from support import ANNUITY, PREMIUM, SAMPLES, book, claims, cover, told, write_basis
from thiele.reporting.language import Language

PRICED = cover(more={"premium": PREMIUM})
MONTHLY = {"premium": PREMIUM | {"frequency": 12}}
SHARE = {"kind": "expense", "while_in": ["alive"], "share_of_premium": 0.1}


def assert_told(run, words):
    assert words in told(run)
    assert all(Language.of("es").message(warning) != warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "value", "ours"),
    [
        ("status", "dead", "state"),
        ("PolicyStatus", "D", "state"),
        ("x7", "Fallecido", "state"),
        ("start_date", "2019-03-01", "issue_date"),
        ("x7", dt.date(2019, 3, 1), "issue_date"),
        ("x7", "25/03/2019", "issue_date"),
        ("years_in_force", 3, "duration"),
        ("issue_age", 37, "duration"),
        ("annual_premium", 55, "premium"),
        ("policy_count", 86, "count"),
    ],
)
def test_a_column_that_is_passed_over_is_named_with_its_flag(covered, name, value, ours):
    policies = book(age=40, amount=1000, **{name: value})
    assert_told(covered(policies, PRICED), f"--column {ours}={name}")
    assert told(covered(policies, PRICED, {"ignore": [name]})) == ""


def test_money_is_not_taken_for_lives_in_silence(covered):
    assert_told(covered(book(age=40, amount=1000, cantidad=2500.75)), "looks like money")


def test_a_currency_after_a_name_changes_nothing_but_another_unit_does(covered):
    assert covered(book(age=40, amount=1000, **{"Premium (USD)": 55}), PRICED).policies["premium"].item() == 55
    assert_told(covered(book(age=40, amount=1000, **{"Premium (000s)": 55}), PRICED), "Premium (000s)")


def test_clean_books_are_free_of_warnings(covered):
    ordinary = {"name": "Ana", "country": "EC", "account": 7, "extract_date": dt.date(2026, 12, 31), "cantidad": 2}
    assert told(covered(book(age=40, amount=1000, premium=[None, 45, 60], **ordinary), PRICED)) == ""
    for name, basis in (("policies.parquet", "iess"), ("couples.csv", "iess"), ("textbook.csv", "textbook")):
        assert told(thiele.value(SAMPLES / name, basis)) == ""


def test_the_age_at_issue_and_the_duration_give_the_age(covered):
    for since in ({"duration": 3}, {"issue_date": dt.date(2023, 12, 31)}):
        assert claims(covered(book(issue_age=37, amount=1000, **since), cover(term=4))) == [40]


@pytest.mark.parametrize(
    ("keys", "columns", "words"),
    [
        (
            cover(term=20),
            {"duration": [25, 30, 1]},
            "past their term, so they have expired with no reserve (rows: 2; such as 1, 2)",
        ),
        (cover(more=MONTHLY, steps=12), {"premium": [41, 41]}, "over 3 times from the equivalence premium"),
        (
            PRICED,
            {"premium": [40] * 9 + [4000]},
            "over 10 times from the equivalence premium; `premium` is for one payment (rows: 1; such as 10)",
        ),
        (
            cover(None, more={"claim": ANNUITY | {"amount": "amount", "increase": -100}}, term=12),
            {"amount": [1100, 1000]},
            "negative (rows: 1; such as 2)",
        ),
        (cover("amount * (1 - duration / 20)"), {}, "a schedule lets it run"),
        (cover(more=MONTHLY | {"fee": SHARE}, steps=12), {}, "its frequency is not the premium's"),
        (cover(interest=0.5), {}, "if it is in percent"),
        (cover("log(10, amount)"), {}, "the logarithm of a in base b"),
        (cover("if(state = 'Dead', 1, 2)"), {}, "compares state with 'Dead'"),
        (
            cover("if(smoker = 'Y', 1, 2)"),
            {"smoker": ["N", "yes"]},
            "spelt unlike the 'Y' that the basis compares it with (rows: 1",
        ),
        (cover("if(smoker = 'Y', 1, 2)"), {"smoker": ["N", "S"] * 10}, "is never the 'Y'"),
        (cover(rate={"q": 0.01}, term=None), {}, "with lives left"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_makes_no_sense_is_told(covered, keys, columns, words):
    assert_told(covered(book(**{"age": 40, "amount": 1000} | columns), keys), words)


@pytest.mark.parametrize(("rows", "words"), [("1,0.65\n2,0.9", "in percent"), ("6,0.02\n12,0.02\n24,0.03", "months")])
def test_a_curve_in_other_units(covered, file, rows, words):
    keys = cover(interest={"curve": file(f"term,rate\n{rows}\n", "spot.csv")})
    assert_told(covered(book(age=40, amount=1), keys), words)


def test_doubts_add_up_over_parts(covered, small_batches):
    run = covered(book(age=40, amount=1, duration=[0] * 400 + [9] * 600), threads=2)
    assert_told(run, "(rows: 600; such as 401, 402, 403)")


def test_an_increase_of_a_share_is_a_share(covered):
    keys = cover(rate={"q": 0}, more={"fee": SHARE | {"increase": 0.05}, "premium": PREMIUM}, term=2)
    assert covered(book(age=40, amount=1, premium=100), keys).policies["pv_fee"].item() == pytest.approx(25)


def test_a_scenario_sees_the_columns_that_the_base_sees(covered, tmp_path):
    stress = write_basis(tmp_path / "s.toml", scenarios={"same": {"scale": [{"rates": ["death"], "by": 1}]}})
    keys = cover("amount + 10 * coalesce(premium, 0)", more={"premium": PREMIUM})
    run = covered(book(age=40, amount=1000, premium=[None, 50]), keys, scenarios=stress)
    assert run.table("policies", "same")["pv_claim"].to_list() == claims(run) == [40, 60]


@pytest.mark.parametrize(
    ("by", "groups"), [("issue_age", [37, 39]), ("duration", [1, 3]), ("issue_year", [2023, 2025])]
)
def test_groups_by_derived_columns(covered, by, groups):
    issued = [dt.date(2023, 12, 31), dt.date(2025, 12, 31)]
    run = covered(book(birth_date=dt.date(1986, 12, 31), issue_date=issued, amount=1), cover(term=9), by=[by])
    assert run.cashflows.filter(step=0, name="alive").select(by, "amount").rows() == [(group, 1) for group in groups]
