"""Value batches of policies on one basis."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from thiele_kernels.columns import amounts as kernels

from ..basis.basis import Basis
from ..basis.schema import OLDEST
from ..errors import InputError
from ..files.batch import Batch, Floats, Ints
from ..runs.findings import findings_of
from ..runs.job import LABEL, REJECTED, Outcome, Piece, coded_text, rejected_rows
from ..runs.series import Key, Series, Term
from ..workers import Workers
from .policies.contracts import EQUIVALENCE, read_contracts
from .policies.groups import check_groups, local_groups
from .policies.model_points import GROUP
from .product.model import KINDS, Plan
from .solving import pool
from .solving.backward import Policies, Sweeper
from .solving.forward import Solution
from .solving.pool import Holding, Pool

POLICIES = "policies"
SUMS = [*(f"pv_{kind}s" for kind in KINDS[:3]), "reserve"]
CEDED = ["pv_ceded", "net_reserve"]
AGES = OLDEST + 2
LOOKED_BACK_ON = 500_000  # policies that are held for backward sweeps, which they do not share
Totals = dict[str, Any]


class Analysis:
    """More figures for each policy, from backward sweeps, and the tables that come of them."""

    reserved: tuple[str, ...] = ()  # columns of its tables, which a group cannot be called

    def describe(self) -> dict[str, Any]:
        return {}

    def prepare(self, basis: Basis) -> Basis:
        return basis

    def objection(self, plan: Plan) -> str | None:
        """Why it cannot take policies of this product."""
        return None

    def columns(self, plans: Mapping[str, Plan]) -> list[str]:
        return []

    def run(self, policies: Policies, out: dict[str, Floats], groups: list[Key], workers: Workers) -> Iterator[Term]:
        """Fill `out`, which has zeros in each column, and yield what adds up over the book."""
        raise NotImplementedError

    def finish(self, plans: Mapping[str, Plan], series: Series, labels: list[str], totals: Totals) -> Outcome:
        return Outcome({}, {})


@dataclass
class _Split:
    """A batch, by product."""

    batch: Batch
    holdings: dict[str, Holding] = field(default_factory=dict)
    groups: dict[str, list[Key]] = field(default_factory=dict)
    unheld: list[Batch] = field(default_factory=list)  # with no good row


@dataclass(frozen=True)
class Valuer:
    plans: dict[str, Plan]
    lacking: dict[str, str]  # why a product cannot be valued from this book
    id_field: pa.Field
    by: list[str]
    std: bool
    contractual: bool  # whether the book gives premiums
    analysis: Analysis | None = None

    @cached_property
    def cedes(self) -> bool:
        return any(payment.kind == "ceded" for plan in self.plans.values() for payment in plan.payments.values())

    @cached_property
    def sums(self) -> list[str]:
        return [*SUMS, *CEDED * self.cedes]

    @cached_property
    def more(self) -> list[str]:
        return self.analysis.columns(self.plans) if self.analysis else []

    @cached_property
    def figures(self) -> list[str]:
        payments = dict.fromkeys(f"pv_{name}" for plan in self.plans.values() for name in plan.payments)
        own = [column for column in payments if column not in self.sums]
        return ["equivalence_premium", "premium", *own, *self.sums, *["reserve_std"] * self.std, *self.more]

    @cached_property
    def states(self) -> list[str]:
        return list(dict.fromkeys(state for plan in self.plans.values() for state in plan.product.states))

    def tallied(self, plan: Plan) -> list[str]:
        """A product's figures that are added up by state and age, after the policies and the lives."""
        return [*(f"pv_{name}" for name in plan.payments), *self.sums, *["reserve_std"] * self.std]

    @cached_property
    def schema(self) -> pa.Schema:
        # Parquet writes a column several times faster if it is declared to have no nulls.
        never_null = {"count", *self.more}.union(set.intersection(*(set(self.tallied(p)) for p in self.plans.values())))
        if all(plan.has_premium for plan in self.plans.values()):
            never_null |= {"premium"} if self.contractual else {"premium", "equivalence_premium"}
        figures = [pa.field(name, pa.float64(), name not in never_null) for name in ("count", *self.figures)]
        return pa.schema([self.id_field, ("product", LABEL), ("state", LABEL), *figures])

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        """One piece of rows for each batch, in order, and between them pieces of cash flows."""
        pools: dict[str, Pool] = {}
        groups: dict[Key, int] = {} if self.by else {(): 0}
        waiting: list[_Split] = []
        for split in workers.map(self._split, batches):
            for name, holding in split.holdings.items():
                if self.by:
                    codes = np.array([groups.setdefault(group, len(groups)) for group in split.groups[name]])
                    holding.contracts.in_force[GROUP] = codes[holding.contracts.in_force[GROUP]]
                    check_groups(len(groups), self.by)
                if name not in pools:
                    pools[name] = Pool(self.plans[name], self.std)
                pools[name].add(holding)
            waiting.append(split)
            crowded = self.analysis and sum(len(each.batch) for each in waiting) >= LOOKED_BACK_ON
            if crowded or sum(each.bytes for each in pools.values()) > pool.POOL_BYTES:
                yield from self._settle(pools, waiting, list(groups), workers)
        yield from self._settle(pools, waiting, list(groups), workers)

    def by_product(self, batch: Batch) -> Iterator[tuple[Plan, Batch]]:
        batch.require_ids()
        product = batch.choice("product", list(self.plans)) if "product" in batch else np.zeros(len(batch), np.int32)
        for code, own in batch.split(np.where(batch.good, product, -1)):
            if (plan := list(self.plans.values())[code]).name in self.lacking:
                raise InputError(self.lacking[plan.name])
            yield plan, own

    def _split(self, batch: Batch) -> _Split:
        split = _Split(batch)
        for plan, own in self.by_product(batch):
            contracts = read_contracts(plan, own)
            if self.by:
                contracts.in_force[GROUP], split.groups[plan.name] = local_groups(plan, contracts, self.by)
            if own.good.any():
                split.holdings[plan.name] = Holding(
                    contracts, own.table[EQUIVALENCE].to_numpy() if EQUIVALENCE in own else None
                )
            else:
                split.unheld.append(own)
            del contracts.times
        batch.keep_only_ids()
        return split

    def _settle(
        self, pools: dict[str, Pool], waiting: list[_Split], groups: list[Key], workers: Workers
    ) -> Iterator[Piece]:
        solutions: dict[str, Solution] = {}

        def settle(name: str, workers: Workers) -> Iterator[Piece]:
            own = pools.pop(name)
            for flows in own.settle(workers):
                yield Piece(terms=[Term(f"cash/{name}", groups[group], each) for group, each in flows.items()])
            solutions[name] = own.solution
            yield from self._look_back(own, groups, workers)

        # A small pool has too few tasks to share out, so several are settled at once.
        small = [name for name, own in pools.items() if own.is_small and len(groups) < 1000]
        for pieces in workers.map(lambda name: list(settle(name, Workers())), small):
            yield from pieces
        for name in list(pools):
            yield from settle(name, workers)
        splits = (waiting.pop(0) for _ in range(len(waiting)))
        yield from workers.map(lambda split: self._results(split, solutions), splits)

    def _look_back(self, own: Pool, groups: list[Key], workers: Workers) -> Iterator[Piece]:
        deviates = self.std and bool(own.plan.clocked)
        if not (self.analysis or deviates):
            return
        policies = own.policies()
        out = {column: np.zeros(len(policies.count)) for column in [*self.more, *["reserve_std"] * deviates]}

        def deviation(sweeper: Sweeper) -> None:
            out["reserve_std"][sweeper.task.members] = np.sqrt(sweeper.by_member(sweeper.sweep().variance))

        if deviates:
            policies.each(deviation, workers, second_moments=True)
        for term in self.analysis.run(policies, out, groups, workers) if self.analysis else ():
            yield Piece(terms=[term])
        own.share_out(out)

    def _results(self, split: _Split, solutions: Mapping[str, Solution]) -> Piece:
        held = [holding.contracts.batch for holding in split.holdings.values()]
        rejected = [frame for batch in (split.batch, *split.unheld, *held) for frame in batch.rejected]
        piece = Piece({POLICIES: self.schema.empty_table(), REJECTED: rejected_rows(rejected, self.id_field)})
        piece.findings, parts = findings_of(held), []
        for name, holding in split.holdings.items():
            plan, state = self.plans[name], holding.contracts.state
            figures, profile = self._figures(plan, holding, solutions[name])
            piece.terms.append(Term(f"profile/{name}", (), profile))
            codes = np.array([self.states.index(each) for each in plan.product.states], np.int32)
            labels = {
                "product": np.full(len(state), list(self.plans).index(name), np.int32),
                "state": codes.take(state),
            }
            parts.append(figures | labels | {"count": holding.contracts.count})
        if held:
            piece.rows[POLICIES] = self._table(split.batch, held, parts)
        return piece

    def _table(self, batch: Batch, held: list[Batch], parts: list[dict[str, Any]]) -> pa.Table:
        """The products' rows back in the batch's order. NaN is null."""
        columns, good, ids = parts[0], held[0].good, held[0].table[0]
        if len(held) > 1:
            columns = {name: np.empty(len(batch), np.int32) for name in ("product", "state")}
            columns |= {
                name: np.full(len(batch), np.nan) for name in {name for part in parts for name in part} - set(columns)
            }
            good, ids = np.zeros(len(batch), bool), batch.table[0]
            for own, part in zip(held, parts, strict=True):
                good[own.places] = own.good
                for name, values in part.items():
                    columns[name][own.places] = values
        kept: Any = slice(None) if good.all() else np.flatnonzero(good)
        labels = [
            coded_text(columns[name][kept], texts) for name, texts in (("product", self.plans), ("state", self.states))
        ]
        figures = [
            pa.array(columns[each.name][kept], from_pandas=each.nullable)
            if each.name in columns
            else pa.nulls(len(labels[0]), each.type)
            for each in list(self.schema)[3:]
        ]
        return pa.table([ids if isinstance(kept, slice) else ids.take(kept), *labels, *figures], schema=self.schema)

    def _figures(self, plan: Plan, holding: Holding, solution: Solution) -> tuple[dict[str, Floats], Floats]:
        """Each policy's results; and their totals, [state][age][policies, lives, each of `tallied`], with variances."""
        contracts, good, names = holding.contracts, holding.contracts.batch.good, self.tallied(plan)
        spare = len(plan.product.states) * AGES  # the bin of rejected rows
        bins: Ints = np.where(good, contracts.state * AGES + contracts.age, spare).astype(np.int32, copy=False)
        values = np.empty((len(names), len(good)))
        policies = (contracts.sums, holding.cell, holding.premium, solution.values)
        kernels.present_values(*policies, values[: len(names) - self.std])
        if self.std:
            values[-1] = holding.more["reserve_std"] ** 2 if plan.clocked else kernels.variances(*policies)
        totals = kernels.totals_by_bin(bins, spare + 1, contracts.count, values)
        if self.std:
            np.sqrt(values[-1], out=values[-1])
        figures = dict(zip(names, values, strict=True)) | holding.more
        if plan.has_premium and holding.equivalence is not None:
            figures |= {"equivalence_premium": holding.equivalence, "premium": holding.premium}
        return figures, totals[:spare].reshape(-1, AGES, len(names) + 2)
