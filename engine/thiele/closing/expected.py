"""The old book carried to the closing date on the old basis: what was expected of each policy, and what happened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from thiele_kernels.arrays import Ints

from ..basis.curve import NO_CURVES, Curves
from ..runs.job import Piece
from ..runs.series import Key
from ..valuation.look_ahead import LaterDate, LookAhead, later_dates, look_ahead
from ..valuation.policies.fields import EXPECTED_ACCOUNT
from ..valuation.policies.model_points import GROUP
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.results.figures import Figures
from ..workers import Workers
from .sources import OF_PAYMENTS, sources_of

# What each old row is given, of the closing date: its duration, its state's place or -1, and its years in that state.
CLOSING_DURATION, CLOSING_STATE, CLOSING_SOJOURN = "closing duration", "closing state", "closing sojourn"


@dataclass
class Grouped(Analysis):
    """It only tells each policy's place among the `groups`."""

    groups: list[Key] = field(default_factory=list)

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return [GROUP]

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        self.groups = analysed.groups
        analysed.figures[GROUP][:] = analysed.policies.groups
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
        policies, product, figures = analysed.policies, analysed.policies.product, analysed.figures
        in_product = np.append(places_among(self.states, product.states), -1)
        state = in_product[policies.as_read.given(CLOSING_STATE).astype(int)]
        state = np.where(product.reach[policies.states, state], state, -1)
        figures["reachable"][:] = state >= 0
        for date in later_dates(policies, policies.as_read.given(CLOSING_DURATION)):
            figures["ended"][date.policies.rows] = date.is_past_term
            list(look_ahead(date.cut_short(), partial(self._payments, date, figures), workers))
            in_sojourn = np.flatnonzero(np.isin(state[date.policies.rows], product.sojourn_dependent))
            if len(in_sojourn):
                found = date.as_found(state, policies.as_read.given(CLOSING_SOJOURN)).take(in_sojourn)
                list(look_ahead(found, partial(self._in_sojourn, figures), workers))
            list(look_ahead(date.policies, partial(self._reserves, date, state, figures), workers))
        return super().run(analysed, workers)

    def _payments(self, date: LaterDate, figures: Figures, ahead: LookAhead) -> None:
        figures["payments"][ahead.rows] = others = -ahead.paid_until(date)
        if not self.by_source:
            return
        of_payment = sources_of(ahead.product).of_payment
        present = [source for source in OF_PAYMENTS if source in of_payment.values()]
        for source in present:  # the last is what is left, which spares its sweeps
            chosen = ahead.only({name: 1 for name in of_payment if of_payment[name] == source})
            figures[f"payments {source}"][ahead.rows] = own = (
                others if source == present[-1] else -chosen.paid_until(date)
            )
            others = others - own
        if date.step and ahead.policies.as_read.figures["count"][ahead.rows].max() > 1:
            for name, by_step in ahead.paid_for_moves(range(date.step)).items():
                mean = by_step.sum(1) / np.maximum(np.count_nonzero(by_step, axis=1), 1)
                figures[f"size {name}"][ahead.rows] = mean

    def _in_sojourn(self, figures: Figures, ahead: LookAhead) -> None:
        """In a sojourn-dependent state, a policy closes with the reserve for its own time there."""
        figures["closed"][ahead.rows] = ahead.on_curves(self.curves).today()

    def _reserves(self, date: LaterDate, states: Ints, figures: Figures, ahead: LookAhead) -> None:
        future = ahead.on_curves(self.curves).starting(date).at([date.step], probabilities=True)
        chances, reserves = (each[:, 0] for each in future.by_state())
        rows, state, stayed = ahead.rows, states[ahead.rows], future.in_present_state(future.reserves)
        has_sojourn = np.isin(state, ahead.product.sojourn_dependent)
        closed = np.where(has_sojourn, figures["closed"][rows], reserves[np.arange(len(rows)), state])

        figures[EXPECTED_ACCOUNT][rows] = ahead.account([date.step])[:, 0]
        figures["stayed"][rows] = stayed
        figures["closed"][rows] = np.where(state < 0, stayed, closed)
        figures["expected"][rows] = (chances * reserves).sum(1)
        for j, name in enumerate(ahead.product.states):
            actual = np.where(state == j, closed - stayed, 0)
            figures[f"chance {name}"][rows] = chances[:, j]
            if self.by_source:
                figures[f"reserve {name}"][rows] = reserves[:, j]
            figures[f"experience {name}"][rows] = actual - chances[:, j] * (reserves[:, j] - stayed)


def places_among(names: list[str], among: list[str]) -> Ints:
    """-1 for a name that is not there."""
    return np.array([among.index(name) if name in among else -1 for name in names], np.int32)
