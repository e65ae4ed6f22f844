"""The old book carried to the closing date on the old basis: what was expected of each policy, and what happened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.markov.backward import ThieleOutputs
from thiele_kernels.markov.model import AGE, DATE_ROUNDING, DURATION, INTEREST, SOJOURN, STATE, TERM

from ..basis.curve import NO_CURVES, NO_INTEREST, Curve, Curves
from ..basis.steps import to_steps
from ..runs.job import Piece
from ..runs.series import Key
from ..valuation.policies.fields import EXPECTED_ACCOUNT
from ..valuation.policies.model_points import GROUP, also_technical
from ..valuation.policies.times import rounded_duration
from ..valuation.product.account import BALANCE
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.solving.backward import BackwardSolver, solve_each
from ..valuation.solving.expanded_states import ExpandedStates
from ..valuation.solving.priced import PricedPolicies
from ..workers import Workers
from .sources import OF_PAYMENTS, sources_of

# What each old row is given, of the closing date: its duration, its state's place or -1, and its years in that state.
CLOSING_DURATION, CLOSING_STATE, CLOSING_SOJOURN = "closing duration", "closing state", "closing sojourn"
_COUNT = "count"
_ROW = "row"  # a policy's place in the figures


@dataclass
class Grouped(Analysis):
    """It only tells each policy's place among the `groups`."""

    groups: list[Key] = field(default_factory=list)

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return [GROUP]

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        self.groups = analysed.groups
        analysed.figures[GROUP][:] = analysed.policies.points[GROUP]
        return iter(())


@dataclass
class ExpectedClosing(Grouped):
    """Its figures are per life, and its reserves are at the closing date.

    `expected` is the mean reserve, `stayed` that in the opening state and `closed` that in the closing one, if any.
    """

    states: list[str] = field(default_factory=list)  # of all products
    curves: Curves = NO_CURVES  # as they were expected to stand at the closing date
    by_source: bool = False  # whether it also gives what a ledger is set against

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        by_state = [f"{figure} {state}" for figure in ("chance", "experience") for state in self.states]
        on_moves = (name for each in products.values() for name, payment in each.payments.items() if payment.on)
        for_ledger = [
            *(f"payments {source}" for source in OF_PAYMENTS),
            *(f"reserve {state}" for state in self.states),
            *(f"size {name}" for name in dict.fromkeys(on_moves)),
        ]
        return [
            GROUP,
            "payments",
            "expected",
            "stayed",
            "closed",
            "reachable",
            "ended",
            EXPECTED_ACCOUNT,
            *by_state,
            *(for_ledger if self.by_source else ()),
        ]

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        policies, product = analysed.policies, analysed.policies.product
        in_product = np.append(places_among(self.states, product.states), -1)
        closing_state = in_product[policies.given[CLOSING_STATE].astype(int)]
        can_reach = product.reach[policies.points.whole(STATE), closing_state]
        closing_state = np.where(can_reach, closing_state, -1)
        analysed.figures["reachable"][:] = closing_state >= 0

        closing = rounded_duration(np.where(policies.weight > 0, policies.given[CLOSING_DURATION], 0), product.per_year)
        analysed.figures["ended"][:] = closing.steps >= policies.points[TERM]
        given: dict[str, Numbers] = {
            _ROW: np.arange(len(closing_state)),
            DATE_ROUNDING: closing.date_rounding,
            CLOSING_STATE: closing_state,
            _COUNT: analysed.before("count"),
        }
        policies = replace(policies, given=policies.given | given)
        # Dates fall on the nearest step, so the period can be a step longer for some policies than for others.
        periods = np.maximum(closing.steps - policies.points[DURATION], 0).astype(int)
        for steps in np.unique(periods).tolist():
            self._carry(policies.take(np.flatnonzero(periods == steps)), steps, analysed.figures, workers)
        return super().run(analysed, workers)

    def _carry(self, policies: PricedPolicies, steps: int, figures: dict[str, Floats], workers: Workers) -> None:
        product, points, given = policies.product, policies.points, policies.given
        # What is paid in the period does not depend on the years after the next.
        term = np.minimum(points[TERM], points[DURATION] + steps + product.per_year)
        solve_each(policies.changed({TERM: term, INTEREST: 0}), partial(self._payments, steps, figures), workers)

        in_sojourn = np.flatnonzero(np.isin(given[CLOSING_STATE], product.sojourn_dependent))
        if len(in_sojourn):
            duration = points[DURATION] + steps
            sojourn = np.minimum(
                to_steps(given[CLOSING_SOJOURN].astype(float), product.per_year), points[AGE] + duration
            )
            at_close = also_technical(
                {DURATION: duration, DATE_ROUNDING: given[DATE_ROUNDING], STATE: given[CLOSING_STATE], SOJOURN: sojourn}
            )
            solve_each(policies.changed(at_close).take(in_sojourn), partial(self._in_sojourn, figures), workers)
        solve_each(policies, partial(self._reserves, steps, figures), workers)

    def _payments(self, steps: int, figures: dict[str, Floats], solver: BackwardSolver) -> None:
        rows = _rows(solver)
        figures["payments"][rows] = others = _net_income(solver, steps, solver.amounts)
        if self.by_source:
            of_payment = sources_of(solver.product).of_payment
            sources = [of_payment.get(component.name) for component in solver.product.components]
            present = [source for source in OF_PAYMENTS if source in sources]
            for source in present:  # the last is what is left, which spares its sweeps
                chosen = solver.amounts * [each == source for each in sources]
                own = others if source == present[-1] else _net_income(solver, steps, chosen)
                figures[f"payments {source}"][rows] = own
                others = others - own
        if self.by_source and steps and solver.policies.given[_COUNT].max() > 1:
            for name, sizes in _sizes_of_moves(solver, steps).items():
                figures[f"size {name}"][rows] = sizes

    def _in_sojourn(self, figures: dict[str, Floats], solver: BackwardSolver) -> None:
        """In a sojourn-dependent state, a policy closes with the reserve for its own time there."""
        reserves = solver.sweep([0], curve=self.curves[solver.task.curve[0]], by_cohort=True).reserves
        figures["closed"][_rows(solver)] = solver.by_member(ExpandedStates(solver, [0]).in_present_state(reserves))

    def _reserves(self, steps: int, figures: dict[str, Floats], solver: BackwardSolver) -> None:
        swept = _at_close(solver, steps, self.curves[solver.task.curve[0]])
        expanded = ExpandedStates(solver, [steps], steps)
        chances, reserves = (solver.by_member(each)[:, 0] for each in expanded.by_state(swept))
        rows, state = _rows(solver), solver.policies.given[CLOSING_STATE].astype(int)
        stayed = solver.by_member(expanded.in_present_state(swept.reserves))
        has_sojourn = np.isin(state, solver.product.sojourn_dependent)
        closed = np.where(has_sojourn, figures["closed"][rows], reserves[np.arange(len(rows)), state])

        if solver.product.account:
            figures[EXPECTED_ACCOUNT][rows] = solver.paths[BALANCE].take(steps, axis=1, mode="clip")
        figures["stayed"][rows] = stayed
        figures["closed"][rows] = np.where(state < 0, stayed, closed)
        figures["expected"][rows] = (chances * reserves).sum(1)
        for j, name in enumerate(solver.product.states):
            actual = np.where(state == j, closed - stayed, 0)
            figures[f"chance {name}"][rows] = chances[:, j]
            if self.by_source:
                figures[f"reserve {name}"][rows] = reserves[:, j]
            figures[f"experience {name}"][rows] = actual - chances[:, j] * (reserves[:, j] - stayed)


def places_among(names: list[str], among: list[str]) -> Ints:
    """-1 for a name that is not there."""
    return np.array([among.index(name) if name in among else -1 for name in names], np.int32)


def _rows(solver: BackwardSolver) -> Ints:
    return solver.policies.given[_ROW].astype(int)


def _at_close(solver: BackwardSolver, steps: int, curve: Curve, amounts: Floats | None = None) -> ThieleOutputs[Floats]:
    return solver.sweep(
        [steps],
        amounts=amounts,
        curve=curve,
        begin=steps,
        begin_rounding=solver.policies.given[DATE_ROUNDING],
        until=steps,
        probabilities=True,
        by_cohort=True,
    )


def _sizes_of_moves(solver: BackwardSolver, steps: int) -> dict[str, Floats]:
    """What each payment pays for one move out of the policy's state: its mean over the steps in which it is due."""
    product, state = solver.product, solver.points.whole(STATE)
    due = solver.by_member(solver.sweep(range(steps), amounts=solver.policies.amounts, curve=NO_INTEREST, due=True).due)
    by_step: dict[str, Floats] = {}
    for a, component in enumerate(product.components):
        if component.spec.on and component.name in product.payments:
            can_move = np.isin(state, [product.transitions[e].source for e in component.unit.edges])
            by_step[component.name] = by_step.get(component.name, 0) + due[:, :, a] * np.reshape(can_move, (-1, 1))
    return {name: each.sum(1) / np.maximum(np.count_nonzero(each, axis=1), 1) for name, each in by_step.items()}


def _net_income(solver: BackwardSolver, steps: int, amounts: Floats) -> Floats:
    """With no interest, the reserve is expected to rise by the premiums less the outgo."""
    at_opening = solver.sweep([0], amounts=amounts, curve=NO_INTEREST, by_cohort=True)
    opening = ExpandedStates(solver, [0]).in_present_state(at_opening.reserves)
    at_close = _at_close(solver, steps, NO_INTEREST, amounts)
    closing = (at_close.reserves * at_close.probabilities).sum(2)[:, 0]
    return solver.by_member(closing - opening)
