"""Published figures, and every row of docs/validation.md."""

import csv
import math
import re
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import thiele
from support import ANNUITY, DEATH, PUBLISHED, ROOT, TABLES, book, life, write_basis

WOMAN = {"product": "disability", "sex": "F", "age": 45, "monthly_salary": 1500}
MAN = {"sex": "M", "age": 50, "fortnightly_salary": 5000}
COHORT = {"product": "concurrent_pension_cohort", "monthly_pension": 494.13, "survivor_pension": 271.07}
MAKEHAM = "(0.00022 + 2.7e-6 * power(1.124, age))"
UDD = {"rates": {name: {"within_year": "udd"} for name in ("disablement", "active_death", "disabled_death")}}
folder = tempfile.TemporaryDirectory()


def published(name):
    return pl.read_csv(PUBLISHED / f"{name}.csv")


def written(name, **keys):
    return write_basis(Path(folder.name, f"{name}.toml"), **keys)


def first(basis, policy, **keywords):
    return thiele.value(book(**policy), basis, **keywords).policies.row(0, named=True)


def pavon_as_printed(age, salary, sex="M"):
    """Its death cost leaves out the chance of still being healthy."""
    got = first("iess", WOMAN | {"sex": sex, "age": age, "monthly_salary": salary})
    q = dict(pl.read_csv(TABLES / "iess_2018_active_mortality.csv").filter(sex=sex).select("age", "q").rows())
    death = sum(salary * 1.05 ** (-t / 12) * (1 - (1 - q[age + t // 12]) ** (1 / 12)) for t in range(24))
    return (got["pv_income"] + death) / (got["pv_premium"] / got["premium"]), death


def imss_death_costs(age):
    """In closed form: as printed, with a fortnight's death as if nobody became disabled in it; and as it should be."""
    rates = {row[1]: row[2:4] for row in pl.read_csv(TABLES / "imss_2014.csv").filter(sex="M").rows()}
    healthy, costs = 200_000, np.zeros(2)
    for fortnight in range(48):
        disablement, death = (-math.log(1 - q) / 24 for q in rates[age + fortnight // 24])
        exits = -math.expm1(-disablement - death)
        costs += (
            healthy
            * 1.037 ** (-fortnight / 24)
            * np.array([-math.expm1(-death), exits * death / (disablement + death)])
        )
        healthy *= 1 - exits
    return costs


def cohort_as_printed():
    """It multiplies the powers P, P², ..., P^h of the first age's matrix."""
    matrix = thiele.transition_matrix("iess", COHORT | {"age": 90}, 0, 1).drop("from").to_numpy()
    reached = [np.linalg.matrix_power(matrix, h * (h + 1) // 2)[0] for h in range(1, 11)]
    return sum(1.0027**h * 1.06 ** -(h + 1) * 12 * (494.13 * p[0] + 765.2 * p[1]) for h, p in enumerate(reached))


def sub_states():
    rows = "".join(
        f"32,{duration},{-math.expm1(-force)!r}\n"
        for duration, force in enumerate((0.000477224, 0.000599420, 0.000699064))
    )
    Path(folder.name, "forces.csv").write_text(f"age,duration,q\n{rows}")
    return thiele.fit_select(Path(folder.name, "forces.csv")).table.row(0, named=True)


def select_survival(years):
    basis = written("select", **life({"table": PUBLISHED / "cabezas_select.csv", "q": "q"}))
    return thiele.transition_matrix(basis, {"age": 32}, 0, years)["alive"][0]


def textbook(product, age, amount, **more):
    return thiele.grid("textbook", {"interest": [0.0388]}, {"product": product, "age": age, "amount": amount, **more})[
        "pv_benefits"
    ][0]


@cache
def figures():
    woman, man = first("iess", WOMAN, std=True), first("imss", MAN)
    udd = thiele.transition_matrix(written("iess_udd", extends="iess", **UDD), WOMAN, 0, 2, method="rk4")
    return {
        "Woman 45: disability cost": woman["pv_income"],
        "Woman 45: death cost": woman["pv_death"],
        "Woman 45: death cost, by its formula": pavon_as_printed(45, 1500, "F")[1],
        "Woman 45: premium annuity": woman["pv_premium"] / woman["premium"],
        "Woman 45: premium": woman["premium"],
        "Woman 45: healthy after 24 months, RK4": udd["healthy"][0],
        "Woman 45: disabled after 24 months, RK4": udd["disabled"][0],
        "Woman 45: standard deviation of the loss": woman["reserve_std"],
        "Man 50: disability cost": man["pv_income"],
        "Man 50: death cost": man["pv_death"],
        "Man 50: death cost, by its formula": imss_death_costs(50)[0],
        "Man 50: premium annuity": man["pv_premium"] / man["premium"],
        "Man 50: premium": man["premium"],
        "Man 50: premium, RK4": first(written("imss_udd", extends="imss", **UDD), MAN, method="rk4")["premium"],
        "Cost at 90 and 6%": thiele.grid("iess", {"interest": [0.06]}, COHORT | {"age": 90})["pv_benefits"][0],
        "Age 32: select to dead": sub_states()["select_death"],
        "Age 32: select to ultimate": sub_states()["select_to_ultimate"],
        **{f"Survival from 32 to {32 + years}": select_survival(years) for years in (1, 2, 3)},
        "Whole life at 36 for 200,000": textbook("whole_life", 36, 200_000),
        "Whole life at 45 for 80,000": textbook("whole_life", 45, 80_000),
        "Whole life at 54, deferred 6 years, for 86,000": textbook("deferred_whole_life", 54, 86_000, deferral=6),
        "Annuity-due at 36 for 20 years of 4,000": textbook("annuity_due", 36, 4000, term=20),
        "Annuity-due at 65 for life of 5,000": textbook("annuity_due", 65, 5000),
        "Annuity at 40, deferred to 65, of 6,000": textbook("deferred_annuity", 40, 6000, deferral=25),
    }


def test_every_row_of_the_documented_comparison():
    """The column "right" is recomputed independently of the engine; the column "thiele" is what the engine gives."""
    text = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]+) \| [\d,.]+ \| ([\d,.]+) \| ([\d,.]+) \|", text, re.MULTILINE)
    assert [name for name, _, _ in rows] == list(figures())
    for name, right, shown in rows:
        digits = len(right.partition(".")[2])
        assert figures()[name] == pytest.approx(float(right.replace(",", "")), abs=0.5 * 10**-digits), name
        assert f"{figures()[name]:,.{len(shown.partition('.')[2])}f}" == shown, name


def test_each_documented_table_has_its_test():
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/validation.md").read_text(encoding="utf-8"))
    assert named
    assert set(named) <= set(globals())


@pytest.mark.parametrize(
    ("name", "basis", "policy", "tolerance"), [("pavon", "iess", WOMAN, 1e-14), ("imss", "imss", MAN, 1e-9)]
)
def test_state_probabilities(name, basis, policy, tolerance):
    steps, printed = thiele.explain(book(**policy), basis, 1).steps, published(f"{name}_probabilities_analytic")
    assert steps.select("p_healthy", "p_disabled").to_numpy() == pytest.approx(
        printed.select("healthy", "disabled").to_numpy(), abs=tolerance
    )


@pytest.mark.parametrize("by", ["age", "salary"])
def test_pavon_premiums(by):
    """To one unit of the seventh decimal: the printed premiums by salary are no closer to being proportional."""
    for given, _, printed in published(f"pavon_premiums_by_{by}").rows():
        premium, _ = pavon_as_printed(given, 400) if by == "age" else pavon_as_printed(50, given)
        assert abs(round(premium * 1e7) - round(printed * 1e7)) <= 1


@pytest.mark.parametrize("by", ["age", "salary"])
def test_imss_premiums(by):
    for given, _, printed in published(f"imss_premiums_by_{by}").rows():
        age, salary = (given, 7246.375) if by == "age" else (50, given)
        got, (as_printed, right) = (
            first("imss", MAN | {"age": age, "fortnightly_salary": salary}),
            imss_death_costs(age),
        )
        assert got["pv_death"] == pytest.approx(right, rel=1e-12)
        assert (got["pv_income"] + as_printed) / got["pv_premium"] * got["premium"] == pytest.approx(printed, abs=0.01)


def test_cohort_probabilities():
    fit, printed = (
        thiele.fit_cohort(TABLES / "iess_married_cohort_aged_90.csv"),
        published("married_widowed_one_year_aged_90"),
    )
    columns = ("age", "married_to_widowed", "survives")
    assert fit.table.select(columns).to_numpy() == pytest.approx(printed.select(columns).to_numpy(), abs=1e-6)
    assert fit.table.equals(pl.read_csv(TABLES / "iess_married_widowed.csv"))
    assert fit.warnings == []


def test_cohort_cost_as_printed():
    assert cohort_as_printed() == pytest.approx(published("married_widowed_cost_87_to_95")["90"][0], rel=1e-3)


def test_commutation_columns():
    printed = published("textbook_commutation_4pct")
    assert thiele.life_table("textbook").select(printed.columns).to_numpy() == pytest.approx(
        printed.to_numpy(), rel=1e-9
    )


def test_monthly_annuity():
    """The book's ä - 11/24 is an approximation to the sum of the payments."""
    alive = pl.read_csv(TABLES / "textbook_life_table.csv")["l"].to_numpy()[65:] / 1.0
    monthly = [a * (b / a) ** (j / 12) for a, b in zip(alive, [*alive[1:], 0], strict=True) for j in range(12)]
    summed = sum(lives * 1.04 ** (-month / 12) for month, lives in enumerate(monthly)) / alive[0] / 12
    columns = published("textbook_commutation_4pct").row(65, named=True)
    got = first("textbook", {"product": "monthly_annuity", "age": 65, "amount": 1 / 12})["pv_benefits"]
    assert got == pytest.approx(summed, rel=1e-12)
    assert got == pytest.approx(columns["N"] / columns["D"] - 11 / 24, rel=2e-3)


with (PUBLISHED / "standard_ultimate_and_select.csv").open() as file:
    STANDARD = list(csv.DictReader(file))


@pytest.mark.parametrize("row", STANDARD, ids=lambda row: row["id"])
def test_standard_ultimate_and_select(row):
    model, measure, age = row["id"].split("_")
    force = MAKEHAM if model == "sult" else f"power(0.9, greatest(2 - duration, 0)) * {MAKEHAM}"
    term = {"adue10": 10, "10E": 10, "endow20": 20}.get(measure, 130 - int(age))
    payments = {"death": DEATH, "annuity": ANNUITY | {"amount": "a"}, "maturity": ANNUITY | {"at": "maturity"}}
    basis = written(row["id"], **life({"force": force}, 0.05, 1, payments, term=term))
    if measure == "l":
        table = thiele.life_table(basis, first_age=20, issue_age=int(age) if model == "select" else None)
        got = table.filter(age=int(age))["l"].item()
    else:
        own = first(basis, {"age": int(age), "a": int(measure != "2A")}, std=True)
        got = {
            "A": own["pv_death"],
            "2A": own["reserve_std"] ** 2 + own["pv_death"] ** 2,
            "10E": own["pv_maturity"],
            "endow20": own["pv_death"] + own["pv_maturity"],
        }.get(measure, own["pv_annuity"])
    assert got == pytest.approx(float(row["published"]), abs=float(row["tolerance"]))
