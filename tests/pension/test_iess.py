"""The model of the IESS: its moves, its population, and how it compares."""

import random
import statistics

import numpy as np
import polars as pl
import pytest

import iess as calibration
import simulation
import thiele
from support import MEMBERSHIP, RELEASED, active, members, pensioner, project, write_basis

MEMBERS = thiele.sample("members", 600)


def released_with(tmp_path, **keys):
    return write_basis(tmp_path / "scheme.toml", extends=RELEASED, **keys)


@pytest.mark.parametrize(
    "member",
    [
        active(25, 450, 30, "M", partner_age=24, partner_pension=0),
        active(50, 2500, 290, partner_age=55, partner_pension=0),
        active(57, 600, 160, "M", partner_age=50, partner_pension=0) | {"status": "inactive"},
        pensioner("retired", 66, 200, partner_age=60, partner_pension=0),
        pensioner("special", 45, 800, partner_age=40, partner_pension=0),
        pensioner("orphan", 11.5, 200),
        pensioner("orphan", 60, 250, "F"),
    ],
    ids=lambda member: f"{member['status']}-{member['age']}",
)
def test_a_simulation_of_the_new_moves_agrees(tmp_path, member):
    rng = random.Random(2020)
    lives = [simulation.live_with_breaks(member, rng) for _ in range(2500)]
    got = project(members(member), released_with(tmp_path, **simulation.BREAKS), years=1).members.row(0, named=True)
    amounts = ("contributions", "old_age", "disability", "survivor", "funeral", "accrued")
    draws = {f"pv_{name}": [values[name] for values in lives] for name in amounts}
    draws |= {name: [each[name] for each in lives if name in each] for name in ("retirement_age", "replacement_rate")}
    for name, drawn in draws.items():
        error = statistics.stdev(drawn) / len(drawn) ** 0.5 if drawn else 0
        assert got[name] == (pytest.approx(statistics.fmean(drawn), abs=3.5 * error) if drawn else None), name


def test_the_economy_year_by_year_and_the_minimum(tmp_path):
    economy = {"interest": {2021: 0.02, 2023: 0.1}, "pension_growth": {2021: 0, 2022: 0.03, 2023: -0.02}}
    keys = {"rates": {"retired_death": {"multiplier": 0}}, "pension": {"minimum_follows_basic_wage": True}}
    rows = members(pensioner("retired", 70, 1000, "F"), pensioner("retired", 70, 200, "M"))
    run = project(rows, released_with(tmp_path, economy=economy, **keys), years=3, closed=True)
    paid = run.by_age.filter(pl.col("old_age") > 0).sort("sex", "year")["old_age"] / 12
    assert paid.to_list() == pytest.approx([1000, 1030, 1030, 200, 212.5, 225])
    worth = [
        sum(start * (1 + rate) ** (-m / 12) for m in range(1, 13)) / 12
        for start, rate in ((1, 0.02), (1 / 1.02, 0.02), (1.02**-2, 0.1))
    ]
    assert (run.projection["pv_benefits"] / run.projection["benefits"]).to_list() == pytest.approx(worth)


def test_reforms_phase_in_by_date(tmp_path):
    still = {"economy": {"salary_growth": 0}, "actives": {"salary_scale": 1, "density": 1}}
    still["rates"] = {rate: {"multiplier": 0} for rate in ("active_death", "disablement")}
    fund = {"ceiling": {2021: 0, 2022: 8000}, "on_bonuses": {2021: 0, 2023: 1}}
    routes = {"old_age": [{"age": {2021: 70, 2024: 60}, "months": 120}]}
    scheme = released_with(tmp_path, fund=fund, eligibility=routes, **still)
    got = project(members(active(62, 10_000, 200)), scheme, years=4, closed=True).projection
    assert got["payroll"][:3].to_list() == pytest.approx([120_000, 96_000, 13 * 8000 + 450])
    assert (got["new_retirees"] > 0).to_list() == [False, False, False, True]

    def pension(base_years):
        row = members(active(66, 1200, 300, pension_base=600))
        return project(
            row, released_with(tmp_path, pension={"base_years": base_years}, **still), years=3, closed=True
        ).projection["old_age"]

    short, phased = pension(5), pension({2021: 5, 2023: 20})
    assert (phased[:2].to_list(), phased[2] < short[2]) == (pytest.approx(short[:2].to_list()), True)


@pytest.mark.parametrize("date", ["2020-12-31", "2021-08-31"])
def test_entrants_fill_the_gap_to_a_path(tmp_path, date):
    path = write_basis(
        tmp_path / "path.toml", extends="iess", entrants={"actives_path": {2022: 3e6, 2024: 3.2e6}, "growth": 0.01}
    )
    got = project(MEMBERS, path, years=5, valuation_date=date).projection["actives"]
    assert got[1:].to_list() == pytest.approx([3e6, 3.1e6, 3.2e6, 3.232e6])


def test_the_rate_and_the_share_that_sustain_the_fund(tmp_path):
    run = thiele.project(MEMBERS, years=25)
    (_, *levers), *_ = thiele.sustain(run, 2040, start=2026).rows()
    for key, now, lever in zip(("contribution_rate", "state_share"), (0.1106, 0.4), levers, strict=True):
        scheme = write_basis(tmp_path / "mended.toml", extends="iess", fund={key: {2021: now, 2026: lever}})
        assert thiele.project(MEMBERS, scheme, years=20).projection["fund"].min() == pytest.approx(0, abs=1)
    assert thiele.sustain(run, 2045, start=2044).row(0) == ("base", None, None)
    with pytest.raises(thiele.InputError, match="within the projection's 2021 to 2045"):
        thiele.sustain(run, 2070)


def test_impossible_members_are_rejected():
    rows = members(
        active(30, 500, 250),
        pensioner("orphan", 12, 100, monthly_salary=400),
        active(30, 500, 150) | {"status": "cesante"},
    )
    run = project(rows, years=1, max_rejected="100%")
    assert run.rejected["reason"].to_list() == [
        "months_contributed is more than a working life from the age of 14",
        "an orphan who draws a pension has no salary",
    ]
    assert run.members["status"].to_list() == ["inactive"]


@pytest.fixture(scope="module")
def whole():
    return thiele.sample("members", calibration.ROWS)


def test_the_calibrated_lines_are_what_the_script_writes(tmp_path):
    for written, name in zip(calibration.write(calibration.calibrate(), tmp_path), calibration.FILES, strict=True):
        assert written.read_text(encoding="utf-8") == (calibration.BUNDLED / name).read_text(encoding="utf-8")


def test_the_scheme_meets_the_figures_that_it_was_calibrated_on(whole):
    values = calibration.from_accounts(whole) | calibration.from_turnover(whole)
    scheme = (calibration.BUNDLED / calibration.FILES[0]).read_text(encoding="utf-8")
    assert all(
        f"= {values[name]:.3f}" in scheme for name in ("density", "loading", "stop_early", "stop_late", "resume")
    )
    year = thiele.project(whole, years=1).projection
    for status, (growth, column) in calibration.GROWTH.items():
        opening = MEMBERSHIP[status][0]
        assert year[column][0] == pytest.approx(opening + growth, abs=0.002 * opening), status


def test_the_projection_stays_as_near_to_the_years_after_2020_as_the_manual_says(tmp_path, whole):
    """Those years were seen while the model was chosen. So this guards against drift, and is no test of foresight."""
    third = write_basis(tmp_path / "third.toml", fund={"state_share": 0.3133})
    run = thiele.project(whole, reforms=["no_state_share", third], years=15)
    year = {row["year"]: row for row in run.projection.iter_rows(named=True)}
    assert np.mean([year[2023]["retired"], year[2024]["retired"]]) == pytest.approx(510_710, rel=0.05)
    assert year[2024]["benefits"] == pytest.approx(6370e6, rel=0.1)
    assert 2 / 3 < (year[2024]["benefits"] - 4550e6) / (6370e6 - 4550e6) < 1  # of the growth since 2020
    assert year[2023]["contributions"] == pytest.approx(3059e6, rel=0.07)  # which follow from inputs
    last = {name: each["last_year_with_positive_fund"] for name, each in run.summary["scenarios"].items()}
    assert (2022 <= last["no_state_share"] <= 2024, 2026 <= last["third"] <= 2034) == (True, True)
