"""One policy's steps, laid open."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.markov.model import NEGLIGIBLE
from thiele_kernels.markov.trace import step_matrices

from ..basis.basis import Basis
from ..errors import InputError
from ..files.batch import Floats
from .job import POLICY_ID, open_valuation
from .policies.contracts import read_contracts
from .policies.model_points import Risks
from .product.model import Plan
from .solving.faults import describe_faults
from .solving.pool import CellTable
from .solving.tasks import cut_tasks


@dataclass
class Single:
    plan: Plan
    risk: Risks
    moves: Floats  # [step][from][to]
    gaps: Floats  # [step][edge]

    @classmethod
    def of(cls, plan: Plan, risk: Risks) -> "Single":
        """For a plan with no timed rate."""
        model = plan.bare_model()
        (task,) = cut_tasks(plan, model, risk)
        steps = int(task.left[0]) + 1
        return cls(plan, risk, *step_matrices(model, task.cells(), task.discount(), task.blocks(), steps))

    def refuse_gaps(self, steps: range, starts: Floats) -> None:
        """Raise if a life that starts as in some row of `starts` could meet a missing rate."""
        for step in steps:
            later = starts @ self.moves[step]
            for edge in np.flatnonzero(self.gaps[step]):
                if (starts + later)[:, self.plan.edges[edge].source].max() > NEGLIGIBLE:
                    why = int(self.gaps[step, edge])
                    raise InputError(describe_faults(self.plan, why, int(edge), self.risk, np.array([step]))[1][0])
            starts = later


def lay_open_row(basis: Basis, policy: Mapping[str, Any], today: dt.date | None, method: str | None) -> Single:
    job, book = open_valuation(pl.DataFrame([{POLICY_ID: 1, **policy}]), basis, today, method)
    batch = next(book.batches())
    for plan, own in job.base.by_product(batch):
        if timed := [rate.name for rate, _ in plan.lives if rate.timed]:
            raise InputError(
                f"rate {timed[0]} depends on the time in a state, so there is no one matrix of transitions"
            )
        contracts, batch = read_contracts(plan, own), own
    if batch.rejected:
        fault = pl.concat(batch.rejected).row(0, named=True)
        raise InputError(fault["reason"] + ("" if fault["value"] is None else f": {fault['value']}"))
    (cells := CellTable()).number(contracts.in_force, batch.good)
    return Single.of(plan, cells.risks)


def monthly_moves(basis: Basis, policy: Mapping[str, Any], today: dt.date | None = None) -> Floats:
    """[step][from][to] to the end of the only product's term."""
    single = lay_open_row(basis, policy, today, "expm")
    if single.gaps.any():
        step = int(np.flatnonzero(single.gaps.any(axis=1))[0])
        single.refuse_gaps(range(step, step + 1), np.eye(single.moves.shape[1]))
    return single.moves[:-1]
