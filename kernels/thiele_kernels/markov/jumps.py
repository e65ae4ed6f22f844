"""The operator of moves that are made at one instant, with given probabilities."""

from ..integrators.propagator import Propagator
from ..lanes import Memory, constant, each, exp, maximum, minimum, some, splat
from .faults import RateFaults
from .forces import ArcForces
from .graph import Graph
from .model import Fault

CERTAIN = 1 + 1e-9  # the most that a state's probabilities of leaving may add up to


def chain_step(graph: Graph, forces: ArcForces, propagator: Propagator, out: Memory) -> None:
    """Set the operator of a chain's moves, at the step's end."""
    for arc in each(len(graph.arcs)):
        chance = minimum(forces.base[0, arc] * forces.multiplier[arc], 1)
        if forces.extra:  # it acts on those who would stay
            chance += (1 - chance) * (1 - exp(forces.extra[arc] * (-1 / graph.model.steps_per_year)))
        propagator.coefficient[arc] = chance
    jump(graph, propagator, forces.faults, out)


def jump(graph: Graph, propagator: Propagator, faults: RateFaults, out: Memory) -> None:
    """With the probabilities in the coefficients: one Euler step of the equations, in which no time passes."""
    with faults.noting(some(propagator.derive_coefficients(splat(0), speed=0) > CERTAIN)):
        leaving, sources = propagator.leaving(), [edge.source for edge in graph.model.edges]
        for edge in each(len(sources)):
            faults.note(edge, leaving[constant(sources, edge)] > CERTAIN, Fault.EXCESS_PROBABILITY)
        if graph.model.backward:  # a shock can take probabilities that were sound beyond 1 in all
            for number, arc in enumerate(graph.arcs):
                propagator.coefficient[number] /= maximum(leaving[arc.source], 1)
            propagator.derive_coefficients(splat(0), speed=0)
    euler_step = propagator.equations.derivative.constant_terms()
    for row in each(propagator.equations.size, 1):
        out[row] = euler_step.evaluate(row, propagator.coefficient, out)
