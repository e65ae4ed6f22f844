"""The report and the quoting page, in a headless browser."""

import ast
import datetime as dt
import os
import shutil
import subprocess
import tomllib
from contextlib import contextmanager

import openpyxl
import polars as pl
import pytest

import thiele
from support import ANNUITY, ROOT, command, life
from thiele.basis.basis import load_basis
from thiele.quoting.form import fields
from thiele.quoting.quote import quote
from thiele.reporting.language import Language
from thiele.samples.books import OFFICE
from thiele.valuation.product.model import make_plans

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"))),
        None,
    )
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed; put it on PATH, or name it in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@contextmanager
def visiting(browser, url, width=1200):
    """A page on which any error, dialog or request to elsewhere fails the test."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.dismiss() or "a dialog"))
    page.route(
        lambda target: not target.startswith(url), lambda route: faults.append(route.abort() or route.request.url)
    )
    page.goto(url)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert faults == []


def assert_charts(page, count):
    marks = ".point path[d], path.js-line[d], .hm image"
    drawn = f"[...document.querySelectorAll('.chart')].map(c => !!c.querySelector('{marks}'))"
    page.wait_for_function(f"() => {drawn}.filter(Boolean).length == {count}")
    assert page.evaluate(drawn) == [True] * count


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


@contextmanager
def serving(*arguments):
    with subprocess.Popen(command("serve", "--port", 0, *arguments), stderr=subprocess.PIPE, text=True) as server:
        try:
            url = server.stderr.readline().split()[2]
            assert url.startswith("http://127.0.0.1:")
            yield url
        finally:
            server.terminate()


def field(page, label):
    return page.locator(".field:visible").filter(has=page.get_by_text(label, exact=True))


def enter(page, entries):
    for label, text in entries.items():
        field(page, label).locator("input, textarea").fill(text)


def shows(place, text):
    place.get_by_text(text, exact=True).first.wait_for()
    return True


def test_quoting(browser):
    with serving() as url, visiting(browser, url) as page:
        enter(page, {"Age": "45", "Monthly salary": "1,500"})
        assert shows(page.locator(".headlines"), "0.94")
        assert_charts(page, 3)
        assert page.inner_text("section:last-child tbody tr").split()[1:3] == ["0.942797"] * 2
        assert page.inner_text("tr:has-text('income')").split()[1] == "18.51"

        enter(page, {"Or the last twelve salaries": "2000 4000"})
        assert shows(field(page, "Or the last twelve salaries"), "Enter twelve salaries, not 2.")
        enter(page, {"Or the last twelve salaries": "2000 4000; " * 6})
        assert shows(page.locator(".headlines"), "1.89")
        enter(page, {"Age": "10"})
        assert shows(field(page, "Age"), "The tables have no rate for age 10.")
        assert page.locator(".headlines").count() == 0

        page.select_option("#product", label="concurrent_pension_cohort")
        page.get_by_label("RK4").check()
        enter(
            page, {"Age": "90", "Monthly pension": "494.13", "Survivor pension": "271.07", "Interest (% a year)": "6"}
        )
        assert shows(page.locator(".headlines"), "28,169.51")


def test_quoting_in_spanish_on_a_phone(browser):
    with serving("--basis", "imss", "--lang", "es") as url, visiting(browser, url, 375) as page:
        field(page, "Sexo").locator("select").select_option(label="Hombre")
        enter(page, {"Edad": "50", "Salario quincenal": "5000.00"})
        assert shows(field(page, "Salario quincenal"), "Escriba un número, por ejemplo 1.234,5.")
        enter(page, {"Salario quincenal": "5.000,00"})
        assert shows(page.locator(".headlines"), "41,13")
        assert_charts(page, 3)


@pytest.mark.parametrize("product", OFFICE)
def test_each_office_product_can_be_quoted(product):
    plan, t = make_plans(load_basis("office"), None, dt.date(2026, 12, 31))[product], Language.of("es")
    policy = thiele.sample("office", 60).filter(product=product).row(0, named=True)
    values = {each.name: policy[each.name] for each in fields(plan, t) if each.needed}
    valued = thiele.value(
        pl.DataFrame([values | {"policy_id": 1, "product": product}]), "office", valuation_date=plan.today
    )
    assert (
        t.number(valued.policies["pv_benefits"][0], ",.2f") in dict(quote(plan, values, "expm", t).headlines).values()
    )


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
