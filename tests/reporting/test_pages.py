"""The reports, in a headless browser."""

import ast
import tomllib

import openpyxl
import polars as pl
import pytest

import thiele
from browsing import assert_charts, visiting
from support import ANNUITY, ROOT, life

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.mark.parametrize(("lang", "width"), [("en", 1200), ("es", 375)])
def test_a_valuations_report(browser, tmp_path, lang, width):
    policies = thiele.sample("iess", 500).with_columns(pl.col("age").shift(1))
    run = thiele.value(policies, "iess", out=tmp_path, std=True, by=["region"], scenarios="standard")
    thiele.report(tmp_path, lang=lang, xlsx=True)
    reserve = run.summary["portfolio"]["reserve"]
    with visiting(browser, (tmp_path / "report.html").as_uri(), width) as page:
        assert_charts(page, 4)
        assert page.inner_text(".headlines dd") == f"{reserve:,.0f}".replace(",", "." if lang == "es" else ",")
        assert all(
            words in page.inner_text("main")
            for words in (
                {"en": "age is missing", "es": "falta age"}[lang],
                "longevity",
                "Amazonía",
                "disablements / l",
            )
        )
    totals, ages = (list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "report.xlsx").worksheets[0:3:2])
    assert (totals[-1][-1], sum(sum(row[1:]) for row in ages[1:])) == pytest.approx((reserve, reserve))


@pytest.mark.parametrize(("lang", "width"), [("es", 1200), ("en", 375)])
def test_a_projections_report(browser, tmp_path, lang, width):
    run = thiele.project(thiele.sample("members", 300), reforms=["no_state_share"], out=tmp_path)
    thiele.report(run, lang=lang, xlsx=True)
    with visiting(browser, (tmp_path / "report.html").as_uri(), width) as page:
        assert_charts(page, 10)
        assert ("synthetic" if lang == "en" else "sintéticos") in page.inner_text(".warning")
        assert "rates.retired_death" in page.inner_text(
            f"section:has-text('{'without a source' if lang == 'en' else 'sin fuente'}')"
        )
        last = run.summary["scenarios"]["no_state_share"]["last_year_with_positive_fund"]
        assert page.inner_text("tr:has-text('no_state_share')").split()[-1] == str(last)


@pytest.mark.parametrize(("lang", "width"), [("en", 1200), ("es", 375)])
def test_the_reports_that_explain_a_reserve(browser, tmp_path, lang, width):
    policies = thiele.sample("imss", 200)
    later = policies[20:].with_columns(pl.col("age", "duration") + 0.25)
    runs = [
        (thiele.value(policies, "imss", sensitivities=True), 8),
        (thiele.capital(policies, "imss"), 6),
        (thiele.change(policies, later, "imss", from_date="2026-12-31", to_date="2027-03-31"), 1),
    ]
    for run, charts in runs:
        thiele.report(run, tmp_path / "report.html", lang=lang, xlsx=True)
        with visiting(browser, (tmp_path / "report.html").as_uri(), width) as page:
            assert_charts(page, charts)


def test_users_text_stays_text(browser, basis, tmp_path):
    keys = life({"force": 0.1}, states=[HOSTILE], transitions=[], payments={HOSTILE: ANNUITY | {"while_in": [HOSTILE]}})
    keys["products"] = {"=" + HOSTILE: keys["products"]["life"]}
    run = thiele.value(
        pl.DataFrame({"policy_id": [HOSTILE] * 2, "age": 40, "branch": HOSTILE}), basis(**keys), by=["branch"]
    )
    thiele.report(run, tmp_path / "report.html", xlsx=True)
    with visiting(browser, (tmp_path / "report.html").as_uri()) as page:
        assert_charts(page, 4)
        assert (page.text_content(".legendtext"), page.inner_text("td"), page.locator("img").count()) == (
            HOSTILE,
            "=" + HOSTILE,
            0,
        )
    assert openpyxl.load_workbook(tmp_path / "report.xlsx").active["A2"].data_type == "s"


def test_runs_without_rows_have_reports(tmp_path):
    for run in (
        thiele.value(none := thiele.sample().clear(), "iess", sensitivities=True),
        thiele.capital(none, "iess"),
        thiele.change(none, none, "iess", from_date="2026-01-01", to_date="2027-01-01"),
        thiele.project(thiele.sample("members", 8).clear(), closed=True),
    ):
        thiele.report(run, tmp_path / "report.html", xlsx=True)
        assert "0 rows read" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_phrase_has_its_spanish():
    package = ROOT / "engine/thiele"
    calls = (
        node
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
    )
    phrases = {
        call.args[0].value
        for call in calls
        if getattr(call.func, "id", "") == "t" and isinstance(call.args[0], ast.Constant)
    }
    assert len(phrases) > 50
    assert phrases <= set(tomllib.loads((package / "reporting/assets/es.toml").read_text(encoding="utf-8")))
