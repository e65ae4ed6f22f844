"""Value batches of policies on one basis: read them, pool them by product, solve the pools, and return their rows."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ..basis.basis import Basis
from ..basis.scenarios import ByProduct
from ..errors import InputError
from ..files.batch import Batch
from ..runs.findings import Findings, findings_of
from ..runs.job import Piece
from ..runs.series import Key, Term
from ..workers import Workers
from .policies.contracts import Contracts, read_contracts
from .policies.groups import check_groups
from .policies.model_points import GROUP
from .product.model import ProductModel
from .results.analysis import Analysis
from .results.columns import ResultColumns
from .results.figures import ValuedRows
from .results.policies import BatchResults, batch_results
from .results.pool_valuation import FEW_GROUPS, PoolValuation
from .solving import pool
from .solving.pool import Pool

MOST_ANALYSED = 500_000  # policies that are held for backward sweeps, which they do not share


class ReadBatch(NamedTuple):
    batch: Batch
    contracts: dict[str, Contracts]  # by product
    unvalued: dict[str, Batch]  # the parts of products with no good row


class WaitingBatch(NamedTuple):
    batch: Batch
    place_in_pool: dict[str, int]  # by product
    unvalued: dict[str, Batch]


@dataclass(frozen=True)
class Valuer:
    products: dict[str, ProductModel]
    lacking: dict[str, str]  # why a product cannot be valued from this book
    id_field: pa.Field
    by: list[str]
    std: bool
    contractual: bool  # whether the book gives premiums
    analysis: Analysis | None = None
    messages: ByProduct = field(default_factory=dict)  # beside those that a product's own checks give
    carried: Sequence[pa.Field] = ()  # the `by` columns, if the table of policies is to have them

    @cached_property
    def columns(self) -> ResultColumns:
        analysis = self.analysis or Analysis()
        more = [analysis.field(column) for column in analysis.columns(self.products)]
        return ResultColumns(self.products, self.id_field, self.std, self.contractual, more, self.carried)

    @property
    def basis(self) -> Basis:
        return next(iter(self.products.values())).basis

    @property
    def today(self) -> dt.date | None:
        return next(iter(self.products.values())).today

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        """One piece with the policies of each batch, in order, and between them pieces of other tables and of sums."""
        pools: dict[str, Pool] = {}
        groups: dict[Key, int] = {} if self.by else {(): 0}
        waiting: list[WaitingBatch] = []
        for read in workers.map(self._read, batches):
            places = {}
            for name in list(read.contracts):
                contracts = self._with_groups(read.contracts.pop(name), groups)
                if name not in pools:
                    pools[name] = Pool(self.products[name], self.std, contracts)
                places[name] = pools[name].add(contracts)
            waiting.append(WaitingBatch(read.batch, places, read.unvalued))
            too_many = self.analysis and sum(len(each.batch) for each in waiting) >= MOST_ANALYSED
            if too_many or sum(each.bytes for each in pools.values()) > pool.POOL_BYTES:
                yield from self._empty(pools, waiting, list(groups), workers)
        yield from self._empty(pools, waiting, list(groups), workers)

    def by_product(self, batch: Batch) -> Iterator[tuple[ProductModel, Batch]]:
        batch.require_ids()
        names = list(self.products)
        codes = batch.choice("product", names) if "product" in batch else np.zeros(len(batch), np.int32)
        for code, part in batch.split(np.where(batch.good, codes, -1)):
            if names[code] in self.lacking:
                raise InputError(self.lacking[names[code]])
            for message in self.messages.get(names[code], ()):
                part.tell(message)
            yield self.products[names[code]], part

    def look_over(self, batch: Batch) -> Findings:
        """What reading the rows finds, with no valuation."""
        read = self._read(batch.copy()) if len(batch) else ReadBatch(batch, {}, {})
        return findings_of([*(each.rows.batch for each in read.contracts.values()), *read.unvalued.values()])

    def _read(self, batch: Batch) -> ReadBatch:
        read = ReadBatch(batch, {}, {})
        for product, part in self.by_product(batch):
            contracts = read_contracts(product, part, self.by)
            if part.good.any():
                read.contracts[product.name] = contracts
            else:
                read.unvalued[product.name] = part
        batch.keep_only_ids()
        return read

    def _with_groups(self, contracts: Contracts, groups: dict[Key, int]) -> Contracts:
        """Numbered among all that were met so far."""
        if contracts.groups is None:
            return contracts
        codes = np.array([groups.setdefault(key, len(groups)) for key in contracts.groups.keys])
        check_groups(len(groups), self.by)
        group = codes.astype(np.int32)[contracts.groups.of_row]
        return replace(
            contracts, rows=replace(contracts.rows, group=group), in_force=contracts.in_force | {GROUP: group}
        )

    def _empty(
        self, pools: dict[str, Pool], waiting: list[WaitingBatch], groups: list[Key], workers: Workers
    ) -> Iterator[Piece]:
        """Solve the pools and give the waiting batches their results. Each is let go as soon as it is done."""
        valued: dict[str, dict[int, ValuedRows]] = {}  # by product and place in its pool

        def solve(name: str, workers: Workers) -> Iterator[Piece]:
            valuation = PoolValuation(pools.pop(name).price(workers), self.columns, groups, workers)
            yield from valuation.run(self.analysis)
            valued[name] = dict(enumerate(valuation.valued))

        def results(each: WaitingBatch) -> BatchResults:
            rows = [valued[name].pop(place) for name, place in each.place_in_pool.items()]
            return batch_results(self.columns, each.batch, rows, each.unvalued, groups)

        # A small pool has too few tasks to share out, so several are solved at once.
        is_quick = len(groups) < FEW_GROUPS and not (self.analysis and self.analysis.revalues)
        small = [name for name, each in pools.items() if each.is_small and is_quick]
        for pieces in workers.map(lambda name: list(solve(name, Workers())), small):
            yield from pieces
        for name in list(pools):
            yield from solve(name, workers)
        totals: dict[str, Floats] = {}  # many groups are too many terms, batch by batch
        for piece, by_product in workers.map(results, (waiting.pop(0) for _ in range(len(waiting)))):
            yield piece
            totals |= {name: sums + totals.get(name, 0) for name, sums in by_product.items()}
        for name, sums in totals.items():
            yield Piece(terms=[Term(f"totals/{name}", groups[g], sums[g]) for g in np.flatnonzero(sums[:, 0])])
