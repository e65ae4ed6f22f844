"""The quoting page, in a headless browser."""

import datetime as dt
import subprocess
from contextlib import contextmanager

import polars as pl
import pytest

import thiele
from browsing import assert_charts, visiting
from savings import followed, unit_linked
from support import command
from thiele.basis.basis import load_basis
from thiele.quoting.form import fields
from thiele.quoting.quote import quote
from thiele.reporting.language import Language
from thiele.samples.books import OFFICE
from thiele.valuation.product.model import product_models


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
        page.get_by_label("RK4").press("Space")  # the new product's fields move the button, so a click may miss
        assert page.get_by_label("RK4").is_checked()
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
    model, t = product_models(load_basis("office"), None, dt.date(2026, 12, 31))[product], Language.of("es")
    policy = thiele.sample("office", 60).filter(product=product).row(0, named=True)
    values = {each.name: policy[each.name] for each in fields(model, t) if each.needed}
    valued = thiele.value(
        pl.DataFrame([values | {"policy_id": 1, "product": product}]), "office", valuation_date=model.today
    )
    assert (
        t.number(valued.policies["pv_benefits"][0], ",.2f") in dict(quote(model, values, "expm", t).headlines).values()
    )


def test_the_parts_of_a_premium_add_up_to_it():
    """It is priced on another basis than it is valued on, and has a fee."""
    model, t = product_models(load_basis("office"), None, dt.date(2026, 12, 31))["zillmer_endowment"], Language.of("en")
    for amount in (10_000, 33_333, 70_001):
        page = quote(model, {"age": 41, "sex": "F", "term": 15, "amount": amount, "frequency": 4}, "expm", t)
        costs = page.sections[0].table.frame
        assert page.headlines[0] == ("Premium, paid 4 times a year", t.number(costs["part"][-1], ",.2f"))
        for *parts, total in costs.select("value", "part"):
            assert sum(round(100 * float(f"{part:.2f}")) for part in parts) == round(100 * total)
        assert dict(costs.select("name", "part").rows())["policy_fee"] == pytest.approx(-9, abs=0.01)


def test_an_accounts_premium_is_asked_for_and_its_parts_add_up(basis):
    (product,) = product_models(load_basis(basis(**unit_linked(dynamic=True))), "expm", dt.date(2026, 12, 31)).values()
    t = Language.of("es")
    assert {"premium", "value", "amount"} <= {each.name for each in fields(product, t) if each.needed}
    policy = {"age": 50.0, "duration": 0.0, "amount": 1000.0, "value": 200.0, "premium": 150.0}
    costs = quote(product, policy, "expm", t).sections[0].table.frame
    assert costs["part"][:-1].sum() == pytest.approx(150)
    assert costs["value"][-2] == pytest.approx(200 - followed(policy, dynamic=True)["reserve"][0], abs=0.01)
