"""A block of cells, one in each lane, and the operator of its current step."""

from ..integrators.expm import expm
from ..integrators.operators import Algebra
from ..integrators.rk4 import Rk4, rk4_constant
from ..simd.lanes import (
    INT,
    WIDTH,
    Index,
    Memory,
    Operand,
    Value,
    Variable,
    constant,
    gather,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    where,
    whole,
)
from ..simd.staging import each, loop, when
from .model import (
    CHAIN,
    DURATION,
    EXCESS_PROBABILITY,
    INTEREST,
    MULTIPLIERS,
    NO_RATE,
    RK4,
    RK4_VARYING,
    TERM,
    Cells,
    Discount,
    Model,
)

CERTAIN = 1 + 1e-9  # the most that a state's probabilities of leaving may add up to


class Block:
    def __init__(self, model: Model, cells: Cells, discount: Discount) -> None:
        self._model, self._cells, self._discount = model, cells, discount
        self._edges, self._algebra = len(model.edges), Algebra(model.eq)
        self.field = scratch(model.fields)
        self.cell = scratch(WIDTH, INT)
        self.gap = scratch(self._edges)  # if `build` finds any: why each edge's force is unusable, or 0
        self.operator = self._algebra.operator()  # with the identity added: it holds P, not E
        self._path = scratch(self._edges * WIDTH, INT)
        self._force, self._multiplier = scratch(model.points * self._edges), self.field + MULTIPLIERS
        self._until = scratch(self._edges)  # the step from which a lane needs no force on the edge
        self._other = self._algebra.operator(in_registers=False)
        if model.method == RK4_VARYING:
            self._rk4 = Rk4(self._algebra, model.udd, self._force, self._multiplier, 1 / model.steps_per_year)

    def load(self, order: Memory, start: Index, stop: Index) -> None:
        """Put the cells order[start:stop] in the lanes. Spare lanes repeat the last."""
        cells = self._cells
        for lane in loop(0, WIDTH):
            self.cell[lane] = order[minimum(lane + start, stop - 1)]
            for edge in each(self._edges):
                self._path[edge * WIDTH + lane] = cells.path[self.cell[lane], edge]
        for field in loop(0, self._model.fields):
            column = cells.column[field]
            self.field[field] = cells.constant[field]
            with when(column >= 0):
                for lane in loop(0, WIDTH):
                    self.field.by_lane[field, lane] = cells.keys[self.cell[lane], column]
        for edge in each(self._edges):
            self._until[edge] = where(self._multiplier[edge] > 0, self.horizon, 0)

    @property
    def horizon(self) -> Value:
        return self.field[TERM] - self.field[DURATION]

    def retire(self, lanes: Value) -> None:
        """These lanes take no more forces."""
        with when(some(lanes), rarely=True):
            for edge in each(self._edges):
                self._until[edge] = where(lanes, 0, self._until[edge])

    def build(self, step: Value) -> Value:
        """Set the operator for this step, and tell whether some force has a gap."""
        model, discount = self._model, self._discount
        gaps = self._read_forces(step)
        if model.discounts_within_steps:
            first, last = discount.pieces[step], discount.pieces[step + 1] - 1
            start = Variable(0.0)
            for piece in loop(first, maximum(first, last) + 1):  # LLVM then knows that the old operator is dead
                self._span(self.field[INTEREST] + discount.force[piece], start.now, discount.stop[piece])
                with when(last > first, rarely=True):
                    self._join(piece > first)
                start.now = discount.stop[piece]
        elif model.method != CHAIN:
            self._span(splat(0), 0.0, 1.0)
        if model.method == CHAIN:
            gaps = self._jump(gaps)
        for entry in each(len(model.eq.staying)):
            self.operator[constant(model.eq.staying, entry)] += 1
        return gaps

    def _read_forces(self, step: Value) -> Value:
        """A missing one is taken as 0."""
        points, together = range(self._model.points), Variable(splat(-0.0))
        for edge in each(self._edges):
            for point in points:
                force = where(self._until[edge] > step, self._gather(point, edge, step), 0)
                self._force[point * self._edges + edge] = force
                together.now += force
        with when(gaps := some(together.now != together.now), rarely=True):
            for edge in each(self._edges):
                places = [point * self._edges + edge for point in points]
                force = sum((self._force[place] for place in places), splat(0))
                self.gap[edge] = where(force != force, NO_RATE, 0)
                for place in places:
                    self._force[place] = where(force != force, 0, self._force[place])
        return gaps

    def _gather(self, point: int, edge: Index, step: Value) -> Value:
        """Paths are padded, so that a lane past its term still reads within the array."""
        row = self._cells.forces + (whole(self._cells.forces.shape[1]) * point + step)
        return gather([row[self._path[edge * WIDTH + lane]] for lane in range(WIDTH)])

    def _span(self, delta: Value, start: Operand, stop: Operand) -> None:
        """Set the operator between two fractions of the step. In a chain, only time passes."""
        model, algebra = self._model, self._algebra
        if model.method == RK4_VARYING:
            algebra.clear(self.operator)
            self._rk4.extend(self.operator, delta, start, stop)
            return
        for edge in each(self._edges):
            algebra.coefficient[edge] = 0 if model.method == CHAIN else self._force[edge] * self._multiplier[edge]
        years = splat((stop - start) * (1 / model.steps_per_year))
        (rk4_constant if model.method == RK4 else expm)(algebra, self.operator, delta, years)

    def _join(self, follows: Value) -> None:
        """Put the step's earlier pieces before the operator, if it `follows` any, and keep it for the next."""
        with when(follows):
            self._algebra.compose(self._other, self.operator)
            self._algebra.copy(self.operator, self._other)
        self._algebra.copy(self._other, self.operator)

    def _jump(self, gaps: Value) -> Value:
        """End a chain's step with its moves: one Euler step of the equations, in which no time passes."""
        algebra, sources = self._algebra, [source for source, _ in self._model.edges]
        for edge in each(self._edges):
            algebra.coefficient[edge] = minimum(self._force[edge] * self._multiplier[edge], 1)
        with when(excess := some(algebra.complete(splat(0), speed=0) > CERTAIN), rarely=True):
            leaving = algebra.leaving()
            for edge in each(self._edges):
                known = where(gaps, self.gap[edge], 0)
                self.gap[edge] = where(leaving[constant(sources, edge)] > CERTAIN, EXCESS_PROBABILITY, known)
        moves = self._other if self._model.discounts_within_steps else self.operator
        for row in each(algebra.eq.size, 1):
            moves[row] = algebra.eq.onset.evaluate(row, algebra.coefficient, moves)
        if moves is self._other:
            algebra.compose(self.operator, moves)
        return gaps | excess
