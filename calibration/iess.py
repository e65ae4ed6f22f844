"""Calibrate the bundled scheme `iess`, on figures up to December 2020 alone.

    python calibration/iess.py [--write]

It prints the lines of the scheme and its population that are marked `calibrated`, and with --write puts them there.
The figures are from the draft of the IESS's valuation at 31 December 2020.
"""

import math
import re
import sys
import tempfile
from pathlib import Path

import polars as pl

import thiele

BUNDLED = Path(thiele.__file__).parent / "bundled"
FILES = ("schemes/iess.toml", "populations/iess.toml")
RETURNS = {0: 1, 35: 0.5, 45: 0.25, 60: 0}  # assumed: the chance of coming back from each age, against the young's
ROWS, ROUNDS = 200_000, 12

CONTRIBUTIONS, CONTRIBUTION_RATE, BENEFITS, BASIC_WAGE = 2_466e6, 0.0986, 4_550e6, 400  # of 2020
DECEMBER, FALL, PAYERS = 2_847_077, 0.0851, 3_520_000  # contributing; the fall since 2019; those who paid in 2020
# Each status's net growth in a year, and the column that counts it.
GROWTH = {
    "retired": ((409_016 - 215_010) / 8, "retired"),
    "disabled": (0, "disabled"),
    "special": ((9_688 - 170) / 6, "special"),
    "survivor": ((97_807 - 63_002) / 8, "survivors"),
    "orphan": ((32_817 - 30_506) / 8, "orphans"),
}
Values = dict[str, float]


def lives(members: pl.DataFrame, *conditions: pl.Expr, **equal: str) -> float:
    return float(members.filter(*conditions, **equal)["count"].sum())


def from_accounts(members: pl.DataFrame) -> Values:
    """What follows from the totals of 2020 with no projection."""
    roll = float((members["count"] * members["monthly_salary"]).filter(members["status"] == "active").sum())
    paid = 0.0
    for status, (growth, _) in GROWTH.items():  # on the year's mean number of heads, with the 13th and 14th
        own = members.filter(status=status)
        cost = float((own["count"] * (13 * own["monthly_pension"] + BASIC_WAGE)).sum())
        paid += cost * (1 - growth / 2 / float(own["count"].sum()))
    grants = float(thiele.project(members, years=1, closed=True, opening_fund=0).projection["funeral"][0])
    return {"density": CONTRIBUTIONS / CONTRIBUTION_RATE / (12 * roll), "loading": (BENEFITS - grants) / paid - 1}


def from_turnover(members: pl.DataFrame) -> Values:
    """2020's exits were the pandemic's. Its inflow stands for a usual year's, in which as many leave as come."""
    before, working = DECEMBER / (1 - FALL), pl.col("status").is_in(["active", "inactive"])
    inflow, new = PAYERS - before, lives(members, working, pl.col("age").is_between(25, 35, "left")) / 10
    stops = inflow - GROWTH["retired"][0]
    covered = {
        s: lives(members, pl.col("months_contributed") >= 60, status=s) / lives(members, status=s)
        for s in ("active", "inactive")
    }
    inactive = members.filter(status="inactive")
    returners = float(
        (
            inactive["count"]
            * pl.Series(list(RETURNS.values()), strict=False).gather(
                pl.Series(list(RETURNS)).cast(pl.Float64).search_sorted(inactive["age"], "right") - 1
            )
        ).sum()
    )
    # Those who stop have rights in the same share as those who have stopped.
    return {
        "stop_early": stops * (1 - covered["inactive"]) / (before * (1 - covered["active"])),
        "stop_late": stops * covered["inactive"] / (before * covered["active"]),
        "resume": (inflow - new) / returners,
    }


def lines(v: Values, more_digits: int = 0) -> dict[str, str]:
    """By how each starts."""

    def shown(value: float, digits: int) -> str:
        return f"{value:.{digits + more_digits}f}"

    children = shown(v["children"], 2)
    returns = ", ".join(f"{age} = {shown(v['resume'] * share, 3)}" for age, share in RETURNS.items())
    return {
        "loading =": shown(v["loading"], 3),
        "children =": f"{{ 18 = 0, 32 = {children}, 45 = {children}, 65 = 0 }}",
        "chance =": f"{{ F = {shown(v['special F'], 4)}, M = {shown(v['special M'], 4)} }}",
        "density =": shown(v["density"], 3),
        "stop =": f"{{ 0 = {shown(v['stop_early'], 3)}, 5 = {shown(v['stop_late'], 3)} }}",
        "resume =": f"{{ {returns} }}",
        "service_premium =": shown(v["service"], 1),
        "married =": f"{{ F = {shown(v['survivor M'], 2)}, M = {shown(v['survivor F'], 2)} }}",
        "  + (case": f'when sex = \'F\' then {shown(v["retired F"], 2)} else {shown(v["retired M"], 2)} end)"""',
        "multiplier =": shown(v["disabled"], 2),
    }


def write(values: Values, folder: Path, more_digits: int = 0) -> list[Path]:
    """The bundled scheme and population, with these values."""
    for name in FILES:
        text = (BUNDLED / name).read_text(encoding="utf-8")
        for start, rest in lines(values, more_digits).items():
            text = re.sub(rf"(?m)^{re.escape(start)} .*  # calibrated$", f"{start} {rest}  # calibrated", text)
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in FILES]


def from_growth(members: pl.DataFrame, values: Values, folder: Path) -> Values:
    """Rates with which each kind of pensioner grows in the first year as it did in the years before."""
    start = {"retired": 0.6, "special": 0.005, "survivor": 0.4}
    values = (
        values
        | {f"{s} {sex}": x for s, x in start.items() for sex in "FM"}
        | {"service": 1, "disabled": 1, "children": 0.5}
    )
    for _ in range(ROUNDS):
        scheme, population = write(values, folder, more_digits=4)  # rounded values would swing for ever
        members = thiele.sample("members", ROWS, population=population)
        year = thiele.project(members, scheme, years=1, opening_fund=0).by_age

        def shortfall(status: str, sexes: str, year: pl.DataFrame = year, members: pl.DataFrame = members) -> float:
            """As a share of the year's new pensions, which are taken to be its growth and 5% of the stock."""
            (growth, column), opening = GROWTH[status], lives(members, pl.col("sex").is_in(list(sexes)), status=status)
            growth *= opening / lives(members, status=status)
            closing = float(year.filter(pl.col("sex").is_in(list(sexes)))[column].sum())
            return (opening + growth - closing) / (growth + 0.05 * opening)

        for status in start:
            for sex in "FM":
                values[f"{status} {sex}"] *= math.exp(max(shortfall(status, sex), -1))
        values["disabled"] *= math.exp(max(shortfall("disabled", "FM"), -1))
        values["children"] = min(values["children"] * math.exp(max(shortfall("orphan", "FM"), -1)), 1)
        values["service"] += 4 * math.log(mean_pension(members) / mean_award(members, scheme))
    return values


def mean_pension(members: pl.DataFrame) -> float:
    retired = members.filter(status="retired")
    return float((retired["count"] * retired["monthly_pension"]).sum()) / float(retired["count"].sum())


def mean_award(members: pl.DataFrame, scheme: Path) -> float:
    """Of the first year's old-age pensions, at the prices of 2020: the second year's cost over its mean heads."""
    level = scheme.with_name("level.toml")
    level.write_text(f'format = 1\nextends = "{scheme.name}"\neconomy.pension_growth = 0\npension.loading = 0\n')
    working = members.filter(pl.col("monthly_pension").is_null())
    years = thiele.project(working, level, years=2, closed=True, opening_fund=0).projection
    return float(years["old_age"][1]) / (6 * float(years["retired"].sum()))


def calibrate() -> Values:
    members = thiele.sample("members", ROWS)
    with tempfile.TemporaryDirectory() as folder:
        return from_growth(members, from_accounts(members) | from_turnover(members), Path(folder))


if __name__ == "__main__":
    found = calibrate()
    print("\n".join(f"{start} {rest}" for start, rest in lines(found).items()))
    if "--write" in sys.argv:
        write(found, BUNDLED)
