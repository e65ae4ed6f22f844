"""The sweeps' parts for a model with sojourn-dependent states, and their working memory."""

from collections.abc import Sequence

from ..lanes import Memory, Value, splat, with_tangents
from ..markov.block import Block
from ..markov.forces import EntrantForce
from ..markov.inputs import Discount, PointData
from ..markov.model import Model
from ..markov.process import MarkovProcess
from ..markov.step import StepOperators
from .cohort_reserves import CohortReserves, CohortWorkspace
from .cohorts import EntryCohorts
from .merging import SummandWorkspace
from .probabilities import SemiMarkovProbabilities
from .reserves import SemiMarkovReserves
from .sojourn_table import SojournStore
from .tabulation import sojourn_table


class SemiMarkovProcess(MarkovProcess):
    def __init__(self, model: Model, data: PointData[Memory], discount: Discount[Memory]) -> None:
        super().__init__(discount)
        with with_tangents(model.directions):
            states = zip(model.sojourn_dependent, data.sojourns, strict=True)
            self._stores = [SojournStore(model, state, sojourns) for state, sojourns in states]
        self._entrants = [SummandWorkspace(store) for store in self._stores]
        dates = discount.factor.shape[0]
        self._workspaces = [CohortWorkspace(store, dates) for store in self._stores] if model.backward else []

    def probabilities(self, block: Block) -> SemiMarkovProbabilities:
        tables = [sojourn_table(block, store) for store in self._stores]
        cohorts = [EntryCohorts(table, room) for table, room in zip(tables, self._entrants, strict=True)]
        return SemiMarkovProbabilities(block, StepOperators(block, self.discount, _entrant_force(cohorts)), cohorts)

    def reserves(self, block: Block, last: Value, history: Memory) -> SemiMarkovReserves:
        probabilities = self.probabilities(block)
        cohorts = list(probabilities.cohorts.values())
        operators = StepOperators(block, self.discount, _entrant_force(cohorts), block.model.tangents)
        by_cohort = [CohortReserves(each, last, room) for each, room in zip(cohorts, self._workspaces, strict=True)]
        return SemiMarkovReserves(probabilities, operators, history, by_cohort)


def _entrant_force(cohorts: Sequence[EntryCohorts]) -> EntrantForce:
    table_of = {edge: each.sojourns for each in cohorts for edge in each.store.exits}
    return lambda edge, step: splat(table_of[edge].in_entry_step(edge, step))
