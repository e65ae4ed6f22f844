"""Each policy's expected profit, year by year.

By Thiele's equation, the best estimate and a year's net income grow with interest to the next best estimate. So what is
left of the year is the margin that was booked above the best estimate, with interest, less the margin that stays.
"""

from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats

from ..basis.figures import BOOKED
from ..valuation.look_ahead import LaterFigures, LookAhead


class Profits(NamedTuple):
    signature: Floats  # [policy][year from 0]
    premiums: Floats  # [policy]: their value at the hurdle rate


def profits_of(ahead: LookAhead, hurdle: float) -> Profits:
    years, initial_expenses = ahead.anniversaries, ahead.initial_expenses()
    if BOOKED in ahead.product.results:
        figures = LaterFigures(ahead, years)
        margins = figures.expected(BOOKED, less="reserve")
        today = figures.future.in_present_state(figures.future.reserves)
    else:
        margins, today = np.zeros((len(ahead.rows), len(years))), ahead.today()
    margins[:, 0] = np.where(ahead.policies.are_new, initial_expenses - today, margins[:, 0])  # none before issue

    discount = ahead.discount([*years, years[-1] + years.step])
    with np.errstate(all="ignore"):
        signature = np.column_stack([0 - initial_expenses, margins * (discount[:, :-1] / discount[:, 1:])])
        signature[:, 1:-1] -= margins[:, 1:]
    has_premiums = bool(ahead.product.sums["pv_premiums"])
    return Profits(signature, ahead.of("pv_premiums").at_interest(hurdle).today() if has_premiums else 0 * today)
