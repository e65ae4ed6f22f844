"""The operator that takes a block's lives over a step."""

from collections.abc import Callable
from functools import reduce
from operator import or_

from ..integrators.expm import expm
from ..integrators.propagator import Algebra
from ..integrators.rk4 import Rk4, rk4_constant
from ..lanes import (
    Index,
    Memory,
    Operand,
    Value,
    Variable,
    constant,
    each,
    exp,
    loop,
    maximum,
    minimum,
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
from . import model as m
from .block import Block, Ticker
from .forces import Forces
from .inputs import Discount
from .model import AT, CHAIN, DURATION, EXCESS_PROBABILITY, INTEREST, NEVER, NO_RATE, RK4_VARYING

CERTAIN = 1 + 1e-9  # the most that a state's probabilities of leaving may add up to


class Stepper:
    """Attributes:
    operators: one for each span of the step, with the identity added: they hold P, not E.
    gap: if `build` finds any: why each edge's force is unusable, or 0. Such a force is taken as 0.
    """

    def __init__(self, block: Block, discount: Discount, slopes: bool = False) -> None:
        model = self._model = block.model
        self._block, self._discount, self._slopes = block, discount, slopes
        self._edges, self._arrows, self._algebra = len(model.edges), len(model.arrows), Algebra(model.eq)
        self._forces, self._operator = Forces(block), self._algebra.operator()
        self._other = self._algebra.operator(in_registers=False)
        self._halves = scratch(2 * model.eq.size) if model.clocked else self._operator
        self.operators = [self._halves + span * model.eq.size for span in range(model.spans)]
        self._force = scratch(3 * self._arrows)  # [point][arrow], before the multiplier
        self._multiplier = scratch(self._arrows)
        with with_tangents(0):
            self.gap, self._extra = scratch(self._edges), scratch(self._arrows)
            self._until = scratch(self._edges)  # the step from which a lane needs no force on the edge
        self._sudden = [e for e, edge in enumerate(model.edges) if edge.sudden]
        self._udd = [bool(model.sources[model.edges[e].rate].udd) for *_, e in model.arrows]
        if model.method == RK4_VARYING or self._closes_by_rk4:
            extra = self._extra if model.backward else None
            self._rk4 = Rk4(self._algebra, self._udd, self._force, self._multiplier, extra, 1 / model.steps_per_year)

    @property
    def _closes_by_rk4(self) -> bool:
        """In its last year a UDD force has a pole. Its mean will not do if it matters when in a step a life leaves."""
        model, lives = self._model, [(edge.source, self._model.sources[edge.rate].life) for edge in self._model.edges]
        competes = any(udd and lives.count(life) > 1 for udd, life in zip(self._udd, lives, strict=False))
        return model.method in (m.EXPM, m.RK4) and any(self._udd) and (model.discounts_within_steps or competes)

    def open(self) -> None:
        """For a block that has just been loaded."""
        model, block = self._model, self._block
        self._forces.open()
        for edge in each(self._edges):
            self._until[edge] = where(block.fields[edge] > 0, block.horizon, 0)
        for arrow in range(self._arrows) if self._slopes else each(self._arrows):
            edge = constant([e for *_, e in model.arrows], arrow)
            timed = whole(constant([model.is_timed(e) for *_, e in model.arrows], arrow)) > 0  # their spells have both
            multiplier = where(timed, 1.0, block.fields[edge])
            if self._slopes and isinstance(edge, int) and not model.is_timed(edge):
                multiplier = varied(multiplier, model.edges[edge].rate, multiplier)
            self._multiplier[arrow] = multiplier
            if model.backward:
                self._extra[arrow] = where(timed, 0.0, block.fields[self._edges + edge])
        self._years = [Ticker(0 - block.clock(clock), model.steps_per_year) for clock in model.clocks]
        self._dates = [block[AT, e] - block[DURATION] for e in self._sudden]
        self.interest = block[INTEREST]
        if self._slopes:
            self.interest = varied(
                self.interest, len(model.sources), exp(0 - self.interest) * self._discount.shifts_own
            )

    @property
    def every_step(self) -> bool:
        return bool(self._model.clocked) or any(source.varies for source in self._model.sources)

    def ticks(self, step: Value) -> Value:
        """The lanes in which a clock completes a year at this step. Steps must come in order."""
        ticking = splat(0) > 0
        for year in self._years:
            ticking |= (own := year.falls(step))
            year.pass_on(own)
        return ticking

    def any_of(self, ticking: Value, step: Value) -> Value | bool:
        """Whether the tables must be read. Where few steps need an operator, most of those do."""
        return some(ticking) | (step == 0) if self.every_step else True

    def holds_until(self, step: Value) -> Value:
        """For each lane, the next step that needs another operator."""
        dates = [year.next.now for year in self._years]
        dates += [where(at - 1 > step, at - 1, where(at > step, at, NEVER)) for at in self._dates]
        dates += [splat(self._discount.bend[step])] * self._model.discounts_within_steps
        return splat(step + 1) if self.every_step else reduce(minimum, dates, splat(NEVER))

    def retire(self, lanes: Value) -> None:
        """These lanes take no more forces."""
        with when(some(lanes), rarely=True):
            for edge in each(self._edges):
                self._until[edge] = where(lanes, 0, self._until[edge])

    def build(self, step: Value, new_year: Value | bool, timed: Callable[[int], Value] | None = None) -> Value:
        """Set the operators for this step, and tell whether some force has a gap.

        `new_year` says that a table may have changed since the last build, and `timed` gives a timed edge's force.
        """
        model, discount = self._model, self._discount
        with when(new_year):
            self._forces.read_tables(step)
        gaps = Variable(self._read_forces(step, timed))
        if not model.clocked:
            self._build_span(step, whole(0), gaps)
            return gaps.now
        alike = whole(discount.pieces[2 * step + 2] - discount.pieces[2 * step]) == 2
        alike &= discount.force[discount.pieces[2 * step]] == discount.force[discount.pieces[2 * step + 1]]
        alike &= not self._closes_by_rk4 and not self._sudden and not self._slopes
        for span in loop(0, 2):
            with when((span == 0) | (~alike)):
                self._build_span(step, span, gaps)
            for row in each(model.eq.size):
                self._halves[span * model.eq.size + row] = self._operator[row]
        return gaps.now

    def _read_forces(self, step: Value, timed: Callable[[int], Value] | None) -> Value:
        model, points, arrows = self._model, range(self._model.points), self._arrows
        self._forces.read(step)
        together = Variable(splat(-0.0))
        for arrow in range(arrows) if model.clocked or self._sudden else each(arrows):
            edge = constant([e for *_, e in model.arrows], arrow)
            for point in points:
                force = self._forces.force[point * len(model.sources) + constant([e.rate for e in model.edges], edge)]
                if isinstance(edge, int) and (edge in self._sudden or model.is_timed(edge)):
                    force = timed(edge) if timed and model.is_timed(edge) else splat(0)
                self._force[point * arrows + arrow] = force = where(self._until[edge] > step, force, 0)
                together.now += force.primal
        with when(gaps := some(together.now != together.now), rarely=True):
            for arrow in each(arrows):
                places = [point * arrows + arrow for point in points]
                force = sum_of([self._force[place] for place in places])
                self.gap[constant([e for *_, e in model.arrows], arrow)] = where(force != force, NO_RATE, 0)
                for place in places:
                    self._force[place] = where(force != force, 0, self._force[place])
        return gaps

    def _build_span(self, step: Value, span: Value, gaps: Variable) -> None:
        model, discount, start = self._model, self._discount, span * (1 / self._model.spans)
        if model.discounts_within_steps:
            first, last = discount.pieces[step * model.spans + span], discount.pieces[step * model.spans + span + 1] - 1
            since = Variable(start)
            for piece in loop(first, maximum(first, last) + 1):  # LLVM then knows that the old operator is dead
                shared = discount.force[piece]
                shared = varied(shared, len(model.sources), discount.force_slope[piece]) if self._slopes else shared
                self._integrate(step, self.interest + shared, since.now, discount.stop[piece])
                with when(last > first, rarely=True):
                    self._join(piece > first)
                since.now = discount.stop[piece]
        elif model.method != CHAIN:
            self._integrate(step, splat(0), start, start + 1 / model.spans)
        if model.method == CHAIN:
            for arrow in each(self._arrows):
                chance = minimum(self._force[arrow] * self._multiplier[arrow], 1)
                if model.backward:  # of those who would stay
                    chance += (1 - chance) * (1 - exp(self._extra[arrow] * (-1 / model.steps_per_year)))
                self._algebra.coefficient[arrow] = chance
            self._jump(gaps, model.discounts_within_steps)
        if self._sudden:
            self._shock(step, span, gaps)
        for entry in each(len(model.eq.staying)):
            self._operator[constant(model.eq.staying, entry)] += 1

    def _integrate(self, step: Value, delta: Value, start: Operand, stop: Operand) -> None:
        """Set the operator between two fractions of the step. In a chain, only time passes."""
        model, algebra = self._model, self._algebra
        if model.method == RK4_VARYING:
            algebra.clear(self._operator)
            self._rk4.extend(self._operator, delta, start, stop)
            return
        for arrow in each(self._arrows):
            force = self._force[arrow] * self._multiplier[arrow]
            algebra.coefficient[arrow] = (
                0 if model.method == CHAIN else force + self._extra[arrow] if model.backward else force
            )
        years = splat((stop - start) * (1 / model.steps_per_year))
        if model.method == m.RK4:
            rk4_constant(algebra, self._operator, delta, years)
        else:
            expm(algebra, self._operator, delta, years, coarse=bool(model.clocked))
        if self._closes_by_rk4:
            self._close(step, delta, start, stop)

    def _close(self, step: Value, delta: Value, start: Operand, stop: Operand) -> None:
        """In the lanes that are in a UDD table's last year, follow the force itself."""
        model, arrows = self._model, self._arrows
        uniform = {n: (e, model.edges[e].rate) for n, (*_, e) in enumerate(model.arrows) if self._udd[n]}
        closing = reduce(or_, (self._forces.closing(r) & (self._until[e] > step) for e, r in uniform.values()))
        with when(some(closing), rarely=True):
            means = {arrow: self._force[arrow] for arrow in uniform}
            for arrow, (_, r) in uniform.items():
                self._force[arrow] = where(means[arrow] > 0, self._forces.uniform(r, model.sources[r], step, False), 0)
            for place in each(arrows):
                self._force[arrows + place] = self._force[2 * arrows + place] = self._force[place]
            exact = self._rk4.spare
            self._algebra.clear(exact)
            self._rk4.extend(exact, delta, where(closing, start, stop), stop)
            for row in each(model.eq.size, 1):
                self._operator[row] = where(closing, exact[row], self._operator[row])
            for arrow, mean in means.items():
                self._force[arrow] = mean

    def _join(self, follows: Value) -> None:
        """Put the span's earlier pieces before the operator, if it `follows` any, and keep it for the next."""
        with when(follows):
            self._algebra.compose(self._other, self._operator)
            self._algebra.copy(self._operator, self._other)
        self._algebra.copy(self._other, self._operator)

    def _shock(self, step: Value, span: Value, gaps: Variable) -> None:
        """End the step with the sudden moves that fall on its last instant. They are read at that date."""
        model, forces = self._model, self._forces
        due = {e: (at == step + 1) & (self._until[e] > step) for e, at in zip(self._sudden, self._dates, strict=True)}
        with when(some(reduce(or_, due.values())) & (span == model.spans - 1), rarely=True):
            for edge in range(self._edges):
                self.gap[edge] = where(gaps.now, self.gap[edge], 0)
            for arrow, (*_, e) in enumerate(model.arrows):
                chance = splat(0)
                if e in due:
                    r = model.edges[e].rate
                    read = (
                        forces.from_path(r, 0, step + 1)
                        if model.sources[r].form == m.PATH
                        else forces.from_table(r, step + 1)
                    )
                    self.gap[e] = where(missing := due[e] & (read != read), NO_RATE, 0)
                    gaps.now |= some(missing)
                    chance = where(due[e] & (read == read), minimum(read * self._multiplier[arrow], 1), 0)
                self._algebra.coefficient[arrow] = chance
            self._jump(gaps, True)

    def _jump(self, gaps: Variable, follows: bool) -> None:
        """Moves with the chances in the coefficients: one Euler step of the equations, in which no time passes."""
        algebra, sources = self._algebra, [edge.source for edge in self._model.edges]
        with when(excess := some(algebra.complete(splat(0), speed=0) > CERTAIN), rarely=True):
            leaving = algebra.leaving()
            for edge in each(self._edges):
                known = where(gaps.now, self.gap[edge], 0)
                self.gap[edge] = where(leaving[constant(sources, edge)] > CERTAIN, EXCESS_PROBABILITY, known)
            if self._model.backward:  # a shock can take chances that were sound beyond 1 in all
                totals = [maximum(leaving[source], 1) for source, *_ in self._model.arrows]
                for arrow, together in enumerate(totals):
                    algebra.coefficient[arrow] /= together
                algebra.complete(splat(0), speed=0)
        moves = self._other if follows else self._operator
        for row in each(algebra.eq.size, 1):
            moves[row] = algebra.eq.onset.evaluate(row, algebra.coefficient, moves)
        if follows:
            algebra.compose(self._operator, moves)
        gaps.now |= excess


def discount_factors(out: Memory, discount: Discount, force: Value, dates: Index, model: m.Model) -> None:
    """At each date, for cells with this force of interest beside the shared curve."""
    own, ratio = Variable(splat(1)), exp(force * (-1 / model.steps_per_year))
    for date in loop(0, dates):
        shared = discount.factor[date]
        if model.slopes:
            shared = varied(shared, len(model.sources), shared * discount.factor_slope[date])
        out[date] = own.now * shared
        own.now *= ratio
