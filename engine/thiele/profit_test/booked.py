"""The booked reserve of each policy in every state, at each anniversary of the valuation date."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.markov.model import Model

from ..basis.accounts import ACCOUNT
from ..basis.figures import (
    BOOKED,
    EXCHANGE_RATE,
    NET_PREMIUM,
    OF_ACCOUNTS,
    OF_EACH_KIND,
    STD,
    SURRENDER_VALUE,
    TECHNICAL_RESERVE,
)
from ..expressions import Column, text_column
from ..valuation.policies.columns import ResultInputs
from ..valuation.product.account import BALANCE
from ..valuation.product.model import ProductModel
from ..valuation.product.needs import ColumnUse
from ..valuation.results.formulas import FigureValues
from ..valuation.solving.backward import BackwardSolver, solve_each
from ..valuation.solving.expanded_states import ExpandedStates, states_of
from ..valuation.solving.pool import PricedRows
from ..valuation.solving.surrender_values import surrender_values
from ..workers import Workers

_RUNNING = ("age", "duration", "partner_age")
_OF_TODAY_ALONE = (STD, "time_in_state", "state_date")


class FixedInputs:
    """What results read of a pool's rows, and that stays as it is on the valuation date."""

    def __init__(self, batches: Sequence[PricedRows]) -> None:
        self.columns = {use: _joined(batches, use) for use in batches[0].rows.result_columns}
        self.has_expired = np.concatenate([np.broadcast_to(each.rows.has_expired, len(each.point)) for each in batches])
        self.figures = {
            "count": np.concatenate([each.rows.count for each in batches]),
            "equivalence_premium": np.concatenate([each.premiums.equivalence for each in batches]),
            EXCHANGE_RATE: np.concatenate([_exchange_rates(each) for each in batches]),
        }


def _exchange_rates(batch: PricedRows) -> Floats:
    return np.ones(len(batch.point)) if batch.rows.exchange_rate is None else batch.rows.exchange_rate


def _joined(batches: Sequence[PricedRows], use: ColumnUse) -> Column:
    """Each batch has its own list of a column's texts."""
    values, labels = [], list[pl.Series]()
    for batch in batches:
        column = batch.rows.result_columns[use]
        values.append(np.broadcast_to(column.values + sum(map(len, labels)), len(batch.point)))
        labels += [] if column.labels is None else [column.labels]
    whole = np.concatenate(values)
    return Column(whole, np.isnan(whole), pl.concat(labels) if labels else None)


class YearlyReserves:
    """Of one task's policies. Arrays are [member][year][cohort], or broadcast to that, in the money of that year.

    The years are those that begin before the last term ends.
    """

    def __init__(self, solver: BackwardSolver, inputs: FixedInputs, rows: Ints) -> None:
        """`rows` are the members' places among the `inputs`."""
        self._solver = solver
        self._product = solver.product
        self._inputs = inputs
        self._rows = rows
        self._horizon = int(solver.points.horizons.max())
        self.steps = np.arange(0, max(self._horizon, 1), solver.product.per_year)
        self._states = ExpandedStates(solver, self.steps.tolist())
        self._has_booked = BOOKED in solver.product.results
        self._best = solver.sweep(self.steps.tolist(), by_cohort=True, probabilities=self._has_booked)
        self._values: dict[str, Floats] = {}

    @property
    def today(self) -> Floats:
        """[member]: the best estimate."""
        return self._solver.by_member(self._states.in_present_state(self._best.reserves))

    def margins(self) -> Floats:
        """[member][year]: the expected excess of the booked reserve over the best estimate; 0 from the term on."""
        margins = np.zeros((len(self._rows), len(self.steps)))
        if not self._has_booked:
            return margins
        every_chance = self._solver.by_member(self._states.with_twins(self._best.probabilities))
        for state in np.flatnonzero(self._product.is_booked_in).tolist():
            chances, figure = every_chance[:, :, self._states.of(state)], partial(self._figure, state)
            booked = FigureValues(self._product, True, figure, self._columns(state))[BOOKED]
            with np.errstate(all="ignore"):
                excess = booked - self._value("reserve", state)
                if excess.any():
                    margins += np.where(chances > 0, chances * excess, 0).sum(2)
        ends = np.where(self._inputs.has_expired[self._rows], 0, np.maximum(self._solver.points.horizons, 1))
        in_force = self.steps < ends[:, None]
        return np.where(in_force, margins, 0)

    def _columns(self, state: int) -> ResultInputs:
        columns = {}
        for use, (values, null, labels) in self._inputs.columns.items():
            values = values[self._rows, None, None]
            if use.column in _RUNNING and labels is None:
                values = values + np.arange(len(self.steps))[:, None]
            is_state = use.column == "state"
            columns[use] = (
                text_column(state, self._product.states)
                if is_state
                else Column(values, null[self._rows, None, None], labels)
            )
        return columns

    def _figure(self, state: int, name: str) -> Floats | None:
        policies = self._solver.policies
        if name in self._inputs.figures:
            return self._inputs.figures[name][self._rows, None, None]
        if name == "premium":
            return policies.premium[:, None, None] if self._product.has_premium else None
        if name == NET_PREMIUM:
            return None if policies.net_premium is None else policies.net_premium[:, None, None]
        if name == ACCOUNT or (name == TECHNICAL_RESERVE and self._product.account):
            return self._account(state)
        if name == TECHNICAL_RESERVE:
            return self._technical_reserves(state)
        if name == SURRENDER_VALUE:
            reserves = self._technical_reserves(state) if self._product.reads_technical_reserves else np.zeros(())
            sojourns = self._states.sojourns(state)
            return surrender_values(policies, state, self.steps, reserves, sojourns, self._share_kept(state))
        is_known = (
            name in ("reserve", *OF_EACH_KIND, *OF_ACCOUNTS[:2]) or name.removeprefix("pv_") in self._product.payments
        )
        return self._value(name, state) if is_known else None

    def _value(self, name: str, state: int) -> Floats:
        """The reserve, or a present value."""
        if _is_closed(self._solver.model, state):
            return np.zeros((1, 1, 1))
        if name not in self._values:
            means = self._states.mean_with_twins(self._swept(name), self._best.probabilities)
            self._values[name] = self._solver.by_member(means)
        return self._values[name][:, :, self._states.of(state)]

    def _swept(self, name: str) -> Floats:
        if name == "reserve":
            return self._best.reserves
        solver, kind = self._solver, OF_EACH_KIND.get(name)
        chosen = [each.spec.kind == kind if kind else f"pv_{each.name}" == name for each in self._product.components]
        return solver.sweep(self.steps.tolist(), amounts=solver.policies.amounts * chosen, by_cohort=True).reserves

    def _account(self, state: int) -> Floats:
        if state != 0 or not self._product.account:
            return np.zeros((1, 1, 1))
        return self._solver.paths[BALANCE][:, self.steps, None]

    def _share_kept(self, state: int) -> Floats | float:
        """Of their benefits, by those who have been made paid up."""
        if state not in self._product.twins:
            return 1.0
        return self._solver.by_member(self._states.share_kept(state, self._best.probabilities))[:, :, None]

    def _technical_reserves(self, state: int) -> Floats:
        model = self._product.technical.kernel_model
        if _is_closed(model, state):
            return np.zeros((1, 1, 1))
        cohorts = states_of(model, state, self._horizon)
        reserves = self._technical[:, :, cohorts]
        if state not in self._product.twins:
            return reserves
        of_benefits = self._technical_of_benefits[:, :, cohorts]
        return reserves - (1 - self._share_kept(state)) * of_benefits

    @cached_property
    def _technical(self) -> Floats:
        return self._swept_technical(True)

    @cached_property
    def _technical_of_benefits(self) -> Floats:
        if not self._product.spec.reserves_for_unreduced_payments:
            return self._technical
        return self._swept_technical([each.spec.is_reduced for each in self._product.technical.components])

    def _swept_technical(self, counted: list[bool] | bool) -> Floats:
        """[member][year][expanded state of the technical basis], of the unit payments that are counted."""
        model = self._product.technical.kernel_model
        until = self._horizon if model.sojourn_dependent else 0  # so that all tasks have the same cohorts
        size = max(states_of(model, state, self._horizon).stop for state in range(model.states))
        reserves = np.empty((len(self._rows), len(self.steps), size))

        def fill(solver: BackwardSolver) -> None:
            swept = solver.sweep(self.steps.tolist(), amounts=solver.amounts * counted, until=until, by_cohort=True)
            reserves[solver.members] = solver.by_member(swept.reserves)

        solve_each(self._solver.policies.technical, fill, Workers())
        return reserves


def _is_closed(model: Model, state: int) -> bool:
    """Whether nothing more can be paid to those in it."""
    is_left = any(edge.source == state for edge in model.edges)
    return not is_left and not any(state in payment.states for payment in model.payments)


def cannot_project(product: ProductModel) -> str | None:
    """Why its booked reserve cannot be worked out for later years, if it cannot."""
    read = {BOOKED}
    for name, expression in reversed(list(product.results.items())):
        read |= expression.columns.keys() if name in read else set()
    fact = f"{product.basis.document.name}: the profit of {product.name} cannot be tested"
    if of_today := read & set(_OF_TODAY_ALONE):
        return f"{fact}: booked reads {min(of_today)}, which is known only for the valuation date"
    if product.account or not read & {TECHNICAL_RESERVE, SURRENDER_VALUE}:
        return None
    technical = product.technical
    has_own_clock = set(technical.sojourn_dependent) - set(product.sojourn_dependent)
    if technical.sojourn_dependent and (has_own_clock or _dated_entries(technical) != _dated_entries(product)):
        return f"{fact}: its technical basis counts the time in a state otherwise than its valuation basis does"
    return None


def _dated_entries(product: ProductModel) -> list[str]:
    return [product.transitions[edge].key for edge in product.kernel_model.dated_entries]
