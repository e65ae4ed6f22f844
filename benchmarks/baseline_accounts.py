"""The plain way to value savings.toml in an economy: Numba, on one thread, one policy and one scenario at a time.

Given a book and an economy, it prints its steps per second. Reading them and working out the rates are not timed.
"""

import math
import sys
import time

import numba
import numpy as np
import polars as pl

MONTHS = 12 * 120  # of age or duration


@numba.njit
def reserve(policy, rates, discount, growth):
    is_annuity, age, duration, months, amount, premium, account = policy
    dying, tariff, lapsing, upkeep = rates
    alive, on_death, total = 1.0, amount, 0.0
    for k in range(months):
        death, lapse = dying[age + k], lapsing[duration + k]
        if is_annuity:
            if k and (duration + k) % 12 == 0:
                on_death = max(on_death, account)
            account -= 0.02 / 12 * account
            lapse *= min(max(account / amount, 0.4), 1.6)
        else:
            total += alive * discount[k] * (upkeep[duration + k] - 0.97 * premium)
            account += 0.96 * premium
            account -= min(account, (0.012 * account + 36) / 12 + tariff[age + k] * max(amount - account, 0))
        account *= growth[k]
        leaving = alive * (1 - math.exp(-(death + lapse)))
        paid = death * max(account, on_death) + lapse * account * (1 if is_annuity else 0.97)
        total += leaving / (death + lapse) * paid * discount[k + 1]
        alive -= leaving
    return total + alive * discount[months] * (max(account, amount) if is_annuity else account)


@numba.njit
def mean_reserve(policy, rates, discounts, growths):
    total = 0.0
    for scenario in range(len(discounts)):
        total += reserve(policy, rates, discounts[scenario], growths[scenario])
    return total / len(discounts)


def inputs(book, economy):
    """The policies, and the other arguments of `mean_reserve`. Hazards are for a month."""
    years = np.arange(MONTHS) // 12
    death, tariff = (np.minimum(a + b * 1.1**years, 0.99) for a, b in ((0.0005, 1.6e-5), (0.001, 2.2e-5)))
    hazards = [-np.log1p(-q) / 12 for q in (death, tariff, 0.03 + 0.12 * 0.6**years)]
    rates = (hazards[0], -np.expm1(-hazards[1]), hazards[2], 4 * 1.02**years)
    age, duration, term = ((pl.col(name) * 12).round().cast(int) for name in ("age", "duration", "term"))
    amounts = pl.col("amount", "premium", "account_value").fill_null(0)
    policies = book.select(pl.col("product") == "variable_annuity", age, duration, term - duration, amounts).rows()
    paths = economy["scenario"].n_unique()
    discounts, index = (economy[name].to_numpy().reshape(paths, -1) for name in ("discount", "equity"))
    return policies, (rates, discounts, index[:, 1:] / index[:, :-1])


if __name__ == "__main__":
    policies, others = inputs(*map(pl.read_parquet, sys.argv[1:3]))
    mean_reserve(policies[0], *others)
    began = time.perf_counter()
    for each in policies:
        mean_reserve(each, *others)
    print(sum(each[3] for each in policies) * len(others[1]) / (time.perf_counter() - began))
