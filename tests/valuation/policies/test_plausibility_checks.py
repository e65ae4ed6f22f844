"""No default stands in silently, and a result that makes no sense is pointed out, in both languages."""

import datetime as dt

import pytest

import thiele
from support import ANNUITY, PREMIUM, book, claims, cover, doubted, move, told, write_basis
from thiele.reporting.language import Language
from thiele.reporting.provenance import in_words

PRICED = cover(more={"premium": PREMIUM})
MONTHLY = {"premium": PREMIUM | {"frequency": 12}}
SHARE = {"kind": "expense", "while_in": ["alive"], "share_of_premium": 0.1}
LOAN = cover(None, more={"claim": ANNUITY | {"schedule": "loan"}}, term="term")
LOAN["schedules"] = {"loan": {"value": "1 - duration / 15"}}


def assert_told(run, words):
    assert words in told(run)
    assert all(in_words(run, warning, Language.of("es")) != warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "value", "ours"),
    [
        ("status", "dead", "state"),
        ("PolicyStatus", "D", "state"),
        ("x7", "Fallecido", "state"),
        ("start_date", "2019-03-01", "issue_date"),
        ("PolicyInceptionDate", dt.date(2019, 3, 1), "issue_date"),
        ("isue_date", "25/03/2019", "issue_date"),
        ("years_in_force", 3, "duration"),
        ("policy_year", 3, "duration"),
        ("annual_premium", 55, "premium"),
        ("policy_count", 86, "count"),
        ("Curr", "JPY", "currency"),
    ],
)
def test_a_column_that_is_passed_over_is_named_with_its_flag(covered, name, value, ours):
    policies = book(age=40, amount=1000, **{name: value})
    with doubted("unread_column", f"--column {ours}={name}"):
        covered(policies, PRICED)
    assert told(covered(policies, PRICED, {"ignore": [name]})) == ""


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("duration_mth", 30, "a column duration in years"),
        ("date_of_death", "2026-03-01", "some policies have ended"),
        ("FechaBaja", dt.date(2026, 3, 1), "some policies have ended"),
        ("premium_mode", "monthly", 'add frequency = "premium_mode"'),
        ("Premium Term", 5, 'add end = "premium_term"'),
        ("term", 1, 'add term = "term"'),
        ("maturity_date", "2030-01-01", "states no term"),
    ],
)
def test_so_is_one_that_the_basis_would_have_to_read(basis, name, value, words):
    path = basis(**cover(1, {"q": 0.5}, {"premium": PREMIUM}, term=None))
    with doubted("unread_column", words):
        thiele.value(book(age=40, **{name: value}), path)
    assert told(thiele.value(book(age=40, **{name: value}), path, file_format=thiele.FileFormat(ignore=[name]))) == ""


def test_a_term_is_a_doubt_only_for_the_policies_of_a_product_that_has_none(basis):
    keys = cover(1, {"q": 0.5}, term=None)
    keys["products"]["short"] = keys["products"]["life"] | {"term": 5}
    assert told(thiele.value(book(age=40, product="short", term=5), basis(**keys))) == ""
    assert told(thiele.value(book(age=40, product="life", term=None, death_date=None), basis(**keys))) == ""
    with doubted("unread_column", "life: column 'term'"):
        thiele.value(book(age=40, product="life", term=5), basis(**keys), by=["term"])
    keys["products"]["short"]["term"] = "term"
    assert told(thiele.value(book(age=40, product=["short", "life"], term=5), basis(**keys))) == ""


def test_currencies_are_seen_under_their_usual_names(covered):
    with doubted("mixed_currencies", "JPY, USD"):
        covered(book(age=40, amount=1000, CCY=["USD", "JPY"]))


def test_only_an_empty_premium_is_priced_and_those_in_force_are_counted(basis, file):
    path = basis(**cover(1000, {"q": 0.1}, {"premium": PREMIUM}, term=10))
    rows = ["policy_id,age,duration,premium", "1,45,5,90", "2,45,5,N/A", "3,45,5,", "4,45,0, ", "5,45,0,NULL"]
    run = thiele.value(file("\n".join(rows)), path, max_rejected=2)
    assert run.policies["premium"].to_list() == pytest.approx([90, 100, 100])
    assert run.rejected["value"].to_list() == ["N/A", "NULL"]
    assert "were given the equivalence premium (rows: 1; such as 3)" in run.summary["notes"][0]


def test_a_column_of_premiums_with_no_value_is_a_doubt_where_policies_are_in_force(basis):
    path = basis(**cover(1000, {"q": 0.1}, {"premium": PREMIUM}, term=10))
    with doubted("no_premiums", "--ignore premium"):
        thiele.value(book(age=45, duration=[0, 5], premium=None), path)
    for policies in (book(age=45, premium=None), book(age=45, duration=[0, 5], premium=[100.0, None])):
        assert thiele.value(policies, path).policies["premium"].to_numpy() == pytest.approx(100)


def test_money_is_not_taken_for_lives_in_silence(covered):
    with doubted("count", "looks like money"):
        covered(book(age=40, amount=1000, cantidad=2500.75))


def test_a_currency_after_a_name_changes_nothing_but_another_unit_does(covered):
    assert covered(book(age=40, amount=1000, **{"Premium (USD)": 55}), PRICED).policies["premium"].item() == 55
    with doubted("unread_column", "Premium (000s)"):
        covered(book(age=40, amount=1000, **{"Premium (000s)": 55}), PRICED)


def test_clean_books_are_free_of_warnings(covered):
    ordinary = {"name": "Ana", "country": "EC", "account": 7, "extract_date": dt.date(2026, 12, 31), "cantidad": 2}
    ordinary |= {"postal_state": "TX", "agent_start_date": "2011-05-01", "county": "Kent", "claim_count": 1}
    assert told(covered(book(age=40, amount=1000, premium=[None, 45, 60], **ordinary), PRICED)) == ""
    assert told(covered(book(age=40, amount=1000, premium_mode="annual", discount=0.05), PRICED)) == ""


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
        (cover(more=MONTHLY | {"fee": SHARE | {"frequency": 1}}, steps=12), {}, "its frequency is not the premium's"),
        (cover("if(smoker = 'Y', 1, 2)"), {"smoker": ["N", "S"] * 10}, "is never the 'Y'"),
        (cover(term="65 - age"), {}, "term reads today's age, but counts from issue"),
        (cover(None, more={"claim": ANNUITY | {"start": 0.1, "end": 0.4}}), {}, "claim is never due"),
        (cover(None, more={"claim": ANNUITY | {"start": 10}}, term="term"), {"term": 5}, "claim is never due"),
        (
            cover(None, more={"claim": ANNUITY | {"while_in": ["ill"]}}, states=["alive", "dead", "ill"]),
            {},
            "no move leads",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_right_as_stated_but_unusual_is_warned_of(covered, keys, columns, words):
    assert_told(covered(book(**{"age": 40, "amount": 1000} | columns), keys), words)


FALLING = cover(None, more={"claim": ANNUITY | {"amount": "amount", "increase": -100}}, term=12)
RATED = cover(transitions=[move("alive", "dead", multiplier="rating")])
CHAIN = {key: value for key, value in cover(rate={"probability": 0.01}).items() if key != "steps_per_year"}
DISABLED_FOR_EVER = cover(
    None,
    more={"claim": ANNUITY | {"while_in": ["ill"]}},
    states=["alive", "ill", "dead"],
    transitions=[move("alive", "ill", "death"), move("ill", "dead", "light")],
    rate={"q": "if(age < 100, 0.1, 1)"},
    term=None,
)
DISABLED_FOR_EVER["rates"]["light"] = {"force": 0.05}


@pytest.mark.parametrize(
    ("name", "keys", "columns", "words"),
    [
        ("negative_benefit", FALLING, {"amount": [1100, 1000]}, "negative (rows: 1; such as 2)"),
        ("negative_benefit", LOAN, {"term": [15, 16, 17]}, "the schedule of claim takes it below zero"),
        ("todays_age", cover("amount * (1 - duration / 20)"), {}, "write duration_today"),
        ("todays_age", cover(transitions=[move("alive", "dead", multiplier="age / 40")]), {}, "write age_today"),
        ("percent", cover(interest=0.5), {}, "4% is 0.04"),
        ("percent", cover(interest="guarantee"), {"guarantee": 0.5}, "interest.rate is over 25% a year"),
        ("percent", PRICED | {"interest": {"rate": 0, "pricing_rate": "tasa"}}, {"tasa": 0.75}, "pricing_rate is over"),
        ("percent", cover(more={"fee": SHARE | {"share_of_premium": 5}, "premium": PREMIUM}), {"premium": 50}, "90%"),
        ("percent", RATED, {"rating": [100, 150]}, "150% is 1.5"),
        ("logarithm", cover("log(10, amount)"), {}, "the logarithm of a in base b"),
        ("comparison", cover("if(state = 'daed', 1, 2)"), {}, "compares state with 'daed'"),
        ("comparison", cover("if(smoker = 'Y', 1, 2)"), {"smoker": ["N", "yes"]}, "spelt unlike the 'Y'"),
        ("comparison", cover("if(left(issue_date, 4) = '2020', 1, 2)"), {"issue_date": "2026-12-31"}, "as text"),
        ("lives_left", cover(rate={"q": 0.01}, term=None), {}, 'term = "120 - issue_age"'),
        ("lives_left", DISABLED_FOR_EVER, {}, "with lives left"),
        ("months", cover(term="loan"), {"loan": [24, 36, 48, 60]}, 'term = "(loan) / 12"'),
        ("months", cover(term="term"), {"term": [240, 300]}, "terms run past the age of 130"),
        ("months", cover(term=60), {"age": 55, "duration": [12, 36, 48, 48]}, "durations are 36, 48, 60"),
        ("months", cover(term=30), {"duration": [3, 17, 65, 101]}, "durations are longer than the lives"),
        ("months", cover(term=10), {"age": 70, "duration": [7, 14, 22, 31, 45, 58]}, "past the term"),
        ("never_due", cover(None, more={"claim": ANNUITY | {"start": 10, "end": 5}}, term=20), {}, "claim is never"),
        (
            "never_due",
            cover(None, more={"claim": ANNUITY | {"start": "wait"}}, term=20),
            {"wait": 24},
            "claim is never",
        ),
        ("never_due", cover(None, more={"claim": ANNUITY | {"after": 13}}, term=10), {}, "claim is never due"),
        ("chain_steps", CHAIN, {}, "add steps_per_year = 1"),
        ("payment_kind", cover(more={"prima": ANNUITY}), {}, 'add kind = "premium"'),
        ("payment_kind", cover(more={"x": ANNUITY | {"amount": "premium"}}), {"premium": 9}, 'add kind = "premium"'),
        ("payment_kind", cover(more={"adminCost": ANNUITY}), {}, 'add kind = "expense"'),
        (
            "payment_kind",
            cover(more={"x": {"while_in": ["alive"], "share_of_premium": 0.1}, "premium": PREMIUM}),
            {},
            "expense",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_would_be_wrong_is_a_doubt(covered, name, keys, columns, words):
    with doubted(name, words):
        covered(book(**{"age": 40, "amount": 1000} | columns), keys)


@pytest.mark.parametrize(
    ("keys", "columns", "claim"),
    [
        (cover("amount * age_today / 40 + duration_today", term=3), {"duration": 2}, 40.08),
        (cover(more={"funeral_expenses": ANNUITY, "premium_refund": ANNUITY}), {}, 40),
        (cover(more={"fee": ANNUITY | {"kind": "benefit"}}), {}, 40),
        (cover(rate={"q": 0.5}, term="term"), {"term": 36}, 1000 * (1 - 0.5**36)),
        (cover(None, {"q": 0.01}, {"claim": ANNUITY | {"end": 1}}, term=None), {}, 1),
        (CHAIN | {"steps_per_year": 1}, {}, 10),
    ],
)
def test_what_only_looks_like_a_doubt_is_none(covered, keys, columns, claim):
    assert claims(covered(book(**{"age": 40, "amount": 1000} | columns), keys)) == [claim]


@pytest.mark.parametrize(("rows", "words"), [("1,0.65\n2,0.9", "in percent"), ("6,0.02\n12,0.02\n24,0.03", "months")])
def test_a_curve_in_other_units(covered, file, rows, words):
    keys = cover(interest={"curve": file(f"term,rate\n{rows}\n", "spot.csv")})
    with doubted(words.removeprefix("in ")):
        covered(book(age=40, amount=1), keys)


@pytest.mark.parametrize(
    ("term", "is_sound"),
    [
        ("65 - age", False),
        ("least(20, ceil(65 - age))", False),
        ("25 - duration", False),
        ("65 - age + duration", True),
    ],
)
def test_a_time_from_issue_cannot_shrink_as_the_policy_ages(covered, term, is_sound):
    run = covered(
        book(age=50, duration=[0, 10], amount=1), cover(rate={"q": "0.01 + 0 * age"}, term=term), max_rejected="100%"
    )
    assert run.rejected["row"].to_list() == ([] if is_sound else [2])
    assert not is_sound or claims(run) == [1 - 0.99**15] * 2


def test_a_surrender_value_in_percent_or_on_a_pricing_table_that_runs_out(covered, file):
    moves = [move("alive", "dead", pricing="prudent"), move("alive", "lapsed", pricing=False)]
    more = {"claim": {"on": ["alive -> lapsed"], "share_of_reserve": 90}, "premium": PREMIUM}
    keys = cover(None, more=more, term=5, states=["alive", "dead", "lapsed"], transitions=moves)
    keys["rates"]["prudent"] = {"table": file("age,q\n40,0.1\n41,0.1\n42,0.1\n", "short.csv"), "q": "q"}
    run = covered(book(age=40, duration=[0, 2], premium=20), keys, accept=["percent"], max_rejected="100%")
    # The second needs no rate before 40, nor after 42.
    assert run.rejected.select("row", "reason").rows() == [(1, "table short.csv (rate prudent) has no rate for age 43")]
    assert "claim is over 2 times the reserve" in run.summary["accepted"][0]["seen"]


@pytest.mark.parametrize("day", [1, 15, 20, 30])
def test_a_calendar_index_is_read_on_the_true_date_whenever_the_policy_is_valued(basis, day):
    keys = cover(None, {"q": 0}, {"claim": ANNUITY | {"schedule": "prices"}}, steps=12, term=10)
    path = basis(**keys, schedules={"prices": {"value": "power(1.1, floor(year) - 2027)"}})
    policy = book(birth_date=dt.date(1980, 3, 1), issue_date=dt.date(2020, 12, day))
    for date in ("2026-12-31", "2027-03-31", "2027-06-30", "2027-09-14"):
        assert claims(thiele.value(policy, path, valuation_date=date)) == [1 + 1.1 + 1.21]


def test_warnings_add_up_over_parts(covered, small_batches):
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
