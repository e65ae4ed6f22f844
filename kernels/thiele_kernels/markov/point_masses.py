"""Moves that are made on one date, between two steps and before that date's payments."""

from functools import reduce
from operator import or_

from ..integrators.propagator import Propagator
from ..lanes import Value, Variable, constant, each, minimum, some, splat, when, where, with_tangents
from .block import Block
from .faults import RateFaults
from .forces import ArcForces
from .jumps import jump
from .model import DATE_ROUNDING, Fault
from .operator import StepOperator


class PointMasses:
    """Attributes:
    operator: J, of the date that was built last. It moves nobody in a lane that has no point mass then.
    is_due: whether any lane has one.
    """

    def __init__(self, block: Block, forces: ArcForces, propagator: Propagator, directions: int) -> None:
        self._block = block
        self._forces = forces
        self._propagator = propagator
        self._directions = directions
        self.faults = RateFaults(len(block.model.edges))
        self.operator = StepOperator(block.graph, propagator.new_operator(in_registers=False))
        self.is_due = Variable(True)  # so that the first date builds an operator

    def build(self, date: Value, lanes: Value | bool = True) -> None:
        """For those that these lanes have on the date. Their rates are read at that date."""
        due = {edge: self._falls_on(edge, date) & lanes for edge in self._block.model.point_masses}
        is_due = some(reduce(or_, due.values()))
        with when(is_due | self.is_due.now, rarely=True), with_tangents(self._directions):
            self.faults.found.now = False
            for number, arc in enumerate(self._block.graph.arcs):
                chance = self._chance(number, arc.edge, due[arc.edge], date) if arc.edge in due else splat(0)
                self._propagator.coefficient[number] = chance
            rows, staying = self.operator.rows, self._propagator.equations.staying
            jump(self._block.graph, self._propagator, self.faults, rows)
            for state in each(len(staying)):
                rows[constant(staying, state)] += 1
        self.is_due.now = is_due

    def _falls_on(self, edge: int, date: Value) -> Value:
        """One that is rounded onto the valuation date is still to come if its true date is after that."""
        block = self._block
        is_to_come = (block[DATE_ROUNDING] > 0) | (date > 0)
        return (block.date_of(edge) == date) & is_to_come & (block.horizon >= date) & (block.multiplier(edge) > 0)

    def _chance(self, arc: int, edge: int, due: Value, date: Value) -> Value:
        rate = self._forces.intensities.probability_on(self._block.model.edges[edge].intensity, date)
        missing = due & (rate != rate)
        with self.faults.noting(some(missing)):
            self.faults.note(edge, missing, Fault.NO_RATE)
        return where(due & ~missing, minimum(rate * self._forces.multiplier[arc], 1), 0)
