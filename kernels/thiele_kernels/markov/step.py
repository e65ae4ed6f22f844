"""Build the operator that takes a block's lives over a step."""

from functools import reduce
from operator import or_

from ..integrators.expm import expm
from ..integrators.propagator import Propagator
from ..integrators.rk4 import END, MIDDLE, START, Rk4, rk4_constant
from ..lanes import (
    Memory,
    Operand,
    Value,
    Variable,
    constant,
    each,
    loop,
    maximum,
    scratch,
    some,
    splat,
    varied,
    when,
    where,
    whole,
    with_tangents,
)
from .block import Block
from .discounting import flat_force
from .forces import ArcForces, EntrantForce
from .inputs import Discount
from .jumps import chain_step
from .model import Method, Model
from .operator import StepOperator
from .point_masses import PointMasses


class StepOperators:
    """Times within a step are fractions of it.

    Attributes:
        spans: the operator of the step that was built last, or of each of its halves.
        point_masses: those of the dates between steps, if the model has any.
    """

    def __init__(
        self,
        block: Block,
        discount: Discount[Memory],
        entrant_force: EntrantForce | None = None,
        tangents: bool = False,
    ) -> None:
        self._block = block
        self._model = model = block.model
        self._discount = discount
        self._directions = model.directions if tangents else 0
        self._flat_force = flat_force(block, discount, tangents)
        equations = block.graph.equations
        with with_tangents(self._directions):
            self.forces = ArcForces(block, entrant_force, tangents)
            self._propagator = Propagator(equations)
            self.point_masses = (
                PointMasses(block, self.forces, self._propagator, self._directions) if model.point_masses else None
            )
            self._operator = self._propagator.new_operator()
            self._spare = self._propagator.new_operator(in_registers=False)
            self._halves = scratch((2, equations.size)) if model.spans == 2 else None
        rows = [self._halves.row(0), self._halves.row(1)] if self._halves else [self._operator]
        self.spans = [StepOperator(block.graph, each) for each in rows]

    def build(self, step: Value, new_year: Value | bool) -> None:
        """`new_year` says that a table may have changed since the last build."""
        with with_tangents(self._directions):
            self.forces.read(step, new_year)
            if self._halves is None:
                self._build_span(step, whole(0))
                return
            differ = self._halves_differ(step)
            for half in loop(0, 2):
                with when((half == 0) | differ):
                    self._build_span(step, half)
                for row in each(self._propagator.equations.size):
                    self._halves[half, row] = self._operator[row]

    def _halves_differ(self, step: Value) -> Value | bool:
        if _follows_last_year(self._model) or self._directions:
            return True
        first, second, stop = (self._discount.pieces[2 * step + half] for half in range(3))
        return (stop - first != 2) | (self._discount.force[first] != self._discount.force[second])

    def _build_span(self, step: Value, span: Value) -> None:
        model, propagator = self._model, self._propagator
        start = span * (1 / model.spans)
        if model.discounts_within_steps:
            self._integrate_by_pieces(step, span, start)
        elif model.method != Method.CHAIN:
            self._integrate(step, splat(0), start, start + 1 / model.spans)

        if model.method == Method.CHAIN and model.discounts_within_steps:
            chain_step(self._block.graph, self.forces, propagator, self._spare)
            propagator.compose(self._operator, self._spare)
        elif model.method == Method.CHAIN:
            chain_step(self._block.graph, self.forces, propagator, self._operator)

        staying = propagator.equations.staying
        for state in each(len(staying)):  # from E to P
            self._operator[constant(staying, state)] += 1

    def _integrate_by_pieces(self, step: Value, span: Value, start: Value) -> None:
        """Within each piece of a span, the force of interest is constant."""
        model, discount, propagator = self._model, self._discount, self._propagator
        first = discount.pieces[step * model.spans + span]
        last = discount.pieces[step * model.spans + span + 1] - 1
        since = Variable(start)
        for piece in loop(first, maximum(first, last) + 1):  # LLVM then knows that the old operator is not needed
            curve = discount.force[piece]
            if self._directions:
                curve = varied(curve, model.interest_direction, discount.force_tangent[piece])
            self._integrate(step, self._flat_force + curve, since.now, discount.stop[piece])
            with when(last > first, rarely=True):
                with when(piece > first):
                    propagator.compose(self._spare, self._operator)
                    propagator.copy(self._operator, self._spare)
                propagator.copy(self._spare, self._operator)
            since.now = discount.stop[piece]

    def _integrate(self, step: Value, delta: Value, start: Operand, stop: Operand) -> None:
        """Set the operator from `start` to `stop`. In a chain, only time passes."""
        model, propagator = self._model, self._propagator
        if model.method == Method.RK4_VARYING:
            propagator.clear(self._operator)
            self._rk4().extend(self._operator, delta, start, stop)
            return
        for arc in each(propagator.edges):
            propagator.coefficient[arc] = 0 if model.method == Method.CHAIN else self.forces.mean(arc)
        years = splat((stop - start) * (1 / model.steps_per_year))
        if model.method == Method.RK4:
            rk4_constant(propagator, self._operator, delta, years)
        else:
            expm(propagator, self._operator, delta, years, coarse=bool(model.sojourn_dependent))
        if _follows_last_year(model):
            self._follow_last_year(step, delta, start, stop)

    def _rk4(self) -> Rk4:
        return Rk4(self._propagator, self.forces.varying, 1 / self._model.steps_per_year)

    def _follow_last_year(self, step: Value, delta: Value, start: Operand, stop: Operand) -> None:
        """In the lanes that are in a UDD table's last year, integrate the force itself, and not its mean."""
        forces, base, propagator = self.forces, self.forces.base, self._propagator
        edges = {n: arc.edge for n, arc in enumerate(self._block.graph.arcs) if forces.udd[n]}
        intensities = {arc: self._model.edges[edge].intensity for arc, edge in edges.items()}
        in_last_year = [
            forces.intensities.is_in_last_year(intensities[arc]) & (forces.needed_until[edge] > step)
            for arc, edge in edges.items()
        ]
        lanes = reduce(or_, in_last_year)
        with when(some(lanes), rarely=True):
            means = {arc: base[START, arc] for arc in edges}
            for arc, r in intensities.items():
                base[START, arc] = where(means[arc] > 0, forces.intensities.uniform_force_at_start(r, step), 0)
            for every_arc in each(propagator.edges):
                base[MIDDLE, every_arc] = base[END, every_arc] = base[START, every_arc]
            exact = propagator.new_operator()
            self._rk4().extend(exact, delta, where(lanes, start, stop), stop)
            for row in each(propagator.equations.size, 1):
                self._operator[row] = where(lanes, exact[row], self._operator[row])
            for arc, mean in means.items():
                base[START, arc] = mean


def _follows_last_year(model: Model) -> bool:
    """In its last year a UDD force has a pole. Its mean will not do if it matters when in a step a life leaves."""
    lives = [(edge.source, model.intensities[edge.intensity].life) for edge in model.edges]
    uniform = [life for life, edge in zip(lives, model.edges, strict=True) if model.intensities[edge.intensity].udd]
    competes = any(lives.count(life) > 1 for life in uniform)
    takes_means = model.method in (Method.EXPM, Method.RK4)
    return takes_means and bool(uniform) and (model.discounts_within_steps or competes)
