"""Stresses, and the movement between two runs."""

import math

import polars as pl
import pytest

import thiele
from support import ANNUITY, DEATH, PREMIUM, book, cover, life, move, write_basis
from thiele.reporting.language import Language
from thiele.reporting.valuation import valuation_page


def test_stresses_multiply_the_basis_and_keep_its_premiums(basis, tmp_path):
    payments = {"death": DEATH, "fee": ANNUITY | {"kind": "expense"}, "premium": PREMIUM}
    keys = life({"force": 0.1}, 0.05, 12, payments, term=1, transitions=[move("alive", "dead", multiplier="rating")])
    (tmp_path / "spot.csv").write_text("term,rate\n1,0.2\n")
    stresses = {
        "heavy": {"scale": [{"rates": ["dea*"], "by": 1.5}], "expenses": 2},
        "up": {"interest_shift": 0.01},
        "curve": {"overlay": {"interest": {"curve": "spot.csv"}}, "interest_shift": 0.05},
    }
    run = thiele.value(
        book(age=[40, -1], rating=2),
        basis(**keys),
        scenarios=write_basis(tmp_path / "s.toml", scenarios=stresses),
        max_rejected="100%",
    )

    def outgo(force, interest, fee):
        return (1 - math.exp(-force)) / (1 + interest) + fee

    expected = {
        "heavy": outgo(0.3, 0.05, 2),
        "up": outgo(0.2, 0.06, 1),
        "curve": outgo(0.2, 0.25, 1),
        "base": outgo(0.2, 0.05, 1),
    }
    differences = dict(run.table("scenarios").select("scenario", "difference").rows())
    assert differences == pytest.approx({name: value - expected["base"] for name, value in expected.items()})
    assert run.table("policies", "heavy")["premium"].equals(run.policies["premium"])
    assert run.summary["rejected_in_scenarios"] == {}


def test_a_stress_is_compared_with_the_base_over_the_policies_that_both_valued(basis, file, tmp_path, small_batches):
    heavier = file("age,q\n" + "".join(f"{age},0.012\n" for age in range(30, 61)), "heavier.csv")
    stress = {"heavier": {"overlay": {"rates": {"death": {"table": str(heavier), "q": "q"}}}}}
    scenarios, path = write_basis(tmp_path / "s.toml", scenarios=stress), basis(**cover(1000, {"q": 0.01}))
    run = thiele.value(book(age=[40, 70, 50] * 30), path, scenarios=scenarios, max_rejected="100%")
    assert run.table("scenarios").filter(scenario="heavier")["difference"].item() == pytest.approx(60 * 2)
    shown = next(each for each in valuation_page(run, Language.of("en")).sections if each.title == "Stresses")
    assert shown.table.frame.row(1)[1:] == pytest.approx((720, 120, 0.2))


def test_the_standard_set_reads_the_book_as_often_as_a_plain_run(tmp_path, monkeypatch):
    from thiele.files.book import Book

    readings, batches = [], Book.batches
    monkeypatch.setattr(Book, "batches", lambda *arguments: readings.append(1) or batches(*arguments))
    run = thiele.value(
        thiele.sample("textbook", 50).filter(product="annuity_due"), "textbook", scenarios="standard", out=tmp_path
    )
    signs = {name: change > 0 for name, change in run.table("scenarios").select("scenario", "difference").rows()[1:]}
    assert signs == {"mortality_up": False, "longevity": True, "interest_up": False, "interest_down": True}
    assert "disablement_up was left out" in run.summary["notes"][0]
    assert readings == [1]


def test_the_standard_set_on_a_scheme():
    table = thiele.project(thiele.sample("members", 200), scenarios="standard").table("scenarios")
    signs = {name: change > 0 for name, change in table.select("scenario", "reserve_difference").rows()[1:]}
    assert signs == {
        "mortality_up": False,
        "longevity": True,
        "disablement_up": True,
        "interest_up": False,
        "interest_down": True,
    }


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"x": {"scale": [{"rates": ["lapse"], "by": 2}]}}, r"scale\[1\]: finds nothing to change"),
        ({"x": {"expenses": 2}}, "expenses: finds nothing to change"),
        ({"x": {"interest_shit": 0.01}}, "did you mean 'interest_shift'"),
        ({"x": {"overlay": {"interest": {"rat": 0.01}}}}, "scenario x: interest.rat: unknown key"),
        ({"../x": {}}, "cannot name a scenario"),
    ],
)
def test_faulty_scenarios(tmp_path, scenarios, message):
    with pytest.raises(thiele.BasisError, match=message):
        thiele.value(thiele.sample("imss", 1), "imss", scenarios=write_basis(tmp_path / "s.toml", scenarios=scenarios))


def test_each_cause_of_movement(basis):
    """The reserve is the amount itself."""
    path = basis(**life({"force": 0}, payments={"x": {"while_in": ["alive"], "amount": "amount", "at": 0}}))
    before = book(policy_id=[1, 2, 3, 4], age=40, amount=[1, 20, 300, 4000], state="alive", count=2)
    after = book(
        policy_id=["2", "3", "4", "5"],
        age=[40, 40, -1, 40],
        amount=[25, 300, 1, 7],
        state=["alive", "dead", "alive", "alive"],
        count=2,
    )
    movement = thiele.compare(
        thiele.value(before, path, max_rejected="100%"), thiele.value(after, path, max_rejected="100%"), movers=2
    )
    changes = {"exits": -2, "new_business": 14, "changes_of_state": -600, "continuing": 10, "rejected": -8000}
    assert dict(movement.causes.select("cause", "change").rows()) == changes
    assert movement.movers["policy_id"].to_list() == ["4", "3"]


def test_movements_add_up_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("thiele.runs.movement.ROWS_AT_ONCE", 700)
    policies = thiele.sample("iess", 3000)
    runs = [
        thiele.value(frame, "iess", out=tmp_path / name)
        for name, frame in (("a", policies[:2500]), ("b", policies[300:].with_columns(pl.col("age", "duration") + 0.3)))
    ]
    movement = thiele.compare(tmp_path / "a", tmp_path / "b")
    assert movement.opening + sum(movement.causes["change"]) == movement.closing
    assert [movement.opening, movement.closing] == pytest.approx(
        [run.summary["portfolio"]["reserve"] for run in runs], rel=1e-12
    )
    assert movement.causes["policies"].to_list() == [300, 500, 0, 2200, 0]
