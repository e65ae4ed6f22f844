"""Each policy's expected profit, year by year.

By Thiele's equation, the best estimate and a year's net income grow with interest to the next best estimate. So what is
left of the year is the margin that was booked above the best estimate, with interest, less the margin that stays.
"""

from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import DATE_ROUNDING, DURATION, FIRST, INTEREST, STATE

from ..basis.curve import NO_INTEREST
from ..valuation.policies.model_points import ModelPoints
from ..valuation.solving.backward import BackwardSolver
from ..valuation.solving.expanded_states import ExpandedStates
from ..valuation.solving.payment_sizes import payment_sizes
from .booked import FixedInputs, YearlyReserves


class Profits(NamedTuple):
    signature: Floats  # [member][year from 0]
    premiums: Floats  # [member]: their value at the hurdle rate


def is_new(points: ModelPoints) -> Mask:
    """One that was issued a few days ago has a duration of 0 too, but its first payments are past."""
    return np.broadcast_to((points[DURATION] == 0) & (points[DATE_ROUNDING] >= 0), len(points))


def profits_of(solver: BackwardSolver, inputs: FixedInputs, rows: Ints, hurdle: float) -> Profits:
    reserves, new = YearlyReserves(solver, inputs, rows), is_new(solver.points)
    initial_expenses = np.where(new, _initial_expenses(solver), 0)
    margins = reserves.margins()
    margins[:, 0] = np.where(new, initial_expenses - reserves.today, margins[:, 0])  # nothing is booked before issue

    discount = solver.task.discount().factor[:: solver.product.per_year][: len(reserves.steps) + 1]
    accumulation = np.exp(np.reshape(solver.points[INTEREST], (-1, 1))) * (discount[:-1] / discount[1:])
    with np.errstate(all="ignore"):
        signature = np.column_stack([0 - initial_expenses, margins * accumulation])
        signature[:, 1:-1] -= margins[:, 1:]
    return Profits(signature, _premiums_at(hurdle, solver))


def _initial_expenses(solver: BackwardSolver) -> Floats:
    points, expenses = solver.points, np.zeros(len(solver.members))
    for a, component in enumerate(solver.product.components):
        if component.spec.kind == "expense" and component.spec.at:
            is_due = (points[FIRST, a] == 0) & np.isin(points[STATE], component.unit.states)
            sizes = payment_sizes(solver.product, a, points, np.zeros(1, int))[:, 0]
            expenses += np.where(is_due, solver.policies.amounts[:, a] * sizes, 0)
    return expenses


def _premiums_at(rate: float, solver: BackwardSolver) -> Floats:
    are_premiums = [component.spec.kind == "premium" for component in solver.product.components]
    if not any(are_premiums):
        return np.zeros(len(solver.members))
    amounts = solver.policies.amounts * are_premiums
    swept = solver.sweep([0], amounts=amounts, fields={INTEREST: np.log1p(rate)}, curve=NO_INTEREST, by_cohort=True)
    return solver.by_member(ExpandedStates(solver, [0]).in_present_state(swept.reserves))
