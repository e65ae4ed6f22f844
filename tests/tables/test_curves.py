"""A curve, however its file lays it out."""

import numpy as np
import pytest

import thiele
from support import book, cover, doubted
from thiele.basis.basis import load_basis

SPOTS = [1 / 1.02, 1 / 1.02 / 1.04]
TWO = "currency,kind,term,rate\nEUR,bid,1,0.01\nEUR,ask,1,0.5\nUSD,bid,1,0.02\nUSD,bid,2,0.04\n"


@pytest.fixture
def curved(basis, file):
    return lambda content, **keys: basis(**cover(interest={"curve": file(content, "curve.csv"), **keys}))


@pytest.mark.parametrize(
    ("content", "keys", "factors"),
    [
        ("term,forward\n1,0.02\n2,0.04\n", {}, SPOTS),
        ("term,Forward rate\n0,2%\n1,4%\n", {}, SPOTS),
        ("term,fwd_eur\n1,0.02\n2,0.04\n", {"columns": {"rate": "fwd_eur"}}, SPOTS),
        ("term,rate\n1,0.02\n2,0.04\n", {"columns": {"forward": "rate"}}, SPOTS),
        ("term,forward,spot\n1,x,0.02\n2,x,0.04\n", {}, [1 / 1.02, 1.04**-2]),
        ("term,discount_factor\n0,1\n1,0.98\n2,0.95\n", {}, [0.98, 0.95]),
        ("months,rate\n12,0.02\n24,0.04\n", {}, [1 / 1.02, 1.04**-2]),
        ("Tenor (months),rate\n12,0.02\n24,0.04\n", {"columns": {"term": "Tenor (months)"}}, [1 / 1.02, 1.04**-2]),
        (TWO, {"where": "currency = 'USD' and kind = 'bid'"}, [1 / 1.02, 1.04**-2]),
        ("term,forward\n1,0.01\n2,0.01\n", {"shift": 0.01}, [1 / 1.02, 1.02**-2]),
        ("Ultimate forward rate: 3.3%\nterm,rate\n1,0.02\n", {}, [1 / 1.02, 1.02**-2]),
    ],
)
def test_each_form_gives_its_discount_factors(curved, content, keys, factors):
    path = curved(content, **keys)
    assert load_basis(path).curves[0].discount(np.array([1.0, 2.0])) == pytest.approx(factors)
    assert not thiele.value(book(age=40, amount=1), path).summary["warnings"]


@pytest.mark.parametrize("first", ["term", ""])
def test_a_column_for_each_currency(basis, file, first):
    curves = file(f"{first},EUR,USD,source\n1,3E-02,0.045,bank\n2,2.5E-02,0.04,bank\n3,,0.038,bank\n", "curves.csv")
    maturity = {"claim": {"while_in": ["alive"], "amount": 1000, "at": "maturity"}}
    keys = cover(None, {"q": 0}, maturity, interest={"curve": curves, "by": ["currency"]}, term=2)
    path = basis(**keys, currency={"reporting": "USD", "rates": {"EUR": 1.1}})
    reserves = thiele.value(book(age=40, currency=["EUR", "USD"]), path).policies["reserve"]
    assert reserves.to_list() == pytest.approx([1000 / 1.025**2, 1000 / 1.04**2])


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (TWO, {}, "a `where` to pick one"),
        (TWO, {"where": "currency = 'GBP'"}, "no row of curve.csv is left"),
        ("term,forward\n1,0.02\n2,0.03\n5,0.04\n", {}, "equal periods"),
        ("term,discount\n1,0.02\n2,0.03\n", {}, "0.02 is no discount factor"),
        ("term,EUR,USD\n1,,0.03\n2,0.02,0.03\n", {"by": ["currency"]}, "an empty term or rate"),
        ("term,EUR,USD\n1,0.02,0.03\n", {}, "no column 'rate'; the choices are EUR, USD"),
        ("term,rate\n1,0.02\n", {"columns": {"rate": "Euro"}}, "no column 'Euro'"),
    ],
)
def test_what_a_curve_leaves_open_is_asked(curved, content, keys, message):
    with pytest.raises(thiele.BasisError, match=message):
        load_basis(curved(content, **keys))


@pytest.mark.parametrize("title", ["One-year forward rates", "Zero rates continuously compounded"])
def test_a_title_that_speaks_of_other_rates_is_a_doubt(curved, title):
    with doubted("table_layout", "annual effective spot rates"):
        thiele.value(book(age=40, amount=1), curved(f"{title}\nterm,rate\n1,0.02\n"))


@pytest.mark.parametrize("slip", ["USD.", "UDS", "US", "USD (DOLLARS)"])
def test_a_row_under_a_mistyped_key_is_a_doubt(curved, slip):
    path = curved(f"currency,term,rate\n{slip},1,0.01\nUSD,2,0.05\nAUD,2,0.04\nAUD,1,0.04\n", by=["currency"])
    with doubted("left_out", slip):
        thiele.value(book(age=40, amount=1, currency="USD"), path)
