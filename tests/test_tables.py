"""Rate tables in their publishers' formats. The files here are synthetic."""

import openpyxl
import pytest

import thiele
from support import life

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
    book = openpyxl.Workbook()
    for row in (["Age", "Q"], *RATES.items()):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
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
