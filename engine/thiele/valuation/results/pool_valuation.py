"""From a priced pool to its cash flows and its policies' figures."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ...basis.figures import STD
from ...runs.job import Piece
from ...runs.series import Key, Term
from ...workers import Workers
from ..solving.backward import BackwardTask, backward_tasks
from ..solving.forward import GroupFlows
from ..solving.pool import PricedPool
from ..solving.variances import loss_variances
from .analysis import AnalysedPolicies, Analysis
from .columns import ResultColumns
from .figures import Figures, ValuedRows, result_figures, row_figures, technical_figures
from .tables import CASH

FEW_GROUPS = 1000  # with more, a pool's cash flows are too many to hold


class PoolValuation:
    """Attributes:
    valued: by the batch's place in the pool. They are complete once `run` is.
    """

    def __init__(self, pool: PricedPool, columns: ResultColumns, groups: list[Key], workers: Workers) -> None:
        self._pool = pool
        self._columns = columns
        self._groups = groups
        self._workers = workers
        self._batches = [priced.rows.batch for priced in pool.batches]
        self._ends = np.cumsum([len(batch) for batch in self._batches])
        self.valued = [ValuedRows(pool.product, priced, pool.solver.unit_values, {}) for priced in pool.batches]

    def run(self, analysis: Analysis | None) -> Iterator[Piece]:
        """Some rows are rejected only by their values, and the cash flows must leave them out as well."""
        may_reject = bool(self._pool.product.results or (analysis and analysis.rejects))
        can_hold = len(self._groups) < FEW_GROUPS
        if may_reject:
            held = [flows for flows in self._pool.reserve() if can_hold]
        else:
            yield from self._cash_flows(self._pool.reserve())
        good_rows = self._good_rows

        if self._columns.std and self._pool.product.has_backward_variance:
            self._add_deviations()
        if analysis and analysis.revalues:
            yield from self._revalue(analysis)
        else:
            self._add_results()
            yield from self._analyse(analysis) if analysis else ()
        if may_reject and not (analysis and analysis.gives_cash_flows(self._pool.product)):
            yield from self._cash_flows(held if can_hold and self._good_rows == good_rows else self._pool.reserve())

    @property
    def _good_rows(self) -> int:
        return sum(int(np.count_nonzero(batch.good)) for batch in self._batches)

    def _cash_flows(self, by_task: Iterable[GroupFlows]) -> Iterator[Piece]:
        name = f"{CASH}/{self._pool.product.name}"
        for flows in by_task:
            yield Piece(terms=[Term(name, self._groups[group], each) for group, each in flows.items()])

    def _add_deviations(self) -> None:
        deviations = np.zeros(self._ends[-1])

        def fill(task: BackwardTask) -> None:
            deviations[task.places] = np.sqrt(loss_variances(task))

        list(backward_tasks(self._pool.policies(), fill, self._workers, second_moments=True))
        self._share_out({STD: deviations})

    def _add_results(self) -> None:
        def add(valued: ValuedRows) -> None:
            valued.more.update(technical_figures(self._pool, valued.priced))
            valued.more.update(result_figures(self._columns, valued))

        for _ in self._workers.map(add, self.valued):
            pass

    def _revalue(self, analysis: Analysis) -> Iterator[Piece]:
        """If its figures reject a row, it runs again, so that its sums leave that row out."""
        good_rows, is_first = -1, True
        while good_rows != self._good_rows:
            good_rows, sums = self._good_rows, []
            for piece in self._analyse(analysis):
                sums += piece.terms
                yield Piece(worked=piece.worked * is_first)
            self._add_results()
            is_first = False
        yield Piece(terms=sums)

    def _before(self, figure: str) -> Floats:
        own = (row_figures(self._columns, valued._replace(more={})).by_column[figure] for valued in self.valued)
        return np.concatenate([np.where(batch.good, each, 0) for batch, each in zip(self._batches, own, strict=True)])

    def _analyse(self, analysis: Analysis) -> Iterator[Piece]:
        figures = {column: np.zeros(self._ends[-1]) for column in self._columns.more}
        chunks = [chunk for batch in self._batches for chunk in batch.table[0].chunks]
        ids = pa.chunked_array(chunks, self._columns.id_field.type)
        valued = np.concatenate([batch.good for batch in self._batches])
        analysed = AnalysedPolicies(
            self._pool.policies(), ids, valued, self._groups, figures, self._pool.batches, self._before
        )
        yield from analysis.run(analysed, self._workers)
        self._share_out(figures)

    def _share_out(self, figures: Figures) -> None:
        """Those of the pool's rows in turn."""
        for name, values in figures.items():
            for valued, of_batch in zip(self.valued, np.split(values, self._ends[:-1]), strict=True):
                valued.more[name] = of_batch
