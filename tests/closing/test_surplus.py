"""The analysis of surplus, and the ledger."""

import polars as pl
import pytest

import thiele
from endowments import (
    EARNED,
    FLOORS,
    LAPSE,
    PAYMENTS,
    TERM,
    Q,
    best_estimates,
    booked_reserves,
    endowment,
    net_premium,
    technical_reserves,
)
from support import PREMIUM, SAMPLES, assert_same_tables, book, cli, cover, doubted, move, told, write_basis

YEAR = {"from_date": "2026-12-31", "to_date": "2027-12-31"}
BEST, BOOKED = best_estimates(1000, 190), booked_reserves(1000, 190)
SURRENDER = 0.9 * technical_reserves(1000, net_premium(1000))[3]  # at the end of the third year
QUARTER = SAMPLES / "quarter"


def endowments(**columns):
    return book(**{"age": 50, "duration": 2, "amount": 1000, "premium": 190.0} | columns)


def older(policies):
    return policies.with_columns(pl.col("age", "duration") + 1)


def lines(*rows):
    return pl.DataFrame(rows, {"policy_id": pl.Int64, "payment": pl.String, "amount": pl.Float64}, orient="row")


@pytest.fixture
def surplus(basis):
    def run(old, new, ledger, keys=None, **keywords):
        return thiele.change(
            old, new, basis(**keys or endowment(FLOORS)), ledger=ledger, **YEAR, **keywords, max_rejected="100%"
        )

    return run


def test_the_expected_cash_and_numbers_leave_no_experience(surplus):
    counts = [1000 * (1 - Q - LAPSE), 1000 * Q, 1000 * LAPSE]
    old, each = endowments(count=counts), {"premium": 190, "fee": 2, "commission": 9.5}
    cash = [(n, name, amount * count) for n, count in enumerate(counts, 1) for name, amount in each.items()]
    run = surplus(
        old, older(old[:1]), lines(*cash, (2, "death", 1000 * counts[1]), (3, "surrender", SURRENDER * counts[2]))
    )
    released = 1000 * (BOOKED[2] - BEST[2]) - counts[0] * (BOOKED[3] - BEST[3])
    expected = dict.fromkeys(run.summary["surplus"], 0) | {"margins": released, "surplus": released}
    assert run.summary["surplus"] == pytest.approx(expected, abs=1e-7)
    assert run.summary["notes"] == ["the ledger has no investment_income, so it is taken to be as expected"]
    assert run.experience.drop_nulls("to")["actual"].to_list() == pytest.approx(counts)


def test_each_source_of_a_small_book(surplus):
    """Of four policies one stays, one dies, one vanishes and one matures; and one is sold."""
    old = endowments(duration=[2, 2, 2, TERM - 1])
    new = pl.concat([older(old[:1]), endowments(duration=1).with_columns(policy_id=pl.Series([9]))])
    cash = [(1, "premium", 100), (1, "premium", 90), (2, "death", 1000), (4, "maturity", 1000), (9, "premium", 190)]
    cash += [(3, "death", 1000), (3, "death", -1000), (None, "commission", 7), (None, "investment_income", 80)]
    run = surplus(old, new, lines(*cash))

    last_surrender = 0.9 * 1000
    expected = {
        "premiums": 190 - 4 * 192,
        "expenses": 4 * 9.5 - 7,
        "mortality": 4 * Q * 1000 - 1000 + (1 - 3 * Q) * BEST[3] - Q * 1000,
        "lapse": LAPSE * (3 * (SURRENDER - BEST[3]) + last_surrender - 1000),
        "disability": 0,
        "other_benefits": 0,
        "investment": 80 - EARNED * (3 * BEST[2] + BEST[TERM - 1] + 4 * (192 - 9.5)),
        "new_business": 190 - BEST[1],
        "assumptions": 0,
        "data": BEST[3],
        "margins": sum(sign * (BOOKED[n] - BEST[n]) for n, sign in ((2, 3), (TERM - 1, 1), (3, -1), (1, -1))),
        "surplus": 3 * BOOKED[2] + BOOKED[TERM - 1] + (380 - 2007) + 80 - BOOKED[3] - BOOKED[1],
    }
    assert run.summary["surplus"] == pytest.approx(expected, abs=1e-9)
    office = run.surplus.filter(pl.col("product").is_null()).select("source", "amount")
    assert office.rows() == [("expenses", -7), ("investment", 80), ("surplus", 73)]


def quarter(ledger=QUARTER / "ledger.csv", **keywords):
    books, dates = (
        (QUARTER / "december.csv", QUARTER / "march.csv"),
        {"from_date": "2026-12-31", "to_date": "2027-03-31"},
    )
    return thiele.change(
        *books, QUARTER / "december.toml", new_basis=QUARTER / "march.toml", ledger=ledger, **dates, **keywords
    )


def test_the_sources_add_up_group_by_group(small_batches):
    """To the booked reserves of two valuations and the ledger's own sums. Some policies move between groups."""
    run, keys = quarter(by=["state", "sex"], threads=3), ["product", "state", "sex"]
    assert_same_tables(run, quarter(by=["state", "sex"], threads=1))
    sources = run.surplus.cast({pl.Categorical: pl.String}).pivot("source", index=keys, values="amount").fill_null(0)
    assert sources.drop(*keys, "surplus").sum_horizontal().to_list() == pytest.approx(sources["surplus"].to_list())

    old, new = (
        thiele.value(QUARTER / f"{month}.csv", QUARTER / f"{month}.toml", valuation_date=date, by=["sex"]).policies
        for month, date in (("december", "2026-12-31"), ("march", "2027-03-31"))
    )
    either = pl.concat([old, new]).unique("policy_id", keep="first")
    cash = pl.read_csv(QUARTER / "ledger.csv").join(either, "policy_id")
    gain = pl.col("amount") * (2 * pl.col("payment").is_in(["premium", "policy_fee"]) - 1)
    parts = [(old, pl.col("booked")), (cash, gain), (new, -pl.col("booked"))]
    gains = pl.concat(rows.select(*keys, gain=amount * pl.col("exchange_rate")) for rows, amount in parts)
    expected = {tuple(key): gain for *key, gain in gains.group_by(keys).sum().rows()} | {(None,) * 3: 118_000 - 5_400}
    assert {tuple(key): gain for *key, gain in sources.select(*keys, "surplus").rows()} == pytest.approx(expected)
    opening, net_cash, income, closing = run.summary["accounts"].values()
    assert [opening + net_cash + income - closing, run.summary["surplus"]["surplus"]] == pytest.approx(
        [sum(expected.values())] * 2
    )
    assert run.summary["warnings"] == []


def test_claims_in_a_state_and_recoveries_are_disability():
    old = book(product="income_protection", sex="F", age=60, duration=5, state="sick", time_in_state=[1.0, 1.0])
    old = old.with_columns(amount=100, deferred_weeks=13, premium=30.0)
    new = older(old).with_columns(state=pl.Series(["sick", "healthy"]), time_in_state=2)
    run = thiele.change(
        old, new, "office", ledger=lines((1, "income", 1230), (2, "income", 500), (1, "waiver", 360)), **YEAR
    )
    flows = thiele.value(old, "office", valuation_date="2026-12-31").cashflows
    due = flows.filter(
        (pl.col("name") == "income") & (pl.col("step") <= 12) | (pl.col("name") == "waiver") & (pl.col("step") < 12)
    )
    steps = run.summary["change"]
    gain = due["amount"].sum() - 2090 - steps["experience_healthy"] - steps["experience_sick"]
    assert run.summary["surplus"]["disability"] == pytest.approx(gain, rel=1e-9)
    assert run.summary["surplus"]["other_benefits"] == 0


def test_faulty_lines_are_rejected_with_their_total(surplus, file, tmp_path):
    old = endowments(age=[50, -1, 50])
    new = older(old).with_columns(amount=pl.Series([1000, 1000, -5]))
    rows = "1,premium,190\n7,premium,10\n1,bonus,20\n2,premium,40\n,death,80\n1,fee,x\n3,premium,190\n1,Premium ,0\n"
    ledger = file(f"policy_id,payment,amount\n{rows}", "ledger.csv")
    run = surplus(old, new, ledger)
    assert run.table("ledger_rejected").select("row", pl.col("reason").str.strip_prefix("in the ledger, ")).rows() == [
        (2, "neither book has this policy"),
        (3, "no product has such a payment"),
        (4, "this policy was rejected in each book that has it"),
        (5, "a line with no policy_id must be an expense, or investment_income"),
        (6, "amount is not a number"),
    ]
    assert "5 lines of the ledger, which add up to 150.00, are in no figure" in told(run)
    assert run.summary["surplus"]["data"] == pytest.approx(190 + BEST[2])  # the third, which the new book rejects
    with pytest.raises(thiele.InputError, match=r"ledger\.csv has faulty rows"):
        surplus(old[:1], new[:1], ledger, strict=True)

    old[:1].write_csv(tmp_path / "old.csv"), new[:1].write_csv(tmp_path / "new.csv")
    dates = ("--from", "2026-12-31", "--to", "2027-12-31")
    done = cli(
        "change",
        "old.csv",
        "new.csv",
        "--basis",
        "basis.toml",
        *dates,
        "--ledger",
        ledger,
        "--out",
        "out",
        cwd=tmp_path,
    )
    assert (done.returncode, "rejected 3 that add up to 240.00" in done.stderr) == (3, True)


@pytest.mark.parametrize(("reversed_", "kind"), [(["premium", "fee"], "premiums"), (["death"], "benefits")])
def test_reversed_signs_stop_the_run(surplus, reversed_, kind):
    ledger = lines((1, "premium", 190), (1, "fee", 2), (1, "death", 1000))
    ledger = ledger.with_columns(pl.col("amount") * (1 - 2 * pl.col("payment").is_in(reversed_)))
    with pytest.raises(thiele.InputError, match=f"most of its {kind} are negative, so its signs seem to be reversed"):
        surplus(endowments(), older(endowments()), ledger)


def test_one_reversed_payment_is_a_doubt(surplus):
    with doubted("reversed_sign", "most lines of fee are negative"):
        surplus(endowments(), older(endowments()), lines((1, "premium", 190), (1, "premium", 190), (1, "fee", -2)))


def test_a_ledger_as_an_accountant_saves_it(surplus, file):
    old = endowments(duration=[2, 2])
    text = "Libro mayor\n\nPóliza;Concepto;Importe\n"
    text += "1;Premium;190,50\n2;PREMIUM;1.009,50\n;commission;1.200,00\nTotal;;2.400,00\n"
    with doubted("control_total", "has no id and is the sum of others"):
        surplus(old, older(old), ledger := file(text.encode("cp1252"), "ledger.csv"))
    run = surplus(old, older(old), ledger, accept=["control_total"])
    assert (run.summary["accounts"]["net_cash"], run.summary["cash"]["premiums"]["actual"]) == (0, 1200)
    assert not run.summary["ledger_rejected"]
    blank = pl.DataFrame({"policy_id": ["1", " "], "payment": ["premium", "commission"], "amount": [9, 5]})
    assert surplus(old, older(old), blank).summary["accounts"]["net_cash"] == 4
    with pytest.raises(thiele.InputError, match=r'ledger_format=FileFormat\(columns=\{"payment": "NAME"'):
        surplus(old, older(old), lines((1, "premium", 1)).rename({"payment": "kind"}))


def test_a_payment_on_moves_of_two_risks_is_warned_of(surplus):
    both = PAYMENTS["death"] | {"on": ["alive -> dead", "alive -> lapsed"]}
    run = surplus(
        endowments(), older(endowments()), lines((1, "premium", 190)), endowment(payments=PAYMENTS | {"death": both})
    )
    assert "the payment death belongs to lapse and mortality, so its surplus is in other_benefits" in told(run)
    assert run.summary["cash"]["other_benefits"]["expected"] == pytest.approx(1000 * (Q + LAPSE))


def test_a_policy_closes_in_the_last_state_that_its_claims_lead_to(basis, tmp_path):
    claim = {"amount": 10, "timing": "arrears"}
    product = {
        "states": ["alive", "sick", "dead"],
        "term": 3,
        "transitions": [move("alive", "sick", "sickness"), move("sick", "dead")],
        "payments": {"death": claim | {"on": ["sick -> dead"]}, "illness": claim | {"on": ["alive -> sick"]}},
    }
    rates = {"sickness": {"probability": 0.1}, "death": {"probability": 0.2}}
    path = write_basis(
        tmp_path / "b.toml", steps_per_year=1, interest={"rate": 0}, rates=rates, products={"p": product}
    )
    old = book(age=40, duration=[0, 0])
    run = thiele.change(
        old,
        old.clear(),
        path,
        ledger=lines((1, "death", 10), (1, "illness", 10), (2, "illness", 10)),
        accept="no_rows",
        **YEAR,
    )
    assert dict(run.experience.select("to", "actual").rows()) == {"alive": 0, "sick": 1, "dead": 1}
    assert run.policies["exits"].to_list() == pytest.approx([0, -10 * (1 - 0.8**2)])


@pytest.mark.parametrize(("died", "missing"), [(10, 0), (14, 0), (10, 5), (100, 0)])
def test_the_claims_of_a_model_point_tell_how_many_of_its_lives_died(surplus, died, missing):
    """Of 100 lives, 10 were to die. Each holds 1,000 (1 - 0.9^3) at the close."""
    old, held = book(age=41, duration=1, amount=1000, count=100), 271
    new = older(old).with_columns(count=100 - died - missing).filter(pl.col("count") > 0)
    ledger = lines((1, "claim", 1000 * died))
    run = surplus(old, new, ledger, cover(rate={"q": 0.1}, term=5), accept="no_rows")
    gains = run.summary["surplus"]
    assert (gains["mortality"], gains["data"]) == pytest.approx(((10 - died) * (1000 - held), missing * held), abs=1e-7)
    assert run.experience.filter(to="dead")["actual"].to_list() == pytest.approx([died])


def test_the_lives_of_a_model_point_can_die_surrender_and_mature_in_one_year(surplus):
    old = endowments(duration=[TERM - 1, 2], count=[1000, 0])
    paid = {"death": 1000 * Q, "surrender": 900 * LAPSE, "maturity": 1000 * (1 - Q - LAPSE)}
    cash = [(1, name, 1000 * each) for name, each in (paid | {"premium": 190, "fee": 2, "commission": 9.5}).items()]
    gains = surplus(old, older(old[1:]), lines(*cash), endowment()).summary["surplus"]
    assert gains == pytest.approx(dict.fromkeys(gains, 0), abs=1e-6)


def test_the_reduced_sum_of_a_policy_made_paid_up_is_no_fault_in_the_data(surplus):
    """With no interest, the sum is the 49 premiums that were paid."""
    maturity = {"while_in": ["alive", "paid_up"], "amount": "amount", "at": "maturity"}
    graph = {"states": ["alive", "paid_up"], "transitions": [move("alive", "paid_up", paid_up=True)]}
    keys = cover(None, {"q": 0.02}, {"claim": maturity, "premium": PREMIUM | {"frequency": 12}}, 12, term=10, **graph)
    old = book(age=44, duration=4, amount=12000, state="alive", premium=100)
    new = older(old).with_columns(amount=4900, state=pl.lit("paid_up"))
    gains = surplus(old, new, lines((1, "premium", 100)), keys).summary["surplus"]
    assert (gains["data"], gains["surplus"], gains["lapse"] + gains["premiums"]) == pytest.approx((0, 0, 0), abs=1e-6)


def test_a_line_is_in_the_currency_that_it_states(surplus):
    """1,000 euros matured, and are worth 1,200 dollars."""
    maturity = {"claim": {"while_in": ["alive"], "amount": "amount", "at": "maturity"}}
    keys = cover(None, {"q": 0}, maturity, term=10)
    old = book(age=49, duration=[9, 9, 9, 1], amount=1000, currency=["EUR"] * 3 + ["USD"])
    ledger = lines((1, "claim", 1200), (2, "claim", 1000), (3, "claim", 1000), (4, "claim", 7))
    ledger = ledger.with_columns(ccy=pl.Series(["usd", "EUR", None, "JPY"]))
    run = surplus(old, older(old[3:]), ledger, keys | {"currency": {"reporting": "USD", "rates": {"EUR": 1.2}}})
    assert (run.summary["accounts"]["net_cash"], run.summary["surplus"]["surplus"]) == pytest.approx((-3600, 0))
    assert run.table("ledger_rejected")["value"].to_list() == ["JPY"]
    with doubted("mixed_currencies", "(EUR, USD)"):
        surplus(old[:1], older(old[:1]), ledger[:1], keys)


@pytest.mark.parametrize(
    ("dates", "counted"),
    [
        (["2025-06-30", "2026-06-30", "2027-06-30", "2028-06-30"], [4]),
        (["2025-12-31", "2026-12-31", "2027-12-31", None], [2, 8]),
        (["2026-12-31", "2027-12-31"], [1, 2]),
    ],
)
def test_only_the_lines_of_the_period_count(surplus, dates, counted):
    ledger = lines(*((1, "premium", 2**n) for n in range(len(dates)))).with_columns(Fecha=pl.Series(dates))
    run = surplus(endowments(), older(endowments()), ledger)
    assert run.summary["cash"]["premiums"]["actual"] == sum(counted)
    assert any("other periods" in note for note in run.summary["notes"]) == (len(counted) < len(dates))


def test_a_ledger_of_another_period_is_refused(surplus):
    with pytest.raises(thiele.InputError, match="no line from 2026-12-31 to 2027-12-31"):
        surplus(endowments(), older(endowments()), lines((1, "premium", 190)).with_columns(date=pl.date(2025, 1, 1)))


@pytest.mark.parametrize(("name", "values"), [("Period", [2026, 2027]), ("Dr/Cr", ["D", "C"]), ("curr", ["USD"] * 2)])
def test_a_column_that_could_change_what_a_line_means_is_a_doubt(surplus, name, values):
    ledger = lines((1, "premium", 190), (1, "fee", 2)).with_columns(pl.Series(name, values))
    with doubted("unread_column", "--ledger-ignore"):
        surplus(endowments(), older(endowments()), ledger)
    run = surplus(endowments(), older(endowments()), ledger, ledger_format=thiele.FileFormat(ignore=name))
    assert run.summary["cash"]["premiums"]["actual"] == 192


def test_ids_that_were_saved_with_a_point_are_matched(surplus, file):
    ledger = file("policy_id,payment,amount\n1.0,premium,190\n,investment_income,30\n", "ledger.csv")
    assert surplus(endowments(), older(endowments()), ledger).summary["cash"]["premiums"]["actual"] == 190
