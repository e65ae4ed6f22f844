"""Value batches of policies on one basis."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.valuation import amounts as kernels

from ..basis.schema import OLDEST
from ..errors import InputError
from ..files.batch import Batch
from ..runs.findings import findings_of
from ..runs.job import LABEL, REJECTED, Piece, coded_text, rejected_rows
from ..workers import Workers
from . import pool
from .contracts import EQUIVALENCE, GROUP, read_contracts
from .groups import check_groups, local_groups
from .plan import KINDS, Plan
from .pool import Holding, Pool
from .solver import Solution

POLICIES = "policies"
SUMS = [*(f"pv_{kind}s" for kind in KINDS), "reserve"]
AGES = OLDEST + 2


@dataclass
class _Split:
    """A batch, by product."""

    batch: Batch
    holdings: dict[str, Holding] = field(default_factory=dict)
    groups: dict[str, list[tuple[Any, ...]]] = field(default_factory=dict)
    rejected: list[pl.DataFrame] = field(default_factory=list)


@dataclass(frozen=True)
class Valuer:
    plans: dict[str, Plan]
    lacking: dict[str, str]  # why a product cannot be valued from this book
    id_field: pa.Field
    by: list[str]
    std: bool
    contractual: bool  # whether the book gives premiums
    batch_rows: int

    @property
    def figures(self) -> list[str]:
        payments = dict.fromkeys(f"pv_{name}" for plan in self.plans.values() for name in plan.product.payments)
        own = [column for column in payments if column not in SUMS]
        return ["equivalence_premium", "premium", *own, *SUMS, *["reserve_std"] * self.std]

    @property
    def states(self) -> list[str]:
        return list(dict.fromkeys(state for plan in self.plans.values() for state in plan.product.states))

    @property
    def schema(self) -> pa.Schema:
        # Parquet writes a column several times faster if it is declared to have no nulls.
        never_null = {"count", *SUMS, "reserve_std"}
        never_null |= set.intersection(
            *({f"pv_{name}" for name in plan.product.payments} for plan in self.plans.values())
        )
        if all(plan.has_premium for plan in self.plans.values()):
            never_null |= {"premium"} if self.contractual else {"premium", "equivalence_premium"}
        figures = [pa.field(name, pa.float64(), name not in never_null) for name in ("count", *self.figures)]
        return pa.schema([self.id_field, ("product", LABEL), ("state", LABEL), *figures])

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        """One piece of rows for each batch, in order, and between them pieces of cash flows."""
        pools: dict[str, Pool] = {}
        groups: dict[tuple[Any, ...], int] = {} if self.by else {(): 0}
        waiting: list[_Split] = []
        for split in workers.map(self._split, batches):
            for name, holding in split.holdings.items():
                if self.by:
                    codes = np.array([groups.setdefault(group, len(groups)) for group in split.groups[name]])
                    holding.contracts.in_force[GROUP] = codes[holding.contracts.in_force[GROUP]]
                    check_groups(len(groups), self.by)
                if name not in pools:
                    pools[name] = Pool(self.plans[name], self.std, holding, self.batch_rows)
                pools[name].add(holding)
            waiting.append(split)
            if sum(each.bytes for each in pools.values()) > pool.POOL_BYTES:
                yield from self._settle(pools, waiting, list(groups), workers)
        yield from self._settle(pools, waiting, list(groups), workers)

    def by_product(self, batch: Batch) -> Iterator[tuple[Plan, Batch]]:
        batch.require_ids()
        product = batch.choice("product", list(self.plans)) if "product" in batch else None
        for code, plan in enumerate(self.plans.values()):
            places = np.flatnonzero(batch.good if product is None else batch.good & (product == code))
            if len(places) and plan.name in self.lacking:
                raise InputError(self.lacking[plan.name])
            if len(places):
                yield plan, batch.take(places)

    def _split(self, batch: Batch) -> _Split:
        split = _Split(batch)
        for plan, own in self.by_product(batch):
            contracts = read_contracts(plan, own)
            if not own.good.any():
                split.rejected += own.rejected
                continue
            if self.by:
                contracts.in_force[GROUP], split.groups[plan.name] = local_groups(plan, contracts, self.by)
            priced = own.table[EQUIVALENCE].to_numpy() if EQUIVALENCE in own else None
            split.holdings[plan.name] = Holding(contracts, priced)
        batch.keep_only_ids()
        return split

    def _settle(
        self, pools: dict[str, Pool], waiting: list[_Split], groups: list[Any], workers: Workers
    ) -> Iterator[Piece]:
        solutions = {name: pools.pop(name).settle(workers) for name in list(pools)}
        flows = {name: self._flows(solution, groups) for name, solution in solutions.items()}
        yield Piece(sums={f"cash/{name}": frame for name, frame in flows.items() if len(frame)})
        splits = (waiting.pop(0) for _ in range(len(waiting)))
        yield from workers.map(lambda split: self._results(split, solutions), splits)

    def _flows(self, solution: Solution, groups: list[tuple[Any, ...]]) -> pl.DataFrame:
        """A product's cash flows with a column for each item, up to each group's last step that has any."""
        lengths = [int(flows.nonzero()[0].max(initial=-1)) + 1 for flows in solution.cash.values()]
        flows = np.vstack([flows[:length] for flows, length in zip(solution.cash.values(), lengths, strict=True)])
        places = np.repeat(np.arange(len(lengths)), lengths)
        labels = ([groups[code][i] for code in solution.cash] for i in range(len(self.by)))
        key = {f"by{i}": pl.Series(values, strict=False).gather(places) for i, values in enumerate(labels)}
        key["step"] = pl.Series(np.concatenate([np.arange(length) for length in lengths]))
        return pl.DataFrame(key).select(key=pl.struct(pl.all())).hstack(pl.DataFrame(flows, orient="row"))

    def _results(self, split: _Split, solutions: Mapping[str, Solution]) -> Piece:
        rejected, sums, states, schema = [*split.batch.rejected, *split.rejected], {}, self.states, self.schema
        tables, rows = [], []
        for name, holding in split.holdings.items():
            plan, own = self.plans[name], holding.contracts.batch
            figures, profile = self._figures(plan, holding, solutions[name])
            sums[f"profile/{name}"] = profile
            rejected += own.rejected
            state = np.array([states.index(state) for state in plan.product.states], np.int32).take(
                holding.contracts.state
            )
            columns = [
                own.table[0],
                coded_text(np.full(len(own), list(self.plans).index(name), np.int32), self.plans),
                coded_text(state, states),
                holding.contracts.count,
                *(figures.get(column) or pa.nulls(len(own), pa.float64()) for column in self.figures),
            ]
            table = pa.table(columns, schema=schema)
            tables.append(table if own.good.all() else table.filter(own.good))
            rows.append(own.rows[own.good] if len(split.holdings) > 1 else own.rows)
        table = pa.concat_tables(tables or [schema.empty_table()])
        table = table.take(np.argsort(np.concatenate(rows), kind="stable")) if len(rows) > 1 else table
        findings = findings_of(holding.contracts.batch for holding in split.holdings.values())
        return Piece({POLICIES: table, REJECTED: rejected_rows(rejected, self.id_field)}, sums, findings)

    def _figures(self, plan: Plan, holding: Holding, solution: Solution) -> tuple[dict[str, pa.Array], pl.DataFrame]:
        """Each policy's results, and their totals by state and age."""
        contracts, good = holding.contracts, holding.contracts.batch.good
        names = [*(f"pv_{name}" for name in plan.product.payments), *SUMS, *["reserve_std"] * self.std]
        spare = len(plan.product.states) * AGES  # the bin of rejected rows
        bins = np.where(good, contracts.state * AGES + contracts.age, spare).astype(np.int32, copy=False)
        values = np.empty((len(names), len(good)))
        tally = kernels.Tally(bins, contracts.count, np.zeros((spare + 1, len(names) + 2)))
        shape = (contracts.legs, self.std)
        kernels.present_values(shape, contracts.amounts, holding.cell, holding.premium, solution.values, values, tally)
        figures = dict(zip(names, map(pa.array, values), strict=True))
        if plan.has_premium:
            figures["equivalence_premium"] = pa.array(holding.equivalence, from_pandas=self.contractual)  # NaN as null
            figures["premium"] = pa.array(holding.premium)
        used = np.flatnonzero(tally.totals[:spare, 0])
        totals = dict(zip(["policies", "count", *names], tally.totals[used].T, strict=True))
        return figures, pl.DataFrame(
            {"key": used, "variance": totals.pop("reserve_std", np.zeros(len(used))), **totals}
        )
