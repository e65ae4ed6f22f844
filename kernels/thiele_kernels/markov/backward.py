"""The backward sweep: Thiele's equation, for the reserve of each policy in every state at every step.

    V(k) = paid in advance at k + what accrues over the step + P(k) (paid in arrears at k + 1 + V(k + 1))

Values are discounted to step 0 while they are carried. A first pass, forward, lays out what each stream pays and,
if they are wanted, the chances p(k). With slopes, each step is differentiated with V(k + 1) held still, and p(k) times
that is the step's share of the derivative: the integral of discount × p × force × sum at risk, exactly as it is solved.
"""

from typing import NamedTuple

from ..arrays import Array
from ..lanes import (
    INT,
    WIDTH,
    Value,
    Variable,
    downward,
    each,
    fma,
    lane_numbers,
    loop,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    staged,
    sum_of,
    tangent_of,
    when,
    where,
    whole,
    with_tangents,
)
from ..semi_markov.cohort_reserves import Tenure
from ..semi_markov.cohorts import CohortLives, entering_forces
from ..semi_markov.sojourn_table import Spell
from . import model as m
from .block import Block, whole_periods
from .calendar import Schedule
from .inputs import Blocks, Cells, Discount
from .model import NEVER, Model
from .probabilities import Lives
from .reserves import Reserves
from .step import Stepper, discount_factors


class Asked(NamedTuple):
    amounts: Array  # [cell][each stream's amount, signed as in the reserve; then the count]
    begin: int  # the step that is valued: earlier payments are gone, and the cell's SIDE is that of this date
    until: int  # go at least this far, even past every term
    mark: Array  # [step]: its place in the results, or -1
    restart: Array  # like `Found.values`, or empty: after each mark, carry on from these


class Found(NamedTuple):
    """By block, with a last axis of lanes. What has no rows is left out.

    The *slots* are the states. If there are more, each state with a clock has in turn one for those who were in it at
    step 0, and one for each step of entry. Its own slot then has no chance, and the value of entering next.
    """

    values: Array  # [block][mark][slot]: the reserve, in the money of that date
    chances: Array  # the same
    sizes: Array  # [block][mark][stream]: what it pays at that date or in the coming step, in the same money
    variance: Array  # [block]: of the loss from the cell's own state
    slopes: Array  # [block][direction]
    by_age: Array  # added to, by count and not in lanes: [group][direction][completed years of age - year][year]


@staged
def backward(model: Model, cells: Cells, discount: Discount, blocks: Blocks, asked: Asked, found: Found) -> None:
    block = Block(model, cells, blocks)
    sweep = _Sweep(block, discount, asked, found)
    for b in loop(0, blocks.group.shape[0]):
        block.load(b)
        sweep.open()
        sweep.lay_out()
        sweep.march()


class _Sweep:
    def __init__(self, block: Block, discount: Discount, asked: Asked, found: Found) -> None:
        model, dates = block.model, discount.factor.shape[0]
        self.model, self.block, self.discount, self.asked, self.found = model, block, discount, asked, found
        with with_tangents(model.directions):
            self.spells = [Spell(block, state) for state in model.clocked]
            self.stepper, self.reserves = Stepper(block, discount, model.slopes), Reserves(model)
            self.factor, self.worth = scratch(dates), scratch((dates + 1) * len(model.streams))
        ahead = Stepper(block, discount)
        self.lives = CohortLives(block, ahead, self.spells) if model.clocked else Lives(block, ahead)
        self.tenures = [Tenure(spell, self.reserves, dates) for spell in self.spells]
        self.p, self.renews, self.new_year = scratch(dates * model.states), scratch(dates, INT), scratch(dates, INT)
        self.shares = scratch(3 * model.directions)  # this year's before and after the birthday, and all years'

    def march(self) -> None:
        model, reserves = self.model, self.reserves
        for step in downward(self.asked.begin, self.steps + 1):
            with with_tangents(model.directions):
                with when(self.renews[step + 1] > 0):
                    self.stepper.build(step, self.new_year[step + 1] > 0, entering_forces(self.spells, step))
                arrears = self.paid(step + 1, m.ARREARS)
                accruing = self.paid(step, m.CONTINUOUS, m.ON_ADVANCE, m.ON_ARREARS)
                advance = self.paid(step, m.ADVANCE)
                advance |= {a: where(step == self.asked.begin, w, 0) for a, w in self.paid(step, m.ARREARS).items()}

                reserves.pay(arrears)
                for tenure in self.tenures:
                    tenure.enter(step, self.stepper.operators, arrears, self.paid(step + 1, m.ADVANCE))
                reserves.step_back(self.stepper.operators, accruing, step, self.spells)
                shares = [tenure.step_back(step, advance) for tenure in self.tenures]
                reserves.pay(advance)
            if model.slopes:
                self.take_slopes(step, shares)
            with when(self.asked.mark[step] >= 0):
                self.mark(step, self.asked.mark[step])
        self.store()

    def paid(self, step: Value, *timings: int) -> dict[int, Value]:
        """The present value of each such stream's amount, for the date or for the step that starts on it."""
        streams = self.model.streams
        return {a: self.worth[step * len(streams) + a] for a, s in enumerate(streams) if s.timing in timings}

    def open(self) -> None:
        model = self.model
        self.steps = maximum(self.block.steps, self.asked.until)
        self.follows = (self.found.chances.shape[0] > 0) | model.slopes
        with with_tangents(model.directions):
            for spell in self.spells:
                spell.open()
            self.stepper.open()
            discount_factors(
                self.factor, self.discount, self.stepper.interest, self.steps + model.steps_per_year + 2, model
            )
        self.lives.open()
        self.reserves.clear()
        for tenure in self.tenures:
            tenure.clear(self.steps)
        for row in each(3 * model.directions):
            self.shares[row] = 0

    def lay_out(self) -> None:
        """Forward: what is paid, the steps that need an operator of their own, and the chances."""
        model, block, lives, renewal = self.model, self.block, self.lives, Variable(splat(0))
        schedules = [Schedule(block, a, whole(self.asked.begin)) for a in range(len(model.streams))]
        amounts = [block.own(self.asked.amounts, a) for a in range(len(model.streams))]
        for step in loop(-1, self.steps + 1):
            for a, (schedule, amount) in enumerate(zip(schedules, amounts, strict=True)):
                self.tabulate(a, schedule, amount, step)
            with when(step >= 0):
                self.renews[step], self.new_year[step] = (
                    (renews := some(renewal.now <= step)),
                    not lives.stepper.every_step,
                )
                with when(renews):
                    ticking = lives.stepper.ticks(step)
                    self.new_year[step] = lives.stepper.any_of(ticking, step)
                    renewal.now = minimum(
                        lives.stepper.holds_until(step), where(block.horizon > step, block.horizon, NEVER)
                    )
                    with when(self.follows):
                        lives.prepare(step, ticking)
                with when(self.follows):
                    self.follow(step)
        for a in (a for a, stream in enumerate(model.streams) if stream.timing == m.ADVANCE):
            self.worth[(self.steps + 1) * len(model.streams) + a] = 0
        self.renews[self.steps + 1] = self.new_year[self.steps + 1] = 1

    def tabulate(self, a: int, schedule: Schedule, amount: Value, step: Value) -> None:
        timing, date = schedule.stream.timing, maximum(step, 0)
        schedule.update(step)
        worth = schedule.size.now * amount
        if timing <= m.ARREARS:
            date = step + 1 if timing == m.ARREARS else date
            worth = where(schedule.ending(step + (timing == m.ARREARS)), worth, 0) * self.factor[date]
        else:
            worth *= schedule.claim_factor(self.factor, date)
            schedule.ending(step + 1)
        self.worth[date * len(self.model.streams) + a] = worth
        schedule.end_step()

    def follow(self, step: Value) -> None:
        for state in each(self.model.states):
            self.p[step * self.model.states + state] = self.lives.chance(state)
        if isinstance(lives := self.lives, CohortLives):
            present = {state: cohorts.present.now for state, cohorts in lives.cohorts.items()}
            lives.move(step)
            for tenure, state in zip(self.tenures, self.model.clocked, strict=True):
                tenure.record(step, present[state], lives.entered[state], lives.stayed[state])
        else:
            lives.move(step)

    def take_slopes(self, step: Value, shares: list[Value]) -> None:
        model, per_year, values = self.model, self.model.steps_per_year, self.reserves.values
        free = [state for state in range(model.states) if state not in model.clocked]
        expected = sum_of([*shares, *(self.p[step * model.states + state] * values[state] for state in free)])
        for state in free:
            values[state] = values[state].primal
        count = self.block.own(self.asked.amounts, len(model.streams))
        ages = [*(self.block.clock(source.life) for source in model.sources), splat(0)]
        for direction, age in enumerate(ages):
            years, share, row = whole_periods(age, per_year), tangent_of(expected, direction), 3 * direction
            older = age - years * per_year + step % per_year >= per_year
            self.shares[row] += where(older, 0, share)
            self.shares[row + 1] += where(older, share, 0)
        with when(step % per_year == 0):
            for direction, age in enumerate(ages):
                table, ages_now = self.found.by_age, lane_numbers(whole_periods(age, per_year))
                for later, row in enumerate((3 * direction, 3 * direction + 1)):
                    self.shares[3 * direction + 2] += self.shares[row]
                    self.shares[row] *= count
                    for lane in range(WIDTH):
                        place = (
                            self.block.blocks.group[self.block.number],
                            direction,
                            ages_now[lane] + later,
                            step // per_year,
                        )
                        table[place] += self.shares.by_lane[row, lane]
                    self.shares[row] = 0

    def mark(self, step: Value, mark: Value) -> None:
        model, found, values, factor = self.model, self.found, self.reserves.values, self.factor[step].primal
        slots, now = found.values.shape[2], 1 / factor
        row = (self.block.number * found.values.shape[1] + mark) * slots
        out, chances, restart = (each.in_lanes + row for each in (found.values, found.chances, self.asked.restart))
        follows, restarts = found.chances.shape[0] > 0, self.asked.restart.shape[0] > 0
        for state in each(model.states):
            out[state] = values[state] * now
            with when(follows):
                chances[state] = self.p[step * model.states + state]
            with when(restarts):
                values[state] = restart[state] * factor
        for place, tenure in enumerate(self.tenures):
            with when(slots > model.states):
                first = model.states + (slots - model.states) // len(self.tenures) * place
                tenure.write(step, out + first, now)
                with when(follows):
                    chances[tenure.spell.state] = 0
                    tenure.weigh(step, chances + first)
                with when(restarts):
                    tenure.restart(step, restart + first, factor)
        with when(found.sizes.shape[0] > 0):
            for a in each(len(model.streams)):
                found.sizes.in_lanes[self.block.number, mark, a] = self.worth[step * len(model.streams) + a] * now

    def store(self) -> None:
        model, b, state = self.model, self.block.number, self.block[m.STATE]
        for direction in each(model.directions):
            self.found.slopes.in_lanes[b, direction] = self.shares[3 * direction + 2]
        if model.second_moments:
            own = {i: (self.reserves.values[i], self.reserves.second[i]) for i in range(model.states)}
            own |= {tenure.spell.state: tenure.of_present() for tenure in self.tenures}
            variances = [where(state == i, fma(0 - mean, mean, square), 0) for i, (mean, square) in own.items()]
            self.found.variance.in_lanes[whole(b)] = maximum(sum_of(variances), 0)
