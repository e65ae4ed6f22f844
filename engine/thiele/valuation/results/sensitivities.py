"""The exact derivative of each reserve in every rate and in interest."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ...errors import BasisError
from ...runs.job import LABEL, Outcome, Piece, Stream, Summary
from ...runs.series import Series, Term, added
from ...workers import Workers
from ..look_ahead import LookAhead
from ..product.model import ProductModel
from ..solving.accounts import account_paths
from ..solving.backward import BackwardTask, Wanted, backward_tasks
from .analysis import AnalysedPolicies, Analysis
from .summary import BookTotals
from .tables import GroupRows, GroupSums, ProductSums, group_fields, repeated_label, streamed

INTEREST = "interest"
SHIFT = 1e-7  # of interest, in a central difference
_FIELDS = pa.schema([("factor", LABEL), ("age", pa.int64()), ("year", pa.int64()), ("amount", pa.float64())])


class GroupFactor(NamedTuple):
    group: int
    factor: str  # a rate's name, or INTEREST


ByAge = dict[GroupFactor, list[Floats]]  # tables to add up: [completed years of age - year][year]


class Sensitivities(Analysis):
    reserved = ("factor", "age", "year")

    def describe(self) -> Summary:
        return {"analysis": "sensitivities"}

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        basis = next(iter(products.values())).basis
        if INTEREST in basis.rates:
            raise BasisError(f"{basis.document.name}: rates.interest: d_interest is taken; give the rate another name")
        return [f"d_{factor}" for factor in (*basis.rates, INTEREST)]

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        policies, name = analysed.policies, analysed.policies.product.name
        held: dict[GroupFactor, Floats] = {}  # a group's tasks mostly come together, and then make one term
        tasks = backward_tasks(policies, partial(_differentiate, analysed.figures), workers, tangents=True)
        for by_age in chain(tasks, [ByAge()]):
            done = {key: table for key, table in held.items() if key not in by_age}
            terms = [Term(f"slopes/{name}/{key.factor}", analysed.groups[key.group], done[key]) for key in done]
            yield Piece(terms=terms)
            held = {key: added([held[key], *tables] if key in held else tables) for key, tables in by_age.items()}
        totals = [(policies.weight * analysed.figures[f"d_{factor}"]).sum() for factor in _factors(policies.product)]
        yield Piece(terms=[Term(f"slopes/{name}", (), np.array(totals))])

    def finish(
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: BookTotals
    ) -> Outcome:
        parts: dict[str, list[float]] = {column.removeprefix("d_"): [] for column in self.columns(products)}
        for name, product in products.items():
            for _, sums in series.sums(f"slopes/{name}"):
                for factor, amount in zip(_factors(product), sums.tolist(), strict=True):
                    parts[factor].append(amount)
        derivatives = {factor: math.fsum(amounts) for factor, amounts in parts.items()}
        reserve = totals["portfolio"]["reserve"]
        duration = -derivatives[INTEREST] / reserve if abs(reserve) > 0.005 else None
        summary = {"sensitivities": derivatives, "duration": duration}
        return Outcome({"sensitivities": _by_age_and_year(products, series, labels)}, summary)


def _differentiate(figures: dict[str, Floats], task: BackwardTask) -> ByAge:
    """A rate that is read for two lives has a direction for each."""
    policies, account, groups = task.policies, task.policies.product.account, task.task.groups.codes.tolist()
    factors = [*(intensity.rate.name for intensity in policies.product.intensities), INTEREST]
    swept, by_age = task.sweep(Wanted()), ByAge()
    for direction, factor in enumerate(factors):
        figures[f"d_{factor}"][policies.rows] += swept.tangents[:, direction]
        for group, table in zip(groups, swept.tangents_by_age[:, direction], strict=True):
            by_age.setdefault(GroupFactor(group, factor), []).append(_cropped(table))
    if account and not account.spec.yearly_return:
        by_year = _through_account(task)
        figures[f"d_{INTEREST}"][policies.rows] += by_year.sum(1)
        weighted = by_year * policies.weight[:, None]
        for group in groups:
            by_age[GroupFactor(group, INTEREST)].append(weighted[policies.groups == group].sum(0, keepdims=True))
    return by_age


def _through_account(task: BackwardTask) -> Floats:
    """[policy][year]: the derivative in the interest that the account earns. Tangents hold its paths still.

    It is a central difference, since guarantees put kinks in the paths anyway.
    """
    steps = range(0, task.last_step + 1, task.policies.product.per_year)

    def still_owed(shift: float) -> Floats:
        paths = {**task.paths, **account_paths(task.policies, task.last_step + 2, shift=shift)}
        ahead = LookAhead(replace(task, paths=paths))
        future = ahead.at(steps, probabilities=True)
        return future.expected(future.reserves) * ahead.discount(steps)

    return -np.diff((still_owed(SHIFT) - still_owed(-SHIFT)) / (2 * SHIFT), append=0)


def _by_age_and_year(products: Mapping[str, ProductModel], series: Series, labels: list[str]) -> Stream:
    def rows(factor: str, sums: GroupSums) -> GroupRows:
        places = [np.nonzero(values) for _, values in sums]
        age_today, year = np.concatenate(places, axis=1)
        amounts = np.concatenate([values[at] for (_, values), at in zip(sums, places, strict=True)])
        age = pa.nulls(len(year)) if factor == INTEREST else age_today + year
        group = np.arange(len(sums)).repeat([len(ages) for ages, _ in places])
        return GroupRows(group, [repeated_label(factor, len(year)), age, year, amounts])

    factors = ((name, factor) for name, product in products.items() for factor in _factors(product))
    parts = (ProductSums(name, series.sums(f"slopes/{name}/{each}"), partial(rows, each)) for name, each in factors)
    return streamed(group_fields(series, labels), _FIELDS, parts)


def _factors(product: ProductModel) -> list[str]:
    return [*dict.fromkeys(intensity.rate.name for intensity in product.intensities), INTEREST]


def _cropped(table: Floats) -> Floats:
    """Without its last rows and columns of zeros."""
    rows = np.flatnonzero(table.any(axis=1)).max(initial=0) + 1
    columns = np.flatnonzero(table.any(axis=0)).max(initial=0) + 1
    return table[:rows, :columns].copy()
