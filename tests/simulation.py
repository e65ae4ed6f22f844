"""Individual lives in the IESS scheme, drawn one at a time in plain Python. It shares no code with the engine.

The law is written out here from its own statement, and the timing from docs/projection.md. It starts on 1 January 2021.
"""

import csv
import math
from collections import Counter
from functools import cache

from support import TABLES

WAGES = {2021: 400, 2022: 425, 2023: 450, 2024: 460, 2025: 470}
INDEX, DENSITY = 1.018261, 0.9


def _table(name):
    with (TABLES / f"iess_2018_{name}.csv").open() as file:
        return {
            (row.pop("sex"), int(row.pop("age"))): {k: float(v) for k, v in row.items()} for row in csv.DictReader(file)
        }


DECREMENTS, ACTIVE, DISABLED = map(_table, ("decrements", "active_mortality", "disabled_mortality"))


@cache
def forces(state, sex, age, eligible):
    if state == "active":
        row = DECREMENTS[sex, min(age, 105)]
        exits = {"retired": row["retirements"], "disabled": row["disablements"], "dead": row["deaths"]}
        total = -math.log(1 - sum(exits.values()) / row["l"]) / sum(exits.values())
        return {to: total * count for to, count in exits.items() if eligible or to != "retired"}
    q = (DISABLED[sex, max(20, min(age, 105))] if state == "disabled" else ACTIVE[sex, min(age, 110)])["q"]
    return {"dead": 1e9 if q == 1 or age >= 120 else -math.log(1 - q)}


def basic_wage(year):
    return WAGES.get(year) or 470 * 1.025339 ** (year - 2025)


def pension(base, years, wage):
    late = {36: 0.8325, 37: 0.8605, 38: 0.8970, 39: 0.9430}
    coefficient = 0.4375 + 0.0125 * (years - 5) if years <= 35 else late.get(years, 1 + 0.0125 * (years - 40))
    least = next(
        share for most, share in ((10, 0.5), (20, 0.6), (30, 0.7), (35, 0.8), (39, 0.9), (999, 1)) if years <= most
    )
    greatest = min(max(2.5 + 0.5 * ((years - 10) // 5), 2.5), 5.5)
    return min(max(coefficient * base, least * wage), greatest * wage)


def scale(age):
    return 0.8 + 0.2 * min(max(age - 20, 0), 15) / 15 + 0.1 * min(max(age - 35, 0), 15) / 15


def career(member):
    """For each year: the salary, and at its middle the months contributed, the right to retire and the pension."""
    age, past = member["age"], member["months_contributed"] // 12

    def salary(year):
        return member["monthly_salary"] * 1.02154 ** (year + 1) * scale(age + year + 1) / scale(age)

    earned = [member.get("pension_base") or (salary(-n) + salary(-n - 1)) / 2 for n in range(1, min(past, 5) + 1)]
    for year in range(120):
        earned.append((salary(year) + salary(year - 1)) / 2)
        best = sorted(earned)[-5:]
        months = member["months_contributed"] + DENSITY * (12 * year + 6)
        eligible = any(age + year + 0.5 >= a and months >= m for a, m in ((0, 480), (60, 360), (65, 180), (70, 120)))
        yield (
            salary(year),
            months,
            eligible,
            pension(sum(best) / len(best), int(months / 12 + 1e-9), basic_wage(2021 + year)),
        )


def live(member, years, rng):
    """The present values of one life. `years` is its career, if it has one."""
    values, state, sex, drawn = Counter(), member["status"], member["sex"], member.get("monthly_pension", 0)
    married = "partner_age" in member or rng.random() < {"F": 0.5, "M": 0.7}[sex]
    partner_sex = member.get("partner_sex", "M" if sex == "F" else "F")
    partner_age = member.get("partner_age", member["age"] + (3 if sex == "F" else -3))
    own = (
        member["partner_pension"] > 0
        if "partner_pension" in member
        else rng.random() < {"F": 0.25, "M": 0.5}[partner_sex]
    )
    married, left = married and state != "survivor", 0
    for month in range(1500):
        year, v = month // 12, 1.0625 ** (-(month + 1) / 12)
        wage, remaining = basic_wage(2021 + year), 1 / 12
        if month % 12 == 0:
            drawn, left = drawn * INDEX, left * INDEX
        salary, months, eligible, earned = years[year] if state == "active" else (0, 0, False, 0)
        while state not in ("dead", "gone"):
            exits = forces(state, sex, int(member["age"] + month / 12 + 1e-9), eligible and state == "active")
            remaining -= rng.expovariate(sum(exits.values()))
            if remaining < 0:
                break
            (to,) = rng.choices(list(exits), list(exits.values()))
            if state == "active":
                drawn = earned if months >= 60 else 0
            if to == "dead" and state != "survivor":
                values["funeral"] += v * 1357.73 * INDEX ** (year + 1)
                left = drawn and min(max(0.6 * drawn, 0.5 * wage), 4.5 * wage)
            state = "gone" if to == "disabled" and not drawn else to
        if married:
            married = (
                rng.expovariate(forces("survivor", partner_sex, int(partner_age + month / 12 + 1e-9), False)["dead"])
                > 1 / 12
            )
        if state == "active":
            values["contributions"] += v * salary * DENSITY * 0.1106
        elif state in ("retired", "disabled", "survivor"):
            values[{"retired": "old_age", "disabled": "disability"}.get(state, state)] += v * drawn
            values["bonuses"] += v * (drawn + wage) / 12
        elif left and married:
            values["survivor"] += v * left * 1.1
            values["concurrent"] += v * left * own
            values["bonuses"] += v * (left * 1.1 + wage) / 12
        else:
            break
    return values
