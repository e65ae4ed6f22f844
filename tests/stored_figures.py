"""Each stored basis and scheme, run on a stored book. As a script it prints what the installed release gives."""

import json
from pathlib import Path

import thiele

STORED = Path(__file__).parent / "stored"
BOOKS = STORED / "9bea1bc"
DATE = "2026-12-31"


def valued(book, basis, **keywords):
    summary = thiele.value(BOOKS / book, STORED / basis, valuation_date=DATE, **keywords).summary
    stressed = {name: each["portfolio"] for name, each in summary.get("scenarios", {}).items()}
    return summary["totals"] | stressed


def capital(book, basis, **keywords):
    return {"capital": thiele.capital(BOOKS / book, STORED / basis, valuation_date=DATE, **keywords).summary["capital"]}


def projected(scheme, *reforms):
    keywords = {"years": 12, "opening_fund": 0, "reforms": [STORED / reform for reform in reforms]}
    summary = thiele.project(BOOKS / "members.csv", scheme, **keywords).summary
    balances = {
        name: each["actuarial_balance"] for name, each in {"base": summary, **summary.get("scenarios", {})}.items()
    }
    return summary["totals"] | {"actuarial_balance": balances}


CASES = {
    "format_1/basis.toml": lambda: valued(
        "imss.csv", "format_1/basis.toml", scenarios=STORED / "format_1/scenarios.toml"
    ),
    "format_1/scheme.toml": lambda: projected(STORED / "format_1/scheme.toml"),
    "format_1_additions/basis.toml": lambda: valued("office.csv", "format_1_additions/basis.toml"),
    "format_1_additions/tables.toml": lambda: valued("annuities.csv", "format_1_additions/tables.toml"),
    "format_1_additions/scheme.toml": lambda: projected(STORED / "format_1_additions/scheme.toml"),
    "format_1_savings_and_reforms/office.toml": lambda: valued(
        "office.csv", "format_1_savings_and_reforms/office.toml"
    ),
    "format_1_savings_and_reforms/savings.toml": lambda: valued(
        "savings.csv", "format_1_savings_and_reforms/savings.toml"
    ),
    "format_1_savings_and_reforms/dated.toml": lambda: projected(STORED / "format_1_savings_and_reforms/dated.toml"),
    "92da9f4/basis.toml": lambda: valued("book.csv", "92da9f4/basis.toml", scenarios=STORED / "92da9f4/stresses.toml"),
    "92da9f4/reform.toml": lambda: projected("iess", "92da9f4/reform.toml"),
    "9bea1bc/basis.toml": lambda: valued("book.csv", "9bea1bc/basis.toml"),
    "9bea1bc/reform.toml": lambda: projected("iess", "9bea1bc/reform.toml"),
    "solvency2": lambda: capital("imss.csv", "format_1/basis.toml"),
}


def figures(case):
    """By the product, status or scenario, and then the figure."""
    return {f"{group}.{name}": value for group, each in CASES[case]().items() for name, value in each.items()}


if __name__ == "__main__":
    print(json.dumps({case: figures(case) for case in CASES}, indent=1))
