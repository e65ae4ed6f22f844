"""What expressions give, and which are refused."""

import pytest

import thiele
from support import book, claims, cover, life

GOOD = {"force": 0.01}


def paying(**payment):
    return life(GOOD, payments={"x": payment})


def amounts(basis, expression, **columns):
    return thiele.value(
        book(age=40, **columns), basis(**paying(while_in=["alive"], at=0, amount=expression)), max_rejected="100%"
    )


@pytest.mark.parametrize(
    ("expression", "columns", "expected"),
    [
        ("1/2", {}, 0.5),
        ("1.25 * 0.05 / 3", {}, 1.25 * 0.05 / 3),
        ("a / b", {"a": 1, "b": 8}, 0.125),
        ("round(a / 3, 2)", {"a": 1}, 0.33),
        ("2 * Monthly_Salary", {"monthly salary": "3"}, 6),
        ("issue_age + duration_today", {"duration": 0.0}, 40),
        ("case when smoker then 2 else 1 end", {"smoker": "Sí"}, 2),
        ("case when smoker = 'yes' and a between b and 9 then 2 else 1 end", {"smoker": "yes", "a": 2, "b": 1}, 2),
        ("case grade when '01' then 5 else 1 end", {"grade": "01"}, 5),
        ("case when upper(grade) in ('A', 'B') then 5 else 1 end", {"grade": "b"}, 5),
        ("if(grade = 'Ñu', 5, 1)", {"grade": "ñU"}, 5),
        ("if(grade <> 'A', 5, 1)", {"grade": "a"}, 1),
        ("if(grade in ('07', 'X'), 5, 1)", {"grade": "7"}, 5),
        ("if(left(grade, 2) < '10', 5, 1)", {"grade": "091"}, 5),
        ("if(grade between 'A' and 'C', 5, 1)", {"grade": "b"}, 5),
        ("if(grade like 'A%' and starts_with(grade, 'Ab') and ends_with(grade, 'c'), 5, 1)", {"grade": "aBC"}, 5),
        ("length(coalesce(nullif(grade, 'A'), '007'))", {"grade": "a"}, 3),
        ("case when state = 'alive' then 5 else 1 end", {"state": "Vivo"}, 5),
        ("case when state = 'alive' then 5 else 1 end", {}, 5),
        ("coalesce(bonus, 7)", {}, 7),
        ("round(a) + round(-a) + round(b, 2)", {"a": 2.5, "b": 1.005}, 1.01),
        ("round(a) + round(1250, -2)", {"a": 0.5}, 1301),
        ("log(a, 2)", {"a": 8}, 3),
        ("2 - -3 * 4 % 5", {}, 4),
        ("case when plan = '1' then 5 else 1 end", {"plan": 1.0}, 5),
        ("case when plan in ('1', '2') then 5 else 1 end", {"plan": "2.0"}, 5),
        ("case when smoker = 'Y' then 5 else 1 end", {"smoker": True}, 5),
        ("case when smoker <> 'N' then 5 else 1 end", {"smoker": False}, 1),
        ("case when region = 'NA' then 5 else 1 end", {"region": "NA"}, 5),
        ("case when note is null then 5 else 1 end", {"note": "any"}, 1),
        ("case coalesce(smoker, 'N') when 'N' then 5 else 1 end", {"smoker": "NULL"}, 5),
        ("case when b > 0 and a / b > 1 then 5 else 1 end", {"a": 0, "b": 0}, 1),
        ("if(a < '500', 1, 2)", {"a": "1000"}, 2),
        ("if(a in (1,500) and b < 'c', 1, 2)", {"a": 500, "b": "b"}, 1),
        ("if(claimed < '2015-07-01', 1, 2)", {"claimed": "31/12/2014"}, 1),
        ("if(claimed between '2015-07-01' and paid, 1, 2)", {"claimed": "13/1/2016", "paid": "2 Feb 2016"}, 1),
        ("if(claimed = date '2015-07-01', 1, 2)", {"claimed": 20150701}, 1),
        ("year(greatest(claimed, date '2015-07-01'))", {"claimed": "31/12/2016"}, 2016),
        ("if(batch = '2015-07-01', 1, 2)", {"batch": "2015-07-01b"}, 2),
        ("case when code not like 'a_.%' then 5 else cast(substr(code, 4, 2) as integer) end", {"code": "ab.12x"}, 12),
    ],
)
def test_expressions(basis, expression, columns, expected):
    assert amounts(basis, expression, **columns).policies["pv_x"].to_list() == pytest.approx([expected], rel=1e-15)


def test_an_empty_cell_does_not_slip_through_a_condition(basis):
    run = amounts(basis, "case when a > 1 then 2 else coalesce(b, 1) end", a=[None, 0], b=[1, None])
    assert run.rejected.select("row", "reason").rows() == [(1, "a is missing")]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("0.8 salary", "an operator or a value is missing"),
        ("0,8 * salary", "decimals take a point"),
        ("salary ^ 2", r"write power\(a, b\)"),
        ("1) + (2", "outside brackets"),
        ("salary -- 2", "cannot read"),
        ("salary / sum(salary)", "unknown function 'sum'"),
        ("(select x from read_csv('other.csv'))", "'select' is not allowed"),
        ("__import__('os')", "unknown function"),
        ("'text'", "does not give a number"),
        ("if(sex = 'H', 2, 1)", "sex is never 'H'"),
        ("if(salary = null, 2, 1)", "write `is null`"),
        ("if(salary between 9 and 1, 2, 1)", "put the lower one first"),
        ("if(1 < salary < 9, 2, 1)", "cannot be chained"),
        ("if(sex = 1, 2, 1)", "text and numbers are mixed"),
        ("least(salary, 50,000)", "50,000 would be read as separate numbers"),
        ("least(salary, 12,500)", "12,500 would be read as two numbers"),
        ("greatest(salary, 0,05)", "0,05 would be read as two numbers"),
        ("if(issue_date < '1/7/2015', 2, 1)", "'1/7/2015' would be compared as text"),
        ("if(claimed >= '1 Jul 2015', 2, 1)", "would be compared as text"),
        ("if(issue_date < 2015-07-01, 2, 1)", "would be worked out as arithmetic"),
        ("if(issue_date < 2015, 2, 1)", "dates and numbers are mixed"),
        ("if(issue_year < '2015-07-01', 2, 1)", "dates and numbers are mixed"),
        ("issue_date - birth_date", "dates and numbers are mixed"),
        ("if(claimed < date '2015-02-30', 2, 1)", "is not a date"),
        ("(" * 99 + "1" + ")" * 99, "nested more than"),
        ("1+" * 201 + "1", "201 operators"),
        ("1+" * 9000 + "1", "the limit is"),
    ],
    ids=lambda value: value[:24],
)
def test_refused_expressions(basis, expression, message):
    with pytest.raises(thiele.BasisError, match=f"payments.x.amount: .*{message}"):
        amounts(basis, expression, salary=1)


@pytest.mark.parametrize(
    ("expression", "a"),
    [
        ("least(a / a, 9)", 0),
        ("greatest(1, sqrt(a))", -1),
        ("case when a / a > 1 then 1 else 2 end", 0),
        ("coalesce(ln(a), 1)", -1),
        ("cast(a as integer)", 1e30),
        ("if(a = 'Y', 2, 1)", "NULL"),
        ("if(a = 'Y', 2, 1)", "#N/A"),
    ],
)
def test_what_is_no_value_rejects_its_row(basis, expression, a):
    run = amounts(basis, expression, a=[a, "Y" if isinstance(a, str) else 4])
    assert (run.rejected.select("row", "column").rows(), len(run.policies)) == ([(1, "a")], 1)


def test_the_longest_expression_is_evaluated(basis):
    assert amounts(basis, "a+" * 200 + "a", a=1).policies["pv_x"][0] == 201


@pytest.mark.parametrize("literal", ["'2015-07-01'", "'2015-07'", "'2015'", "date '2015-07-01'"])
def test_the_date_of_issue_compares_as_a_date_however_the_file_spells_it(covered, literal):
    policies = book(age=40, issue_date=["31/12/2014", "31/12/2016"], term=[13, 11])
    assert claims(covered(policies, cover(f"if(issue_date < {literal}, 2000, 1000)", term="term"))) == [80, 40]
