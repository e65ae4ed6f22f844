"""Results as expressions, and the totals by product and group."""

import datetime as dt

import pytest

import thiele
from endowments import FLOORS, TERM, best_estimates, booked_reserves, endowment
from support import assert_same_tables, book, cli, cover, write_basis

YEARS = list(range(TERM))


def test_the_booked_reserve_has_its_floors_and_is_totalled(basis, tmp_path):
    keys = endowment(FLOORS | {"sum_at_risk": "amount - booked"})
    policies = book(age=50, duration=YEARS, amount=1000, premium=190.0, count=2, branch=list("aaabbb"))
    scenarios = write_basis(tmp_path / "stress.toml", scenarios={"same": {}})
    run = thiele.value(policies, basis(**keys), by=["branch"], scenarios=scenarios)
    best, booked = best_estimates(1000, 190)[:TERM], booked_reserves(1000, 190)[:TERM]
    assert min(best) < 0 < max(booked)
    assert run.policies["booked"].to_list() == pytest.approx(booked, abs=1e-9)
    assert run.policies["sum_at_risk"].to_list() == pytest.approx([1000 - each for each in booked])

    totals = [
        run.summary["portfolio"]["booked"],
        run.table("profile")["booked"].sum(),
        *run.table("scenarios")["booked"],
    ]
    assert totals == pytest.approx([2 * sum(booked)] * 4)
    assert run.totals.select("branch", "policies", "count").rows() == [("a", 3, 6), ("b", 3, 6)]
    assert run.totals["booked"].to_list() == pytest.approx([2 * sum(booked[:3]), 2 * sum(booked[3:])])
    to_zero, in_all = -2 * sum(min(each, 0) for each in best), 2 * (sum(booked) - sum(best))
    assert list(run.summary["margins"]["endowment"].values()) == pytest.approx([to_zero, in_all - to_zero, 0], abs=1e-9)


def with_products(results, **own):
    keys = cover() | {"results": results}
    keys["products"] |= {name: {"extends": "life", "results": each} for name, each in own.items()}
    return keys


def test_a_products_results_replace_the_basiss_and_add_to_them(covered):
    keys = with_products({"twice": "2 * reserve"}, other={"floor": 100, "twice": "floor + 1", "booked": "twice"})
    run = covered(book(age=40, amount=1000, product=["life", "other"]), keys)
    assert run.policies.select("twice", "floor", "booked").to_dicts() == [
        pytest.approx({"twice": 80, "floor": None, "booked": 40}),
        {"twice": 101, "floor": 100, "booked": 101},
    ]
    assert run.summary["portfolio"]["floor"] == run.totals["floor"].sum() == 100


def test_a_result_sees_figures_before_the_books_columns(covered):
    results = {
        "x": "reserve + coalesce(net_premium, 5) + (case when plan = 'a' and state = 'alive' then age else 0 end)"
    }
    run = covered(book(age=40, amount=1000, reserve=999, plan=["a", "b"]), with_products(results))
    assert run.policies["x"].to_list() == pytest.approx([85, 45])


def test_a_result_that_reads_the_deviation_has_it_worked_out(covered):
    run = covered(book(age=40, amount=1000), with_products({"booked": "reserve + reserve_std"}))
    assert run.policies["booked"].item() == pytest.approx(40 + 1000 * (0.04 * 0.96) ** 0.5)


@pytest.mark.parametrize("most_held", [1000, 1])
def test_a_row_whose_result_is_not_finite_is_in_no_figure(covered, monkeypatch, most_held):
    monkeypatch.setattr("thiele.valuation.results.pool_valuation.FEW_GROUPS", most_held)
    policies, keys = book(age=40, amount=[1000, 1e17, 500], units=[1, 0, 2]), with_products({"each": "reserve / units"})
    run = covered(policies, keys, max_rejected="100%")
    assert run.rejected.select("policy_id", "column", "value").rows() == [(2, "each", "inf")]
    assert run.cashflows.filter(step=0, kind="reserve")["amount"].item() == pytest.approx(60, rel=1e-12)
    assert run.cashflows.filter(step=0, name="alive")["amount"].item() == 2
    assert run.summary["portfolio"]["each"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"a": "b", "b": "reserve"}, "results.a: reads 'b', which comes after it"),
        ({"amount": "amount + 1"}, "results.amount: reads itself"),
        ({"a": "pv_clam"}, "no result column 'pv_clam'; did you mean 'pv_claim'"),
        ({"a": "reserv"}, "the result a of life reads 'reserv', which is no result column .* did you mean 'reserve'"),
        ({"reserve": "0"}, "use that name already"),
        ({"Booked": "0"}, "small letters"),
        ({"a": "length(reserve)"}, "reads reserve as text"),
    ],
)
def test_faulty_results(covered, results, message):
    with pytest.raises(thiele.ThieleError, match=message):
        covered(book(age=40, amount=1), with_products(results))


def test_policies_carry_their_groups(covered, small_batches, tmp_path):
    rows = 600
    columns = {
        "cohort": [2001, None, 2003],
        "day": [dt.date(2020, 1, 1)] * 3,
        "Sex": ["mujer", "M", "F"],
        "reserve": list("xyx"),
    }
    policies = book(age=40, amount=1000, **{name: values * (rows // 3) for name, values in columns.items()})
    by = [*columns, "issue_age", "state"]
    run = covered(policies, by=by, out=tmp_path / "out", threads=2)
    day = dt.date(2020, 1, 1)
    expected = [(2001, day, "F", "x", 40), (None, day, "M", "y", 40), (2003, day, "F", "x", 40)]
    carried = ["cohort", "day", "Sex", "by_reserve", "issue_age"]
    assert run.policies.select(carried).rows() == expected * (rows // 3)
    assert set(run.totals.select(*carried, "policies").rows()) == {(*each, rows // 3) for each in expected}
    assert_same_tables(run, covered(policies, by=by, threads=1))


def test_runs_are_compared_on_any_result(basis, tmp_path):
    path = basis(**with_products({"booked": "greatest(reserve, 50)"}))
    for name, amounts in (("a", [1000, 2000]), ("b", [1100, 3000])):
        thiele.value(book(age=40, amount=amounts), path, out=tmp_path / name)
    movement = thiele.compare(tmp_path / "a", tmp_path / "b", figure="booked")
    assert (movement.opening, movement.closing, *movement.movers["policy_id"]) == pytest.approx((130, 170, "2"))
    assert dict(movement.totals.select("figure", "change").rows()) == pytest.approx({"reserve": 44, "booked": 40})
    done = cli("compare", "a", "b", "--figure", "booked", "--threshold", 39, cwd=tmp_path)
    assert (done.returncode, "booked moved by 40.00" in done.stderr) == (4, True)
    with pytest.raises(thiele.RunError, match="did you mean 'booked'"):
        thiele.compare(tmp_path / "a", tmp_path / "b", figure="boked")


def test_a_book_with_no_rows_has_empty_totals(covered):
    run = covered(book(age=40, amount=1, plan="a").clear(), with_products(FLOORS), by=["plan"], accept=["no_rows"])
    assert run.totals.is_empty() and run.policies.columns[-1] == "plan"
    assert run.summary["portfolio"]["booked"] == 0
