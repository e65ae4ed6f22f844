"""Rate tables in their publishers' formats. The files here are synthetic."""

import datetime as dt

import openpyxl
import pytest

import thiele
from support import book, claims, cover, life, move

RATES = {60: 0.01, 61: 0.02, 62: 1}


def xtbml(*tables):
    def table(rates):
        select = isinstance(next(iter(rates.values())), list)
        axes = "".join(
            f'<AxisDef id="{name}"><AxisName>{name}</AxisName></AxisDef>' for name in ("Age", "Duration")[: 1 + select]
        )
        if select:
            cells = ("".join(f'<Y t=" {d}">{q}</Y>' for d, q in enumerate(row, 1)) for row in rates.values())
            values = "".join(
                f'<Axis t="{age}"><Axis>{row}</Axis></Axis>' for age, row in zip(rates, cells, strict=True)
            )
        else:
            values = "<Axis>" + "".join(f'<Y t="{age}">{q}</Y>' for age, q in rates.items()) + "</Axis>"
        return f"<Table><MetaData><ScalingFactor>0</ScalingFactor>{axes}</MetaData><Values>{values}</Values></Table>"

    return f'\ufeff<?xml version="1.0" encoding="utf-8"?>\n<XTbML>{"".join(map(table, tables))}</XTbML>'


SOA = 'Table Name:,"Synthetic – Male"\n\nTable # ,1\nScaling Factor:,0\n'
SOA += '"Row, Column (if applicable)->AxisName:",Age\n\nRow\\Column,1\n60,0.01\n61,0.02\n62,1\n'
HMD = "Nowhere, Life tables (period 1x1)\n\n  Year   Age    mx    qx\n" + "".join(
    f"  {year}   {age}{'+' * (q == 1)}  0.5  {q if year == 2018 else 0.3}\n"
    for year in (2017, 2018)
    for age, q in RATES.items()
)


@pytest.fixture
def rates(basis, tmp_path):
    def read(content, keys=None, sex=None, **keywords):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        path = basis(**life({"table": "table", "q": "q"} | (keys or {}) | ({"by": ["sex"]} if sex else {})))
        return dict(thiele.life_table(path, None, sex and {"sex": sex}, **keywords).select("age", "q").rows())

    return read


@pytest.mark.parametrize(
    ("content", "keys", "sex"),
    [
        (xtbml(RATES), None, None),
        (SOA.encode("cp1252"), None, None),
        (HMD, {"where": "year = 2018"}, None),
        ("Tabla de mortalidad\nEdad;qx\n60;0,01\n61;2%\n62+;1\n", None, None),
        ("x,per mille\n60,10\n61,20\n62,1000\n", {"q": "per_mille / 1000", "columns": {"age": "x"}}, None),
        ("age,male,female\n59,0.4,\n60,0.5,0.01\n61,1,0.02\n62,,1\n", None, "F"),
        ("edad;qx_H;qx_M\n60;0,5;0,01\n61;0,5;0,02\n62;1;1\n", None, "F"),
        ("age,q_m,q_f\n60,0.01,0.5\n61,0.02,0.5\n62,1,1\n", None, "M"),
    ],
    ids=["xtbml", "soa", "hmd", "spanish", "per mille", "wide", "wide in spanish", "wide by letters"],
)
def test_formats(rates, content, keys, sex):
    assert rates(content, keys, sex) == pytest.approx(RATES)


def test_a_workbook(rates, tmp_path):
    sheets = openpyxl.Workbook()
    for row in (["Age", "Q"], *RATES.items()):
        sheets.active.append(row)
    sheets.save(tmp_path / "table.xlsx")
    assert rates((tmp_path / "table.xlsx").read_bytes()) == pytest.approx(RATES)


def test_select_rows_are_by_age_at_issue_only_where_the_rates_prove_it(rates):
    ultimate = {60: 0.1, 61: 0.2, 62: 0.3, 63: 1}
    proved = xtbml({60: [0.05, 0.15], 61: [0.06, 0.25], 62: [0.07, ""]}, ultimate)
    assert rates(proved, issue_age=60) == pytest.approx({60: 0.05, 61: 0.15, 62: 0.3, 63: 1})
    unclear = xtbml({60: [0.05, 0.08], 61: [0.06, 0.09]}, ultimate)
    with pytest.raises(thiele.BasisError, match="set select_ages"):
        rates(unclear)
    assert [rates(unclear, {"select_ages": ages}, issue_age=60)[61] for ages in ("issue", "attained")] == pytest.approx(
        [0.08, 0.09]
    )


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("age,q\n60,0.01\n62,0.02\n", None, "gap: no rate for age 61"),
        ("age,q\n60,0.01\n61,\n62,0.02\n", None, "gap: no rate for age 61"),
        ("age,q\n60,\n61,0.02\n", {"extend": True}, "row 1: the rate is empty"),
        ("age,q\n60,0.01\n60,0.02\n", None, "duplicate rows for age 60"),
        ("age,q\n60,0.9\n61,1.2\n", None, "age 61: q = 1.2 is above 1; if the rates are percent or per mille"),
        ("age,q\n60,-0.1\n", None, "is negative"),
        ("age,q\n60.5,0.1\n", None, "60.5 is not whole"),
        ("age,duration,q\n60,1,0.1\n60,2,0.1\n", None, "durations count from 0"),
        ("age,q\n60,low\n", None, "row 1: q is not a number: 'low'"),
        ("age,q\n", None, "has no rows"),
        ("edad_actuarial,q\n60,0.1\n61,0.1\n", None, "no column age or duration"),
        (xtbml({0: 0.06, 1: 0.02}, {5: 0.01, 10: 0.01}), None, "abridged"),
        (xtbml(RATES, RATES, RATES), None, "are not one table by age"),
        (xtbml(RATES).replace(">0</Scal", ">3</Scal"), None, "scaling factor is 3"),
        (xtbml(RATES)[:-20], None, "line 2"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(rates, content, keys, message):
    with pytest.raises(thiele.BasisError, match=f"rates.death: table.*{message}"):
        rates(content, keys)


@pytest.mark.parametrize(
    ("content", "keys", "sex"),
    [
        ("Edad;qx\n60;0,01\n61;0,02\n62 y más;1\nFuente: oficina de estadística\n", None, None),
        ("age,q\n60,0.01\n61,0.02\n62 and over,1\n\n* Provisional, 2026\n", None, None),
        ("Table\nMales,,,Females,\nage,qx,,age,qx\n60,0.5,,60,0.01\n61,0.5,,61,0.02\n62,1,,62,1\n", None, "F"),
        (",Hombres,,Mujeres,\nEdad,lx,qx,lx,qx\n60,9,0.01,9,0.5\n61,8,0.02,8,0.5\n62,7,1,7,1\n", None, "M"),
        ("sex,age,q\nU,60,0.01\nUnisex,61,0.02\nU,62,1\n", None, "F"),
        ("sex,age,q\nM,60,0.5\nboth,60,0.01\nboth,61,0.02\nboth,62,1\n", None, "F"),
        ("age,q\n60,0.02\n61,0.04\n62,1\n", {"q": "0.5 * q"}, None),
        ("age,q\n60,5\n61,10\n62,1000\n", {"q": "2 * q / 1000"}, None),
        ("age,d,l\n60,2,100\n61,2,50\n62,48,48\n", {"q": "0.5 * d / l"}, None),
        (xtbml({60: 0.5}, RATES, {60: 0.3}), {"table_number": 2}, None),
    ],
)
def test_layouts_and_scaling(rates, content, keys, sex):
    assert rates(content, keys, sex) == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("age,0,1,Ultimate\n60,0.05,0.15,0.3\n61,0.06,0.25,1\n", {"select_ages": "issue"}),
        ("Issue age,1,2,3\n60,0.05,0.15,0.3\n61,0.06,0.25,1\n", None),
        ("age,q[x],q[x]+1,qx+2\n60,0.05,0.15,0.3\n61,0.06,0.25,1\n", {"select_ages": "issue"}),
        ("age,0,1,2+\n60,0.05,,\n61,0.06,0.15,\n62,,0.25,0.3\n63,,,1\n", {"select_ages": "attained"}),
        ("age,duration,q\n60,0,0.05\n60,1,0.15\n60,2,0.3\n61,0,0.06\n61,1,0.25\n61,2,1\n", {"select_ages": "issue"}),
        (xtbml({60: [0.05, 0.1], 61: [0.06, 0.15]}, {62: 0.3, 63: 1}), {"select_ages": "attained"}),
    ],
)
def test_select_layouts(rates, content, keys):
    assert rates(content, keys, issue_age=60) == pytest.approx({60: 0.05, 61: 0.15, 62: 0.3, 63: 1})


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        ("spread", [0.1, 0.1, 0.2, 0.2, 1]),
        ("hold", [0.19, 0.19, 0.36, 0.36, 1]),
        ("interpolate", [0.19, 0.0684**0.5, 0.36, 0.6, 1]),
    ],
)
def test_an_abridged_table_is_filled_as_the_user_says(rates, fill, expected):
    assert list(rates("age,q\n60-61,0.19\n62-63,0.36\n64+,1\n", {"fill": fill}).values()) == pytest.approx(expected)


def test_a_column_for_each_year(rates):
    assert rates("age,2026,2027,2028\n60,0.3,0.01,0.3\n61,0.3,0.3,1\n", born=1967) == pytest.approx({60: 0.01, 61: 1})


def test_survivors_by_year_of_birth(covered, file):
    rows = {60: [1, 1], 61: [0.9, 0.95], 62: [0.45, 0.76]}
    content = xtbml(rows).replace("Duration", "Year").replace('t=" 1"', 't="1965"').replace('t=" 2"', 't="1966"')
    born = [dt.date(1965, 12, 30), dt.date(1966, 1, 2)]
    run = covered(book(birth_date=born, amount=1), cover(rate={"table": file(content, "t.xml"), "q": "q"}))
    assert claims(run) == [0.5, 0.2]


def test_lapses_by_policy_year(covered, file):
    rate = {"table": file(xtbml({1: 0.2, 2: 0.1}).replace("Age", "Duration"), "t.xml"), "q": "q"}
    run = covered(book(age=40, duration=[0, 1, 7], amount=1), cover(rate=rate, term="duration + 1"))
    assert claims(run) == [0.2, 0.1, 0.1]


def test_a_curve_among_other_columns(covered, tmp_path):
    sheets = openpyxl.Workbook()
    for title, euro in (("with", 0.5), ("without", 0.25)):
        sheet = sheets.create_sheet(title)
        for row in (["Maturity", "Euro", "Sweden"], [1, euro, 0.03], [2, euro, 0.031]):
            sheet.append(row)
    sheets.save(tmp_path / "spot.xlsx")
    interest = {"curve": "spot.xlsx", "sheet": "without", "columns": {"term": "Maturity", "rate": "Euro"}}
    keys = cover(None, {"q": 0}, {"claim": {"while_in": ["alive"], "amount": 125, "at": 1}}, interest=interest)
    assert claims(covered(book(age=40), keys)) == [100]


@pytest.mark.parametrize("expression", ["q", "0.75 * q", "4.5 * q"])
def test_a_cover_for_life_runs_until_its_table_closes(covered, file, expression):
    rate = {"table": file("age,q\n119,0.2\n120,0.25\n121,0.25\n122,1\n", "q.csv"), "q": expression}
    assert claims(covered(book(age=119, amount=1000), cover(rate=rate, term=None))) == [1000]


def test_a_cover_for_life_runs_for_the_younger_life(covered, file):
    rate = {"table": file("age,q\n" + "".join(f"{x},{int(x == 110)}\n" for x in range(40, 111)), "q.csv"), "q": "q"}
    moves = [move("both", "partner"), move("partner", "dead", life="partner")]
    annuity = {"claim": {"while_in": ["both", "partner"], "amount": 1}}
    keys = cover(None, rate, annuity, term=None, states=["both", "partner", "dead"], transitions=moves)
    assert claims(covered(book(age=85, partner_age=45), keys)) == [66]
