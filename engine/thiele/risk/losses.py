"""What a shock does to the reserve of each policy, in every state, at each anniversary of the valuation date."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from thiele_kernels.markov import model as m

from ..basis.rates import Rate, Shock
from ..files.batch import Floats
from ..valuation.product.model import Plan
from ..valuation.solving.backward import Sweeper
from ..valuation.solving.expanded_states import Slots
from .rules import Module


def targets(plan: Plan, module: Module) -> list[int]:
    """The edges or the streams that the shock acts on."""
    (kind,) = module.kinds
    if kind == "expenses":
        return [a for a, leg in enumerate(plan.legs) if leg.payment.kind == "expense" and leg.payment.amount]
    if kind == "revision":
        return [a for a, leg in enumerate(plan.legs) if leg.payment.revisable]
    return [e for e, edge in enumerate(plan.edges) if edge.move.risk in module.risks]


class Losses:
    """Arrays are [block][year][slot][lane], in the money of that year."""

    def __init__(self, sweeper: Sweeper) -> None:
        self._sweeper, self._plan, self._risks = sweeper, sweeper.plan, sweeper.task.own
        self.marks = range(0, max(int(sweeper.task.left.max()), 1), sweeper.plan.per_year)
        self._base, self.slots = self._sweep(chances=True, sizes=True), Slots(sweeper, self.marks)
        self.in_force = sweeper.in_lanes(sweeper.task.left) > np.array(self.marks)[:, None, None]
        self.lives = self._base.chances * (sweeper.in_lanes(sweeper.count) * self.in_force)

    def of(self, module: Module, chosen: list[int]) -> Floats:
        """`chosen` are its targets."""
        (kind,) = module.kinds
        if kind == "revision":
            return self._value_of(chosen, module.revision - 1)
        loss: Floats = {"rates": self._rates, "at_once": self._at_once, "expenses": self._expenses}[kind](
            module, chosen
        )
        return loss

    def _sweep(self, **how: Any) -> Any:
        return self._sweeper.sweep(self.marks, by_cohort=True, **how)

    def _value_of(self, streams: list[int], factor: float, **how: Any) -> Floats:
        factors = np.isin(np.arange(len(self._plan.legs)), streams) * factor
        values: Floats = self._sweep(amounts=self._sweeper.amounts * factors, **how).values
        return values

    def _rates(self, module: Module, edges: list[int]) -> Any:
        def shocked(scale: dict[Any, float]) -> Plan:
            return _shocked_plan(self._plan, tuple(scale.items()), module.falls_at_most)

        values = self._sweep(plan=shocked(module.scale)).values if module.scale else self._base.values
        if module.first_year_scale or module.first_year_probability:  # from each anniversary, back to the one before
            moves, added = {e: self._plan.edges[e].move for e in edges}, dict[Any, float](module.first_year_probability)
            extra = {(m.EXTRA, e): -math.log1p(-added.get(own.risk, 0)) for e, own in moves.items() if not own.at}
            plan = shocked(module.scale | module.first_year_scale)
            values = self._sweep(plan=plan, fields=extra, restart=values).values
        values -= self._base.values
        return values

    def _at_once(self, module: Module, edges: list[int]) -> Any:
        """Where a state has several such moves, the one that costs most is taken."""
        loss = np.full(self._base.values.shape, np.nan)
        for e in edges:
            edge, possible = self._plan.edges[e], self._sweeper.in_lanes(self._risks[m.MULTIPLIER, e]) > 0
            own, share = loss[:, :, self.slots.of(edge.source)], dict[Any, float](module.at_once)[edge.move.risk]
            np.fmax(own, np.where(possible, share * self.slots.at_risk(e, self._base), np.nan), out=own)
        return np.nan_to_num(loss, copy=False)

    def _expenses(self, module: Module, streams: list[int]) -> Any:
        """More inflation from the date of the calculation on is the same as less interest."""
        alike: dict[str, list[int]] = {}
        for a in streams:
            alike.setdefault(self._plan.legs[a].payment.growth.text, []).append(a)
        loss = self._value_of(streams, -1.0)
        for own in alike.values():
            grown = (1 + self._risks[m.GROWTH, own[0]]) ** self._plan.legs[own[0]].payment.growth_frequency
            interest = self._risks[m.INTEREST] - np.log1p(module.inflation / grown)
            loss += self._value_of(own, module.expenses, fields={m.INTEREST: interest})
        return loss


@lru_cache(maxsize=256)
def _shocked_plan(plan: Plan, scale: tuple[tuple[str, float], ...], fall: float) -> Plan:
    rates = {
        edge.move.rate: _shocked_rate(edge.rate, Shock(factor, fall))
        for risk, factor in scale
        for edge in plan.edges
        if edge.move.risk == risk
    }
    return replace(plan, basis=replace(plan.basis, rates=plan.basis.rates | rates))


@lru_cache(maxsize=256)
def _shocked_rate(rate: Rate, shock: Shock) -> Rate:
    return replace(rate, shock=shock)
