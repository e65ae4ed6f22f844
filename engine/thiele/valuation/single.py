"""One policy's steps, laid open."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.valuation.model import INTEREST
from thiele_kernels.valuation.sweep import NEGLIGIBLE
from thiele_kernels.valuation.trace import step_matrices

from ..basis.basis import Basis
from ..errors import InputError
from ..files.batch import Batch, Floats
from .contracts import Contracts, read_contracts
from .grids import horizons, lay_cells, lay_discount
from .job import POLICY_ID, open_valuation
from .plan import Plan
from .pool import describe_faults
from .risks import Risks, varying
from .valuer import Valuer


@dataclass
class Single:
    plan: Plan
    contracts: Contracts
    risk: Risks
    discount: Floats  # the policy's own factors, for a year beyond its term
    moves: Floats  # [step][from][to]
    pays: Floats  # [step][stream][from]
    gaps: Floats  # [step][edge]

    def refuse_gaps(self, steps: range, starts: Floats) -> None:
        """Raise if a life that starts as in some row of `starts` could meet a missing rate."""
        for step in steps:
            later = starts @ self.moves[step]
            for edge in np.flatnonzero(self.gaps[step]):
                if (starts + later)[:, self.plan.edges[edge].source].max() > NEGLIGIBLE:
                    why = int(self.gaps[step, edge])
                    raise InputError(describe_faults(self.plan, why, int(edge), self.risk, np.array([step]))[1][0])
            starts = later


def lay_open(valuer: Valuer, batch: Batch) -> Single:
    """`batch` has one row."""
    for plan, own in valuer.by_product(batch):
        contracts, batch = read_contracts(plan, own), own
    if batch.rejected:
        fault = pl.concat(batch.rejected).row(0, named=True)
        raise InputError(fault["reason"] + ("" if fault["value"] is None else f": {fault['value']}"))
    risk = replace(Risks.empty(contracts.in_force), keys=np.array(varying(contracts.in_force), float).T)
    model = plan.model()
    steps = int(horizons(risk)[0])
    shared = lay_discount(plan.basis.curve, steps + plan.per_year + 1, plan.per_year)
    own_factors = np.exp(-risk[INTEREST] * np.arange(len(shared.factor)) / plan.per_year)
    matrices = step_matrices(model, lay_cells(plan, model, risk), shared, steps + 1)
    return Single(plan, contracts, risk, shared.factor * own_factors, *matrices)


def lay_open_row(basis: Basis, policy: Mapping[str, Any], today: dt.date | None, method: str | None) -> Single:
    job, book = open_valuation(pl.DataFrame([{POLICY_ID: 1, **policy}]), basis, today, method)
    return lay_open(job.base, next(book.batches()))


def monthly_moves(basis: Basis, sex: str) -> Floats:
    """[step][from][to] from birth to the end of the only product's term."""
    single = lay_open_row(basis, {"sex": sex, "age": 0}, None, "expm")
    if single.gaps.any():
        step = int(np.flatnonzero(single.gaps.any(axis=1))[0])
        single.refuse_gaps(range(step, step + 1), np.eye(single.moves.shape[1]))
    return single.moves[:-1]
