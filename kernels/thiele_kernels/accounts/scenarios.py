"""Each policy's account in every economic scenario. The lanes are scenarios.

What a policy is expected to be paid on each date, for each unit of its account or of a fixed amount, is worked out once
by the forward sweep. A scenario then multiplies that by its discount factor and its account. If forces depend on the
account, it also multiplies it by the chance that no force has taken the life by then.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, reduce
from typing import Generic, NamedTuple

import numpy as np

from ..lanes import (
    Memory,
    Value,
    Variable,
    each,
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
POLICIES_AT_ONCE = 4  # whose rows and tallies stay in the cache while the tiles go by
SMALL_HAZARD = 1 / 16  # below it, this polynomial is (1 - exp(-x)) / x to 1e-14
_SHARE_OF_STEP = np.polynomial.Chebyshev.interpolate(lambda x: -np.expm1(-x) / x, 5, (0, SMALL_HAZARD))
_POWERS = list(map(float, _SHARE_OF_STEP.convert(kind=np.polynomial.Polynomial).coef))
# The first rows of `ExpectedFlows.by_step`. Those of the multipliers' hazards follow, and then those of the flows.
CHARGED, IN_FORCE, IN_FUND, IN_BONDS, FIXED_HAZARD, HAZARDS = range(6)
Vectors = Sequence[Value]  # one for each of a tile's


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
    in_arrears: bool = False  # on a date, it belongs to the step that ends then


class Tally(NamedTuple):
    """Something of a policy whose mean over the scenarios is wanted, date by date. Each is for those in force."""

    name: str
    of: int | None = None  # the flow, for EXCESS; the multiplier, for those that are within a step


BALANCE, CHARGES, EXCESS = "balance", "charges", "excess"  # the last is what a guarantee adds to a flow
PAID_SO_FAR = "paid so far"  # discounted, before the date's payments in advance
EXPOSURE, EXPOSED_BALANCE = "exposure", "exposed balance"  # within a step, if forces depend on the account


@dataclass(frozen=True)
class ScenarioModel:
    account: AccountModel
    flows: tuple[Flow, ...]
    is_even: bool  # whether a lane has one weight in all the vectors of its tile, which is quicker

    @cached_property
    def tallies(self) -> list[Tally]:
        found = [Tally(BALANCE), Tally(CHARGES), Tally(PAID_SO_FAR)]
        for f, flow in enumerate(self.flows):
            if flow.payment is not None and self.account.payments[flow.payment].guaranteed:
                found.append(Tally(EXCESS, f))
        if self.account.multipliers:
            found += [Tally(EXPOSURE, m) for m in (None, *range(len(self.account.multipliers)))]
            of_account = (flow for flow in self.flows if flow.payment is not None and flow.moment != Moment.DATE)
            found += dict.fromkeys(Tally(EXPOSED_BALANCE, flow.multiplier) for flow in of_account)
        return found


class ExpectedFlows(NamedTuple, Generic[A]):
    """Of each policy, at multipliers of 1. A hazard is a force times the step.

    CHARGED is the chance that the step's charges are taken. IN_FORCE weighs the account in `ScenarioOutputs.accounts`,
    and is 0 on the dates that are not wanted there.
    If forces depend on the account, these and the flows are for a life whom no force has taken.
    IN_FUND is the share of the account whose discounted gain goes into the control variate, and IN_BONDS the amount
    whose discount factor does. Both are 0 between its dates.
    """

    by_step: A  # [row][policy][date]
    dates: A  # [policy]: how many it has
    year: A  # [date]: its place in `ScenarioOutputs.accounts`


class Tiles(NamedTuple, Generic[A]):
    """[tile][date][vector][lane]. Spare lanes have a weight of 0."""

    discount: A
    middle: A  # the discount factor in the middle of the coming step; empty unless a flow needs it
    growth: A  # of the fund, over that step
    gain: A  # the discounted gain of 1 in the fund, up to the control variate's next date
    weight: A  # [tile][vector][lane]: they add up to 1


class ScenarioOutputs(NamedTuple, Generic[A]):
    values: A  # added to: [policy][each flow, and then the charges], the mean over the scenarios
    reserves: A  # [policy][tile][vector][lane]
    guarantees: A  # the same
    controls: A  # the same, and added to
    means: A  # [tally][policy][date]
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
    sums = scratch((POLICIES_AT_ONCE, out.means.shape[2], len(model.tallies)))
    for few in loop(0, (policies + POLICIES_AT_ONCE - 1) // POLICIES_AT_ONCE):
        first = few * POLICIES_AT_ONCE
        stop = minimum(first + POLICIES_AT_ONCE, policies)
        for tile in loop(0, tiles.discount.shape[0]):
            for policy in loop(first, stop):
                PolicyInTile(model, data, expected, tiles, out, policy, tile, sums.row(policy - first)).run()
        for policy in loop(first, stop):
            for date in loop(0, expected.dates[policy] + 1):
                for tally in each(len(model.tallies)):
                    out.means[tally, policy, date] = total(sums[policy - first, date, tally])
                    sums[policy - first, date, tally] = 0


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
        sums: Memory,
    ) -> None:
        """`sums` is [date][tally], over the tiles so far."""
        self._sums = sums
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
        self._control = out.controls.in_lanes.row(policy, tile)
        self._lane_weights = tiles.weight.in_lanes[tile, 0] if model.is_even else splat(1)
        self._values = scratch(len(model.flows) + 1)
        self._lowest = Variable(splat(0))

    def run(self) -> None:
        dates = self._expected.dates[self._policy]
        for date in loop(0, dates):
            self._on_date(date)
            self._over_step(date)
        self._tally(Tally(BALANCE), dates, _times(self._balances, self._present))
        self._tally_paid(dates)
        self._add_to_control(dates)
        self._store()

    def _of_tile(self, array: Memory, date: Value) -> Vectors:
        return [array.in_lanes[self._tile, date, n] for n in range(VECTORS)]

    @property
    def _balances(self) -> Vectors:
        return [self._accounts.balance[n] for n in range(VECTORS)]

    @property
    def _present(self) -> Vectors | None:
        """The chance of being in force, if that differs by scenario."""
        return [each.now for each in self._in_force] if self._is_dynamic else None

    def _sum(self, values: Vectors) -> Value:
        """Times the lanes' weights, it is this tile's part of the mean."""
        if not self._model.is_even:
            values = _times(values, [self._tiles.weight.in_lanes[self._tile, n] for n in range(VECTORS)])
        return reduce(Value.__add__, values)

    def _tally(self, tally: Tally, date: Value, values: Vectors) -> None:
        place = self._model.tallies.index(tally)
        self._sums[date, place] = fma(self._sum(values), self._lane_weights, self._sums[date, place])

    def _tally_paid(self, date: Value) -> None:
        self._tally(Tally(PAID_SO_FAR), date, [self._reserve[n] for n in range(VECTORS)])

    def _add_to_control(self, date: Value) -> None:
        in_fund, in_bonds = self._rows[IN_FUND][date], self._rows[IN_BONDS][date]
        with when((in_fund != 0) | (in_bonds != 0), rarely=True):
            gains = _times(self._balances, self._of_tile(self._tiles.gain, date))
            for n, discount in enumerate(self._of_tile(self._tiles.discount, date)):
                self._control[n] = fma(in_fund, gains[n], fma(in_bonds, discount, self._control[n]))

    def _on_date(self, date: Value) -> None:
        """A dated move comes before the ratchet, and the date's other benefits after it."""
        discount, held = self._of_tile(self._tiles.discount, date), _times(self._balances, self._present)
        self._tally(Tally(BALANCE), date, held)
        with when(self._rows[IN_FORCE][date] != 0):
            accounts = self._out.accounts.in_lanes.row(self._expected.year[date], self._tile)
            for n in range(VECTORS):
                accounts[n] += self._rows[IN_FORCE][date] * held[n]

        self._pay_on_date(date, discount, in_arrears=True)
        self._tally_paid(date)
        self._accounts.ratchet(date)
        self._pay_on_date(date, discount, in_arrears=False)

        for n in range(VECTORS):
            self._accounts.invest(n, date)
        charges = _times([self._accounts.take_charges(n, date) for n in range(VECTORS)], self._present)
        self._tally(Tally(CHARGES), date, charges)
        self._add_value(len(self._model.flows), self._rows[CHARGED][date], self._sum(_times(charges, discount)))

    def _pay_on_date(self, date: Value, discount: Vectors, in_arrears: bool) -> None:
        flows = self._model.flows
        due = [f for f, flow in enumerate(flows) if (flow.moment, flow.in_arrears) == (Moment.DATE, in_arrears)]
        self._pay_fixed([f for f in due if flows[f].payment is None], date, _times(discount, self._present))
        for f in (f for f in due if flows[f].payment is not None):
            with when(self._of_flow[f][date] != 0, rarely=True):
                self._pay_from_account([f], date, date, self._present, discount)

    def _over_step(self, step: Value) -> None:
        self._add_to_control(step)
        exposures = self._exposures(step)
        for n, growth in enumerate(self._of_tile(self._tiles.growth, step)):
            self._accounts.grow(n, growth)

        for m, exposure in exposures.items():
            if exposure and Tally(EXPOSED_BALANCE, m) in self._model.tallies:
                self._tally(Tally(EXPOSED_BALANCE, m), step, _times(self._balances, exposure))
        flows = {f: flow for f, flow in enumerate(self._model.flows) if flow.moment != Moment.DATE}
        for moment, m in dict.fromkeys((flow.moment, flow.multiplier) for flow in flows.values()):
            array = self._tiles.middle if moment == Moment.MIDDLE else self._tiles.discount
            discount = self._of_tile(array, step + int(moment == Moment.END))
            alike = [f for f, flow in flows.items() if (flow.moment, flow.multiplier) == (moment, m)]
            self._pay_fixed([f for f in alike if flows[f].payment is None], step, _times(discount, exposures[m]))
            if of_account := [f for f in alike if flows[f].payment is not None]:
                self._pay_from_account(of_account, step, step + 1, exposures[m], discount)

    def _exposures(self, step: Value) -> dict[int | None, Vectors | None]:
        """To the fixed forces, and to those of each multiplier."""
        if not self._is_dynamic:
            return {None: None}
        multipliers = [self._accounts.multipliers(n) for n in range(VECTORS)]
        exposed = self._leave(step, multipliers)
        exposures = {None: exposed} | {
            m: _times(each, exposed) for m, each in enumerate(zip(*multipliers, strict=True))
        }
        for m, exposure in exposures.items():
            self._tally(Tally(EXPOSURE, m), step, exposure)
        return {**exposures}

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

    def _add_value(self, f: int, amount: Value, units: Value) -> None:
        self._values[f] = fma(amount, units, self._values[f])

    def _pay(self, amounts: Mapping[int, Value], units: Vectors) -> None:
        """Each flow pays its amount of these discounted units."""
        together = self._sum(units)
        for f, amount in amounts.items():
            self._add_value(f, amount, together)
        if signed := [amount * sign for f, amount in amounts.items() if (sign := self._model.flows[f].sign)]:
            outgo = reduce(Value.__add__, signed)
            for n, unit in enumerate(units):
                self._reserve[n] = fma(outgo, unit, self._reserve[n])

    def _pay_fixed(self, flows: Sequence[int], step: Value, units: Vectors) -> None:
        if flows:
            self._pay({f: self._of_flow[f][step] for f in flows}, units)

    def _pay_from_account(
        self, flows: Sequence[int], step: Value, date: Value, exposure: Vectors | None, discount: Vectors
    ) -> None:
        """Their rows are read at `step`, and their shares on the `date` of payment."""
        payments = {f: payment for f in flows if (payment := self._model.flows[f].payment) is not None}
        shares = {f: self._of_flow[f][step] * self._accounts.share(p, date) for f, p in payments.items()}
        self._pay(shares, _times(_times(self._balances, exposure), discount))
        for f, p in payments.items():
            if self._model.account.payments[p].guaranteed:
                excess = _times([self._accounts.excess(p, n, date) for n in range(VECTORS)], exposure)
                self._tally(Tally(EXCESS, f), step, excess)
                units, chance = _times(excess, discount), self._of_flow[f][step]
                self._pay({f: chance}, units)
                for n, unit in enumerate(units):
                    self._guarantees[n] = fma(chance, unit, self._guarantees[n])

    def _store(self) -> None:
        out, policy = self._out, self._policy
        for f in range(len(self._model.flows) + 1):
            out.values[policy, f] += total(self._values[f] * self._lane_weights)
        for n in range(VECTORS):
            out.reserves.in_lanes[policy, self._tile, n] = self._reserve[n]
            out.guarantees.in_lanes[policy, self._tile, n] = self._guarantees[n]
        out.lowest[policy] = minimum(least(self._lowest.now), out.lowest[policy])


def _times(values: Vectors, factors: Vectors | None) -> Vectors:
    return values if factors is None else [value * factor for value, factor in zip(values, factors, strict=True)]
