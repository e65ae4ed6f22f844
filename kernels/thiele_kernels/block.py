"""A block of cells, one in each lane, and the operator of its current step."""

from .expm import expm
from .lanes import (
    INT,
    WIDTH,
    Index,
    Memory,
    Operand,
    Value,
    Variable,
    constant,
    gather,
    minimum,
    scratch,
    some,
    splat,
    where,
    whole,
)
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
from .operators import Algebra
from .rk4 import Rk4, rk4_constant
from .staging import each, loop, when


class Block:
    def __init__(self, model: Model, cells: Cells, discount: Discount) -> None:
        self._model, self._cells, self._discount = model, cells, discount
        self._edges, self._algebra = len(model.edges), Algebra(model.eq)
        self.field = scratch(model.fields)
        self.cell = scratch(WIDTH, INT)
        self.gap = scratch(self._edges)  # why each edge's force is unusable in this step, or 0
        self.operator = self._algebra.operator()  # with the identity added: it holds P, not E
        self._path = scratch(self._edges * WIDTH, INT)
        self._force, self._multiplier = scratch(model.points * self._edges), self.field + MULTIPLIERS
        self._piece = self._algebra.operator()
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

    def in_term(self, step: Value) -> Value:
        return self.field[DURATION] + step < self.field[TERM]

    def build(self, step: Value, running: Value) -> Value:
        """Set the operator for this step, and tell whether some force has a gap. Only `running` lanes take forces."""
        model, algebra, discount = self._model, self._algebra, self._discount
        self._read_forces(step, running & self.in_term(step))
        algebra.clear(self.operator)
        if model.discounts_within_steps:
            start = Variable(0.0)
            for piece in loop(discount.pieces[step], discount.pieces[step + 1]):
                self._extend(self.field[INTEREST] + discount.force[piece], start.now, discount.stop[piece])
                start.now = discount.stop[piece]
        elif model.method != CHAIN:
            self._extend(splat(0), 0.0, 1.0)
        if model.method == CHAIN:
            self._jump()
        for entry in each(len(model.eq.staying)):
            self.operator[constant(model.eq.staying, entry)] += 1
        gaps = Variable(splat(-0.0))
        for edge in each(self._edges):
            gaps.now += self.gap[edge]
        return some(gaps.now > 0)

    def _read_forces(self, step: Value, running: Value) -> None:
        for edge in each(self._edges):
            used, gap = running & (self._multiplier[edge] > 0), splat(0)
            forces = [self._gather(point, edge, step) for point in range(self._model.points)]
            for force in forces:
                gap = where(used & (force != force), NO_RATE, gap)
            for point, force in enumerate(forces):
                self._force[point * self._edges + edge] = where(used & (gap == 0), force, 0)
            self.gap[edge] = gap

    def _gather(self, point: int, edge: Index, step: Value) -> Value:
        """Paths are padded, so that a lane past its term still reads within the array."""
        row = self._cells.forces + (whole(self._cells.forces.shape[1]) * point + step)
        return gather([row[self._path[edge * WIDTH + lane]] for lane in range(WIDTH)])

    def _extend(self, delta: Value, start: Operand, stop: Operand) -> None:
        """Extend the operator between two fractions of the step. In a chain, only time passes."""
        model, algebra = self._model, self._algebra
        if model.method == RK4_VARYING:
            self._rk4.extend(self.operator, delta, start, stop)
            return
        for edge in each(self._edges):
            algebra.coefficient[edge] = 0 if model.method == CHAIN else self._force[edge] * self._multiplier[edge]
        years = splat((stop - start) * (1 / model.steps_per_year))
        (rk4_constant if model.method == RK4 else expm)(algebra, self._piece, delta, years)
        with when(start > 0, rarely=True):
            algebra.compose(self.operator, self._piece)
        with when(start == 0):
            for row in each(model.eq.size, 1):
                self.operator[row] = self._piece[row]

    def _jump(self) -> None:
        """End a chain's step with its moves: one Euler step of the equations, in which no time passes."""
        algebra, sources = self._algebra, [source for source, _ in self._model.edges]
        for edge in each(self._edges):
            algebra.coefficient[edge] = minimum(self._force[edge] * self._multiplier[edge], 1)
        leaving = algebra.leaving()
        for edge in each(self._edges):
            self.gap[edge] = where(leaving[constant(sources, edge)] > 1 + 1e-9, EXCESS_PROBABILITY, self.gap[edge])
        algebra.complete(splat(0), speed=0)
        moves = self._piece if self._model.discounts_within_steps else self.operator
        for row in each(algebra.eq.size, 1):
            moves[row] = algebra.eq.onset.evaluate(row, algebra.coefficient, moves)
        if moves is self._piece:
            algebra.compose(self.operator, moves)
