"""Lives in states with clocks, on their way forward.

What leaves such a state in a step, and what it pays, is a convolution of the lane's own entries with the tables of
its `Spell`. Rates that ignore the clock thin all cohorts alike, so they stay in the step's equations.
"""

from collections.abc import Callable

from ..integrators.equations import DISCOUNT
from ..lanes import Memory, Value, Variable, fma, loop, maximum, scratch, some, splat, sum_of, when, where, whole
from ..markov.block import Block
from ..markov.model import CONTINUOUS, NEGLIGIBLE, NO_RATE, SINCE, STATE, Model, Part
from ..markov.probabilities import Accrued, Lives
from ..markov.step import Stepper
from .sojourn_table import ENTRANTS, GAP, LEAN, PRESENT, STAYED, TILE, TILT, TOTAL, Flow, Spell, thinning


def entry_of(spell: Spell) -> Value:
    """The step at which each lane entered the state, if it is there at the start; else one that is in the table."""
    inside = spell.block[STATE] == spell.state
    return where(
        inside, spell.start - spell.block[SINCE], spell.given.bounds[spell.block.blocks.kind[spell.block.number], 2]
    )


def stays_of(operators: list[Memory], model: Model, state: int) -> list[Value]:
    """The share of the settled that the untimed rates leave, in each half of the step."""
    row = model.eq.row.get(("E", model.settled(state), model.settled(state)))
    return [splat(1) if row is None else operator[row] for operator in operators]


def entering_forces(spells: list[Spell], step: Value) -> Callable[[int], Value]:
    return lambda e: splat(next(s.entering(e, s.start + step) for s in spells if e in s.exits))


class Cohorts:
    """Of one state.

    Attributes:
        entered: by step, those who entered in it and were still there at its end, divided by `lasting` as it was then.
        present: the share of those who were there at the start that no timed rate has taken.
    """

    def __init__(self, spell: Spell) -> None:
        self.spell, self.settled = spell, spell.model.settled(spell.state)
        self._used = spell.used
        self._entered, self._ahead = scratch(spell.entries), scratch(whole(spell.items * TILE))
        self._item = scratch(spell.items)

    def open(self) -> None:
        self.present = Variable(where(self.spell.block[STATE] == self.spell.state, 1, 0))
        self.lasting = Variable(splat(1))  # the chance that no other rate has taken a life
        self._any_present, self._entry, self._taken = (
            some(self.present.now > 0),
            entry_of(self.spell),
            Variable(splat(0)),
        )
        self.thinning = Variable(splat(0))  # of the step that is under way, or has just ended
        self.reach(whole(0))

    def flow(self, of: int | Part) -> Flow:
        """In the coming step, before the other rates act in it."""
        total, tilt, lean = (self._item[self.spell.item[of] + n] for n in (TOTAL, TILT, LEAN))
        return Flow(total - self.thinning.now * lean if isinstance(of, Part) else total, tilt)

    @property
    def missing(self) -> Value:
        return self._item[GAP]

    def admit(self, step: Value, lives: Value, stayed: Value) -> None:
        """At the end of a step, in which the other rates left this share of the settled."""
        self.present.now *= (1 - self._taken.now) * stayed
        self.lasting.now *= stayed
        with when(some(spent := self.lasting.now < 1e-30), rarely=True):
            for memory, rows in ((self._entered, step), (self._ahead, whole(self.spell.items * TILE))):
                for row in loop(0, rows):
                    memory[row] *= where(spent, self.lasting.now, 1)
            self.lasting.now = where(spent, 1, self.lasting.now)
        self._entered[step] = lives / self.lasting.now
        self.reach(step + 1)

    def reach(self, step: Value) -> None:
        """Sum the cohorts' items for this step. Those of earlier tiles are summed for a whole tile at once."""
        spell = self.spell
        time = spell.start + step
        near = maximum(step - time % TILE, 0)
        with when(near == step):
            for item in loop(0, spell.items):
                sums, tile = [Variable(splat(0)) for _ in range(TILE)], spell.tile(ENTRANTS, item, time)
                for entry in loop(where(item == STAYED, step, maximum(step - spell.reach[item], 0)), step):
                    lives, row = self._entered[entry], tile + spell.place(ENTRANTS, spell.start + entry, whole(0))
                    for place, each in enumerate(sums):
                        each.now = fma(lives, row[place].primal, each.now)
                for place, each in enumerate(sums):
                    self._ahead[item * TILE + place] = each.now
        items = {n: Variable(self._ahead[n * TILE + time % TILE]) for n in self._used}
        for entry in loop(near, step):
            for n, each in items.items():
                each.now = fma(self._entered[entry], spell.at(ENTRANTS, n, spell.start + entry, time).primal, each.now)
        for n, each in items.items():
            self._item[n] = each.now * self.lasting.now
        with when(self._any_present):
            kinds = [n for n in self._used if n == GAP or (n - 2) % 3 != LEAN]
            own = {n: where(self.present.now != 0, spell.at(PRESENT, n, self._entry, time).primal, 0) for n in kinds}
            self._taken.now = sum_of([own[spell.item[e]] for e in spell.exits])
            for n, share in own.items():
                self._item[n] = fma(self.present.now, share, self._item[n])


class CohortLives(Lives):
    """Attributes:
    entered, stayed: by state with a clock, the new cohort of the last step, and the share that other rates left.
    """

    def __init__(self, block: Block, stepper: Stepper, spells: list[Spell] | None = None) -> None:
        """`spells` that are given are opened by the caller."""
        super().__init__(block, stepper)
        self._own, self.spells = spells is None, spells or [Spell(block, state) for state in block.model.clocked]
        self.cohorts = {spell.state: Cohorts(spell) for spell in self.spells}

    def open(self) -> None:
        super().open()
        for state, cohorts in self.cohorts.items():
            if self._own:
                cohorts.spell.open()
            cohorts.open()
            self.p[cohorts.settled], self.p[state] = self.p[state], 0

    def inside(self, a: int) -> Value:
        chances = [super().inside(a)]
        for part in (part for part in self.model.parts if part.stream == a):
            cohorts = self.cohorts[part.state]
            chances += [cohorts.flow(part).total, *[self.p[cohorts.settled]] * cohorts.spell.is_difference(part)]
        return maximum(sum_of(chances), 0)

    def _build(self, step: Value, new_year: Value | bool) -> Value:
        for cohorts in self.cohorts.values():
            for edge in cohorts.spell.exits[:1]:
                with when(some(lanes := (cohorts.missing > NEGLIGIBLE) & (self.block.horizon > step)), rarely=True):
                    self.note(lanes, NO_RATE, edge, step)
        return self.stepper.build(step, new_year, entering_forces(self.spells, step))

    def move(self, step: Value) -> dict[int, Accrued]:
        """Timed exits are moved at the step's start, middle and end, and the equations run between."""
        model = self.model
        sums: dict[int, list[Accrued]] = {a: [] for a, stream in enumerate(model.streams) if stream.accrues}
        self.stayed, discount = dict.fromkeys(self.cohorts, splat(1)), splat(1)

        def add(a: int, worth: Value, paid: Value) -> None:
            sums[a].append(Accrued(worth * discount if model.streams[a].timing == CONTINUOUS else worth, paid))

        stays = {state: stays_of(self.stepper.operators, model, state) for state in self.cohorts}
        for state, cohorts in self.cohorts.items():
            cohorts.thinning.now = thinning(stays[state][0] * stays[state][1])
        for point in range(3):
            for state in self.cohorts:
                self._transfer(state, point, add)
            for operator in self.stepper.operators[point : point + 1]:
                for a in sums:
                    add(a, *self._accrued(a, operator))
                for part in (part for part in model.parts if part.stream in sums):
                    add(part.stream, *self._accrued_in(part, point, step, operator))
                self._carry(operator)
                discount *= 1 + operator[DISCOUNT]
                self.stayed = {state: share * stays[state][point] for state, share in self.stayed.items()}
        self.entered = {state: self.p[state] for state in self.cohorts}
        for state, cohorts in self.cohorts.items():
            cohorts.admit(step, self.p[state], self.stayed[state])
            self.p[cohorts.settled], self.p[state] = self.p[cohorts.settled] + self.p[state], 0
        return {a: Accrued(*(sum_of(list(each)) for each in zip(*terms, strict=True))) for a, terms in sums.items()}

    def _transfer(self, state: int, point: int, add: Callable[[int, Value, Value], None]) -> None:
        cohorts = self.cohorts[state]
        for edge in cohorts.spell.exits:
            moved = cohorts.flow(edge).at_points()[point] * self.stayed[state]
            self.p[cohorts.settled] -= moved
            self.p[self.model.edges[edge].target] += moved
            for part in (part for part in cohorts.spell.parts if part.edge == edge):
                paid = cohorts.flow(part).at_points()[point] * self.stayed[state]
                paid = paid + moved if cohorts.spell.is_difference(part) else paid
                add(part.stream, paid, paid)

    def _accrued_in(self, part: Part, half: int, step: Value, operator: Memory) -> Accrued:
        model, cohorts = self.model, self.cohorts[part.state]
        spell, found = cohorts.spell, []
        inside = cohorts.flow(part).by_halves()[half] * self.stayed[part.state]
        inside = inside + self.p[cohorts.settled] if spell.is_difference(part) else inside
        for discounted in (True, not model.cash_flows):
            new = model.accrued(model.accrual(part, discounted)).evaluate(0, self.p, operator)
            row = model.eq.row.get(
                ("G", model.eq.accruals.index(model.accrual(part, discounted, True)), cohorts.settled)
            )
            new *= spell.entering(part, spell.start + step).primal
            found.append(new if row is None else fma(inside, operator[row], new))
        return Accrued(*found)
