"""The force on each arc of the graph: its intensity's, times the model point's multiplier and any path."""

from collections.abc import Callable

from ..integrators.rk4 import VaryingForces
from ..lanes import (
    Index,
    Value,
    Variable,
    constant,
    each,
    maximum,
    scratch,
    some,
    splat,
    sum_of,
    varied,
    when,
    where,
    whole,
    with_tangents,
)
from .block import Block
from .faults import RateFaults
from .intensities import Intensities
from .model import Fault

# The force that stands for a sojourn-dependent one among a step's entrants, by edge and step.
EntrantForce = Callable[[int, Value], Value]


class ArcForces:
    """Attributes:
    base: [time within the step][arc], before the multiplier.
    needed_until: by edge, the step from which a lane takes no force on it.
    """

    def __init__(self, block: Block, entrant_force: EntrantForce | None, tangents: bool) -> None:
        self._block = block
        self._model = model = block.model
        self._edge_of = [arc.edge for arc in block.graph.arcs]
        self._entrant_force = entrant_force
        self._tangents = tangents
        self.intensities = Intensities(block)
        self.faults = RateFaults(len(model.edges))
        self.udd = [bool(model.intensities[model.edges[edge].intensity].udd) for edge in self._edge_of]
        self.base = scratch((3, len(self._edge_of)))
        self.multiplier = scratch(len(self._edge_of))
        with with_tangents(0):
            self.extra = scratch(len(self._edge_of)) if model.backward else None
            self.needed_until = scratch(len(model.edges))

        for edge in each(len(model.edges)):
            self.needed_until[edge] = where(block.multiplier(edge) > 0, block.horizon, 0)
        for arc in range(len(self._edge_of)) if tangents else each(len(self._edge_of)):
            self._set_multiplier(block, arc)
        # Those edges are their only arcs, since a model with such paths has no sojourn-dependent state.
        self._paths = {edge: path for edge, path in enumerate(block.data.edge_paths) if path}
        self._path_start = {edge: block.start_on(path) for edge, path in self._paths.items()}
        self._before_path = {edge: self.multiplier[edge] for edge in self._paths}

    def _set_multiplier(self, block: Block, arc: Index) -> None:
        """A sojourn-dependent force comes with its multiplier and extra force in it."""
        model, edge = self._model, constant(self._edge_of, arc)
        by_sojourn = whole(constant([model.by_sojourn(edge) for edge in self._edge_of], arc)) > 0
        multiplier = where(by_sojourn, 1.0, block.multiplier(edge))
        if self._tangents and isinstance(edge, int) and not model.by_sojourn(edge):
            multiplier = varied(multiplier, model.edges[edge].intensity, multiplier)
        self.multiplier[arc] = multiplier
        if self.extra:
            self.extra[arc] = where(by_sojourn, 0.0, block.extra_force(edge))

    @property
    def varying(self) -> VaryingForces:
        return VaryingForces(self.base, self.multiplier, self.extra, self.udd)

    def mean(self, arc: Index) -> Value:
        """Over the step, for a model that reads one force in each."""
        force = self.base[0, arc] * self.multiplier[arc]
        return force + self.extra[arc] if self.extra else force

    def stop_in(self, lanes: Value) -> None:
        """These lanes take no more forces."""
        with when(some(lanes), rarely=True):
            for edge in each(len(self._model.edges)):
                self.needed_until[edge] = where(lanes, 0, self.needed_until[edge])

    def read(self, step: Value, new_year: Value | bool) -> None:
        """`new_year` says that a table may have changed since the last reading."""
        model, arcs = self._model, len(self._edge_of)
        with when(new_year):
            self.intensities.read_tables(step)
        self.intensities.read(step)
        self.faults.found.now = False

        together = Variable(splat(-0.0))  # NaN if any is
        edges_differ = model.sojourn_dependent or model.point_masses
        for arc in range(arcs) if edges_differ else each(arcs):
            edge = constant(self._edge_of, arc)
            for time in range(model.forces_per_step):
                force = where(self.needed_until[edge] > step, self._unscaled(edge, time, step), 0)
                self.base[time, arc] = force
                together.now += force.primal
        for edge in self._paths:
            together.now += self._follow_path(edge, step)
        with self.faults.noting(some(together.now != together.now)):
            for arc in each(arcs):
                self._drop_missing(arc)
        for edges in model.causes:
            self._share_extra_force(edges)

    def _follow_path(self, edge: int, step: Value) -> Value:
        """Where the path has no value, the force is made missing. Returns NaN there, and else 0."""
        is_needed = self.needed_until[edge] > step
        factor = self._paths[edge].values.look_up(where(is_needed, self._path_start[edge] + step, 0))
        factor = where(is_needed, factor, 0)
        self.multiplier[edge] = self._before_path[edge] * where(factor == factor, factor, 0)
        self.base[0, edge] += factor * 0
        return factor * 0

    def _share_extra_force(self, edges: tuple[int, ...]) -> None:
        """Among the causes of one decrement: by their forces, or equally where they have none."""
        assert self.extra is not None
        forces = {
            edge: (self.base[0, edge] * self.multiplier[edge]).primal for edge in edges
        }  # an edge is its first arc
        total = sum_of(forces.values())
        possible = sum_of(where(self._block.multiplier(edge) > 0, 1, 0) for edge in edges)
        for arc, edge in enumerate(self._edge_of):
            if edge in edges:
                share = where(total > 0, forces[edge] / total, 1 / maximum(possible, 1))
                self.extra[arc] = self._block.extra_force(edge) * share

    def _unscaled(self, edge: Index, time: int, step: Value) -> Value:
        model = self._model
        if isinstance(edge, int) and model.by_sojourn(edge) and self._entrant_force:
            force = self._entrant_force(edge, step)
            return force if self._tangents else force.primal
        if isinstance(edge, int) and (model.by_sojourn(edge) or model.edges[edge].point_mass):
            return splat(0)
        return self.intensities.force[time, constant([each.intensity for each in model.edges], edge)]

    def _drop_missing(self, arc: Index) -> None:
        times = range(self._model.forces_per_step)
        together = sum_of(self.base[time, arc] for time in times)
        missing = together != together
        self.faults.note(constant(self._edge_of, arc), missing, Fault.NO_RATE)
        for time in times:
            self.base[time, arc] = where(missing, 0, self.base[time, arc])
