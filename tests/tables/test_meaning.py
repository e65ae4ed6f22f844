"""A table is read as what it says, or the basis is asked; and what is left of it is accounted for."""

import datetime as dt

import pytest

import thiele
from support import book, claims, cover, doubted, told
from thiele.basis.basis import load_basis

SELECT = "issue_age,1,2,{}\n" + "".join(f"{x},0.001,0.002,{(x + 2) / 1000},{x + 2}\n" for x in range(40, 50))
BY_CLAIM = ",Year of claim,\nentry_age,1,2\n44,0.3,0.2\n45,0.4,0.1\n"
BY_BIRTH = "{}\nage,1960,1961\n65,0.012,0.011\n66,0.013,0.014\n"


@pytest.fixture
def rate(file):
    return lambda content, **keys: {"table": file(content, "table.csv"), "q": "q", **keys}


@pytest.mark.parametrize(
    ("content", "keys", "policy", "q"),
    [
        (SELECT.format("q_ult,attained_age"), {}, {"age": 45, "duration": 5}, 0.045),
        (SELECT.format("scale,attained_age"), {"ignore": ["scale"]}, {"age": 45, "duration": 4}, 0.002),
        (BY_BIRTH.format("By year of birth"), {"across": "birth_year"}, {"birth_date": dt.date(1960, 12, 31)}, 0.013),
        ("age,q\n30-39,0.001\n40-49,0.002\n50-54,0.004\n", {"fill": "hold"}, {"age": 54}, 0.004),
        ("age,q\n30-40,0.001\n40-50,0.002\n50-55,0.004\n", {"fill": "hold"}, {"age": 54}, 0.004),
        (",q\n39,0.1\n40,0.2\n", {"columns": {"age": ""}}, {"age": 40}, 0.2),
        ("policy_year,q\n1,0.1\n2,0.05\n3,0.02\n", {}, {"age": 40, "duration": 1}, 0.05),
        ("duration,q\n0,0.1\n5,0.05\n10,0.02\n", {"fill": "hold"}, {"age": 40, "duration": 9}, 0.05),
        ("duration,q\n0-4,0.1\n5-9,0.05\n10+,0.02\n", {"fill": "hold"}, {"age": 40, "duration": 30}, 0.02),
        ("age,last birthday\n\nage,male,female\n40,0.002,0.001\n", {"by": ["sex"]}, {"age": 40, "sex": "F"}, 0.001),
        ("age,mx,qx,ex,scale\n40,0.11,0.1,31.5,0.01\n", {"ignore": ["scale"]}, {"age": 40}, 0.1),
        ("age,sex,q\n40,H,0.02\n40,F,0.01\n", {"by": ["sex"]}, {"age": 40, "sex": "M"}, 0.02),
        ("age,H,F\n40,0.02,0.01\n", {"by": ["sex"]}, {"age": 40, "sex": "F"}, 0.01),
        *(
            (f"age,q\n{first},0.02\n21,0.01\n", {}, {"age": age}, 0.02)
            for first, age in {"<= 20": 19, "≤20": 0, "20 and under": 20, "under 21": 20, "Hasta 20 años": 3}.items()
        ),
        ("age,q\n<30,0.001\n30-39,0.002\n", {"fill": "hold"}, {"age": 29}, 0.001),
        ('"Rates, men",,\n,2026,2027\n39,0.1,0.2\n40,0.3,0.4\n', {}, {"age": 40}, 0.4),
        ("Rates\n,male,female\n39,0.1,0.2\n40,0.3,0.4\n", {"by": ["sex"]}, {"age": 40, "sex": "F"}, 0.4),
        ("age,q\n38,#N/A\n39,n.a.\n40,0.1\n", {}, {"age": 40}, 0.1),
        (",Basic,Loaded\nage,qx,qx\n40,0.1,0.2\n", {"columns": {"q": "#3"}}, {"age": 40}, 0.2),
        ("age,exposure,q\n40,1520.5,0.1\n", {}, {"age": 40}, 0.1),
        ("age,d,q\n40,5,0.1\n41,6,0.2\nTotal,11,\n", {}, {"age": 41}, 0.2),
        ("sex,age,q\nM,40,0.1\nM,41,0.2\nTotal,81,0.3\n", {"by": ["sex"]}, {"age": 41, "sex": "M"}, 0.2),
        ("sex,age,q\nM,40,0.3\nTotal,40,0.2\n", {"by": ["sex"]}, {"age": 40, "sex": "F"}, 0.2),
    ],
)
def test_layouts(covered, rate, content, keys, policy, q):
    run = covered(book(amount=1, **policy), cover(rate=rate(content, **keys), term=policy.get("duration", 0) + 1))
    assert (claims(run), told(run)) == ([q], "")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (SELECT.format("later,attained_age"), {}, "a column of rates, 'later', that goes unused"),
        (SELECT.format(",attained_age"), {}, "a column of rates, '#4'"),
        (SELECT.format("1,2"), {}, "several columns named '1'"),
        (SELECT.format("ult,attained_age").replace(",42\n", ",40\n"), {}, "attained ages are not 2 more"),
        ("age,duration,q,q_ultimate\n40,0,0.1,0.2\n", {}, "'q_ultimate', that goes unused"),
        (BY_CLAIM, {}, "speaks of 'year of claim'.*set across"),
        (BY_CLAIM.partition("\n")[2], {}, "speaks of 'entry_age'"),
        ("Months since issue\nissue_age,1,2\n40,0.1,0.2\n", {}, "speaks of 'months since'"),
        (BY_BIRTH.format("Mortality by year of birth"), {}, "may be years of birth"),
        ("age,q\n40,0.1\n", {"across": "year"}, "`across` is for a table"),
        ("age,q\n30-39,0.001\n45-49,0.002\n", {"fill": "hold"}, "gap: no rate for age 40"),
        ("age,q\n39,0.1\n40,#N/A\n41,0.1\n", {}, "gap: no rate for age 40"),
        ("age,qx,qx\n40,0.1,0.2\n", {}, 'columns = { q = "#3" }'),
        ("age,qx\n40,0.1\n", {"columns": {"q": "#3"}}, "it has 2 columns"),
        (",Años desde el inicio de la invalidez,\nedad,Año 1,Año 2\n40,0.2,0.1\n", {}, "speaks of 'desde el inicio"),
        ("Years since the diagnosis\nissue_age,1,2\n40,0.2,0.1\n", {}, "speaks of 'since the diagnosis"),
        ("age,q\n18-65,0.001\n", {}, "abridged"),
        (",q\n0,0.1\n1,0.2\n", {}, "no column age or duration"),
        ("duration,q\n0,0.1\n5,0.05\n", {}, "if each row is a band"),
    ],
)
def test_what_a_table_leaves_open_is_asked(basis, rate, content, keys, message):
    with pytest.raises(thiele.BasisError, match=message):
        load_basis(basis(**cover(rate=rate(content, **keys))))


def test_a_column_for_each_year_of_claim(basis, rate):
    loaded = load_basis(basis(**cover(rate=rate(BY_CLAIM, across="time_in_state")))).rates["death"]
    assert [loaded.stated(0, {"entry_age": 45, "time_in_state": years}) for years in (0.5, 1.5, 9)] == [0.4, 0.1, 0.1]


def test_a_column_of_rates_may_serve_another_rate(basis, rate):
    keys = cover(rate=rate(SELECT.format("other,attained_age")))
    keys["rates"]["other"] = keys["rates"]["death"] | {"q": "other"}
    assert load_basis(basis(**keys)).rates["other"].table.summary.high == 0.051


def test_the_last_band_ends_where_it_says(covered, rate):
    keys = cover(rate=rate("age,q\n30-39,0.001\n40-49,0.002\n50-54,0.004\n", fill="hold"))
    assert "no rate for age 55" in covered(book(age=55, amount=1), keys, max_rejected="100%").rejected["reason"].item()


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("age,q,q_smoker\n40,0.1,0.2\n", {}, "no rate reads its column 'q_smoker'"),
        ("age,q,q_rated\n40,1.5,2.5\n", {"q": "q / 1000"}, "no rate reads its column 'q_rated'"),
    ],
)
def test_rates_that_nothing_reads_are_warned_of(covered, rate, content, keys, words):
    assert words in told(covered(book(age=40, amount=1), cover(rate=rate(content, **keys))))


def test_ages_under_no_name_are_noted(covered, rate):
    run = covered(book(age=40, amount=1), cover(rate=rate(",q\n39,0.1\n40,0.2\n")))
    assert (claims(run), run.summary["notes"]) == ([0.2], ["table.csv: its unnamed column was read as age"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (BY_BIRTH.format(""), "may be years of birth"),
        ("Death claims\nissue_age,1,2\n40,0.1,0.2\n", "though it speaks of 'claims'"),
    ],
)
def test_a_guess_at_a_layout_is_a_doubt_wherever_the_table_is_read(covered, basis, rate, content, words):
    keys = cover(rate=rate(content, extend=True))
    with doubted("table_layout", words):
        covered(book(age=40, amount=1), keys)
    with doubted("table_layout", words):
        thiele.life_table(basis(**keys), born=1960)


@pytest.mark.parametrize("content", ["duration,q\n0-4,0.1\n5-9,0.05\n", "policy_year,q\n1-5,0.1\n6-10,0.05\n"])
def test_a_band_is_a_doubt_only_for_policies_that_outrun_it(covered, rate, content):
    keys = cover(rate=rate(content, fill="hold"), term="term")
    assert claims(covered(book(age=40, duration=9, term=10, amount=1), keys)) == [0.05]
    later = book(age=40, duration=10, term=11, amount=1)
    with doubted("held_band", "its last band of duration ends at 10 years"):
        covered(later, keys)
    assert claims(covered(later, cover(rate=rate(content, fill="hold", extend=True), term="term"))) == [0.05]


def test_a_supervisors_curves(basis, file):
    text = ",Euro,Sweden\n,EUR_2026,SEK_2026\nLLP,20,10\nUFR,3.3,3.3\n1,0.02,0.03\n2,0.021,0.031\n"
    path = basis(**cover(interest={"curve": file(text, "spot.csv"), "columns": {"rate": "Euro"}}))
    assert load_basis(path).curves[0].discount(2.0) == pytest.approx(1.021**-2)
    assert "2.000% to 2.100% (columns not read: Sweden) (lines left out: EUR_2026 | SEK_2026; LLP" in thiele.describe(
        path
    )
