"""The pension fund. Where a test needs the law's own figures, it takes the released scheme."""

import random
import statistics

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import simulation
import thiele
from support import (
    ANNUITY,
    RELEASED,
    active,
    assert_same_tables,
    book,
    life,
    members,
    pensioner,
    project,
    write_basis,
)

MEMBERS = thiele.sample("members", 400)
FLAT = {
    "economy": {"salary_growth": 0, "pension_growth": 0, "basic_wage_growth": 0},
    "actives": {"density": 0, "salary_scale": 1},
}


def pensions(tmp_path, rows, year):
    """Of members who are disabled at once: with no growth, it is their value over that of a pension of 1."""
    rates = {"retirement": {"multiplier": 0}, "active_death": {"multiplier": 0}, "disablement": {"multiplier": 1e6}}
    economy = FLAT["economy"] | {"basic_wage": dict.fromkeys(range(2015, 2026), {2019: 394, 2022: 425}[year])}
    scheme = write_basis(tmp_path / "flat.toml", extends=RELEASED, **FLAT | {"economy": economy, "rates": rates})
    values = project(members(pensioner("disabled", 60, 1, "F"), *rows), scheme).members["pv_disability"]
    return values[1:] / values[0]


@pytest.mark.parametrize(("year", "wage"), [(2019, 394), (2022, 425)])
def test_the_pension_at_every_bands_edge(tmp_path, year, wage):
    cases = [(salary, 12 * years + extra) for salary in (100, 900, 9000) for years in range(5, 46) for extra in (0, 11)]
    got = dict(zip(cases, pensions(tmp_path, [active(60, *case) for case in cases], year), strict=True))
    assert got == pytest.approx(
        {(salary, months): simulation.pension(salary, months // 12, wage) for salary, months in cases}, rel=1e-4
    )
    limits = {2019: [197.00, 394.00, 985.00, 2167.00], 2022: [212.50, 425.00, 1062.50, 2337.50]}[year]
    assert [got[100, 60], got[100, 480], got[9000, 120], got[9000, 480]] == pytest.approx(limits, rel=1e-4)


def test_the_edges_of_eligibility(tmp_path):
    """With contributions stopped, the right to retire in the first year depends on the age at its middle."""
    cases = {
        (55, 480): 1,
        (55, 479): 0,
        (59.5, 360): 1,
        (59.25, 360): 0,
        (62, 359): 0,
        (64.5, 180): 1,
        (66, 179): 0,
        (69.5, 120): 1,
        (75, 119): 0,
    }
    scheme = write_basis(tmp_path / "flat.toml", extends=RELEASED, **FLAT)
    for (age, months), eligible in cases.items():
        got = project(members(active(age, 800, months)), scheme, years=1, closed=True).projection
        assert (got["retired"][0] > 0) == eligible, (age, months)
    got = project(members(active(50, 800, 59), active(50, 800, 60)), scheme).members
    assert [(value > 0) for column in ("pv_disability", "pv_survivor") for value in got[column]] == [False, True] * 2


@pytest.mark.parametrize("date", ["2020-12-31", "2021-08-31"])
def test_heads_are_conserved_and_the_fund_rolls_forward(date):
    run = thiele.project(MEMBERS, valuation_date=date, years=60, opening_fund=7_695_000_000)
    year = {name: run.projection[name].to_numpy() for name in run.projection.columns}
    opening = MEMBERS.filter(~pl.col("status").is_in(["survivor", "orphan"]))["count"].sum()
    change = np.diff(
        sum(year[name] for name in ("actives", "inactive", "retired", "disabled", "special")), prepend=opening
    )
    assert change == pytest.approx(year["new_entrants"] - year["deaths"] - year["exits_without_pension"], abs=1e-6)
    widowed = MEMBERS.filter(status="survivor")["count"].sum()
    assert (np.diff(year["survivors"], prepend=widowed) < year["new_survivors"]).all()

    net = year["contributions"] + year["state_contribution"] - year["benefits"] - year["administration"]
    assert np.diff(year["fund"], prepend=7695e6) == pytest.approx(net + year["interest"])
    assert year["interest"][1:] == pytest.approx(
        0.0625 * year["fund"][:-1] + (1.0625 ** (11 / 24) - 1) * net[1:], abs=1e-3 * np.abs(year["interest"]).max()
    )
    assert year["benefits"] == pytest.approx(
        sum(year[name] for name in ("old_age", "disability", "survivor", "bonuses", "funeral"))
    )
    assert year["contributions"] == pytest.approx(0.1106 * year["payroll"])
    assert year["state_contribution"] == pytest.approx(0.4 * (year["benefits"] - year["funeral"]))
    by_age = run.by_age.drop("sex", "age").group_by("year", maintain_order=True).sum()
    assert_frame_equal(by_age, run.projection.select(by_age.columns), rel_tol=1e-10)
    assert run.summary["last_year_with_positive_fund"] == year["year"][year["fund"] > 0].max()


def test_a_closed_groups_flows_are_its_members_present_values():
    run = thiele.project(MEMBERS, years=125, closed=True)
    flows, values = run.projection, run.members.select((pl.col("^pv_.*$") * pl.col("count")).sum())
    assert flows.select("actives", "retired", "disabled", "survivors").row(-1) == (0, 0, 0, 0)
    for name in ("salaries", "contributions", "benefits"):
        assert flows[f"pv_{name}"].sum() == pytest.approx(values[f"pv_{name}"].item(), rel=1e-11)
    middle = 1.0625 ** -(np.arange(125) + 13 / 24)  # the mean date of twelve payments in arrears
    for name in ("contributions", "old_age", "disability", "survivor", "concurrent", "bonuses", "funeral"):
        assert flows[name].to_numpy() @ middle == pytest.approx(values[f"pv_{name}"].item(), rel=1e-3)


def test_the_general_average_premium_empties_the_fund(tmp_path):
    rate = thiele.project(MEMBERS).summary["general_average_premium"]
    level = thiele.project(
        MEMBERS, write_basis(tmp_path / "level.toml", extends="iess", fund={"contribution_rate": rate})
    )
    assert level.projection["fund"][-1] == pytest.approx(0, abs=0.01)
    assert level.summary["actuarial_balance"] == pytest.approx(0, abs=0.01)


def test_a_pension_is_worth_its_monthly_payments_in_arrears(basis):
    ages = [20.5, 60, 71.25, 88.75, 103.5, 108]
    payment = ANNUITY | {"amount": 1.018261, "frequency": 12, "timing": "arrears", "growth": 0.018261}
    keys = life(
        {"table": "bundled:iess_2018_active_mortality.csv", "by": ["sex"], "q": "q"}, 0.0625, 12, {"own": payment}
    )
    monthly = thiele.value(book(sex="M", age=ages), basis(**keys)).policies["pv_own"].to_list()
    for status, column in (("retired", "pv_old_age"), ("survivor", "pv_survivor")):
        got = project(members(*(pensioner(status, age, 1) for age in ages)), RELEASED).members
        assert got[column].to_list() == pytest.approx(monthly, rel=1e-10)


@pytest.mark.parametrize(("age", "partner_age"), [(65, 62), (95, 50), (70, 97), (102, 99)])
def test_a_survivor_pension_is_worth_its_monthly_payments_too(basis, tmp_path, age, partner_age):
    scheme = write_basis(tmp_path / "plain.toml", extends=RELEASED, survivor={"minimum": 0, "orphans": 0})
    got = project(members(pensioner("retired", age, 500, partner_age=partner_age)), scheme).members["pv_survivor"][0]
    moves = [("both", "widow", "self"), ("both", "none", "partner"), ("widow", "none", "partner")]
    product = {
        "states": ["both", "widow", "none"],
        "term": 70,
        "transitions": [{"from": a, "to": b, "rate": "death", "life": who} for a, b, who in moves],
    }
    payment = {
        "while_in": ["widow"],
        "amount": 300 * 1.018261,
        "frequency": 12,
        "timing": "arrears",
        "growth": 0.018261,
    }
    keys = life(
        {"table": "bundled:iess_2018_active_mortality.csv", "by": ["sex"], "q": "q", "extend": True},
        0.0625,
        12,
        {"x": payment},
        **product,
    )
    monthly = thiele.value(book(sex="M", age=age, partner_sex="F", partner_age=partner_age), basis(**keys)).policies[
        "pv_x"
    ][0]
    assert got == pytest.approx(monthly, rel=0.005)


@pytest.mark.parametrize(
    "member",
    [
        active(18, 420, 6, "M"),
        active(47.5, 3500, 250, "M", partner_sex="M", partner_age=40.25, partner_pension=300),
        active(58, 700, 400, pension_base=1200),
        active(66, 380, 30),
        pensioner("retired", 72.5, 300, partner_age=60, partner_pension=0),
        pensioner("disabled", 45, 900, "F"),
        pensioner("survivor", 80, 250, "F"),
    ],
    ids=lambda member: f"{member['status']}-{member['age']}",
)
def test_a_simulation_of_individual_lives_agrees(member):
    rng, years = random.Random(2020), list(simulation.career(member)) if member["status"] == "active" else []
    lives = [simulation.live(member, years, rng) for _ in range(4000)]
    got = project(members(member), RELEASED).members.row(0, named=True)
    names = ["contributions", "old_age", "disability", "survivor", "bonuses", "funeral", "concurrent"]
    for name in names[: -1 if member["status"] == "survivor" else None]:
        drawn = [values[name] for values in lives]
        error = statistics.stdev(drawn) / len(drawn) ** 0.5
        assert got[f"pv_{name}"] == pytest.approx(statistics.fmean(drawn), abs=3.5 * error), name


def test_entrants_are_members_who_join_later(tmp_path):
    entrants = {
        "number": 10,
        "growth": 0.5,
        "women": 1,
        "ages": dict.fromkeys((19, 22, 25, 40), 0) | {30: 1},
        "salaries": dict.fromkeys((400, 550, 1500), 0) | {800: 1},
    }
    scheme = write_basis(tmp_path / "open.toml", extends=RELEASED, entrants=entrants, actives={"salary_scale": 1})
    joined = project(MEMBERS.clear(), scheme, years=2, accept=["no_rows"]).projection
    present = project(members(active(30, 800, 0)), scheme, years=2, closed=True).projection
    assert joined["new_entrants"].to_list() == [10, 15]
    payroll = present["payroll"]
    assert joined["payroll"].to_list() == pytest.approx([10 * payroll[0], 10 * payroll[1] + 15 * 1.02154 * payroll[0]])


def test_reforms_run_beside_the_base(tmp_path):
    names = [
        "no_state_share",
        "later_retirement",
        "higher_contribution",
        "longer_base",
        "no_concurrence",
        "proposal_2023",
    ]
    own = write_basis(tmp_path / "mine.toml", extends="iess", fund={"state_share": {2021: 0.4, 2030: 0}})
    run = thiele.project(MEMBERS, reforms=[*names, own], out=tmp_path / "out")
    table, base = run.table("scenarios"), run.projection
    change = dict(table.select("scenario", "actuarial_balance_difference").rows())
    assert change["no_state_share"] == pytest.approx(-base["pv_state_contribution"].sum())
    assert change["higher_contribution"] == pytest.approx(0.03 * 0.96 * base["pv_salaries"].sum())
    assert change["mine"] == pytest.approx(-base.filter(pl.col("year") >= 2030)["pv_state_contribution"].sum())
    assert min(change["later_retirement"], change["longer_base"], change["no_concurrence"], change["proposal_2023"]) > 0
    childless = (MEMBERS["status"] == "retired") & (MEMBERS["age"] > 65)
    without = run.table("members", "no_concurrence").filter(childless)
    with_it = run.members.filter(childless)
    assert without["pv_survivor"].to_list() == pytest.approx(
        (with_it["pv_survivor"] - with_it["pv_concurrent"]).to_list()
    )
    assert_frame_equal(run.table("projection", "mine"), thiele.project(MEMBERS, own).projection, check_exact=True)


def test_faulty_members_and_schemes(tmp_path):
    rows = [
        active(16, 400, 3),
        active(30, None, 10),
        active(30, 500, 900),
        pensioner("retired", 70, -1),
        pensioner("fired", 70, 1),
        pensioner("retired", 125, 1),
    ]
    run = project(members(*rows), max_rejected="100%")
    assert run.rejected["column"].to_list() == [
        "monthly_salary",
        "months_contributed",
        "monthly_pension",
        "status",
        "age",
    ]
    assert run.members["pv_disability"][0] > 0
    for keys, message in [
        ({"fund": {"state_shar": 0}}, "fund.state_shar: unknown key; did you mean 'state_share'"),
        ({"fund": {"contribution_rate": 11.06}}, "fund.contribution_rate: should be from 0 to 1"),
        ({"entrants": {"ages": {50: 0.5}}}, "the shares add up to 1.5"),
        ({"rates": {"disabled_death": {"extend": False}}}, "no rate for age 0"),
    ]:
        with pytest.raises(thiele.BasisError, match=f"bad.toml: .*{message}"):
            thiele.project(MEMBERS, write_basis(tmp_path / "bad.toml", extends="iess", **keys))


def test_results_do_not_depend_on_threads_and_members_not_on_each_other(small_batches):
    partnered = MEMBERS.with_columns(partner_age=pl.col("age") + pl.col("member_id") % 9)
    crowd = pl.concat([partnered, partnered.with_columns(pl.col("partner_age") + 3)] * 2).with_columns(
        member_id=pl.int_range(1600)
    )
    run = project(crowd.sort("age"), threads=1)
    assert_same_tables(run, project(crowd.sort("age"), threads=3))
    assert_frame_equal(run.members.filter(member_id=5), project(crowd[5]).members, check_exact=True)
    assert_frame_equal(run.by_age, project(crowd).by_age, rel_tol=1e-10)
