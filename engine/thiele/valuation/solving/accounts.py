"""Each policy's account at each step, with no economy: the path source of all that is paid from it."""

import numpy as np

from thiele_kernels.accounts import model as kernels
from thiele_kernels.accounts.model import AccountData
from thiele_kernels.accounts.one_path import AccountPaths, follow_accounts
from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.markov.model import DATE_ROUNDING, DURATION

from ...basis.accounts import ACCOUNT, CHARGES
from ...basis.curve import NO_INTEREST
from ...basis.rates import Rate
from ..policies.model_points import CURVE, ModelPoints
from ..product.account import ACCOUNT_INTEREST, COVER_KEY, OPENING, ProductAccount
from ..product.parts import ACCOUNT_PATH
from .payment_paths import StepAmounts, schedule_factors
from .payment_sizes import due_in_advance, falls_due
from .priced import PricedPolicies
from .rates import mean_forces


def account_paths(policies: PricedPolicies, steps: int, on_dates: bool = False, shift: float = 0.0) -> StepAmounts:
    """A move ends its step, and has that step's share. `on_dates`, it is made on the date, and has the coming step's.

    `shift` is a small one of the valuation interest, which an account with no `return` earns.
    """
    account, found = _account(policies), followed_accounts(policies, steps, on_dates, shift)
    by_name = {f"account.{ACCOUNT}": found.balance, f"account.{CHARGES}": found.charges}
    for p, name in enumerate(account.payments):
        by_name |= {f"{name}.share_of_account": found.paid[p], f"{name}.at_least": found.beyond[p]}
    by_name |= {f"{key}.multiplier": path for key, path in zip(account.multipliers, found.multipliers, strict=True)}
    return {path: by_name[path.name] for path in policies.product.paths if path.source == ACCOUNT_PATH}


def followed_accounts(
    policies: PricedPolicies, dates: int, on_dates: bool = False, shift: float = 0.0
) -> AccountPaths[Floats]:
    model, size = _account(policies).kernel_model, (len(policies.points), dates)
    paid, beyond, guarantee = (np.zeros((len(model.payments), *size)) for _ in range(3))
    multipliers = np.zeros((len(model.multipliers), *size))
    out = AccountPaths(np.zeros(size), np.zeros(size), paid, beyond, guarantee, multipliers)
    needed = np.minimum(policies.points.horizons + 1, dates).astype(np.int32)
    follow_accounts(model, account_data(policies, dates, on_dates), growths(policies, dates, shift), needed, out)
    return out


def _account(policies: PricedPolicies) -> ProductAccount:
    assert policies.product.account is not None
    return policies.product.account


def growths(policies: PricedPolicies, steps: int, shift: float = 0.0) -> Floats:
    """[policy][step]: by the account's `return`, or else by the forward rates."""
    product, points = policies.product, policies.points
    if _account(policies).spec.yearly_return:
        forces = np.reshape(np.log1p(points["account.return"]), (-1, 1)) / product.per_year
    else:
        times, curves = np.arange(steps + 1) / product.per_year, product.curves.of_key.values()
        of_curves = np.array(
            [-np.diff(each.log_discount(times) + shift * each.tangent.log_discount(times)) for each in curves]
        )
        flat = points[ACCOUNT_INTEREST]
        flat = flat + shift * np.exp(-flat) * (product.curves[0] is NO_INTEREST)
        forces = of_curves[points.whole(CURVE)] + np.reshape(flat, (-1, 1)) / product.per_year
    return np.array(np.broadcast_to(np.exp(forces), (len(points), steps)), order="C")


def account_data(policies: PricedPolicies, dates: int, on_dates: bool = False) -> AccountData[Floats]:
    account, points, per_year = _account(policies), policies.points, policies.product.per_year

    def table(columns: list[Floats]) -> Floats:
        return np.array([np.broadcast_to(column, len(points)) for column in columns]).reshape(-1, len(points)).T.copy()

    def over_a_step(key: str) -> Floats:
        return np.asarray((1 + points[key]) ** (1 / per_year))

    guarantees = [
        each for name in account.payments for each in (points[f"{name}.at_least"], over_a_step(f"{name}.growth"))
    ]
    return AccountData(
        terms=table([points[OPENING], points["account.cover.amount"], over_a_step("account.least_return")]),
        guarantees=table(guarantees).reshape(len(points), len(account.payments), 2),
        inputs=table([points[each.key] for each in account.inputs]),
        by_step=_by_step(policies, np.arange(dates), on_dates),
    )


def _by_step(policies: PricedPolicies, steps: Ints, on_dates: bool) -> Floats:
    account, product, points = _account(policies), policies.product, policies.points

    def of_policy(key: str) -> Floats:
        return np.reshape(points[key], (-1, 1))

    rows = np.zeros((kernels.SHARES + len(account.payments), len(points), len(steps)))
    rows[kernels.FEE] = of_policy("account.fee") / product.per_year
    rows[kernels.CHARGE] = of_policy("account.charge") / product.per_year
    if account.cover_rate:
        rows[kernels.COVER_RATE] = _chances(account.cover_rate, points, len(steps), product.per_year)
    # Charges are in advance, so those of a date just past have been taken.
    rows[kernels.FEE : kernels.COVER_RATE + 1, :, 0] *= points[DATE_ROUNDING] >= 0
    if any(payment.ratchet for payment in account.payments.values()):
        rows[kernels.IS_ANNIVERSARY] = falls_due(points.whole(DURATION), product.per_year, steps)
        rows[kernels.IS_ANNIVERSARY, :, 0] *= (points[DATE_ROUNDING] > 0) & (points[DURATION] > 0)

    rows[kernels.LEFT] = 1
    for name, shares in zip(account.payments, rows[kernels.SHARES :], strict=True):
        payment = account.payments[name]
        schedules = tuple(product.basis.schedules[each] for each in payment.schedule)
        shares[:] = of_policy(f"{name}.share_of_account")
        if schedules:
            shares *= schedule_factors(schedules, points, product.per_year, steps - (not payment.at and not on_dates))
        if payment.at and payment.kind == "benefit":
            is_due = due_in_advance(product, product.first_component(name), points, steps) > 0
            rows[kernels.LEFT] = np.maximum(rows[kernels.LEFT] - np.where(is_due, shares, 0), 0)
    for a, component in enumerate(product.components):
        if component.spec.is_the_premium:
            allocated = policies.amounts[:, [a]] * of_policy("account.allocation")
            rows[kernels.ALLOCATED] += allocated * due_in_advance(product, a, points, steps)
    return rows


def _chances(rate: Rate, points: ModelPoints, steps: int, per_year: int) -> Floats:
    """[policy][step]: over the step."""
    forces = mean_forces(rate, points.whole(COVER_KEY), "", points, steps, per_year)
    return np.minimum(forces, 1) if rate.spec.kind == "probability" else -np.expm1(forces * (-1 / per_year))
