"""A curve for each currency, and totals in one."""

import polars as pl
import pytest

import thiele
from support import DEATH, book, capital, doubted, life, told, write_basis

Q, TERM = 0.1, 3
RATES, FLAT = {"USD": 1.0, "EUR": 1.1, "MXN": 0.05}, {"USD": 0.05, "EUR": 0.02, "MXN": 0.09}
POLICIES = book(age=40, duration=0, currency=list(RATES), amount=[100, 200, 4000], count=[1, 2, 3])
WEIGHTS = [1, 2 * 1.1, 3 * 0.05]


def insurance(amount, rate, years=TERM, q=Q):
    return sum(amount * q * (1 - q) ** k / (1 + rate) ** (k + 1) for k in range(years))


def total(years=TERM, weights=WEIGHTS, q=Q):
    rows = zip(POLICIES["amount"], FLAT.values(), weights, strict=True)
    return sum(weight * insurance(amount, rate, years, q) for amount, rate, weight in rows)


@pytest.fixture
def keys(file):
    rows = "".join(f"{name},{term},{rate}\n" for name, rate in {**FLAT, "GBP": 0.04}.items() for term in (1, 10))
    interest = {"curve": file(f"moneda,term,rate\n{rows}", "curves.csv"), "by": ["currency"]}
    currency = {"reporting": "USD", "rates": {"EUR": 1.1, "MXN": 0.05, "JPY": 0.01}}
    return life({"q": Q}, interest, 1, {"death": DEATH | {"amount": "amount"}}, term=TERM) | {"currency": currency}


def test_policies_keep_their_currency_and_totals_are_in_one(covered, keys):
    run = covered(POLICIES, keys, std=True, by=["currency"], sensitivities=True)
    own = [insurance(amount, rate) for amount, rate in zip(POLICIES["amount"], FLAT.values(), strict=True)]
    assert run.policies["reserve"].to_list() == pytest.approx(own, rel=1e-12)
    assert run.policies["exchange_rate"].to_list() == list(RATES.values())
    today = dict(run.cashflows.filter(step=0).group_by("name").agg(pl.col("amount").sum()).rows())
    totals = [run.summary["portfolio"]["reserve"], run.totals["reserve"].sum(), today["reserve"]]
    assert [*totals, thiele.compare(run, run).closing] == pytest.approx([total()] * 4, rel=1e-12)
    assert today["alive"] == run.summary["portfolio"]["count"] == 6

    squares = [insurance(x**2, (1 + rate) ** 2 - 1) for x, rate in zip(POLICIES["amount"], FLAT.values(), strict=True)]
    rows = zip(squares, own, POLICIES["count"], RATES.values(), strict=True)
    variance = sum(count * rate**2 * (square - mean**2) for square, mean, count, rate in rows)
    assert run.summary["portfolio"]["reserve_std"] == pytest.approx(variance**0.5)
    slope = (total(q=1 - (1 - Q) ** (1 + 1e-6)) - total(q=1 - (1 - Q) ** (1 - 1e-6))) / 2e-6
    slopes = [run.summary["sensitivities"]["death"], run.sensitivities.filter(factor="death")["amount"].sum()]
    assert slopes == pytest.approx([slope] * 2, rel=1e-7)


def test_a_policy_is_explained_in_its_own_currency(basis, keys):
    assert thiele.explain(POLICIES, basis(**keys), 3).steps["pv_death"].sum() == pytest.approx(insurance(4000, 0.09))


def test_capital_is_in_the_reporting_currency_and_its_cost_on_that_curve(basis, keys):
    run = capital(POLICIES, basis(**keys))
    assert run.summary["capital"]["mortality"] == pytest.approx(total(q=1.15 * Q) - total())
    by_year = run.capital.filter(pl.col("module").is_in(["life", "operational"])).select("year", "amount").rows()
    assert run.summary["capital"]["risk_margin"] == pytest.approx(sum(0.06 * x / 1.05 ** (t + 1) for t, x in by_year))


def test_exchange_rates_are_a_step_of_a_change(basis, keys, tmp_path):
    later = write_basis(tmp_path / "later.toml", extends="basis.toml", currency={"rates": {"EUR": 1.3}})
    new, dates = (
        POLICIES.with_columns(pl.col("age", "duration") + 1),
        {"from_date": "2026-12-31", "to_date": "2027-12-31"},
    )
    steps = thiele.change(POLICIES, new, basis(**keys), new_basis=later, **dates).summary["change"]
    expected = {
        "opening": total(),
        "exchange_rates": 2 * 0.2 * insurance(200, 0.02, 2),
        "other": 0,
        "interest_change": 0,
    }
    expected |= {"policy_changes": 0, "closing": total(2, [1, 2 * 1.3, 3 * 0.05])}
    assert {step: steps[step] for step in expected} == pytest.approx(expected, abs=1e-10)

    euros = write_basis(later, extends="basis.toml", currency={"reporting": "EUR", "rates": {"EUR": 1}})
    with pytest.raises(thiele.BasisError, match="totals cannot be compared"):
        thiele.change(POLICIES, new, basis(**keys), new_basis=euros, **dates)


def test_a_currency_with_no_rate_or_no_curve_rejects_its_rows(covered, keys):
    run = covered(book(age=40, amount=1, currency=["GBP", "JPY", None, " eur"]), keys, max_rejected="100%")
    assert run.rejected["reason"].to_list() == [
        "the basis has no exchange rate for this currency",
        "the curve curves.csv has no rates for this currency",
        "currency is missing",
    ]
    assert run.policies["exchange_rate"].to_list() == [1.1]
    with pytest.raises(thiele.InputError, match="has no column currency"):
        covered(POLICIES.drop("currency"), keys)


def test_totals_that_mix_currencies_are_a_doubt(covered, keys, small_batches):
    plain = {key: value for key, value in keys.items() if key != "currency"} | {"interest": {"rate": 0}}
    with doubted("mixed_currencies", "several currencies (EUR, USD)"):
        covered(book(age=40, amount=1, currency=["USD"] * 300 + ["EUR"]), plain)
    assert not told(covered(book(age=40, amount=1, currency=["USD", "usd", None]), plain))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"currency": {"reporting": "USD", "rates": {"USD": 1.08}}}, "its rate is 1, not 1.08"),
        ({"currency": {"reporting": "USD", "rates": {"EUR": 0}}}, "rates.EUR: should be greater than 0"),
        ({"currency": {"reporting": "USD", "rates": {"EUR": 1.1, "eur": 1.2}}}, "there twice"),
        ({"interest": {"curve": "curves.csv"}}, "is a column missing from `by`"),
        ({"interest": {"rate": 0.05, "by": ["currency"]}}, "`by` needs a curve"),
    ],
)
def test_faulty_currencies(covered, keys, change, message):
    with pytest.raises(thiele.BasisError, match=message):
        covered(POLICIES, keys | change)
