"""Check one product's policies, and split each into its model point and the amounts that it is for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask, Numbers
from thiele_kernels.columns.amounts import AmountColumn, Amounts
from thiele_kernels.markov.model import AT, DATE_ROUNDING, DURATION, FIRST, SOJOURN, STATE, TERM

from ...basis.ranges import OLDEST
from ...basis.schema import Currency
from ...expressions import Column
from ...files.batch import Batch
from ...files.names import table_key
from ...messages import Text
from ..product.account import OPENING
from ..product.model import ProductModel
from ..product.needs import CURRENCY
from .columns import PolicyColumns, ResultInputs
from .fields import FieldReader, PolicyTerms
from .groups import BatchGroups, batch_groups
from .model_points import GROUP, PolicyFields, TechnicalField, distinct_arrays
from .plausibility_checks import check_contracts, check_missing_premiums, still_pays
from .times import PolicyTimes, read_sojourns, read_times

# Columns that no file can have. The first three bind a batch to the premiums of an earlier valuation.
PAID, EQUIVALENCE, NET = "premium paid", "equivalence premium", "net premium"
BOUND_PREMIUMS = {PAID: "premium", EQUIVALENCE: "equivalence_premium", NET: "net_premium"}  # and their figures
GIVEN = "given "  # before the names of those that are handed on to an analysis
PER_LIFE = "per life"  # it makes each weight 1, so that cash flows are per life and in the policy's currency


@dataclass(frozen=True)
class PolicyRows:
    """What is kept of each policy until it is valued. Rejected rows are here too, and may hold anything."""

    batch: Batch
    state: Ints
    age: Ints  # completed years
    has_expired: Mask
    count: Floats
    weight: Floats  # in totals of money
    exchange_rate: Floats | None  # if the basis has currencies
    premium: Floats | None  # contractual; NaN where it is to be priced
    pays: Mask  # whether a contractual premium can still fall due
    equivalence: Floats | None  # if an earlier valuation has priced them
    net_premium: Floats | None  # likewise
    zillmer_columns: Mapping[str, Column]  # all that `zillmer` reads, but the premium
    account: Floats | None  # on the valuation date, if the product has one
    amounts: Amounts
    technical_amounts: Amounts
    reserve_amounts: Amounts  # those that the product's reserve method counts
    result_columns: ResultInputs
    given: dict[str, Numbers]
    group: Ints | None = None  # its place among the groups of a run, if that has any


@dataclass(frozen=True)
class Contracts:
    rows: PolicyRows
    at_issue: PolicyFields  # on the technical basis
    in_force: PolicyFields
    groups: BatchGroups | None  # if results are to be grouped


def read_contracts(product: ProductModel, batch: Batch, by: Sequence[str] = ()) -> Contracts:
    with np.errstate(all="ignore"):
        lives = ("", "partner_") if product.has_partner else ("",)
        times = read_times(batch, lives, product.today, product.per_year, {*product.needs.issue_ages, *by})
        state = batch.choice("state", product.states) if "state" in batch else np.zeros((), np.int32)
        count = batch.sizes("count") if "count" in batch and PER_LIFE not in batch else np.ones(len(batch))
        currency = product.basis.spec.currency
        exchange_rate = _exchange_rates(currency, batch) if currency else None
        premium = _contractual_premium(batch, times, bool(product.account)) if product.has_premium else None

        columns = PolicyColumns(product, batch, times, state)
        reader = FieldReader(batch, times, columns)
        on_each_basis = [reader.terms(model) for model in product.on_each_basis]
        terms, technical = on_each_basis[0], on_each_basis[-1]
        result_columns = {use: columns.get(*use) for use in product.result_uses}
        zillmer = product.technical.spec.zillmer if product.has_net_premium else None
        zillmer_columns = columns.of(zillmer.without({"premium"})) if zillmer else {}
        check_contracts(product, batch, on_each_basis, times, state)
        today = _fields_of_today(product, batch, times, state, on_each_basis)
        age = ((times.issue_ages[""] + times.duration) / product.per_year).astype(np.int32)

    in_force = terms.fields | today
    has_expired = times.duration + (times.date_rounding < 0) > np.asarray(terms.fields[TERM])
    if product.has_technical_reserves:
        beside = technical.fields | today
        in_force |= {TechnicalField(name): beside[name] for name in beside if not isinstance(name, TechnicalField)}
    amounts = _amounts(product.on_each_basis, on_each_basis, len(batch))
    given = [column for column in batch.table.column_names if column.startswith(GIVEN)]
    rows = PolicyRows(
        batch=batch,
        state=np.broadcast_to(state, len(batch)).astype(np.int32),
        age=age,
        has_expired=has_expired,
        count=count,
        weight=count if exchange_rate is None or PER_LIFE in batch else count * exchange_rate,
        exchange_rate=exchange_rate,
        premium=premium,
        pays=np.zeros((), bool) if premium is None else still_pays(product, terms, times, state),
        equivalence=batch.table[EQUIVALENCE].to_numpy() if EQUIVALENCE in batch else None,
        net_premium=batch.table[NET].to_numpy() if NET in batch else None,
        zillmer_columns=zillmer_columns,
        account=np.full(len(batch), np.where((state == 0) & ~has_expired, terms.values[OPENING], 0))
        if product.account
        else None,
        amounts=amounts[0],
        technical_amounts=amounts[-1],
        reserve_amounts=_without_expenses(product.technical, amounts[-1]) if product.has_net_premium else amounts[-1],
        result_columns=result_columns,
        given={column.removeprefix(GIVEN): batch.table[column].to_numpy() for column in given},
    )
    groups = batch_groups(product, batch, times, rows.state, by) if by else None
    return Contracts(rows, technical.fields | dict.fromkeys(today, 0), in_force, groups)


def _exchange_rates(currency: Currency, batch: Batch) -> Floats:
    rates = currency.by_key
    places = {key: place for place, key in enumerate(rates)}
    fault = Text("the basis has no exchange rate for this currency")
    return np.array([*rates.values()]).take(
        batch.coded(CURRENCY, lambda label: places.get(table_key(label), -1), fault)
    )


def _contractual_premium(batch: Batch, times: PolicyTimes, needed: bool) -> Floats | None:
    stated = batch.sizes("premium", needed) if "premium" in batch else None
    if PAID in batch:
        return np.asarray(batch.table[PAID].to_numpy())
    if stated is not None:
        check_missing_premiums(batch, np.isnan(stated), times.duration > 0)
    return stated


def _fields_of_today(
    product: ProductModel, batch: Batch, times: PolicyTimes, state: Ints, on_each_basis: Sequence[PolicyTerms]
) -> PolicyFields:
    """Those that depend on the valuation date."""
    in_force = product.on_each_basis if product.has_technical_reserves else [product]
    rounding = times.date_rounding
    if rounding.ndim and not product.paths:  # a policy with paths shares its model point with no other anyway
        pairs = zip(in_force, on_each_basis, strict=False)
        rounding = rounding * reduce(or_, (_falls_today(model, terms, times, state) for model, terms in pairs))

    dependent = sorted({place for model in in_force for place in model.sojourn_dependent})
    sojourn = read_sojourns(batch, times, np.isin(state, dependent)) if dependent else 0
    return {DURATION: times.duration, STATE: state, DATE_ROUNDING: rounding, SOJOURN: sojourn, GROUP: 0}


def _falls_today(product: ProductModel, terms: PolicyTerms, times: PolicyTimes, state: Ints) -> Ints:
    """1 where a payment or a dated move can fall on the valuation date."""
    firsts = [np.asarray(terms.fields[FIRST, a]) for a in range(len(product.components))]
    can_fall = _payment_can_fall(product, tuple(None if first.ndim else int(first) for first in firsts))
    falls: Ints = can_fall.take((times.duration * len(product.states) + state).astype(np.intp), mode="clip")
    for edge in product.kernel_model.point_masses:
        falls = falls | (terms.fields[AT, edge] == times.duration)
    return falls


@lru_cache(maxsize=1024)
def _payment_can_fall(product: ProductModel, firsts: tuple[int | None, ...]) -> Ints:
    """[duration][state]: 1 if a payment can fall on the valuation date. A first date of None differs by policy.

    Where none can, the way in which that date was rounded is dropped, so that more policies share a model point.
    """
    in_a_year = np.zeros((product.per_year, len(product.states)), np.int8)
    for component, first in zip(product.components, firsts, strict=True):
        if not component.unit.accrues:
            period = 1 if first is None or component.unit.period is None else component.unit.period or product.per_year
            in_a_year[(first or 0) % period :: period, sorted(component.unit.states)] = 1
    return np.tile(in_a_year, (OLDEST + 1, 1))


def _without_expenses(technical: ProductModel, amounts: Amounts) -> Amounts:
    return amounts.only([component.is_in_net_premium_reserve for component in technical.components])


def _amounts(models: Sequence[ProductModel], terms: Sequence[PolicyTerms], size: int) -> list[Amounts]:
    """On each basis. They share one table of the amounts that vary."""
    values = [
        [each.values[part.amount] for part in model.components] for model, each in zip(models, terms, strict=True)
    ]
    arrays = distinct_arrays(amount for of_model in values for amount in of_model)
    row_of = {id(array): row for row, array in enumerate(arrays)}
    varying = np.array(arrays, float).reshape(len(arrays), size)

    found = []
    for model, of_model in zip(models, values, strict=True):
        columns = [
            AmountColumn(
                row=row_of.get(id(amount), -1),
                constant=0.0 if amount.ndim else float(amount),
                of_premium=component.of_premium,
                sign=component.unit.sign,
                payment=component.unit.part_of,
            )
            for component, amount in zip(model.components, of_model, strict=True)
        ]
        found.append(Amounts.of(columns, varying))
    return found
