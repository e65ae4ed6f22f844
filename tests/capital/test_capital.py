"""Capital, against closed forms and against valuing again on shocked bases."""

import datetime as dt
import math

import polars as pl
import pytest

import thiele
from support import ANNUITY, DEATH, assert_same_tables, book, capital, doubted, life, move, told, write_basis
from thiele.capital import rules_by_date

V = 1 / 1.05


def amounts(run):
    return {(year, module): amount for year, module, amount in run.capital.rows()}


def cover(q, years, first=None):
    """A term insurance of 1000, paid at the year's end."""
    first = q if first is None else first
    return 1000 * V * (first + (1 - first) * sum(q * V * ((1 - q) * V) ** t for t in range(years - 1)))


@pytest.mark.parametrize(("rules", "cost", "decay"), [("solvency2", 0.06, 1), ("solvency2_2027", 0.0475, 0.96)])
def test_the_run_off_and_risk_margin_of_a_term_insurance(basis, rules, cost, decay):
    keys = life({"q": 0.02}, steps_per_year=1, payments={"death": DEATH | {"amount": 1000}}, term=5)
    run = capital(book(age=40, duration=[0, 5], count=7), basis(**keys), rules=rules)
    got, margin = amounts(run), 0
    for year in range(5):
        lives, base = 7 * 0.98**year, cover(0.02, 5 - year)
        mortality, catastrophe = (
            lives * (each - base) for each in (cover(0.023, 5 - year), cover(0.02, 5 - year, 1 - 0.98 * 0.9985))
        )
        combined = math.sqrt(mortality**2 + catastrophe**2 + 0.5 * mortality * catastrophe)
        assert [got[year, name] for name in ("mortality", "catastrophe", "longevity", "life")] == pytest.approx(
            [mortality, catastrophe, 0, combined]
        )
        margin += cost * decay**year * (combined + 0.0045 * lives * base) * V ** (year + 1)
    assert got[0, "risk_margin"] == pytest.approx(margin)
    assert run.policies["loss_longevity"].to_list() == pytest.approx([cover(0.016, 5) - cover(0.02, 5), 0])
    assert run.summary["nothing_to_act_on"] == [
        "lapse_up",
        "lapse_down",
        "lapse_mass",
        "disability",
        "expense",
        "revision",
    ]
    assert told(run) == ""


def test_gains_do_not_offset_losses_and_each_shock_has_its_form(basis):
    payments = {
        "death": DEATH | {"amount": "cover"},
        "pension": ANNUITY | {"amount": "pension", "revisable": True},
        "surrender": {"on": ["alive -> lapsed"], "amount": 900, "timing": "advance"},
        "upkeep": ANNUITY | {"kind": "expense", "amount": 10, "growth": 0.02},
    }
    keys = life(
        {"q": 0.02},
        0.05,
        1,
        payments,
        term=3,
        states=["alive", "dead", "lapsed"],
        transitions=[move("alive", "dead"), move("alive", "lapsed", "lapse")],
    )
    keys["rates"]["lapse"] = {"q": 0.6}
    policies = book(age=40, cover=[50_000, 0], pension=[0, 2000])
    run = capital(policies, basis(**keys))
    got, each = amounts(run), run.policies
    assert each["loss_mortality"][0] > 0 > each["loss_mortality"][1]
    assert got[0, "mortality"] == pytest.approx(each["loss_mortality"][0])
    assert each["loss_lapse_mass"].to_list() == pytest.approx((0.4 * (900 - each["reserve"])).to_list())
    assert each["loss_revision"].to_list() == pytest.approx((0.03 * each["pv_pension"]).to_list())
    stays = 0.98 * 0.4 * V
    assert each["loss_expense"][0] == pytest.approx(sum(10 * stays**t * (1.1 * 1.03**t - 1.02**t) for t in range(3)))
    for module, q in (("lapse_up", 0.9), ("lapse_down", 0.4)):
        again = thiele.value(policies, basis(**keys | {"rates": keys["rates"] | {"lapse": {"q": q}}})).policies
        assert each[f"loss_{module}"].to_list() == pytest.approx((again["reserve"] - each["reserve"]).to_list())
    assert got[0, "lapse"] == max(got[0, f"lapse_{way}"] for way in ("up", "down", "mass"))


@pytest.mark.parametrize("method", ["expm", "rk4"])
def test_every_kind_of_product_meets_a_valuation_on_the_shocked_basis(tmp_path, method):
    policies, keywords = thiele.sample("office", 60), {"valuation_date": "2026-12-31", "method": method}
    dying = {"scale": [{"rates": ["*death*"], "by": 1.15}]}
    first_year = "(case when year < 2028 then 1.35 else 1.25 end) * "
    rates = {"sickness": {"force": first_year + "(0.03 + 0.0012 * floor(age))"}}
    ill = {"overlay": {"rates": rates}, "scale": [{"rates": ["recovery"], "by": 0.8}]}
    scenarios = write_basis(tmp_path / "shocks.toml", scenarios={"mortality": dying, "disability": ill})
    again = thiele.value(policies, "office", scenarios=scenarios, **keywords)
    got = capital(policies, "office", **keywords).policies
    for module, rows in (("mortality", got["count"] > 0), ("disability", got["product"] == "income_protection")):
        expected = (again.table("policies", module)["reserve"] - again.policies["reserve"]).filter(rows)
        assert got[f"loss_{module}"].filter(rows).to_list() == pytest.approx(expected.to_list(), rel=1e-5, abs=1e-6)


def test_future_capital_weighs_each_time_in_state(basis):
    """Revision is 3% of the pensions still to come, so its run-off follows from the cash flows."""
    pension = {"while_in": ["ill"], "amount": 1, "frequency": 12, "timing": "arrears", "after": 0.3, "revisable": True}
    moves = [move("well", "ill", "onset", risk="disability"), move("ill", "well", "recovery")]
    keys = life({"force": 0}, payments={"pension": pension}, term=4, states=["well", "ill"], transitions=moves)
    keys["rates"] = {"onset": {"force": 0.3}, "recovery": {"force": "0.2 + exp(-time_in_state)"}}
    run = capital(book(age=40, state=["well", "ill"], time_in_state=[0, 1]), basis(**keys))
    for year in range(4):
        flows = run.cashflows.filter(pl.col("step") > 12 * year, name="pension")
        assert amounts(run)[year, "revision"] == pytest.approx(
            0.03 * (flows["amount"] * V ** (flows["time"] - year)).sum(), rel=1e-5
        )


def test_one_rate_for_two_risks_and_a_chain_whose_chances_pass_one(basis):
    moves = [move("alive", "dead", "exit"), move("alive", "gone", "exit", risk=False)]
    keys = life({"q": 0}, 0, 1, {"death": DEATH}, term=1, states=["alive", "dead", "gone"], transitions=moves)
    for chance, loss in ((0.2, 0.03), (0.5, 0.575 / 1.075 - 0.5)):
        run = capital(book(age=40), basis(**keys | {"rates": {"exit": {"probability": chance}}}))
        assert run.policies["loss_mortality"][0] == pytest.approx(loss)
    assert [each["risk"] for each in run.summary["risks"]] == ["mortality", None]


def test_a_move_that_cannot_be_told_stops_the_run(basis):
    keys = life(
        {"q": 0},
        payments={"x": ANNUITY},
        term=1,
        states=["alive", "away"],
        transitions=[move("alive", "away", "going")],
    )
    with pytest.raises(thiele.InputError, match=r"transitions\[1\]: cannot tell what risk 'alive -> away'"):
        capital(book(age=40), basis(**keys | {"rates": {"going": {"q": 0.1}}}))


@pytest.mark.parametrize(
    ("matrix", "fault"),
    [
        ([[1, 0, 0], [0.5, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[1, 0, 0], [0, 0.9, 0], [0, 0, 1]], "not 1 on its diagonal"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive semidefinite"),
        ([[1, 0], [0, 1]], "a row and a column for each"),
    ],
)
def test_a_matrix_that_is_no_correlation_is_refused(tmp_path, matrix, fault):
    rules = write_basis(
        tmp_path / "rules.toml", extends="solvency2", correlation={"risks": list("abc"), "matrix": matrix}
    )
    with pytest.raises(thiele.BasisError, match=f"correlation: matrix: .*{fault}"):
        capital(thiele.sample("imss", 1), "imss", rules=rules)


@pytest.mark.parametrize(
    ("kind", "basis"), [("iess", "iess"), ("couples", "iess"), ("imss", "imss"), ("textbook", "textbook")]
)
def test_threads_change_no_bit(small_batches, kind, basis):
    policies = thiele.sample(kind, 600)
    run = capital(policies, basis, threads=1, by=["state"] * (kind == "iess"))
    assert_same_tables(run, capital(policies, basis, threads=3, by=["state"] * (kind == "iess")))
    assert run.table("capital_by_group").filter(module="longevity")["amount"].sum() == pytest.approx(
        run.summary["capital"]["longevity"]
    )


@pytest.mark.parametrize(
    ("date", "rules", "cost", "is_noted"),
    [
        ("2027-01-29", None, 0.06, False),
        ("2027-01-30", None, 0.0475, False),
        ("2010-12-31", None, 0.06, False),
        ("2027-03-31", "solvency2", 0.06, True),
        ("2026-12-31", "solvency2_2027", 0.0475, True),
    ],
)
def test_the_rules_go_by_the_valuation_date(basis, date, rules, cost, is_noted):
    """Regulation 2026/269 applies from 30 January 2027, and its Article 39 has 4.75%."""
    summary = thiele.capital(
        book(age=40), basis(**life({"q": 0.04}, 0.0, term=1)), valuation_date=date, rules=rules
    ).summary
    found = summary["capital"]
    assert found["risk_margin"] == pytest.approx(cost * (found["life"] + found["operational"]))
    assert any("another period" in note for note in summary["notes"]) == is_noted


def test_once_the_rules_have_changed_a_run_needs_a_date_or_its_rules(basis, monkeypatch):
    policies, path = book(age=40), basis(**life({"q": 0.04}, 0.0, term=1))
    monkeypatch.setattr(rules_by_date, "_today", lambda: dt.date(2027, 1, 29))
    assert thiele.capital(policies, path).summary["rules"]["name"] == "solvency2"
    monkeypatch.setattr(rules_by_date, "_today", lambda: dt.date(2027, 1, 30))
    with doubted("rules_date", "--valuation-date"):
        thiele.capital(policies, path)
