"""Any figure or result of a valuation, for each policy in every state at later dates."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from thiele_kernels.arrays import Floats

from ...basis.accounts import ACCOUNT
from ...basis.figures import NET_PREMIUM, STD, SURRENDER_VALUE, TECHNICAL_RESERVE
from ...expressions import Column, text_column
from ...workers import Workers
from ..policies.columns import ResultInputs
from ..product.model import ProductModel
from ..solving.backward import BackwardTask, backward_tasks
from ..solving.surrender_values import surrender_values
from .ahead import LookAhead
from .formulas import FigureValues

_RUNNING = ("age", "duration", "partner_age")
_OF_TODAY_ALONE = (STD, "time_in_state", "state_date")
_NOTHING = np.zeros((1, 1, 1))


class LaterFigures:
    """Arrays are [policy][date][cohort], or broadcast to that. Each sweep is made when a figure first needs it.

    Attributes:
        future: the reserves and the probabilities.
    """

    def __init__(self, ahead: LookAhead, steps: Sequence[int]) -> None:
        self._ahead = ahead
        self._product = ahead.product
        self._steps = steps
        self.future = ahead.at(steps, probabilities=True)
        self._present_values = {"reserve": self.future.once_paid_up(self.future.reserves)}

    def in_state(self, state: int) -> FigureValues:
        """Each figure and result, by its name."""
        is_booked = bool(self._product.is_booked_in[state])
        return FigureValues(self._product, is_booked, partial(self._figure, state), self._columns(state))

    def expected(self, name: str, less: str | None = None) -> Floats:
        """[policy][date]: the mean of a figure, or of its excess over another. It is 0 once the term has ended."""
        total = np.zeros((len(self._ahead.rows), len(self._steps)))
        for state in range(len(self._product.states)):
            figures = self.in_state(state)
            with np.errstate(all="ignore"):  # a figure may have no value where nobody is
                values = figures[name] - figures[less] if less else figures[name]
                if values.any():
                    chances = self.future.chances(state)
                    total += np.where(chances > 0, chances * values, 0).sum(2)
        has_expired = self._ahead.policies.as_read.has_expired[self._ahead.rows, None]
        return np.where((self.future.in_force | (self.future.steps == 0)) & ~has_expired, total, 0)

    def _columns(self, state: int) -> ResultInputs:
        columns, rows = {}, self._ahead.rows
        for use, (values, _, labels) in self._ahead.policies.as_read.result_columns.items():
            values = values[rows, None, None]
            if use.column in _RUNNING and labels is None:
                values = values + self.future.steps[:, None] / self._product.per_year
            own = Column(values, np.isnan(values), labels)
            columns[use] = text_column(state, self._product.states) if use.column == "state" else own
        return columns

    def _figure(self, state: int, name: str) -> Floats | None:
        product, policies = self._product, self._ahead.policies
        if name in policies.as_read.figures:
            return policies.as_read.figures[name][policies.rows, None, None]
        if name == "premium":
            return policies.premium[:, None, None] if product.has_premium else None
        if name == NET_PREMIUM:
            return None if policies.net_premium is None else policies.net_premium[:, None, None]
        if name == ACCOUNT or (name == TECHNICAL_RESERVE and product.account):
            return self._ahead.account(self._steps)[:, :, None] if state == 0 else _NOTHING
        if name == TECHNICAL_RESERVE:
            return self._technical_reserves(state)
        if name == SURRENDER_VALUE:
            reserves = self._technical_reserves(state) if product.reads_technical_reserves else _NOTHING
            sojourns, kept = self.future.sojourns(state), self.future.share_kept(state)
            return surrender_values(policies, state, self.future.steps, reserves, sojourns, kept)
        return self._present_value(name, state) if name == "reserve" or product.is_present_value(name) else None

    def _present_value(self, name: str, state: int) -> Floats:
        if _is_closed(self._product, state):
            return _NOTHING
        if name not in self._present_values:
            self._present_values[name] = self.future.once_paid_up(self._ahead.of(name).at(self._steps).reserves)
        return self._present_values[name][:, :, self.future.cohorts(state)]

    def _technical_reserves(self, state: int) -> Floats:
        if _is_closed(self._product.technical, state):
            return _NOTHING
        if state not in self._product.twins:
            return self._technical[state]
        return self._technical[state] - (1 - self.future.share_kept(state)) * self._technical_of_benefits[state]

    @cached_property
    def _technical(self) -> list[Floats]:
        return self._swept_technical(list(self._product.technical.payments))

    @cached_property
    def _technical_of_benefits(self) -> list[Floats]:
        if not self._product.spec.reserves_for_unreduced_payments:
            return self._technical
        return self._swept_technical(
            [name for name, each in self._product.technical.payments.items() if each.is_reduced]
        )

    def _swept_technical(self, payments: list[str]) -> list[Floats]:
        """For each state, the technical reserves for these payments."""
        technical = self._ahead.policies.technical
        clocked = technical.product.sojourn_dependent
        states = range(len(self._product.states))
        by_state = [
            self.future.reserves[:, :, self.future.cohorts(state) if state in clocked else slice(1)] for state in states
        ]
        found = [np.zeros_like(each) for each in by_state]

        def fill(task: BackwardTask) -> None:
            future = LookAhead(task).only(dict.fromkeys(payments, 1)).at(self._steps)
            for state in states:
                reserves = future.reserves[:, :, future.cohorts(state)]
                found[state][task.places, :, : reserves.shape[2]] = reserves

        list(backward_tasks(technical, fill, Workers()))
        return found


def _is_closed(product: ProductModel, state: int) -> bool:
    """Whether nothing more can be paid to those in the state."""
    is_left = any(move.source == state for move in product.transitions)
    return not is_left and not any(state in component.unit.states for component in product.components)


def cannot_project(product: ProductModel, result: str) -> str | None:
    """Why a result cannot be worked out for later dates, if it cannot."""
    read = {result}
    for name, expression in reversed(list(product.results.items())):
        read |= expression.columns.keys() if name in read else set()
    if of_today := read & set(_OF_TODAY_ALONE):
        return f"{result} reads {min(of_today)}, which is known only for the valuation date"
    if product.account or not read & {TECHNICAL_RESERVE, SURRENDER_VALUE}:
        return None
    technical = product.technical
    has_own_clock = set(technical.sojourn_dependent) - set(product.sojourn_dependent)
    if technical.sojourn_dependent and (has_own_clock or _dated_entries(technical) != _dated_entries(product)):
        return "its technical basis counts the time in a state otherwise than its valuation basis does"
    return None


def _dated_entries(product: ProductModel) -> list[str]:
    return [product.transitions[edge].key for edge in product.kernel_model.dated_entries]
