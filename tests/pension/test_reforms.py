"""A reform changes what it says, from when it says; and a run notes what else moves its figures."""

import polars as pl
import pytest

import thiele
from support import active, doubted, members, pensioner, project, told, write_basis

RETIREE = members(pensioner("retired", 70, 300, months_contributed=360))


@pytest.fixture
def reformed(tmp_path):
    def run(people=RETIREE, **keys):
        return thiele.project(people, years=4, opening_fund=0, reforms=[write_basis(tmp_path / "reform.toml", **keys)])

    return run


def ratios(run, column):
    return (run.table("projection", "reform")[column] / run.projection[column]).to_list()


def noted(run):
    return " ".join(run.summary["notes"])


def test_a_dated_rule_leaves_the_years_before_it_alone(reformed, tmp_path):
    halved = {"state_share": {2023: 0.2}}
    run = reformed(fund=halved)
    assert (ratios(run, "state_contribution"), told(run)) == (pytest.approx([1, 1, 0.5, 0.5]), "")
    scheme = write_basis(tmp_path / "scheme.toml", extends="iess", fund=halved)
    alone = thiele.project(RETIREE, scheme, years=4, opening_fund=0).projection
    assert alone["state_contribution"].equals(run.table("projection", "reform")["state_contribution"])

    payroll = ratios(reformed(members(active(30, 5000, 60)), fund={"ceiling": {2023: 2000}}), "payroll")
    assert payroll[:2] == pytest.approx([1, 1]) and payroll[2] < 0.6


def test_a_table_that_spans_the_schemes_takes_its_place(reformed):
    worker = members(active(62, 1500, 420, "M"))
    tables = ({5: 0.30, 40: 0.65}, {years: 0.25 + years / 100 for years in range(5, 41)})
    ends, whole = (reformed(worker, pension={"coefficient": table}) for table in tables)
    values = [run.table("members", "reform")["pv_old_age"].item() for run in (ends, whole)]
    assert values[0] == pytest.approx(values[1])
    assert "pension.coefficient takes the place of the whole table" in noted(ends)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pension": {"coefficient": {10: 0.5, 36: 0.9}}}, "keeps the scheme's own values at 5, 35, 37"),
        ({"inactive": {"resume": {2030: 0.6}}}, "calendar years change nothing"),
        ({"pension": {"maximum": {2030: {40: 5}}}}, "maximum.2030 keeps the scheme's own values at 0, 15, 20"),
        ({"pension": {"thirteenth": {2015: 0}}}, "all pensions in payment are taken to have started under it"),
        ({"economy": {"pension_growth": {2025: 0}}}, "keeps the scheme's own values at 2026, 2027\n"),
        (
            {"eligibility": {"old_age": [{"age": {2030: 63}, "months": 360}, {"age": {2035: 68}, "months": 180}]}},
            "do not pair off",
        ),
    ],
)
def test_what_a_reform_leaves_open_is_a_doubt(reformed, keys, words):
    with doubted("dated_rule", words):
        reformed(**keys)


def test_pensions_in_payment(reformed):
    run = reformed(pension={"minimum": dict.fromkeys((0, 11, 21, 31, 36, 40), 1.0)})
    assert run.table("members", "reform")["pv_old_age"].item() == run.members["pv_old_age"].item()
    assert "loaded by 5.2%" in noted(run) and "in payment" not in noted(run)
    assert "pensions in payment by -4.9%" in noted(reformed(pension={"loading": 0.0}))  # 1 / 1.052


def test_entrants_that_a_reform_displaces_are_noted():
    people = members(active(30, 500, 96, count=1000), active(60, 500, 400, count=50))
    assert "take their places" in noted(project(people, years=3, reforms=["later_retirement"]))


def test_entrants_are_paid_at_the_prices_of_the_valuation_date():
    def pay(date):
        table = project(members(active(50, 900, 240, count=1000)), valuation_date=date, years=1).by_age
        young = table.filter(pl.col("age") < 30)
        return young["payroll"].sum() / young["new_entrants"].sum()

    assert pay("2026-12-31") / pay("2020-12-31") == pytest.approx(1.02154**6, rel=1e-3)  # their mortality improves


def test_everyday_spanish(file):
    rows = ["1,F,40,ACTIVO,800,120,", "2,F,70,VIUDEDAD,,,300", "3,M,58,DISCAPACIDAD,,,500"]
    rows += ["4,F,9,MONTEPÍO,,,200", "5,F,60,MONTEPÍO,,,200", "6,F,9,VIUDA,,,200"]
    run = project(
        file("\n".join(["Cédula,Sexo,Edad,Estado,Sueldo,Número de imposiciones,Valor pensión", *rows])),
        max_rejected="100%",
    )
    assert run.members["status"].to_list() == ["active", "survivor", "special", "orphan", "survivor"]
    assert run.members[0, "reserve"] == project(members(active(40, 800, 120))).members["reserve"].item()
    assert "only an orphan" in run.rejected["reason"].item()


def test_birth_dates_need_a_valuation_date():
    born = RETIREE.drop("age").with_columns(birth_date=pl.date(1956, 12, 31))
    with pytest.raises(thiele.InputError, match="birth_date needs a valuation date"):
        project(born, years=1)


def test_the_opening_fund_of_the_iess_goes_with_its_bundled_populations_alone(tmp_path):
    as_many = RETIREE.with_columns(count=3_425_524)
    with doubted("opening_fund", "not a bundled population"):
        thiele.project(as_many, years=1)
    own = write_basis(tmp_path / "scheme.toml", extends="iess", fund={"opening": 5000})
    assert thiele.project(RETIREE, own, years=1).summary["accepted"] == []
