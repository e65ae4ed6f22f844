"""Rates: keys, table ends, select and generational tables, and second lives."""

import itertools
import math

import pytest

import thiele
from support import ANNUITY, book, life, move

SURVIVAL = {"alive": ANNUITY | {"at": "maturity"}}


@pytest.fixture
def survival(basis, tmp_path):
    """Values the chance of living out the term, on a table given as text."""

    def run(table, rate, policies, **keywords):
        (tmp_path / "table.csv").write_text(table)
        return thiele.value(
            policies,
            basis(**life({"table": "table.csv"} | rate, 0.0, 12, SURVIVAL, term="term")),
            **keywords,
            max_rejected="100%",
        )

    return run


def test_a_table_is_needed_to_its_last_day_and_no_further(survival):
    run = survival("age,q\n40,0.1\n41,0.2\n", {"q": "q"}, book(age=[40, 40, 39.5], term=[2, 2 + 1 / 12, 1]))
    assert run.policies["pv_alive"].to_list() == pytest.approx([0.72])
    assert run.rejected["reason"].to_list() == [
        f"table table.csv (rate death) has no rate for age {age}" for age in (42, 39)
    ]
    assert run.cashflows.filter(kind="lives", step=0)["amount"].sum() == 1


def test_extend_holds_the_first_and_last_rates(survival):
    run = survival("age,q\n40,0.1\n41,0.2\n", {"q": "q", "extend": True}, book(age=38, term=5))
    assert run.policies["pv_alive"][0] == pytest.approx(0.9**3 * 0.8**2)


def test_a_state_that_cannot_be_reached_needs_no_rates(basis, tmp_path):
    (tmp_path / "lapse.csv").write_text("age,q\n99,0.1\n100,0.1\n")
    keys = life({"table": "bundled:textbook_life_table.csv", "survivors": "l"}, 0.0, 1, {"annuity": ANNUITY})
    keys["rates"]["lapse"] = {"table": "lapse.csv", "q": "q"}
    keys["products"]["life"]["transitions"].append(move("alive", "dead", "lapse"))
    assert thiele.value(book(age=99), basis(**keys)).policies["pv_annuity"][0] == pytest.approx(1 + 0.9 * 345 / 695)


def test_tables_are_keyed_by_any_columns(survival):
    table = "sex,class,age,q\nF,1,40,0.1\nF,2,40,0.2\nM,1,40,0.3\n"
    policies = book(age=40, term=1, sex=["M", "F", "M", "F"], **{"class": [1.0, 2.0, 2.0, 3.0]})
    run = survival(table, {"q": "q", "by": ["sex", "class"]}, policies)
    assert run.policies["pv_alive"].to_list() == pytest.approx([0.7, 0.8])
    assert run.rejected["column"].to_list() == ["class", "class"]


def test_select_rates_follow_the_duration_and_end_in_the_ultimate(survival):
    table = "age,duration,q\n40,0,0.1\n41,0,0.15\n41,1,0.2\n42,1,0.3\n43,1,0.4\n"
    run = survival(table, {"q": "q"}, book(age=[40, 41, 41, 40.5], duration=[0, 0, 1, 0], term=[4, 2, 2, 1]))
    assert run.policies["pv_alive"].to_list() == pytest.approx(
        [0.9 * 0.8 * 0.7 * 0.6, 0.85 * 0.7, 0.8, (0.9 * 0.85) ** 0.5]
    )


def test_a_table_by_calendar_year(survival):
    table = "year,age,q\n" + "".join(
        f"{y},{a},{(a - 39) / 10 - (y - 2027) / 100}\n" for y in (2027, 2028) for a in (40, 41, 42)
    )
    run = survival(table, {"q": "q"}, book(age=40, term=[2, 3]), valuation_date="2026-12-31")
    assert run.policies["pv_alive"].to_list() == pytest.approx([0.9 * 0.81])
    assert "age 42, year 2029" in run.rejected["reason"].item()
    half = survival(table, {"q": "q", "extend": True}, book(age=40, term=2), valuation_date="2027-06-30")
    assert half.policies["pv_alive"][0] == pytest.approx((0.9 * 0.91) ** 0.5 * 0.81)
    with pytest.raises(thiele.InputError, match="calendar year"):
        survival(table, {"q": "q"}, book(age=40, term=2))


@pytest.mark.parametrize(
    ("scale", "factors"),
    [
        ({"rate": 0.1}, (0.9**2, 0.9**3)),
        ({"rate": "rate", "table": "scale.csv"}, (0.99 * 0.98, 0.97 * 0.96 * 0.96)),
    ],
)
def test_an_improvement_scale(survival, tmp_path, scale, factors):
    (tmp_path / "scale.csv").write_text("age,year,rate\n40,2026,0.01\n40,2027,0.02\n41,2026,0.03\n41,2027,0.04\n")
    rate = {"q": "q", "improvement": scale | {"base_year": 2025}}
    run = survival("age,q\n40,0.1\n41,0.2\n", rate, book(age=40, term=2), valuation_date="2026-12-31")
    assert run.policies["pv_alive"][0] == pytest.approx((1 - 0.1 * factors[0]) * (1 - 0.2 * factors[1]))


def test_pricing_uses_the_calendar_of_issue(basis):
    payments = SURVIVAL | {"premium": {"kind": "premium", "while_in": ["alive"], "at": 0}}
    keys = life({"q": 0.5, "improvement": {"rate": 0.5, "base_year": 2026}}, 0.0, 12, payments, term=2)
    got = thiele.value(book(age=41, duration=1), basis(**keys), valuation_date="2026-12-31").policies
    assert (got["premium"][0], got["reserve"][0]) == pytest.approx((0.5 * 0.75, 0.75))


@pytest.mark.parametrize("terms", [[3], range(1, 41)], ids=["few cells", "more cells than paths"])
def test_each_cell_finds_its_own_path(basis, terms):
    force = "0.001 * age + 0.01 * duration + case when sex = 'F' then 0.02 else 0 end"
    ages, sexes, years = map(list, zip(*itertools.product([35, 30, 32], "FM", terms), strict=True))
    keys = life({"force": force}, 0.0, 12, SURVIVAL, term="term")
    got = thiele.value(book(age=ages, sex=sexes, term=years), basis(**keys)).policies
    expected = [
        math.exp(-(0.001 * age + 0.0055 * term + 0.02 * (sex == "F")) * term)
        for age, sex, term in zip(ages, sexes, years, strict=True)
    ]
    assert got["pv_alive"].to_list() == pytest.approx(expected, rel=1e-11)


def test_cells_with_too_many_paths_are_solved_in_pieces(basis, monkeypatch):
    monkeypatch.setattr("thiele.valuation.solving.step_paths.MOST_VALUES", 200)
    keys = life({"force": "0.001 * age + 0.01 * duration"}, 0.0, 12, SURVIVAL, term=2)
    ages = list(range(20, 60))
    run = thiele.value(book(age=ages), basis(**keys))
    expected = [math.exp(-0.002 * age - 0.022) for age in ages]
    assert run.policies["pv_alive"].to_list() == pytest.approx(expected, rel=1e-12)
    assert run.cashflows.filter(kind="benefit")["amount"].sum() == pytest.approx(sum(expected), rel=1e-12)


@pytest.mark.parametrize("method", ["expm", "rk4"])
def test_a_formula_that_jumps_on_a_birthday(basis, method):
    keys = life(
        {"force": "case when age < 65 then 0.01 when sex = 'F' then 0.3 else 0.5 end"}, 0.0, 12, SURVIVAL, term=2
    )
    got = thiele.value(book(age=64, sex=["F", "M"]), basis(**keys), method=method).policies
    assert got["pv_alive"].to_list() == pytest.approx([math.exp(-0.31), math.exp(-0.51)], rel=1e-7)


def test_de_moivre_as_survivors(basis):
    keys = life({"survivors": "100 - age", "within_year": "udd"}, 0.0, 12, SURVIVAL, term="term")
    got = thiele.value(book(age=60, term=[10.5, 50]), basis(**keys)).policies
    assert got["pv_alive"].to_list() == pytest.approx([29.5 / 40, 0], abs=1e-12)


def test_two_lives(basis):
    """Joint-life, last-survivor and reversionary benefits of independent lives are products of their survivals."""
    states = ["both", "first", "second", "neither"]
    moves = [
        move("both", "first", life="partner"),
        move("both", "second"),
        move("first", "neither"),
        move("second", "neither", life="partner"),
    ]
    covered = {"joint": states[:1], "last": states[:3], "reversionary": ["second"]}
    payments = {name: {"while_in": inside, "amount": 1, "at": "maturity"} for name, inside in covered.items()}
    keys = life(
        {"force": "age / case sex when 'F' then 1000 else 500 end"},
        0.0,
        12,
        payments,
        term=1,
        states=states,
        transitions=moves,
    )
    got = thiele.value(book(age=70, sex="M", partner_age=59.99, partner_sex=["F", "M"]), basis(**keys)).policies
    x, y = math.exp(-70.5 / 500), [math.exp(-60.5 / 1000), math.exp(-60.5 / 500)]
    assert got["pv_joint"].to_list() == pytest.approx([x * p for p in y])
    assert got["pv_last"].to_list() == pytest.approx([x + p - x * p for p in y])
    assert got["pv_reversionary"].to_list() == pytest.approx([(1 - x) * p for p in y])
