"""The old book carried to the closing date on the old basis: what was expected of each policy, and what happened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from thiele_kernels.integrators.equations import reachability
from thiele_kernels.markov import model as m

from ..basis.curve import NO_INTEREST, Curve
from ..files.batch import Floats
from ..runs.series import Key, Term
from ..valuation.policies.model_points import GROUP, TECHNICAL
from ..valuation.policies.times import rounded, to_steps
from ..valuation.product.model import Plan
from ..valuation.solving.backward import Policies, Sweeper
from ..valuation.solving.expanded_states import Slots
from ..valuation.valuer import Analysis
from ..workers import Workers

# What each old row is given, of the closing date: its duration, its state's place or -1, and its years in that state.
DURATION, STATE, SINCE = "closing duration", "closing state", "closing time in state"


@dataclass
class Grouped(Analysis):
    """It only tells each policy's place among the `groups`."""

    groups: list[Key] = field(default_factory=list)

    def columns(self, plans: Mapping[str, Plan]) -> list[str]:
        return [GROUP]

    def run(self, policies: Policies, out: dict[str, Floats], groups: list[Key], workers: Workers) -> Iterator[Term]:
        self.groups, out[GROUP][:] = groups, policies.risks[GROUP]
        return iter(())


@dataclass
class Expected(Grouped):
    """Its figures are per life. `stayed` and `closed` are the reserves then, in the opening and the closing state."""

    states: list[str] = field(default_factory=list)  # of all products
    curve: Curve = NO_INTEREST  # as it was expected to stand at the closing date

    def columns(self, plans: Mapping[str, Plan]) -> list[str]:
        by_state = [f"{figure} {state}" for figure in ("chance", "experience") for state in self.states]
        return [GROUP, "payments", "expected", "stayed", "closed", "reachable", *by_state]

    def run(self, policies: Policies, out: dict[str, Floats], groups: list[Key], workers: Workers) -> Iterator[Term]:
        plan, risks, states = policies.plan, policies.risks, policies.plan.product.states
        places = np.append(places_among(self.states, states), -1)
        closed = places[policies.given[STATE].astype(int)]
        reach = reachability(len(states), [edge[:2] for edge in plan.edges])
        out["reachable"][:] = (closed >= 0) & reach[risks.whole(m.STATE), closed]
        duration, side = rounded(np.where(policies.count > 0, policies.given[DURATION], 0), plan.per_year)
        # Dates fall on the nearest step, so the period can be a step longer for some policies than for others.
        periods = np.maximum(duration - risks[m.DURATION], 0).astype(int)
        policies = replace(
            policies, given={"row": np.arange(len(closed)), m.SIDE: side, m.STATE: closed} | policies.given
        )
        for steps in np.unique(periods).tolist():
            self._carry(policies.take(np.flatnonzero(periods == steps)), steps, out, workers)
        return super().run(policies, out, groups, workers)

    def _carry(self, policies: Policies, steps: int, out: dict[str, Floats], workers: Workers) -> None:
        plan, risks, given = policies.plan, policies.risks, policies.given
        # What is paid in the period does not depend on the years after the next.
        term = np.minimum(risks[m.TERM], risks[m.DURATION] + steps + plan.per_year)
        soon = replace(policies, risks=risks.changed({m.TERM: term, m.INTEREST: 0}))
        soon.each(partial(_payments, steps, out), workers)
        if len(waiting := np.flatnonzero(np.isin(given[m.STATE], plan.clocked))):
            now = {m.DURATION: risks[m.DURATION] + steps, m.SIDE: given[m.SIDE], m.STATE: given[m.STATE]}
            now[m.SINCE] = np.minimum(to_steps(given[SINCE], plan.per_year), risks[m.AGE] + now[m.DURATION])
            now |= {(TECHNICAL, name): value for name, value in now.items()}
            replace(policies, risks=risks.changed(now)).take(waiting).each(partial(self._in_spell, out), workers)
        policies.each(partial(self._reserves, steps, out), workers)

    def _in_spell(self, out: dict[str, Floats], sweeper: Sweeper) -> None:
        """In a state with a clock, a policy closes with the reserve for its own time there."""
        values = sweeper.sweep([0], curve=self.curve, by_cohort=True).values
        out["closed"][sweeper.given("row")] = sweeper.by_member(Slots(sweeper, [0]).own(values))

    def _reserves(self, steps: int, out: dict[str, Floats], sweeper: Sweeper) -> None:
        found, slots = _at_close(sweeper, steps, self.curve), Slots(sweeper, [steps], steps)
        chances, reserves = (sweeper.by_member(each)[:, 0] for each in slots.by_state(found))
        rows, state, stayed = sweeper.given("row"), sweeper.given(m.STATE), sweeper.by_member(slots.own(found.values))
        closed = np.where(
            np.isin(state, sweeper.plan.clocked), out["closed"][rows], reserves[np.arange(len(rows)), state]
        )
        out["stayed"][rows], out["closed"][rows] = stayed, closed
        out["expected"][rows] = (chances * reserves).sum(1)
        for j, name in enumerate(sweeper.plan.product.states):
            out[f"chance {name}"][rows] = chances[:, j]
            actual = np.where(state == j, closed - stayed, 0)
            out[f"experience {name}"][rows] = actual - chances[:, j] * (reserves[:, j] - stayed)


def places_among(names: list[str], among: list[str]) -> Any:
    """-1 for a name that is not there."""
    return np.array([among.index(name) if name in among else -1 for name in names], np.int32)


def _at_close(sweeper: Sweeper, steps: int, curve: Curve) -> Any:
    side = {m.SIDE: sweeper.given(m.SIDE)}
    return sweeper.sweep([steps], fields=side, curve=curve, begin=steps, until=steps, chances=True, by_cohort=True)


def _payments(steps: int, out: dict[str, Floats], sweeper: Sweeper) -> None:
    """With no interest, the reserve is expected to rise by the premiums less the outgo."""
    opening = Slots(sweeper, [0]).own(sweeper.sweep([0], curve=NO_INTEREST, by_cohort=True).values)
    found = _at_close(sweeper, steps, NO_INTEREST)
    out["payments"][sweeper.given("row")] = sweeper.by_member((found.values * found.chances).sum(2)[:, 0] - opening)
