"""Each policy's cash flows, as their means over the scenarios. Arrays end in [policy][date]."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from thiele_kernels.accounts import scenarios as kernels
from thiele_kernels.accounts.model import SHARES
from thiele_kernels.accounts.scenarios import Flow, Moment, Tally
from thiele_kernels.arrays import Floats, Ints

from ..basis.accounts import ACCOUNT, CHARGES, GUARANTEES
from ..valuation.product.model import ProductModel


class UnitFlows(NamedTuple):
    """From the forward sweep: with multipliers of 1, and for 1 of the account."""

    lives: Floats  # by state
    paid: Floats  # by component
    values: Floats  # [component][policy]: their present values on the basis


class Forces(NamedTuple):
    """Of a product whose forces depend on the account, at multipliers of 1. A hazard is a force times the step."""

    hazards: Mapping[tuple[int, int | None], Floats]  # by the state that is entered, and the multiplier
    on_date: Floats  # what turns a chance on a date into that of a life whom no force has taken
    in_step: Floats  # the same, for a move within the coming step


class MeanFlows:
    def __init__(
        self, product: ProductModel, unit: UnitFlows, means: Mapping[Tally, Floats], forces: Forces | None
    ) -> None:
        self._product = product
        self._unit = unit
        self._means = means
        self._forces = forces
        self._on_date = 1.0 if forces is None else forces.on_date
        self._in_force = 1.0 if forces is None else self._share_in_force(forces) * forces.on_date

    def _share_in_force(self, forces: Forces) -> Floats:
        leaving = sum(hazard * self._means[Tally(kernels.EXPOSURE, m)] for (_, m), hazard in forces.hazards.items())
        return np.maximum(1 - _a_step_later(np.cumsum(leaving, axis=1)), 0)

    def lives(self, horizons: Ints) -> list[Floats]:
        """By state. If forces depend on the account, every move must be one of the `hazards`."""
        lives, forces = self._unit.lives, self._forces
        if forces is None:
            return list(lives)
        at_risk, entries = lives[0] * forces.on_date, np.zeros(lives.shape)
        for (state, m), hazard in forces.hazards.items():
            entries[state] += _a_step_later(at_risk * hazard * self._means[Tally(kernels.EXPOSURE, m)])
        is_within_term = np.arange(lives.shape[2]) <= horizons[:, None]
        return [lives[0] * self._in_force, *((lives[1:, :, :1] + entries[1:].cumsum(2)) * is_within_term)]

    def multiplier(self, m: int) -> Floats:
        """Its mean over those who are exposed in each step."""
        exposed, weighted = (self._means[Tally(kernels.EXPOSURE, each)] for each in (None, m))
        return np.divide(weighted, exposed, out=np.ones(exposed.shape), where=exposed > 0)

    def payments(self, components: Sequence[int], flows: Sequence[Flow], account: Floats) -> list[Floats]:
        """In the order of the product's `flows`. `account` is `AccountData.by_step`."""
        product, paid = self._product, self._unit.paid
        found = {name: np.zeros(paid.shape[1:]) for name in product.flows}
        for f, (a, flow) in enumerate(zip(components, flows, strict=True)):
            name = product.components[a].name
            if flow.payment is None:
                found[name] += paid[a] * self._lives_paid(flow)
                continue
            found[name] += paid[a] * account[SHARES + flow.payment] * self._balances_paid(flow)
            if (excess := Tally(kernels.EXCESS, f)) in self._means:
                guaranteed = paid[a] * self._when_paid(self._means[excess], flow)
                found[name] += guaranteed
                found[GUARANTEES] += guaranteed
        for name, tally in ((CHARGES, kernels.CHARGES), (ACCOUNT, kernels.BALANCE)):
            found[name] = paid[product.first_component(name)] * self._on_date * self._means[Tally(tally)]
        return list(found.values())

    def _when_paid(self, mean: Floats, flow: Flow) -> Floats:
        """A mean by date or by step, as it multiplies the sweep's flow on the date of payment."""
        if flow.moment == Moment.DATE:
            return mean * self._on_date
        by_step = mean if self._forces is None else mean * self._forces.in_step
        return by_step if flow.moment == Moment.START else _a_step_later(by_step)

    def _lives_paid(self, flow: Flow) -> Floats | float:
        if self._forces is None or flow.moment == Moment.DATE:
            return self._in_force
        return self._when_paid(self._means[Tally(kernels.EXPOSURE, flow.multiplier)], flow)

    def _balances_paid(self, flow: Flow) -> Floats:
        if self._forces is None or flow.moment == Moment.DATE:
            return self._means[Tally(kernels.BALANCE)] * self._on_date
        return self._when_paid(self._means[Tally(kernels.EXPOSED_BALANCE, flow.multiplier)], flow)

    def reserve(self, dates: Ints, discount: Floats) -> Floats:
        """The mean of the discounted flows still to come, over the mean discount factor."""
        so_far = self._means[Tally(kernels.PAID_SO_FAR)]
        to_come = np.take_along_axis(so_far, dates[:, None], 1) - so_far
        to_come[:, 0] += so_far[:, 0]  # today's holds what is due in arrears just after it
        return np.where(np.arange(so_far.shape[1]) < dates[:, None], to_come / discount[: so_far.shape[1]], 0)


def _a_step_later(values: Floats) -> Floats:
    later = np.zeros(values.shape)
    later[:, 1:] = values[:, :-1]
    return later
