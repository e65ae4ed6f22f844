"""What a shock does to the reserve of each policy, in every state, at each anniversary of the valuation date."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from thiele_kernels.arrays import Floats, Mask
from thiele_kernels.markov.backward import ThieleOutputs
from thiele_kernels.markov.model import EXTRA, GROWTH, INTEREST, MULTIPLIER

from ..basis.products import Risk, Transition
from ..basis.rates import Rate, Shock
from ..valuation.policies.model_points import Fields
from ..valuation.product.account import BALANCE
from ..valuation.product.model import ProductModel
from ..valuation.product.parts import LOST
from ..valuation.solving.backward import BackwardSolver
from ..valuation.solving.expanded_states import ExpandedStates
from ..valuation.solving.surrender_values import paid_from_account
from ..valuation.solving.technical_reserves import technical_reserves_on_dates
from .rules import Module


def targets(product: ProductModel, module: Module) -> list[int]:
    """The edges or the unit payments that the shock acts on."""
    (kind,) = module.kinds
    payments = [component.spec for component in product.components]
    if kind == "expenses":
        return [a for a, payment in enumerate(payments) if payment.kind == "expense"]
    if kind == "revision":
        return [a for a, payment in enumerate(payments) if payment.revisable]
    # A dated move can be made on its own date alone, so none is made at once.
    moves = {e: move.spec for e, move in enumerate(product.transitions) if not (move.spec.at and kind == "at_once")}
    return [e for e, move in moves.items() if move.risk in module.risks]


def acts_on(product: ProductModel, module: Module) -> bool:
    """A mass lapse needs no move: whoever pays a premium can stop."""
    return bool(targets(product, module) or ("lapse" in module.at_once and product.premium_states))


class Losses:
    """Arrays are [block][year][expanded state][lane], in the money of that year.

    Attributes:
        lives: the expected number in force on the best estimate, times any exchange rate.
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
        self.lives = self.states.with_twins(self._best.probabilities) * (
            solver.in_lanes(solver.policies.weight) * self.in_force
        )

    def of(self, module: Module) -> Floats:
        chosen = targets(self._product, module)
        return self.states.mean_with_twins(self._before_twins(module, chosen), self._best.probabilities)

    def _before_twins(self, module: Module, chosen: list[int]) -> Floats:
        (kind,) = module.kinds
        if kind == "rates" and module.risks == {"lapse"} and module.counted == "where_it_hurts":
            return self._of_options(module, chosen)
        if kind == "rates":
            return self._of_rates(module, chosen)
        if kind == "at_once":
            return self._of_moves_at_once(module, chosen)
        if kind == "expenses":
            return self._of_expenses(module, chosen)
        return self._value_of(chosen, module.revision - 1)

    def _value_of(self, payments: list[int], factor: float | list[float], fields: Fields | None = None) -> Floats:
        factors = np.zeros(len(self._product.components))
        factors[payments] = factor
        amounts = self._solver.amounts * factors
        return self._solver.sweep(self.anniversaries, by_cohort=True, amounts=amounts, fields=fields).reserves

    def _of_rates(self, module: Module, edges: list[int]) -> Floats:
        def shocked(scale: Mapping[Risk, float]) -> ProductModel:
            moves = (self._product.transitions[e].spec for e in edges)
            factors = {move.rate: factor for move in moves for risk, factor in scale.items() if risk == move.risk}
            return _shocked_product(self._product, tuple(factors.items()), module.falls_at_most)

        solver, years, reserves = self._solver, self.anniversaries, self._best.reserves
        if module.scale:
            reserves = solver.sweep(years, by_cohort=True, product=shocked(module.scale)).reserves
        if module.first_year_scale or module.first_year_probability:  # from each anniversary, back to the one before
            product, extra = shocked(module.scale | module.first_year_scale), self._extra_forces(module, edges)
            reserves = solver.sweep(years, by_cohort=True, product=product, fields=extra, restart=reserves).reserves
        reserves -= self._best.reserves
        return reserves

    def _of_options(self, module: Module, edges: list[int]) -> Floats:
        """Only the options whose shock costs are shocked, as Article 142 asks. Where none does, all are."""
        by_rate: dict[str, list[int]] = {}
        for e in edges:
            by_rate.setdefault(self._product.transitions[e].spec.rate, []).append(e)
        options = list(by_rate.values())
        alone = [self._of_rates(module, option) for option in options]
        if len(options) == 1:
            return alone[0]

        costly = np.sum([(loss > 0) * 2**place for place, loss in enumerate(alone)], axis=0)  # a bit for each option
        loss = np.empty(costly.shape)
        for bits in np.unique(costly).tolist():
            chosen = [place for place in range(len(options)) if bits & 2**place or bits == 0]
            together = [e for place in chosen for e in options[place]]
            of_chosen = alone[chosen[0]] if len(chosen) == 1 else self._of_rates(module, together)
            np.copyto(loss, of_chosen, where=costly == bits)
        return loss

    def _extra_forces(self, module: Module, edges: list[int]) -> Fields:
        """None is added to a move that a policy cannot make, and one death's causes have it once between them.

        The kernel shares it among them by their forces. It cannot for a rate by sojourn, which then takes all.
        """
        product, points = self._product, self._solver.points
        extra = {}
        for e in edges:
            move = product.transitions[e].spec
            force = 0.0 if move.at else -math.log1p(-_of_risk(module.first_year_probability, move))
            is_second = product.transitions[e].is_copy and move.paid_up  # a conversion has it once
            extra[e] = force * (points[MULTIPLIER, e] > 0) * (not is_second)
        for causes in product.causes_of_death:
            exits = [e for e in causes if product.transitions[e].rate.by_sojourn]
            possible_exits = sum(points[MULTIPLIER, e] > 0 for e in exits)
            for e in extra.keys() & causes:
                extra[e] = extra[e] / np.maximum(possible_exits, 1) if e in exits else extra[e] * (possible_exits == 0)
        return {(EXTRA, e): force for e, force in extra.items()}

    def _of_moves_at_once(self, module: Module, edges: list[int]) -> Floats:
        """Where a state has several such moves, the one that costs most is taken."""
        solver, product, swept, paths = self._solver, self._product, self._best, self._solver.paths
        if product.reads_technical_reserves:  # those who leave do not pay that date's premium, nor get it back
            paths = solver.policies.step_amounts(technical_reserves_on_dates)
            swept = swept._replace(due=solver.sweep(self.anniversaries, paths=paths, due=True).due)
        if from_account := paid_from_account(solver.policies, np.array(self.anniversaries)):
            swept = swept._replace(due=swept.due.copy())  # they are paid now, and not at the end of the step
            for a, paid in from_account.items():
                swept.due[:, :, [a]] = solver.in_lanes(paid[:, :, None]) * product.components[a].unit.sign
        loss = np.full(swept.reserves.shape, np.nan)
        lapsing = module.at_once.get("lapse", 0.0) if product.spec.mass_lapse is None else product.spec.mass_lapse
        if "lapse" in module.at_once:
            ways_out = {product.transitions[e].source for e in edges if product.transitions[e].spec.risk == "lapse"}
            for state in product.premium_states - ways_out:
                loss[:, :, self.states.of(state)] = self._of_walking_away(state) * lapsing
        for e in edges:
            move = product.transitions[e]
            if move.path and move.path.source == LOST:  # it is in the conversion's own sum at risk
                continue
            is_lapse = move.spec.risk == "lapse"
            share = lapsing if is_lapse else _of_risk(module.at_once, move.spec)
            is_possible = solver.in_lanes(solver.points[MULTIPLIER, e]) > 0
            if is_lapse and move.source in product.premium_states:
                is_possible = is_possible | ~self._is_expected_to_lapse(move.source, edges)
            in_source = loss[:, :, self.states.of(move.source)]
            np.fmax(
                in_source,
                np.where(is_possible, self.states.sum_at_risk(e, swept, paths) * share, np.nan),
                out=in_source,
            )
        return np.asarray(np.nan_to_num(loss, copy=False) + 0.0)  # with no -0

    def _is_expected_to_lapse(self, state: int, edges: list[int]) -> Mask:
        """Otherwise than by a conversion. If it is, a multiplier of 0 means that it lacks that option."""
        moves = {e: self._product.transitions[e] for e in edges}
        lapses = (e for e, move in moves.items() if move.source == state and move.spec.risk == "lapse")
        multipliers = (self._solver.points[MULTIPLIER, e] for e in lapses if not moves[e].spec.paid_up)
        return self._solver.in_lanes(np.asarray(sum(multipliers))) > 0

    def _of_walking_away(self, state: int) -> Floats:
        """The sum at risk of a lapse that the basis does not state. It pays any account, and nothing else."""
        released = self._best.reserves[:, :, self.states.of(state)]
        if state != 0 or not self._product.account:
            return -released
        balances = self._solver.paths[BALANCE][:, list(self.anniversaries), None]
        return self._solver.in_lanes(balances) * self.in_force - released

    def _of_expenses(self, module: Module, payments: list[int]) -> Floats:
        """More inflation from the date of the calculation on is the same as less interest. A share has none."""
        points, components = self._solver.points, self._product.components
        by_growth: dict[str, list[int]] = {}
        for a in (a for a in payments if components[a].spec.amount):
            by_growth.setdefault(components[a].spec.growth.text, []).append(a)
        loss = self._value_of(payments, [-1.0 if components[a].spec.amount else module.expenses - 1 for a in payments])
        for alike in by_growth.values():
            yearly_growth = (1 + points[GROWTH, alike[0]]) ** components[alike[0]].spec.growth_frequency
            interest = points[INTEREST] - np.log1p(module.inflation / yearly_growth)
            loss += self._value_of(alike, module.expenses, {INTEREST: interest})
        return loss


def _of_risk(by_risk: Mapping[Risk, float], move: Transition) -> float:
    return next((value for risk, value in by_risk.items() if risk == move.risk), 0.0)


@lru_cache(maxsize=256)
def _shocked_product(product: ProductModel, scale: tuple[tuple[str, float], ...], fall: float) -> ProductModel:
    """`scale` has a factor for each of some rates."""
    factors, rates = dict(scale), {}
    for move in product.transitions:
        if move.spec.rate in factors:
            in_chain = move.rate.spec.kind == "probability" and not move.spec.at
            shock = Shock(factors[move.spec.rate], fall, product.per_year if in_chain else 1)
            rates[move.spec.rate] = _shocked_rate(move.rate, shock)
    return replace(product, basis=replace(product.basis, rates=product.basis.rates | rates))


@lru_cache(maxsize=256)
def _shocked_rate(rate: Rate, shock: Shock) -> Rate:
    return replace(rate, shock=shock)
