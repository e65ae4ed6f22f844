"""Individual lives in the IESS scheme, drawn one at a time in plain Python. It shares no code with the engine.

The law is written out here from its own statement, and the timing from docs/scheme.md. It starts on 1 January 2021.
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


@cache
def basic_wage(year):
    return WAGES.get(year) or 470 * 1.025339 ** (year - 2025)


@cache
def pension(base, years, wage):
    late = {36: 0.8325, 37: 0.8605, 38: 0.8970, 39: 0.9430}
    coefficient = 0.4375 + 0.0125 * (years - 5) if years <= 35 else late.get(years, 1 + 0.0125 * (years - 40))
    if wage is None:
        return coefficient * base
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


# What the released scheme lacks, with values of the simulation's own.
BREAKS = {
    "inactive": {"stop": {0: 0.3, 5: 0.1}, "resume": {0: 0.2, 62: 0}, "last_age": 75},
    "special": {"share": 0.6875, "months": 300, "chance": {"F": 0.05, "M": 0.05}},
    "orphans": {"share": 0.4, "until_age": 18, "children": {30: 0.8, 70: 0}, "per_family": 2},
    "pension": {"disability_maximum": 4.5, "minimum_follows_basic_wage": True, "thirteenth": 0, "fourteenth": 0},
    "survivor": {"orphans": 0},
    "rates": {"retirement": {"multiplier": 5}}
    | {f"{who}_death": {"improvement": {"rate": 0.02, "base_year": 2018}} for who in ("retired", "survivor")},
}


@cache
def improved(state, sex, age, year):
    if age >= 120 or (q := ACTIVE[sex, max(15, min(age, 110))]["q"]) == 1:
        return 1e9
    return forces(state, sex, age, False)["dead"] if state == "disabled" else -math.log(1 - q * 0.98 ** (year + 3))


def live_with_breaks(member, rng):
    """One life under BREAKS, a year at a time, with exact times of exit. Its partner, if any, draws no own pension."""
    values, state, sex, age = Counter(), member["status"], member["sex"], member["age"]
    months, drawn, least = member.get("months_contributed", 0), member.get("monthly_pension", 0), 0.5
    past, left, children, partner = min(months // 12, 5), 0, None, "partner_age" in member

    def salary(year):
        return member.get("monthly_salary", 0) * 1.02154 ** (year + 1) * scale(age + year + 1) / scale(age)

    earned = [(salary(-n) + salary(-n - 1)) / 2 for n in range(1, past + 1)]
    base, last_salary, at_exit = sum(earned) / max(past, 1), salary(-1), None
    for year in range(121 - int(min(age, member.get("partner_age", age)))):
        wage, drawn, left = basic_wage(2021 + year), drawn * INDEX, left * INDEX
        drawn, left = drawn and max(drawn, least * wage), left and max(left, 0.5 * wage)
        if state == "active" and rng.random() < (0.3 if months + 1e-9 < 60 else 0.1):
            state = "inactive"
        elif state == "inactive" and age + year < 62 and rng.random() < 0.2:
            state = "active"
        earned.append((salary(year) + salary(year - 1)) / 2)
        if state == "active":
            base, last_salary = sum(sorted(earned)[-5:]) / min(len(earned), 5), salary(year)
        paid, months = months + 6 * DENSITY * (state == "active") + 1e-9, months + 12 * DENSITY * (state == "active")
        at_exit = paid if state in ("active", "inactive") else at_exit
        eligible = any(age + year + 0.5 >= a and paid >= m for a, m in ((0, 480), (60, 360), (65, 180), (70, 120)))
        floor, most = (pension(extreme, int(paid / 12), wage) for extreme in (0, 1e9))
        old_age = pension(base, int(paid / 12), wage)
        disability = min(max(pension(1, int(paid / 12), None) * base, floor), 4.5 * wage) * (paid >= 60)
        for month in range(12):
            v, remaining, now = 1.0625 ** -(year + (month + 1) / 12), 1 / 12, int(age + year + month / 12 + 1e-9)
            while state not in ("dead", "gone"):
                working = state in ("active", "inactive")
                exits = (
                    dict(forces("active", sex, now, eligible)) if working else {"dead": improved(state, sex, now, year)}
                )
                exits |= {"retired": 5 * exits["retired"]} if "retired" in exits else {}
                if (remaining := remaining - rng.expovariate(sum(exits.values()))) < 0:
                    break
                (to,) = rng.choices(list(exits), list(exits.values()))
                drawn, least = (old_age if to == "retired" else disability, floor / wage) if working else (drawn, least)
                if to == "retired":
                    values.update(retirement_age=age + year + month / 12, replacement_rate=old_age / last_salary)
                values["funeral"] += v * 1357.73 * INDEX ** (year + 1) * (to == "dead" and state != "orphan")
                if to == "dead" and state != "orphan" and drawn:
                    left, both, alone = (min(max(share * drawn, 0.5 * wage), 4.5 * wage) for share in (0.6, 1, 0.4))
                    if rng.random() < 0.8 * min(max((70 - age - year) / 40, 0), 1):
                        children = (year, year + 18 - rng.randrange(18), both - left if partner else alone)
                        for later in range(year, children[1] + 1):
                            worth = sum(1.0625 ** -(later + m / 12) for m in range(1, 13))
                            values["survivor"] += (
                                worth * children[2] * INDEX ** (later - year) / (1 + (later in children[:2]))
                            )
                state = "gone" if to == "disabled" and not drawn else to
            if partner:
                partner_age = int(member["partner_age"] + year + month / 12 + 1e-9)
                partner = rng.expovariate(improved("survivor", "M" if sex == "F" else "F", partner_age, year)) > 1 / 12
            if state == "active":
                values["contributions"] += v * salary(year) * DENSITY * 0.1106
            elif state in ("retired", "disabled", "special"):
                values["old_age" if state == "retired" else "disability"] += v * drawn
            elif state == "orphan":
                values["survivor"] += v * drawn * (age >= 18 or age + year + (month + 1) / 12 < 18 - 1e-9)
            elif left and partner:
                values["survivor"] += v * left
        if state in ("active", "inactive"):
            least = floor / wage
            if age + year + 1 >= 75:
                state, drawn = ("retired", old_age) if eligible else ("gone", 0)
                if eligible:
                    values.update(retirement_age=age + year + 1, replacement_rate=old_age / last_salary)
            elif paid >= 300 and not eligible and rng.random() < 0.05:
                state, drawn = "special", min(max(0.6875 * base, floor), most)
        if (state in ("dead", "gone") or (state == "orphan" and age < 18 < age + year)) and not (left and partner):
            break
    benefits = sum(values[name] for name in ("old_age", "disability", "survivor", "funeral"))
    values["accrued"] = benefits * (member["months_contributed"] / at_exit if at_exit else 1)
    return values
