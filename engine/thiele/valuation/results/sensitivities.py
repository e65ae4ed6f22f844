"""The exact derivative of each reserve in every rate and in interest."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import BasisError
from ...files.batch import Floats
from ...runs.job import LABEL, Outcome, Stream, coded_text
from ...runs.series import Key, Series, Term, added
from ...workers import Workers
from ..product.model import Plan
from ..solving.backward import Policies, Sweeper
from ..valuer import Analysis, Totals
from . import tables

INTEREST = "interest"
_FIELDS = [("factor", LABEL), ("age", pa.int64()), ("year", pa.int64()), ("amount", pa.float64())]


class Sensitivities(Analysis):
    reserved = ("factor", "age", "year")

    def describe(self) -> dict[str, Any]:
        return {"analysis": "sensitivities"}

    def columns(self, plans: Mapping[str, Plan]) -> list[str]:
        basis = next(iter(plans.values())).basis
        if INTEREST in basis.rates:
            raise BasisError(f"{basis.document.name}: rates.interest: d_interest is taken; give the rate another name")
        return [f"d_{factor}" for factor in (*basis.rates, INTEREST)]

    def run(self, policies: Policies, out: dict[str, Floats], groups: list[Key], workers: Workers) -> Iterator[Term]:
        product, factors = policies.plan.name, [*(rate.name for rate, _ in policies.plan.lives), INTEREST]

        def differentiate(sweeper: Sweeper) -> dict[tuple[int, str], list[Floats]]:
            found, split = sweeper.sweep(), dict[tuple[int, str], list[Floats]]()
            for direction, slopes in enumerate(sweeper.by_member(found.slopes).T):
                out[f"d_{factors[direction]}"][sweeper.task.members] += slopes
                for group, table in zip(sweeper.task.groups[0].tolist(), found.by_age[:, direction], strict=True):
                    split.setdefault((group, factors[direction]), []).append(_cropped(table))
            return split

        held: dict[tuple[int, str], list[Floats]] = {}  # a group's tasks mostly come together
        for split in chain(policies.map(differentiate, workers, slopes=True), [{}]):
            for group, factor in [key for key in held if key not in split]:
                yield Term(f"slopes/{product}/{factor}", groups[group], held.pop((group, factor))[0])
            held = {key: [added([*held.get(key, []), *more])] for key, more in split.items()}
        totals = [(policies.count * out[f"d_{factor}"]).sum() for factor in _factors(policies.plan)]
        yield Term(f"slopes/{product}", (), np.array(totals))

    def finish(self, plans: Mapping[str, Plan], series: Series, labels: list[str], totals: Totals) -> Outcome:
        groups = tables.group_fields(series, labels)
        schema = pa.schema([("product", LABEL), *groups, *_FIELDS])

        def table(product: str, factor: str, sums: list[tuple[Key, Floats]]) -> pa.Table:
            cells = [np.nonzero(values) for _, values in sums]
            first_age, year = np.concatenate(cells, axis=1)
            one, group = np.zeros(len(year), np.int32), np.arange(len(sums)).repeat([len(own[0]) for own in cells])
            columns = [coded_text(one, [product]), *tables.group_columns(groups, [key for key, _ in sums], group)]
            columns += [coded_text(one, [factor]), pa.nulls(len(one)) if factor == INTEREST else first_age + year, year]
            amounts = np.concatenate([values[own] for (_, values), own in zip(sums, cells, strict=True)])
            return pa.table([*columns, amounts], schema=schema)

        def pieces() -> Iterator[Callable[[], pa.Table]]:
            for product, plan in plans.items():
                for factor in _factors(plan):
                    for sums in tables.in_batches(series.sums(f"slopes/{product}/{factor}")):
                        yield partial(table, product, factor, sums)

        parts: dict[str, list[float]] = {column[2:]: [] for column in self.columns(plans)}
        for product, plan in plans.items():
            for _, sums in series.sums(f"slopes/{product}"):
                for factor, amount in zip(_factors(plan), sums.tolist(), strict=True):
                    parts[factor].append(amount)
        slopes, reserve = {factor: math.fsum(own) for factor, own in parts.items()}, totals["portfolio"]["reserve"]
        duration = -slopes[INTEREST] / reserve if abs(reserve) > 0.005 else None
        return Outcome({"sensitivities": Stream(schema, pieces())}, {"sensitivities": slopes, "duration": duration})


def _factors(plan: Plan) -> list[str]:
    return [*dict.fromkeys(rate.name for rate, _ in plan.lives), INTEREST]


def _cropped(table: Floats) -> Floats:
    rows, columns = (int(np.flatnonzero(table.any(axis)).max(initial=0)) + 1 for axis in (1, 0))
    return table[:rows, :columns].copy()
