"""The plain way to do it: RK4 in Numba, on one thread and one policy at a time.

It takes 600 monthly steps of the three-state model for each policy, with three present values and no input or output,
and prints its steps per second.
"""

import sys
import time

import numba
import numpy as np

STEPS = 600


@numba.njit
def premiums(ratings, disablement, death, disabled_death, discount):
    out, h = np.empty(len(ratings)), 1 / 12
    for policy in range(len(ratings)):
        healthy, disabled, income, claims, annuity = 1.0, 0.0, 0.0, 0.0, 0.0
        for k in range(STEPS):
            onset, dying = disablement[k] * ratings[policy], disabled_death[k]
            exits = onset + death[k]
            h1, d1 = -exits * healthy, onset * healthy - dying * disabled
            x, y = healthy + h / 2 * h1, disabled + h / 2 * d1
            h2, d2 = -exits * x, onset * x - dying * y
            x, y = healthy + h / 2 * h2, disabled + h / 2 * d2
            h3, d3 = -exits * x, onset * x - dying * y
            x, y = healthy + h * h3, disabled + h * d3
            h4, d4 = -exits * x, onset * x - dying * y
            annuity += discount[k] * healthy
            alive = healthy + disabled
            healthy += h / 6 * (h1 + 2 * h2 + 2 * h3 + h4)
            disabled += h / 6 * (d1 + 2 * d2 + 2 * d3 + d4)
            income += discount[k + 1] * disabled
            claims += discount[k + 1] * (alive - healthy - disabled)
        out[policy] = (0.6 * income + 12 * claims) / annuity
    return out


if __name__ == "__main__":
    ratings, ages = np.linspace(0.7, 3, int(sys.argv[1])), 15 + np.arange(STEPS) // 12
    rates = (1e-5 * 1.1**ages, 1e-4 * 1.07**ages, np.full(STEPS, 0.035), 1.04 ** (-np.arange(STEPS + 1) / 12))
    premiums(ratings[:1], *rates)
    began = time.perf_counter()
    premiums(ratings, *rates)
    print(len(ratings) * STEPS / (time.perf_counter() - began))
