"""A monthly unit-linked policy, and its values by following the account a step at a time."""

import math
from collections import Counter

import numpy as np
import polars as pl

from support import book, move

TERM, INTEREST, DEATH, LAPSE, COST = 5, 0.03, 0.02, 0.1, 0.03  # the last three are forces
ALIVE = {"while_in": ["alive"]}
DYNAMIC = "least(greatest(account / amount, 0.4), 1.6)"
COLUMNS = {"age": 50, "duration": [0, 1.5, 3.25], "amount": 1000, "value": [0, 700, 1400], "premium": [300.0, 120, 0]}
POLICIES = book(**COLUMNS)


def unit_linked(dynamic=False, **account):
    """The keys of its basis. With no `account` keys, it has every charge."""
    charges = {"fee": 0.012, "charge": 6, "cover": {"amount": "amount", "rate": "cost"}, "least_return": -0.2}
    guarantee = {"share_of_account": 1, "at_least": "amount"}
    lapse = move("alive", "lapsed", "lapse", risk="lapse") | ({"multiplier": DYNAMIC} if dynamic else {})
    product = {
        "states": ["alive", "dead", "lapsed"],
        "term": TERM,
        "transitions": [move("alive", "dead", risk="mortality"), lapse],
        "account": {"opening": "value", "fund": "equity", "allocation": 0.95} | charges | account,
        "payments": {
            "death": {"on": ["alive -> dead"], **guarantee, "ratchet": True},
            "surrender": {"on": ["alive -> lapsed"], "share_of_account": 0.9},
            "maturity": ALIVE | guarantee | {"at": "maturity", "growth": 0.01},
            "upkeep": ALIVE | {"kind": "expense", "amount": 2, "frequency": 12},
            "premium": ALIVE | {"kind": "premium"},
        },
    }
    rates = {"death": {"force": DEATH}, "lapse": {"force": LAPSE}, "cost": {"force": COST}}
    return {"interest": {"rate": INTEREST}, "rates": rates, "products": {"unit_linked": product}}


def followed(policy, discount=None, index=None, dynamic=False, death=DEATH, flows=None):
    """Its present values, given the discount factors and the fund's index by month. It adds to `flows`."""
    flows = Counter() if flows is None else flows  # by name and month

    def pay(name, month, amount):
        flows[name, month] += amount
        values[f"pv_{name}"] += amount * discount[month]

    if discount is None:
        discount = (1 + INTEREST) ** -(np.arange(12 * TERM + 1) / 12)
        index = 1 / discount
    amount, account, alive, values = policy["amount"], policy["value"], 1.0, Counter()
    dead, on_death, first = 0.0, amount, round(12 * policy["duration"])
    months = 12 * TERM - first
    for k in range(months + 1):
        flows["alive", k] += alive
        flows["dead", k] += dead
        if k == months:
            break
        flows["account", k] += alive * account
        if (first + k) % 12 == 0:
            on_death = max(on_death, account) if k else on_death
            account += 0.95 * policy["premium"]
            pay("premium", k, alive * policy["premium"])
        charges = (0.012 * account + 6) / 12 + -math.expm1(-COST / 12) * max(amount - account, 0)
        pay("charges", k, alive * min(charges, account))
        pay("upkeep", k, alive * 2)
        account = max(account - charges, 0)
        lapse = LAPSE * (min(max(account / amount, 0.4), 1.6) if dynamic else 1)
        account *= max(index[k + 1] / index[k], 0.8 ** (1 / 12))
        leaving = alive * -math.expm1(-(death + lapse) / 12)
        dying = leaving * death / (death + lapse)
        pay("death", k + 1, dying * max(account, on_death))
        pay("guarantees", k + 1, dying * max(on_death - account, 0))
        pay("surrender", k + 1, (leaving - dying) * 0.9 * account)
        alive, dead = alive - leaving, dead + dying
    least = amount * 1.01 ** (months / 12)
    pay("maturity", months, alive * max(account, least))
    pay("guarantees", months, alive * max(least - account, 0))
    outgo = sum(values[f"pv_{name}"] for name in ("death", "surrender", "maturity", "upkeep"))
    return pl.DataFrame([{"pv_premium": 0.0, **values, "reserve": outgo - values["pv_premium"]}])
