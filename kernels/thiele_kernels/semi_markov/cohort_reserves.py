"""The reserves in one sojourn-dependent state: one for each dated cohort, and one for each step of entry.

For second moments each cohort is split into nodes, whose payments are certain.
"""

from collections.abc import Callable, Iterator, Sequence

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
    where,
    whole,
    with_tangents,
)
from ..markov.by_policy import ByPolicy
from ..markov.due import Due
from ..markov.operator import StepOperator
from .cohort_step import CohortStep, Instant, Jump, LossMoments
from .cohorts import EntryCohorts
from .sojourn_table import CONDITIONAL, ENTRANTS, INITIAL, SURVIVAL, SojournStore


class CohortWorkspace:
    """Memory that each block uses in turn. The rows are the dated cohorts, and then those of each step."""

    def __init__(self, store: SojournStore, dates: Index) -> None:
        dated = 1 + len(store.model.dated_entries)
        self.first = scratch((store.nodes, dated + dates))  # [node][row]: the moments of the loss
        self.second = scratch((store.nodes, dated + dates))
        self.probability = scratch(dated + dates)  # by row
        self.dated = scratch((dates, dated))  # by date: the history of `EntryCohorts`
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
        self._dated = len(cohorts.dated)
        self._since = scratch(self._dated)
        self._entry = scratch(self._dated)
        for place, cohort in enumerate(cohorts.dated):
            self._since[place], self._entry[place] = cohort.since, cohort.entry
        with with_tangents(self._model.directions):
            self.expected = Variable(splat(0))
        for node in loop(0, cohorts.store.nodes):
            for row in loop(0, self._dated + last + 1):
                workspace.first[node, row] = workspace.second[node, row] = 0

    def record(self, date: Value) -> None:
        """On the way forward."""
        for row, cohort in enumerate(self.cohorts.dated):
            self._rows.dated[date, row] = cohort.probability.now
        self._rows.newest[date] = self.cohorts.newest.now
        self._rows.spared[date] = self.cohorts.spared.now

    def of_dated_entrants(self, date: Value, step_before: Due | None) -> LossMoments:
        """For those whom the date's point masses bring. With the `step_before`, its payments in arrears count."""
        first, second = splat(0), splat(0)
        for row in range(1, self._dated):
            moments = self._at(0, row)
            if step_before:
                cohort = CohortStep(self._sojourns, INITIAL, self._entry[row], date - 1, splat(0))
                moments = cohort.before_arrears(moments, step_before)
            enter = self._since[row] == date
            first, second = where(enter, moments.first, first), where(enter, moments.second, second)
        return LossMoments(first, second)

    def of_entrants(self, step: Value, hazard: Value, due: Due, jump: Jump | None) -> LossMoments:
        """At the step's end, for those who entered in it: the mean over their nodes."""
        sojourns, entry = self._sojourns, self._sojourns.today + step
        first, second, weights = (Variable(splat(0)) for _ in range(3))
        for node in self._nodes():
            table = CONDITIONAL + node
            cohort = CohortStep(sojourns, table, entry, step, hazard)
            moments = cohort.before_arrears(self._at(node, self._dated + step), due)
            moments = cohort.before_jump(moments, jump, steps_on=1)
            weight = splat(1)
            if self._model.second_moments:
                spared = 1 - hazard * (sojourns.node(table).sojourn - 0.5)
                weight = spared * (sojourns.node_weight(table, entry) + 1e-300)
            weights.now += weight
            first.now = fma(moments.first, weight, first.now)
            second.now = fma(moments.second, weight, second.now)
        return LossMoments(first.now / weights.now, second.now / weights.now)

    def step_back(
        self,
        step: Value,
        hazard: Value,
        due: Due,
        jump: Jump | None,
        instants: Sequence[Instant],
        halves: Sequence[StepOperator],
    ) -> None:
        """For the stayers: those of all earlier entries."""

        def before_step(cohort: CohortStep, moments: LossMoments) -> LossMoments:
            moments = cohort.before_arrears(moments, due)
            moments = cohort.before_jump(moments, jump, steps_on=1)
            moments = cohort.before_step(moments, instants, halves)
            return cohort.before_advance(moments, due)

        if self._model.tangents:
            self.write_probabilities(step, self._rows.probability)
        self._take_back(step, hazard, before_step)

    def jump_back(self, date: Value, jump: Jump) -> None:
        """Over the point masses that fall just after the date that is valued."""
        for row in range(self._dated):
            self._rows.probability[row] = where(self._sojourns.starts_here & (row == 0), 1, 0)
        self._take_back(date, splat(0), lambda cohort, moments: cohort.before_jump(moments, jump, steps_on=0))

    def _take_back(self, step: Value, hazard: Value, before: Callable[[CohortStep, LossMoments], LossMoments]) -> None:
        """Each cohort that can be there at the step's start."""
        sojourns = self._sojourns
        self.expected.now = 0
        for row in loop(0, self._dated):
            is_there = self._since[row] <= step
            with when(some(is_there)):
                moments = before(CohortStep(sojourns, INITIAL, self._entry[row], step, hazard), self._at(0, row))
                self._keep(0, row, LossMoments(*(where(is_there, moment, 0) for moment in moments)))
        for node in self._nodes():
            for entry in loop(0, step):
                cohort = CohortStep(sojourns, CONDITIONAL + node, sojourns.today + entry, step, hazard)
                self._keep(node, self._dated + entry, before(cohort, self._at(node, self._dated + entry)))

    def _keep(self, node: Index, row: Index, moments: LossMoments) -> None:
        self._rows.first[node, row] = moments.first.primal  # the next step is differentiated with it held still
        if self._model.second_moments:
            self._rows.second[node, row] = moments.second
        if self._model.tangents:
            self.expected.now = fma(self._rows.probability[row], moments.first, self.expected.now)

    @property
    def of_initial(self) -> LossMoments:
        return self._at(0, 0)

    def write(self, step: Value, out: ByPolicy, factor: Value) -> None:
        for row in loop(0, self._dated + step):
            out[row] = self._rows.first[0, row] * factor

    def restart(self, step: Value, values: ByPolicy, factor: Value) -> None:
        for row in loop(0, self._dated + step):
            self._rows.first[0, row] = values[row] * factor

    def write_probabilities(self, step: Value, out: ByPolicy | Memory) -> None:
        """Of each row, at this step."""
        sojourns, rows = self._sojourns, self._rows
        for row in range(self._dated):
            out[row] = rows.dated[step, row]
        with with_tangents(0):
            spared = Variable(splat(1))  # since the entry
        for entry in downward(0, step):
            survival = sojourns.at(ENTRANTS, SURVIVAL, sojourns.today + entry, sojourns.today + step).primal
            out[self._dated + entry] = rows.newest[entry + 1] * spared.now * survival
            spared.now *= rows.spared[entry + 1]

    def _at(self, node: Index, row: Index) -> LossMoments:
        second = self._rows.second[node, row] if self._model.second_moments else splat(0)
        return LossMoments(self._rows.first[node, row], second)

    def _nodes(self) -> Iterator[Value]:
        for node in loop(0, whole(self.cohorts.store.nodes)):
            with when(self._sojourns.node(CONDITIONAL + node).weight > 0):
                yield node
