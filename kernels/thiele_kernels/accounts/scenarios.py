"""Each policy's account in every economic scenario. The lanes are scenarios.

What a policy is expected to be paid on each date, for each unit of its account or of a fixed amount, is worked out once
by the forward sweep. A scenario then multiplies that by its discount factor and its account. If forces depend on the
account, it also multiplies it by the chance that no force has taken the life by then.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import reduce
from typing import Generic, NamedTuple

import numpy as np

from ..lanes import (
    Memory,
    Value,
    Variable,
    exp,
    fma,
    horner,
    least,
    loop,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    staged,
    total,
    when,
    where,
)
from ..markov.inputs import A
from .account import Accounts
from .model import AccountData, AccountModel

VECTORS = 4  # in a tile of scenarios. Their recursions overlap, which hides each one's wait for its last result
POLICIES_AT_ONCE = 8  # whose rows stay in the cache while the tiles go by
SMALL_HAZARD = 1 / 16  # below it, this polynomial is (1 - exp(-x)) / x to 1e-14
_SHARE_OF_STEP = np.polynomial.Chebyshev.interpolate(lambda x: -np.expm1(-x) / x, 5, (0, SMALL_HAZARD))
_POWERS = list(map(float, _SHARE_OF_STEP.convert(kind=np.polynomial.Polynomial).coef))
# The first rows of `ExpectedFlows.by_step`. Those of the multipliers' hazards follow, and then those of the flows.
CHARGED, IN_FORCE, FIXED_HAZARD, HAZARDS = range(4)


class Moment(Enum):
    """When a flow is paid. All but the first are for what happens within a step."""

    DATE = auto()
    START = auto()
    MIDDLE = auto()
    END = auto()


class Flow(NamedTuple):
    moment: Moment
    sign: int  # in the reserve
    payment: int | None  # of the account; None if its amounts are fixed
    multiplier: int | None  # that its move's force has


@dataclass(frozen=True)
class ScenarioModel:
    account: AccountModel
    flows: tuple[Flow, ...]


class ExpectedFlows(NamedTuple, Generic[A]):
    """Of each policy, at multipliers of 1. A hazard is a force times the step.

    CHARGED is the chance that the step's charges are taken. IN_FORCE weighs the account in `ScenarioOutputs.accounts`,
    and is 0 on the dates that are not wanted there.
    If forces depend on the account, these and the flows are for a life whom no force has taken.
    """

    by_step: A  # [row][policy][date]
    dates: A  # [policy]: how many it has
    year: A  # [date]: its place in `ScenarioOutputs.accounts`


class Tiles(NamedTuple, Generic[A]):
    """[tile][date][vector][lane]. Spare lanes have a discount factor of 0."""

    discount: A
    middle: A  # the discount factor in the middle of the coming step; empty unless a flow needs it
    growth: A  # of the fund, over that step


class ScenarioOutputs(NamedTuple, Generic[A]):
    values: A  # added to: [policy][each flow, and then the charges], summed over the scenarios
    reserves: A  # [policy][tile][vector][lane]
    guarantees: A  # the same
    lowest: A  # [policy]: lowered to its least multiplier
    accounts: A  # added to: [year][tile][vector][lane]


@staged
def value_in_scenarios(
    model: ScenarioModel,
    data: AccountData[Memory],
    expected: ExpectedFlows[Memory],
    tiles: Tiles[Memory],
    out: ScenarioOutputs[Memory],
) -> None:
    policies = expected.dates.shape[0]
    for few in loop(0, (policies + POLICIES_AT_ONCE - 1) // POLICIES_AT_ONCE):
        first = few * POLICIES_AT_ONCE
        for tile in loop(0, tiles.discount.shape[0]):
            for policy in loop(first, minimum(first + POLICIES_AT_ONCE, policies)):
                PolicyInTile(model, data, expected, tiles, out, policy, tile).run()


class PolicyInTile:
    """Vectors of scenarios are numbered by `n`, and flows by `f`."""

    def __init__(
        self,
        model: ScenarioModel,
        data: AccountData[Memory],
        expected: ExpectedFlows[Memory],
        tiles: Tiles[Memory],
        out: ScenarioOutputs[Memory],
        policy: Value,
        tile: Value,
    ) -> None:
        self._model = model
        self._expected = expected
        self._tiles = tiles
        self._out = out
        self._policy = policy
        self._tile = tile
        self._is_dynamic = bool(model.account.multipliers)
        first_flow = HAZARDS + len(model.account.multipliers)
        self._rows = [expected.by_step.row(row, policy) for row in range(first_flow + len(model.flows))]
        self._of_flow = self._rows[first_flow:]
        self._accounts = Accounts(model.account, data, policy, VECTORS)
        self._in_force = [Variable(splat(1)) for _ in range(VECTORS)]
        self._reserve = scratch(VECTORS)
        self._guarantees = scratch(VECTORS)
        self._values = scratch(len(model.flows) + 1)
        self._lowest = Variable(splat(0))

    def run(self) -> None:
        for date in loop(0, self._expected.dates[self._policy]):
            weights = [self._if_in_force(n, self._of_tile(self._tiles.discount, date, n)) for n in range(VECTORS)]
            self._on_date(date, weights)
            charges = []
            for n in range(VECTORS):
                self._accounts.invest(n, date)
                charges.append(self._accounts.take_charges(n, date))
            last = len(self._model.flows)
            self._values[last] = fma(self._rows[CHARGED][date], _sum_of_products(charges, weights), self._values[last])
            self._over_step(date)
        self._store()

    def _of_tile(self, array: Memory, date: Value, n: int) -> Value:
        return array.in_lanes[self._tile, date, n]

    def _if_in_force(self, n: int, value: Value) -> Value:
        return self._in_force[n].now * value if self._is_dynamic else value

    def _on_date(self, date: Value, weights: Sequence[Value]) -> None:
        """A dated move comes before the ratchet, and the date's other benefits after it."""
        with when(self._rows[IN_FORCE][date] != 0):
            accounts = self._out.accounts.in_lanes.row(self._expected.year[date], self._tile)
            for n in range(VECTORS):
                accounts[n] += self._rows[IN_FORCE][date] * self._if_in_force(n, self._accounts.balance[n])
        flows = {f: flow for f, flow in enumerate(self._model.flows) if flow.moment == Moment.DATE}
        self._pay_fixed([f for f, flow in flows.items() if flow.payment is None], date, weights)
        for dated in (False, True):
            if dated:
                self._accounts.ratchet(date)
            for f, flow in flows.items():
                if flow.payment is not None and self._model.account.payments[flow.payment].dated == dated:
                    with when(self._of_flow[f][date] != 0, rarely=True):
                        self._pay_from_account(f, flow.payment, date, date, weights)

    def _over_step(self, step: Value) -> None:
        multipliers = [self._accounts.multipliers(n) for n in range(VECTORS)]
        exposed = self._leave(step, multipliers) if self._is_dynamic else None
        for n in range(VECTORS):
            self._accounts.grow(n, self._of_tile(self._tiles.growth, step, n))

        flows = {f: flow for f, flow in enumerate(self._model.flows) if flow.moment != Moment.DATE}
        for moment, m in dict.fromkeys((flow.moment, flow.multiplier) for flow in flows.values()):
            array = self._tiles.middle if moment == Moment.MIDDLE else self._tiles.discount
            weights = [self._of_tile(array, step + int(moment == Moment.END), n) for n in range(VECTORS)]
            if exposed:
                weights = [weight * each for weight, each in zip(weights, exposed, strict=True)]
            if m is not None:
                weights = [weight * each[m] for weight, each in zip(weights, multipliers, strict=True)]
            alike = {f: flow.payment for f, flow in flows.items() if (flow.moment, flow.multiplier) == (moment, m)}
            self._pay_fixed([f for f, payment in alike.items() if payment is None], step, weights)
            for f, payment in alike.items():
                if payment is not None:
                    self._pay_from_account(f, payment, step, step + 1, weights)

    def _leave(self, step: Value, multipliers: Sequence[Sequence[Value]]) -> list[Value]:
        """Take the step's leavers from those in force. Returns the share of the step that each vector's were there."""
        hazards = []
        for of_vector in multipliers:
            hazard = splat(self._rows[FIXED_HAZARD][step])
            for m, multiplier in enumerate(of_vector):
                hazard = fma(multiplier, self._rows[HAZARDS + m][step], hazard)
            hazards.append(hazard)
        self._lowest.now = reduce(
            minimum, [*(each for of_vector in multipliers for each in of_vector), self._lowest.now]
        )

        shares = [Variable(horner(hazard, _POWERS)) for hazard in hazards]
        with when(some(reduce(maximum, hazards) > SMALL_HAZARD), rarely=True):
            for hazard, share in zip(hazards, shares, strict=True):
                share.now = where(hazard > SMALL_HAZARD, (1 - exp(-hazard)) / hazard, share.now)

        exposed = [in_force.now * share.now for in_force, share in zip(self._in_force, shares, strict=True)]
        for in_force, hazard, time in zip(self._in_force, hazards, exposed, strict=True):
            in_force.now = fma(-hazard, time, in_force.now)
        return exposed

    def _pay_fixed(self, flows: Sequence[int], step: Value, weights: Sequence[Value]) -> None:
        if not flows:
            return
        together = reduce(Value.__add__, weights)
        for f in flows:
            self._values[f] = fma(self._of_flow[f][step], together, self._values[f])
        outgo = reduce(Value.__add__, (self._of_flow[f][step] * self._model.flows[f].sign for f in flows))
        for n, weight in enumerate(weights):
            self._reserve[n] = fma(outgo, weight, self._reserve[n])

    def _pay_from_account(self, f: int, payment: int, step: Value, date: Value, weights: Sequence[Value]) -> None:
        """Its row is read at `step`, and its share on the `date` of payment."""
        for n, weight in enumerate(weights):
            paid, share = self._accounts.benefit(payment, n, date)
            chance = self._of_flow[f][step] * weight
            self._values[f] = fma(paid, chance, self._values[f])
            if self._model.flows[f].sign:
                self._reserve[n] = fma(paid, chance, self._reserve[n])
            if self._model.account.payments[payment].guaranteed:
                self._guarantees[n] = fma(paid - share, chance, self._guarantees[n])

    def _store(self) -> None:
        out, policy = self._out, self._policy
        for f in range(len(self._model.flows) + 1):
            out.values[policy, f] += total(self._values[f])
        for n in range(VECTORS):
            out.reserves.in_lanes[policy, self._tile, n] = self._reserve[n]
            out.guarantees.in_lanes[policy, self._tile, n] = self._guarantees[n]
        out.lowest[policy] = minimum(least(self._lowest.now), out.lowest[policy])


def _sum_of_products(a: Sequence[Value], b: Sequence[Value]) -> Value:
    result = a[0] * b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        result = fma(x, y, result)
    return result
