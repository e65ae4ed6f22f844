"""What a shock does to the reserve of each policy, in every state, at each anniversary of the valuation date."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ..basis.basis import Basis
from ..basis.products import Risk, Transition
from ..basis.rates import Rate, Shock
from ..valuation.look_ahead import LookAhead
from ..valuation.product.model import ProductModel
from ..valuation.product.parts import LOST
from .rules import Module


def shocked_payments(product: ProductModel, module: Module) -> list[str]:
    if "expenses" in module.kinds:
        return [name for name, payment in product.payments.items() if payment.kind == "expense"]
    return [name for name, payment in product.payments.items() if payment.revisable and "revision" in module.kinds]


def shocked_edges(product: ProductModel, module: Module) -> list[int]:
    """A dated move can be made on its own date alone, so none is made at once."""
    moves = {e: move.spec for e, move in enumerate(product.transitions)}
    return [e for e, move in moves.items() if move.risk in module.risks and not (move.at and module.at_once)]


def acts_on(product: ProductModel, module: Module) -> bool:
    """A mass lapse needs no move: whoever pays a premium can stop."""
    can_stop = "lapse" in module.at_once and product.premium_states
    return bool(shocked_payments(product, module) or shocked_edges(product, module) or can_stop)


class Losses:
    """Arrays are those of a `Future`, at each anniversary.

    Attributes:
        best: the best estimate.
    """

    def __init__(self, ahead: LookAhead) -> None:
        self._ahead = ahead
        self._product = ahead.product
        self._years = ahead.anniversaries
        self.best = ahead.at(self._years, probabilities=True, due=True)

    def of(self, module: Module) -> Floats:
        (kind,) = module.kinds
        edges, payments = shocked_edges(self._product, module), shocked_payments(self._product, module)
        if kind == "rates" and module.risks == {"lapse"} and module.counted == "where_it_hurts":
            loss = self._of_options(module, edges)
        elif kind == "rates":
            loss = self._of_rates(module, edges)
        elif kind == "at_once":
            loss = self._of_moves_at_once(module, edges)
        elif kind == "expenses":
            loss = self._of_expenses(module, payments)
        else:
            loss = self._ahead.only(dict.fromkeys(payments, module.revision - 1)).at(self._years).reserves
        return self.best.once_paid_up(loss)

    def _of_rates(self, module: Module, edges: list[int]) -> Floats:
        def scaled(scale: Mapping[Risk, float]) -> LookAhead:
            moves = (self._product.transitions[e].spec for e in edges)
            factors = {move.rate: factor for move in moves for risk, factor in scale.items() if risk == move.risk}
            return self._ahead.under(_shocked_basis(self._product, tuple(factors.items()), module.falls_at_most))

        shocked = scaled(module.scale).at(self._years) if module.scale else self.best
        if module.first_year_scale or module.first_year_probability:
            first_year = scaled(module.scale | module.first_year_scale)
            shocked = first_year.with_extra_forces(self._extra_forces(module, edges)).at(self._years, then=shocked)
        return np.subtract(shocked.reserves, self.best.reserves, out=shocked.reserves)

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
        loss = np.empty_like(alone[0])
        for bits in np.unique(costly).tolist():
            chosen = [place for place in range(len(options)) if bits & 2**place or bits == 0]
            together = [e for place in chosen for e in options[place]]
            of_chosen = alone[chosen[0]] if len(chosen) == 1 else self._of_rates(module, together)
            np.copyto(loss, of_chosen, where=costly == bits)
        return loss

    def _extra_forces(self, module: Module, edges: list[int]) -> dict[int, Floats]:
        """None is added to a move that a policy cannot make, and one death's causes have it once between them.

        The kernel shares it among them by their forces. It cannot for a rate by sojourn, which then takes all.
        """
        product, can_make = self._product, self._ahead.can_make
        extra: dict[int, Floats] = {}
        for e in edges:
            move = product.transitions[e].spec
            force = 0.0 if move.at else -math.log1p(-_of_risk(module.first_year_probability, move))
            is_second = product.transitions[e].is_copy and move.paid_up  # a conversion has it once
            extra[e] = np.where(can_make(e), force * (not is_second), 0)
        for causes in product.causes_of_death:
            exits = [e for e in causes if product.transitions[e].rate.by_sojourn]
            possible_exits = sum(map(can_make, exits))
            for e in extra.keys() & causes:
                extra[e] = extra[e] / np.maximum(possible_exits, 1) if e in exits else extra[e] * (possible_exits == 0)
        return extra

    def _of_moves_at_once(self, module: Module, edges: list[int]) -> Floats:
        """Where a state has several such moves, the one that costs most is taken."""
        product, future = self._product, self.best.for_moves_at_once()
        loss = np.full_like(future.reserves, np.nan)
        lapsing = module.at_once.get("lapse", 0.0) if product.spec.mass_lapse is None else product.spec.mass_lapse
        if "lapse" in module.at_once:
            ways_out = {product.transitions[e].source for e in edges if product.transitions[e].spec.risk == "lapse"}
            for state in product.premium_states - ways_out:
                loss[:, :, future.cohorts(state)] = self._of_walking_away(state) * lapsing
        for e in edges:
            move = product.transitions[e]
            if move.path and move.path.source == LOST:  # it is in the conversion's own sum at risk
                continue
            is_lapse = move.spec.risk == "lapse"
            is_possible = self._ahead.can_make(e)
            if is_lapse and move.source in product.premium_states:
                is_possible = is_possible | ~self._is_expected_to_lapse(move.source, edges)
            share = np.where(is_possible, lapsing if is_lapse else _of_risk(module.at_once, move.spec), np.nan)
            in_source = loss[:, :, future.cohorts(move.source)]
            np.fmax(in_source, future.sum_at_risk(e) * share[:, None, None], out=in_source)
        return np.asarray(np.nan_to_num(loss, copy=False) + 0.0)  # with no -0

    def _is_expected_to_lapse(self, state: int, edges: list[int]) -> Mask:
        """Otherwise than by a conversion. If it is, a multiplier of 0 means that it lacks that option."""
        moves = {e: self._product.transitions[e] for e in edges}
        lapses = (e for e, move in moves.items() if move.source == state and move.spec.risk == "lapse")
        return np.asarray(np.any([self._ahead.can_make(e) for e in lapses if not moves[e].spec.paid_up], axis=0))

    def _of_walking_away(self, state: int) -> Floats:
        """The sum at risk of a lapse that the basis does not state. It pays any account, and nothing else."""
        paid = self._ahead.account(self._years) * self.best.in_force * (state == 0)
        return np.asarray(paid[:, :, None] - self.best.reserves[:, :, self.best.cohorts(state)])

    def _of_expenses(self, module: Module, names: list[str]) -> Floats:
        """More inflation from the date of the calculation on is the same as less interest. A share has none."""
        ahead, payments = self._ahead, self._product.payments
        by_growth: dict[str, list[str]] = {}
        for name in (name for name in names if payments[name].amount):
            by_growth.setdefault(payments[name].growth.text, []).append(name)
        factors = {name: -1.0 if payments[name].amount else module.expenses - 1 for name in names}
        loss = ahead.only(factors).at(self._years).reserves
        for alike in by_growth.values():
            inflated = ahead.with_extra_interest(-np.log1p(module.inflation / ahead.yearly_growth(alike[0])))
            loss += inflated.only(dict.fromkeys(alike, module.expenses)).at(self._years).reserves
        return loss


def _of_risk(by_risk: Mapping[Risk, float], move: Transition) -> float:
    return next((value for risk, value in by_risk.items() if risk == move.risk), 0.0)


@lru_cache(maxsize=256)
def _shocked_basis(product: ProductModel, scale: tuple[tuple[str, float], ...], fall: float) -> Basis:
    """`scale` has a factor for each of some rates."""
    factors, rates = dict(scale), {}
    for move in product.transitions:
        if move.spec.rate in factors:
            in_chain = move.rate.spec.kind == "probability" and not move.spec.at
            shock = Shock(factors[move.spec.rate], fall, product.per_year if in_chain else 1)
            rates[move.spec.rate] = _shocked_rate(move.rate, shock)
    return product.basis.changed(rates=rates)


@lru_cache(maxsize=256)
def _shocked_rate(rate: Rate, shock: Shock) -> Rate:
    return replace(rate, shock=shock)
