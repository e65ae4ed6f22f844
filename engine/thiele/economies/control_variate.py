"""The control variate of a policy's reserve: what the markets add to it, were it linear in its account.

With no guarantee, and no charge or force that depends on the account, a policy is a holding in the fund and in bonds.
The discounted gains of those holdings have a mean of 0, and are all that moves its reserve from scenario to scenario.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thiele_kernels.accounts.model import ALLOCATED, CHARGE, FEE, LEFT, SHARES, AccountModel
from thiele_kernels.accounts.scenarios import Flow, Moment
from thiele_kernels.arrays import Floats

LEAST_LEFT = 1e-12  # of an account after a withdrawal, so that it can be divided by
_ON_NEXT_DATE = {Moment.DATE: 0, Moment.START: 0, Moment.MIDDLE: 0.5, Moment.END: 1}


class Holdings(NamedTuple):
    """[policy][period], from each one's start."""

    in_fund: Floats  # for each 1 that is in the account
    in_bonds: Floats  # that pay 1 then


def steps_held(model: AccountModel, per_year: int) -> int:
    """Those of a period. A linear policy is matched exactly, step by step. For another, quarters do as well."""
    is_guaranteed = model.has_least_growth or any(payment.guaranteed for payment in model.payments)
    return max(per_year // 4, 1) if is_guaranteed or model.has_cover or model.multipliers else 1


def holdings(flows: Sequence[Flow], expected: Floats, account: Floats, period: int) -> Holdings:
    """`expected` is [flow][policy][date], and `account` is `AccountData.by_step`, which has one date more."""
    size = (expected.shape[1], expected.shape[2] + 1)
    fixed, of_account = np.zeros(size), np.zeros(size)  # what is paid on each date; the second for each 1 of balance
    for flow, row in ((flow, row) for flow, row in zip(flows, expected, strict=True) if flow.sign):
        later = _ON_NEXT_DATE[flow.moment]
        for dates, share in ((np.s_[:, :-1], 1 - later), (np.s_[:, 1:], later)):
            if share and flow.payment is None:
                fixed[dates] += row * (flow.sign * share)
            elif share and flow.payment is not None:
                of_account[dates] += row * account[SHARES + flow.payment][dates]

    after_fee = 1 - account[FEE, :, :-1]
    kept = np.cumprod(np.maximum(account[LEFT, :, :-1], LEAST_LEFT) * after_fee, axis=1)  # of 1 that is there today
    to_come = np.cumsum((of_account[:, 1:] * kept)[:, ::-1], axis=1)[:, ::-1]
    in_fund = np.divide(to_come, kept, out=np.zeros(kept.shape), where=kept > 0)
    invested = account[ALLOCATED, :, :-1] * after_fee - account[CHARGE, :, :-1]
    starts, first = np.arange(0, kept.shape[1], period), kept[:, ::period]
    held = np.divide(np.add.reduceat(to_come, starts, 1), period * first, out=np.zeros(first.shape), where=first > 0)
    return Holdings(held, np.add.reduceat(fixed[:, :-1] + in_fund * invested, starts, 1))
