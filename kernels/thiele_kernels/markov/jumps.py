"""Moves that are made at one instant, with given probabilities: a chain's steps, and point masses."""

from functools import reduce
from operator import or_

from ..integrators.propagator import Propagator
from ..lanes import Memory, Value, constant, each, exp, maximum, minimum, some, splat, when, where
from .block import Block
from .forces import ArcForces
from .model import AT, DURATION, Fault

CERTAIN = 1 + 1e-9  # the most that a state's probabilities of leaving may add up to


class Jumps:
    def __init__(self, block: Block, forces: ArcForces, propagator: Propagator) -> None:
        self._block = block
        self._model = block.model
        self._forces = forces
        self._propagator = propagator

    def chain_step(self, out: Memory) -> None:
        """Set the operator of the moves at the step's end."""
        forces = self._forces
        for arc in each(len(self._block.graph.arcs)):
            chance = minimum(forces.base[0, arc] * forces.multiplier[arc], 1)
            if forces.extra:  # it acts on those who would stay
                chance += (1 - chance) * (1 - exp(forces.extra[arc] * (-1 / self._model.steps_per_year)))
            self._propagator.coefficient[arc] = chance
        self._jump(out)

    def add_point_masses(self, operator: Memory, spare: Memory, step: Value, ends_step: Value) -> None:
        """Extend the operator by those that fall on the step's last instant. Their rates are read at that date."""
        block, forces = self._block, self._forces
        due = {
            e: (block[AT, e] - block[DURATION] == step + 1) & (forces.needed_until[e] > step)
            for e, edge in enumerate(self._model.edges)
            if edge.point_mass
        }
        with when(some(reduce(or_, due.values())) & ends_step, rarely=True):
            for number, arc in enumerate(block.graph.arcs):
                chance = splat(0)
                if arc.edge in due:
                    rate = forces.intensities.probability_on(self._model.edges[arc.edge].intensity, step + 1)
                    missing = due[arc.edge] & (rate != rate)
                    with forces.faults.noting(some(missing)):
                        forces.faults.note(arc.edge, missing, Fault.NO_RATE)
                    chance = where(due[arc.edge] & ~missing, minimum(rate * forces.multiplier[number], 1), 0)
                self._propagator.coefficient[number] = chance
            self._jump(spare)
            self._propagator.compose(operator, spare)

    def _jump(self, out: Memory) -> None:
        """With the probabilities in the coefficients: one Euler step of the equations, in which no time passes."""
        propagator, faults = self._propagator, self._forces.faults
        with faults.noting(some(propagator.derive_coefficients(splat(0), speed=0) > CERTAIN)):
            leaving, sources = propagator.leaving(), [edge.source for edge in self._model.edges]
            for edge in each(len(sources)):
                faults.note(edge, leaving[constant(sources, edge)] > CERTAIN, Fault.EXCESS_PROBABILITY)
            if self._model.backward:  # a shock can take probabilities that were sound beyond 1 in all
                for number, arc in enumerate(self._block.graph.arcs):
                    propagator.coefficient[number] /= maximum(leaving[arc.source], 1)
                propagator.derive_coefficients(splat(0), speed=0)
        euler_step = propagator.equations.derivative.constant_terms()
        for row in each(propagator.equations.size, 1):
            out[row] = euler_step.evaluate(row, propagator.coefficient, out)
