"""Read what a backward sweep found by cohort. Arrays are [block][mark][slot][lane], or broadcast to that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from thiele_kernels.markov import model as m
from thiele_kernels.markov.backward import Found

from ...files.batch import Floats
from .backward import Sweeper
from .sojourns import AFTER, GROWTH_IN_STATE, UNTIL


class Slots:
    def __init__(self, sweeper: Sweeper, marks: Sequence[int], until: int = 0) -> None:
        self._sweeper, self._model, self._marks = sweeper, sweeper.task.model, np.array(marks)[:, None, None]
        self._rows = max(int(sweeper.task.left.max()), until) + 2

    def of(self, state: int) -> slice:
        """Where the lives in a state are."""
        model = self._model
        first = model.states + model.clocked.index(state) * self._rows if state in model.clocked else state
        return slice(first, first + (self._rows if state in model.clocked else 1))

    def own(self, values: Floats) -> Floats:
        """[block][lane]: in each policy's own state, at a first mark of step 0."""
        firsts = np.array([self.of(state).start for state in range(self._model.states)])
        slot = firsts[self._sweeper.in_lanes(self._sweeper.task.own.whole(m.STATE))]
        return np.take_along_axis(values[:, :1], slot, 2)[:, 0, 0]

    def mean_in(self, state: int, values: Floats, found: Found) -> Floats:
        """[block][mark][lane]: over those who are in the state; NaN if it has a clock and nobody is."""
        if state not in self._model.clocked:
            return values[:, :, 0]
        chances = found.chances[:, :, self.of(state)]
        with np.errstate(invalid="ignore"):
            return np.asarray((chances * values).sum(2) / chances.sum(2))

    def by_state(self, found: Found) -> tuple[Floats, Floats]:
        """Each state's chance and reserve. Where nobody is in a state with a clock, the reserve is that of entering."""
        states = range(self._model.states)
        chances = np.stack([found.chances[:, :, self.of(i)].sum(2) for i in states], 2)
        means = np.stack([self.mean_in(i, found.values[:, :, self.of(i)], found) for i in states], 2)
        return chances, np.where(np.isnan(means), found.values[:, :, : len(states)], means)

    def at_risk(self, edge: int, found: Found) -> Floats:
        """In the slots of the edge's source: what the move pays, plus the reserve after it, less the reserve."""
        source, target, *_ = self._model.edges[edge]
        streams = [a for a, stream in enumerate(self._model.streams) if edge in stream.edges]
        paid = sum(found.sizes[:, :, [a]] * self._window(a, source) for a in streams)
        return np.asarray(paid + found.values[:, :, [target]] - found.values[:, :, self.of(source)])

    def _window(self, a: int, state: int) -> Any:
        if state not in self._model.clocked:
            return 1
        names = (m.SINCE, (AFTER, a), (UNTIL, a), (GROWTH_IN_STATE, a))
        since, after, until, growth = (self._sweeper.in_lanes(self._sweeper.task.own[name]) for name in names)
        rows = np.arange(self._rows)[:, None]
        time = np.maximum(self._marks + np.where(rows == 0, since, 0.5 - rows), 0)
        return ((after <= time) & (time < until)) * np.exp(growth * (time // self._model.steps_per_year))
