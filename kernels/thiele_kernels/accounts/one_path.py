"""Each policy's account on its own path of returns, with all that it pays."""

import math
from typing import Generic, NamedTuple

from ..lanes import Memory, Value, lane, loop, splat, staged, where
from ..markov.inputs import A
from .account import Accounts
from .model import AccountData, AccountModel


class AccountPaths(NamedTuple, Generic[A]):
    """Each ends in [policy][date]."""

    balance: A  # before the date's payments
    charges: A
    paid: A  # by payment, like the next two
    beyond: A  # what its guarantee adds
    guarantee: A
    multipliers: A  # by formula; NaN where it is negative or not finite


@staged
def follow_accounts(
    model: AccountModel, data: AccountData[Memory], growth: Memory, dates: Memory, out: AccountPaths[Memory]
) -> None:
    """`growth` is [policy][step], and `dates` says how many to fill for each. The recursion leaves lanes idle."""
    for policy in loop(0, dates.shape[0]):
        accounts = Accounts(model, data, policy, 1)
        for date in loop(0, dates[policy]):
            out.balance[policy, date] = lane(accounts.balance[0], 0)
            _write_benefits(model, accounts, policy, date, out, dated=False)
            accounts.ratchet(date)
            _write_benefits(model, accounts, policy, date, out, dated=True)
            accounts.invest(0, date)
            out.charges[policy, date] = lane(accounts.take_charges(0, date), 0)
            for m, multiplier in enumerate(accounts.multipliers(0)):
                is_sound = (multiplier >= 0) & (multiplier < math.inf)
                out.multipliers[m, policy, date] = lane(where(is_sound, multiplier, math.nan), 0)
            accounts.grow(0, splat(growth[policy, date]))


def _write_benefits(
    model: AccountModel, accounts: Accounts, policy: Value, date: Value, out: AccountPaths[Memory], dated: bool
) -> None:
    for p, payment in enumerate(model.payments):
        if payment.dated == dated:
            excess = accounts.excess(p, 0, date) if payment.guaranteed else splat(0)
            out.paid[p, policy, date] = lane(accounts.share(p, date) * accounts.balance[0] + excess, 0)
            if payment.guaranteed:
                out.beyond[p, policy, date] = lane(excess, 0)
                out.guarantee[p, policy, date] = lane(accounts.guarantee[p, 0], 0)
