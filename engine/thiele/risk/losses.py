"""What a shock does to the reserve of each policy, in every state, at each anniversary of the valuation date."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.markov.backward import ThieleOutputs
from thiele_kernels.markov.model import EXTRA, GROWTH, INTEREST, MULTIPLIER

from ..basis.rates import Rate, Shock
from ..basis.schema import Risk, Transition
from ..valuation.policies.model_points import Fields
from ..valuation.product.model import ProductModel
from ..valuation.solving.backward import BackwardSolver
from ..valuation.solving.expanded_states import ExpandedStates
from .rules import Module


def targets(product: ProductModel, module: Module) -> list[int]:
    """The edges or the unit payments that the shock acts on."""
    (kind,) = module.kinds
    payments = [component.spec for component in product.components]
    if kind == "expenses":
        return [a for a, payment in enumerate(payments) if payment.kind == "expense" and payment.amount]
    if kind == "revision":
        return [a for a, payment in enumerate(payments) if payment.revisable]
    return [e for e, transition in enumerate(product.transitions) if transition.spec.risk in module.risks]


class Losses:
    """Arrays are [block][year][expanded state][lane], in the money of that year.

    Attributes:
        lives: the expected number in force, on the best estimate.
    """

    def __init__(self, solver: BackwardSolver) -> None:
        self._solver = solver
        self._product = solver.product
        horizons = solver.points.horizons
        self.anniversaries = range(0, max(int(horizons.max()), 1), solver.product.per_year)
        self.states = ExpandedStates(solver, self.anniversaries)
        self._best: ThieleOutputs[Floats] = solver.sweep(
            self.anniversaries, by_cohort=True, probabilities=True, due=True
        )
        self.in_force = solver.in_lanes(horizons) > np.array(self.anniversaries)[:, None, None]
        self.lives = self._best.probabilities * (solver.in_lanes(solver.policies.count) * self.in_force)

    def of(self, module: Module, chosen: list[int]) -> Floats:
        """`chosen` are its targets."""
        (kind,) = module.kinds
        if kind == "rates":
            return self._of_rates(module, chosen)
        if kind == "at_once":
            return self._of_moves_at_once(module, chosen)
        if kind == "expenses":
            return self._of_expenses(module, chosen)
        return self._value_of(chosen, module.revision - 1)

    def _value_of(self, payments: list[int], factor: float, fields: Fields | None = None) -> Floats:
        factors = np.isin(np.arange(len(self._product.components)), payments) * factor
        amounts = self._solver.amounts * factors
        return self._solver.sweep(self.anniversaries, by_cohort=True, amounts=amounts, fields=fields).reserves

    def _of_rates(self, module: Module, edges: list[int]) -> Floats:
        def shocked(scale: Mapping[Risk, float]) -> ProductModel:
            return _shocked_product(self._product, tuple(scale.items()), module.falls_at_most)

        solver, years, reserves = self._solver, self.anniversaries, self._best.reserves
        if module.scale:
            reserves = solver.sweep(years, by_cohort=True, product=shocked(module.scale)).reserves
        if module.first_year_scale or module.first_year_probability:  # from each anniversary, back to the one before
            moves = {e: self._product.transitions[e].spec for e in edges}
            extra: Fields = {
                (EXTRA, e): -math.log1p(-_of_risk(module.first_year_probability, move))
                for e, move in moves.items()
                if not move.at
            }
            product = shocked(module.scale | module.first_year_scale)
            reserves = solver.sweep(years, by_cohort=True, product=product, fields=extra, restart=reserves).reserves
        reserves -= self._best.reserves
        return reserves

    def _of_moves_at_once(self, module: Module, edges: list[int]) -> Floats:
        """Where a state has several such moves, the one that costs most is taken."""
        loss = np.full(self._best.reserves.shape, np.nan)
        for e in edges:
            move = self._product.transitions[e]
            is_possible = self._solver.in_lanes(self._solver.points[MULTIPLIER, e]) > 0
            cost = _of_risk(module.at_once, move.spec) * self.states.sum_at_risk(e, self._best)
            in_source = loss[:, :, self.states.of(move.source)]
            np.fmax(in_source, np.where(is_possible, cost, np.nan), out=in_source)
        return np.asarray(np.nan_to_num(loss, copy=False))

    def _of_expenses(self, module: Module, payments: list[int]) -> Floats:
        """More inflation from the date of the calculation on is the same as less interest."""
        points, components = self._solver.points, self._product.components
        by_growth: dict[str, list[int]] = {}
        for a in payments:
            by_growth.setdefault(components[a].spec.growth.text, []).append(a)
        loss = self._value_of(payments, -1.0)
        for alike in by_growth.values():
            yearly_growth = (1 + points[GROWTH, alike[0]]) ** components[alike[0]].spec.growth_frequency
            interest = points[INTEREST] - np.log1p(module.inflation / yearly_growth)
            loss += self._value_of(alike, module.expenses, {INTEREST: interest})
        return loss


def _of_risk(by_risk: Mapping[Risk, float], move: Transition) -> float:
    return next((value for risk, value in by_risk.items() if risk == move.risk), 0.0)


@lru_cache(maxsize=256)
def _shocked_product(product: ProductModel, scale: tuple[tuple[Risk, float], ...], fall: float) -> ProductModel:
    rates = {
        move.spec.rate: _shocked_rate(move.rate, Shock(factor, fall))
        for risk, factor in scale
        for move in product.transitions
        if move.spec.risk == risk
    }
    return replace(product, basis=replace(product.basis, rates=product.basis.rates | rates))


@lru_cache(maxsize=256)
def _shocked_rate(rate: Rate, shock: Shock) -> Rate:
    return replace(rate, shock=shock)
