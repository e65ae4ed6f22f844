"""The reserves in one sojourn-dependent state: one for those who were there at step 0, and one for each cohort.

For second moments each cohort is split into nodes, whose payments are certain.
"""

from collections.abc import Iterator, Sequence

from ..lanes import (
    Index,
    Memory,
    Value,
    Variable,
    downward,
    fma,
    loop,
    scratch,
    some,
    splat,
    when,
    whole,
    with_tangents,
)
from ..markov.due import Due
from ..markov.operator import StepOperator
from .cohort_step import CohortStep, Instant, LossMoments
from .cohorts import EntryCohorts
from .sojourn_table import CONDITIONAL, ENTRANTS, INITIAL, SURVIVAL, SojournStore


class CohortWorkspace:
    """Memory that each block uses in turn. Row 0 is for the initial lives, and row 1 + e for the cohort of step e."""

    def __init__(self, store: SojournStore, dates: Index) -> None:
        self.first = scratch((store.nodes, dates + 1))  # [node][row]: the moments of the loss
        self.second = scratch((store.nodes, dates + 1))
        self.probability = scratch(dates + 1)  # by row
        self.initial = scratch(dates)  # by step: the history of `EntryCohorts`
        self.newest = scratch(dates)
        self.spared = scratch(dates)


class CohortReserves:
    """Attributes:
    expected: if the model has tangents, the sum of probability × reserve at the step that was reached last.
    """

    def __init__(self, cohorts: EntryCohorts, last: Value, workspace: CohortWorkspace) -> None:
        self.cohorts = cohorts
        self.state = cohorts.store.state
        self._sojourns = cohorts.sojourns
        self._model = cohorts.store.model
        self._rows = workspace
        with with_tangents(self._model.directions):
            self.expected = Variable(splat(0))
        for node in loop(0, cohorts.store.nodes):
            for row in loop(0, last + 2):
                workspace.first[node, row] = workspace.second[node, row] = 0

    def record_start(self, step: Value) -> None:
        """On the way forward."""
        self._rows.initial[step] = self.cohorts.initial.now

    def record_end(self, step: Value) -> None:
        self._rows.newest[step] = self.cohorts.newest.now
        self._rows.spared[step] = self.cohorts.spared.now

    def of_entrants(self, step: Value, hazard: Value, due: Due) -> LossMoments:
        """At the step's end, for those who entered in it: the mean over their nodes."""
        sojourns, entry = self._sojourns, self._sojourns.today + step
        first, second, weights = (Variable(splat(0)) for _ in range(3))
        for node in self._nodes():
            table = CONDITIONAL + node
            moments = CohortStep(sojourns, table, entry, step, hazard).before_arrears(self._at(node, step + 1), due)
            weight = splat(1)
            if self._model.second_moments:
                spared = 1 - hazard * (sojourns.node(table).sojourn - 0.5)
                weight = spared * (sojourns.node_weight(table, entry) + 1e-300)
            weights.now += weight
            first.now = fma(moments.first, weight, first.now)
            second.now = fma(moments.second, weight, second.now)
        return LossMoments(first.now / weights.now, second.now / weights.now)

    def step_back(
        self, step: Value, hazard: Value, due: Due, instants: Sequence[Instant], halves: Sequence[StepOperator]
    ) -> None:
        """For the stayers: those of all earlier entries."""
        sojourns, rows = self._sojourns, self._rows
        self.expected.now = 0
        if self._model.tangents:
            self.write_probabilities(step, rows.probability)

        def step_row(node: Index, row: Index, cohort: CohortStep) -> None:
            moments = cohort.before_arrears(self._at(node, row), due)
            moments = cohort.before_step(moments, instants, halves)
            moments = cohort.before_advance(moments, due)
            rows.first[node, row] = moments.first.primal  # the next step is differentiated with it held still
            if self._model.second_moments:
                rows.second[node, row] = moments.second
            if self._model.tangents:
                self.expected.now = fma(rows.probability[row], moments.first, self.expected.now)

        with when(some(sojourns.starts_here)):
            step_row(0, 0, CohortStep(sojourns, INITIAL, sojourns.initial_entry, step, hazard))
        for node in self._nodes():
            for entry in loop(0, step):
                step_row(
                    node, entry + 1, CohortStep(sojourns, CONDITIONAL + node, sojourns.today + entry, step, hazard)
                )

    @property
    def of_initial(self) -> LossMoments:
        return self._at(0, 0)

    def write(self, step: Value, out: Memory, factor: Value) -> None:
        for row in loop(0, step + 1):
            out[row] = self._rows.first[0, row] * factor

    def restart(self, step: Value, values: Memory, factor: Value) -> None:
        for row in loop(0, step + 1):
            self._rows.first[0, row] = values[row] * factor

    def write_probabilities(self, step: Value, out: Memory) -> None:
        """Of each row, at this step."""
        sojourns, rows = self._sojourns, self._rows
        out[0] = rows.initial[step]
        with with_tangents(0):
            spared = Variable(splat(1))  # by the competing hazard, since the entry
        for entry in downward(0, step):
            survival = sojourns.at(ENTRANTS, SURVIVAL, sojourns.today + entry, sojourns.today + step).primal
            out[entry + 1] = rows.newest[entry] * spared.now * survival
            spared.now *= rows.spared[entry]

    def _at(self, node: Index, row: Index) -> LossMoments:
        second = self._rows.second[node, row] if self._model.second_moments else splat(0)
        return LossMoments(self._rows.first[node, row], second)

    def _nodes(self) -> Iterator[Value]:
        for node in loop(0, whole(self.cohorts.store.nodes)):
            with when(self._sojourns.node(CONDITIONAL + node).weight > 0):
                yield node
