"""The reports, in a headless browser."""

import re

import openpyxl
import polars as pl
import pytest

import thiele
from browsing import assert_charts, visiting
from savings import POLICIES, TERM, unit_linked
from support import ANNUITY, SAMPLES, capital, life
from thiele.reporting.language import Language
from thiele.reporting.parts import largest_series, spread

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.mark.parametrize(("lang", "width"), [("en", 1200), ("es", 375)])
def test_a_valuations_report(browser, tmp_path, lang, width):
    policies = thiele.sample("iess", 500).with_columns(pl.col("age").shift(1))
    run = thiele.value(
        policies, "iess", out=tmp_path, std=True, by=["region"], scenarios="standard", max_rejected="100%"
    )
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
        assert_charts(page, 12)
        assert ("synthetic" if lang == "en" else "sintéticos") in page.inner_text(".warning")
        assert ("Mortality of the retired" if lang == "en" else "Mortalidad de los jubilados") in page.inner_text(
            f"section:has-text('{'without a source' if lang == 'en' else 'sin fuente'}')"
        )
        last = run.summary["scenarios"]["no_state_share"]["last_year_with_positive_fund"]
        reforms = page.locator("section", has=page.locator("h2", has_text=re.compile("^Reform")))
        assert reforms.locator("td").last.inner_text() == str(last)
        assert page.evaluate("[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth + 1)")


@pytest.mark.parametrize(("lang", "width"), [("en", 1200), ("es", 375)])
def test_the_reports_that_explain_a_reserve(browser, tmp_path, lang, width):
    policies = thiele.sample("imss", 200)
    later = policies[20:].with_columns(pl.col("age", "duration") + 0.25)
    runs = [
        (thiele.value(policies, "imss", sensitivities=True), 8),
        (capital(policies, "imss"), 6),
        (thiele.change(policies, later, "imss", from_date="2026-12-31", to_date="2027-03-31"), 1),
    ]
    for run, charts in runs:
        thiele.report(run, tmp_path / "report.html", lang=lang, xlsx=True)
        with visiting(browser, (tmp_path / "report.html").as_uri(), width) as page:
            assert_charts(page, charts)


@pytest.mark.parametrize(("lang", "width"), [("es", 900), ("en", 700)])
def test_the_reports_that_close_a_quarter(browser, tmp_path, lang, width):
    old, new, basis = (SAMPLES / f"quarter/{name}" for name in ("december.csv", "march.csv", "december.toml"))
    dates, ledger = {"from_date": "2026-12-31", "to_date": "2027-03-31"}, SAMPLES / "quarter/ledger.csv"
    value = thiele.value(old, basis, valuation_date="2026-12-31", by=["currency"], scenarios="standard")
    profit = thiele.profit(old, basis, valuation_date="2026-12-31", hurdle=0.1, scenarios="standard")
    change = thiele.change(old, new, basis, ledger=ledger, **dates)
    leads = [value.summary["portfolio"]["booked"], profit.summary["profit"]["npv"], change.summary["booked"]["closing"]]
    for run, lead, charts in zip((value, profit, change), leads, (5, 7, 2), strict=True):
        thiele.report(run, tmp_path / "report.html", lang=lang, xlsx=True)
        with visiting(browser, (tmp_path / "report.html").as_uri(), width) as page:
            assert_charts(page, charts)
            assert page.inner_text(".headlines dd") == Language.of(lang).number(lead)
            assert not re.search("rejected|rechaz", page.inner_text("main"), re.IGNORECASE)
            assert page.evaluate(
                "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth + 1)"
            )
            if run is change:  # the largest step between two reserves fills much of its chart
                bars = page.locator(".chart").last.locator(".waterfalllayer .point path").all()
                assert max(bar.bounding_box()["width"] for bar in bars) > width / 4


def test_a_chart_keeps_its_largest_series_and_loses_nothing():
    frame = pl.DataFrame({"x": 1, "state": list("abcdefghij"), "lives": [0.0, *range(1, 10)]})
    table = largest_series(spread(frame, "x", "x", "state", "lives"), "others").headed
    assert table.row(0, named=True) == {"x": 1, "f": 5, "g": 6, "h": 7, "i": 8, "j": 9, "others": 10}


def test_users_text_stays_text(browser, basis, tmp_path):
    keys = life({"force": 0.1}, states=[HOSTILE], transitions=[], payments={HOSTILE: ANNUITY | {"while_in": [HOSTILE]}})
    keys["products"] = {"=" + HOSTILE: keys["products"]["life"]}
    run = thiele.value(
        pl.DataFrame({"policy_id": [HOSTILE] * 2, "age": 40, "branch": HOSTILE}),
        basis(**keys),
        by=["branch"],
        accept=["repeated_id", "lives_left"],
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
    no_lines = pl.DataFrame(schema={"policy_id": pl.Int64, "payment": pl.String, "amount": pl.Float64})
    for run in (
        thiele.value(none := thiele.sample().clear(), "iess", sensitivities=True, accept="no_rows"),
        capital(none, "iess", accept="no_rows"),
        thiele.profit(none, "office", hurdle=0.1, by=["sex"], accept="no_rows"),
        thiele.change(
            none, none, "iess", from_date="2026-01-01", to_date="2027-01-01", ledger=no_lines, accept="no_rows"
        ),
        thiele.project(thiele.sample("members", 8).clear(), closed=True, opening_fund=0, accept="no_rows"),
    ):
        thiele.report(run, tmp_path / "report.html", xlsx=True)
        assert "0 rows read" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("lang", "width"), [("en", 1000), ("es", 375)])
def test_the_report_under_an_economy(browser, basis, tmp_path, lang, width):
    economy = thiele.economy(years=TERM, paths=50, rate=0.03, indexes={"equity": 0.2})
    economy = economy.with_columns(weight=pl.col("scenario") % 3 + 1)
    run = thiele.value(POLICIES, basis(**unit_linked()), economy=economy)
    thiele.report(run, tmp_path / "report.html", lang=lang, xlsx=True)
    with visiting(browser, (tmp_path / "report.html").as_uri(), width) as page:
        assert_charts(page, 6)
        assert {"en": "90% of the account", "es": "90% de la cuenta"}[lang] in page.inner_text("main")
    costs = list(openpyxl.load_workbook(tmp_path / "report.xlsx").worksheets[1].values)
    assert costs[-1][1] == pytest.approx(run.policies["pv_guarantees"].sum())
    with pytest.raises(thiele.InputError, match="mean over scenarios"):
        thiele.audit_pack(run, tmp_path / "pack.xlsx")
