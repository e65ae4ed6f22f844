"""One policy's transition matrices, step by step."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats
from thiele_kernels.markov.model import NEGLIGIBLE, Fault
from thiele_kernels.markov.trace import step_matrices

from ..basis.basis import Basis
from ..errors import InputError
from ..messages import Message
from ..options import ValuationOptions
from ..runs.findings import findings_of, messages_of
from .book import POLICY_ID
from .job import open_valuation
from .policies.contracts import read_contracts
from .policies.model_points import ModelPoints
from .product.model import ProductModel
from .solving.faults import describe_fault
from .solving.point_table import PointTable
from .solving.sorting import cut_tasks


@dataclass(frozen=True)
class PolicyMatrices:
    product: ProductModel
    point: ModelPoints
    moves: Floats  # [step][from][to]
    rate_faults: Floats  # [step][edge]
    messages: list[Message]  # of the policy and its basis

    @classmethod
    def of(cls, product: ProductModel, point: ModelPoints, messages: Sequence[Message] = ()) -> "PolicyMatrices":
        """To the step after the term. Paths, and rates that depend on the sojourn, are left out."""
        edges = tuple(edge._replace(has_path=False) for edge in product.kernel_model.edges)
        model = replace(product.kernel_model, edges=edges, payments=(), sojourn_dependent=(), cash_flows=True)
        (task,) = cut_tasks(product, model, point)
        steps = int(task.horizons[0]) + 1
        moves, faults = step_matrices(model, task.data(), task.discount(), task.blocks(), steps)
        return cls(product, point, moves, faults, list(messages))

    def refuse_missing_rates(self, steps: range, starts: Floats) -> None:
        """Raise if a life that starts as in some row of `starts` could meet one."""
        for step in steps:
            later = starts @ self.moves[step]
            for edge in np.flatnonzero(self.rate_faults[step]).tolist():
                if (starts + later)[:, self.product.transitions[edge].source].max() > NEGLIGIBLE:
                    why = Fault(int(self.rate_faults[step, edge]))
                    raise InputError(describe_fault(self.product, why, edge, self.point, np.array([step])).reasons[0])
            starts = later


def matrices_of(
    basis: Basis, policy: Mapping[str, object], today: dt.date | None, method: str | None
) -> PolicyMatrices:
    job, book = open_valuation(
        ValuationOptions(pl.DataFrame([{POLICY_ID: 1, **policy}]), basis, valuation_date=today, method=method)
    )
    batch = next(book.batches())
    for product, part in job.base.by_product(batch):
        if by_sojourn := [rate.name for rate, _ in product.intensities if rate.by_sojourn]:
            fact = f"rate {by_sojourn[0]} depends on the time in a state"
            raise InputError(f"{fact}, so there is no one matrix of transitions")
        fields = read_contracts(product, part).in_force
        if not part.rejected:
            table = PointTable(fields)
            table.number(fields, part.good)
            return PolicyMatrices.of(product, table.points, [*book.messages, *messages_of(findings_of([part]))])
        batch = part
    fault = batch.first_fault()
    assert fault is not None
    raise InputError(fault.reason + fault.shown)


def monthly_moves(basis: Basis, policy: Mapping[str, object], today: dt.date | None = None) -> Floats:
    """[step][from][to], to the end of the only product's term. No state may lack a rate."""
    matrices = matrices_of(basis, policy, today, "expm")
    for step in np.flatnonzero(matrices.rate_faults.any(axis=1))[:1]:
        matrices.refuse_missing_rates(range(step, step + 1), np.eye(matrices.moves.shape[1]))
    return matrices.moves[:-1]
