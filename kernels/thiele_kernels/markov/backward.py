"""The backward sweep: the reserve of each policy in every state at every step.

A first pass goes forward. It lays out what is due, the steps that need a new operator and, if they are wanted, the
probabilities. The second takes Thiele's equation back from the term, one `StateReserves.step_back` at a time.
"""

from typing import Generic, NamedTuple

from ..lanes import (
    INT,
    Memory,
    Value,
    Variable,
    downward,
    each,
    loop,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    when,
    where,
    whole,
    with_tangents,
)
from .block import Block
from .by_policy import ByPolicy
from .changes import ForceChanges
from .discounting import fill_factors, flat_force
from .due import PaymentsDue
from .inputs import A, Blocks, Discount, PointData
from .model import NEVER, Model
from .point_masses import PointMasses
from .process import MarkovProcess
from .reserve_paths import PathRequests, write_reserve_paths
from .tangents import TangentSums


class ThieleInputs(NamedTuple, Generic[A]):
    amounts: A  # [policy][each unit payment's amount, signed as in the reserve; then the count]
    begin: int  # the step that is valued: earlier payments are gone. It may be past every term
    begin_rounding: A  # [policy][1]: the date rounding of that step
    output_place: A  # [step]: its place among the output steps, or -1
    restart: A  # like `ThieleOutputs.reserves`, or empty: after each output step, carry on from these
    paths: PathRequests[A]


class ThieleOutputs(NamedTuple, Generic[A]):
    """The first five have a last axis of policies, as `ByPolicy` has. What has no rows is left out.

    The *expanded states* are the model's, and then for each sojourn-dependent state in turn one for those who
    were in it at step 0, one for each of `Model.dated_entries`, and one for each step of entry. The state itself
    then has no probability, and its reserve is that of entering it next.
    """

    reserves: A  # [output step][expanded state], in the money of that date
    probabilities: A  # the same
    due: A  # [output step][unit payment]: on that date or in the coming step, in the same money
    variance: A  # [1]: of the loss from the policy's state
    tangents: A  # [direction]
    tangents_by_age: A  # added to, by count: [group][direction][completed years of age - year][year]
    paths: A  # [path][policy][step]


class BackwardWorkspace:
    """Memory by date, which each block uses in turn."""

    def __init__(self, model: Model, discount: Discount[Memory]) -> None:
        dates = discount.factor.shape[0]
        with with_tangents(model.directions):
            self.factor = scratch(dates)
            self.due = scratch((dates + 1, len(model.payments) + len(model.paid_on_point_masses)))
        self.history = scratch((dates, model.states))
        self.reserves = scratch((dates, model.states))  # kept only for paths
        self.new_operator = scratch(dates, INT)  # 1 if the step's differs from that of the one before
        self.new_year = scratch(dates, INT)  # 1 if a table's rates may


def sweep_backward(
    model: Model,
    data: PointData[Memory],
    discount: Discount[Memory],
    blocks: Blocks[Memory],
    inputs: ThieleInputs[Memory],
    out: ThieleOutputs[Memory],
    process: MarkovProcess,
) -> None:
    workspace = BackwardWorkspace(model, discount)
    for number in loop(0, blocks.group.shape[0]):
        BackwardSweep(Block(model, data, blocks, number), process, inputs, out, workspace).run()


class BackwardSweep:
    """Of one block."""

    def __init__(
        self,
        block: Block,
        process: MarkovProcess,
        inputs: ThieleInputs[Memory],
        out: ThieleOutputs[Memory],
        workspace: BackwardWorkspace,
    ) -> None:
        self._block = block
        self._model = model = block.model
        self._inputs = inputs
        self._out = out
        self._workspace = workspace
        self._last = last = maximum(block.steps, inputs.begin)
        self._changes = ForceChanges(block, process.discount)
        self._reserves = process.reserves(block, last, workspace.history)
        with with_tangents(model.directions):
            force = flat_force(block, process.discount, model.tangents)
            fill_factors(workspace.factor, model, process.discount, force, last + model.steps_per_year + 2)
        begin, rounding = whole(inputs.begin), block.column_of(inputs.begin_rounding, 0)
        self._begins_before_date = rounding > 0  # the lanes that have yet to make that date's point masses
        self._due = PaymentsDue(block, inputs.amounts, workspace.factor, begin, rounding, last, workspace.due)
        self._tangents = self._tangent_sums() if model.tangents else None

    def run(self) -> None:
        self._go_forward()
        reserves, workspace, masses = self._reserves, self._workspace, self._reserves.operators.point_masses
        for step in downward(self._inputs.begin, self._last + 1):
            with when(workspace.new_operator[step + 1] > 0):
                reserves.operators.build(step, workspace.new_year[step + 1] > 0)
            if masses:
                masses.build(step + 1)
            with with_tangents(self._model.directions):
                reserves.step_back(step, self._due.in_step(step))
            if self._tangents:
                self._tangents.add(step, reserves.expected(step))
                reserves.V[:] = reserves.V.primal
            if masses:
                with when(step == self._inputs.begin, rarely=True):
                    self._jump_back_to_begin(step, masses)
            place = self._inputs.output_place[step]
            with when(place >= 0):
                self._output(step, place)
            with when(self._out.paths.shape[0] > 0):
                for state in each(self._model.states):
                    workspace.reserves[step, state] = reserves.V[state].primal

        paths, due = self._inputs.paths, self._due.amount
        write_reserve_paths(self._block, paths, workspace.reserves, due, workspace.factor, self._out.paths)
        if self._tangents:
            self._tangents.store(ByPolicy(self._block, self._out.tangents))
        if self._model.second_moments:
            ByPolicy(self._block, self._out.variance)[0] = reserves.variance()

    def _jump_back_to_begin(self, step: Value, masses: PointMasses) -> None:
        """The point masses that fall just after the date that is valued."""
        masses.build(step, self._begins_before_date)
        with when(masses.is_due.now):
            with with_tangents(self._model.directions):
                self._reserves.jump_back(step, masses.operator, self._due.on_point_masses(step))
            if self._tangents:  # they are of step 0 alone
                self._tangents.add(step, self._reserves.in_present_state())

    def _tangent_sums(self) -> TangentSums:
        block = self._block
        count = block.column_of(self._inputs.amounts, len(self._model.payments))
        return TangentSums(block, count, self._out.tangents_by_age.row(block.blocks.group[block.number]))

    def _go_forward(self) -> None:
        """Mark the steps at which forces change, and record the probabilities if they are wanted."""
        block, changes, workspace = self._block, self._changes, self._workspace
        wants_probabilities = (whole(self._out.probabilities.shape[0]) > 0) | self._model.tangents
        operator_expires = Variable(splat(0))
        for step in loop(0, self._last + 1):
            expired = some(operator_expires.now <= step)
            workspace.new_operator[step] = expired
            workspace.new_year[step] = not self._model.varies_every_step
            with when(expired):
                anniversaries = changes.pass_anniversaries(step)
                workspace.new_year[step] = new_year = changes.is_new_year(step, anniversaries)
                term = where(block.horizon > step, block.horizon, NEVER)
                operator_expires.now = minimum(changes.next_after(step), term)
                with when(wants_probabilities):
                    self._reserves.probabilities.build_operators(step, anniversaries, new_year)
            with when(wants_probabilities):
                self._record_and_move(step)
        workspace.new_operator[self._last + 1] = workspace.new_year[self._last + 1] = 1

    def _record_and_move(self, step: Value) -> None:
        """The date that is valued is reported as it stands before any point masses that fall just after it."""
        reserves, place = self._reserves, self._inputs.output_place[step]
        just_after = self._begins_before_date & (step == self._inputs.begin)
        self._jump_and_record(step, ~just_after)
        with when((place >= 0) & (self._out.probabilities.shape[0] > 0)):
            reserves.write_probabilities(step, ByPolicy(self._block, self._out.probabilities.row(place)))
        if self._model.point_masses:
            with when(some(just_after), rarely=True):
                self._jump_and_record(step, just_after)
        reserves.probabilities.move(step)

    def _jump_and_record(self, date: Value, lanes: Value) -> None:
        probabilities = self._reserves.probabilities
        if masses := probabilities.operators.point_masses:
            masses.build(date, lanes)
            with when(masses.is_due.now, rarely=True):
                probabilities.jump(date, masses.operator)
        self._reserves.record(date)

    def _output(self, step: Value, place: Value) -> None:
        out, reserves = self._out, self._reserves
        factor = self._workspace.factor[step].primal

        def row_of(array: Memory) -> ByPolicy:
            return ByPolicy(self._block, array.row(place))

        reserves.write(step, row_of(out.reserves), 1 / factor)
        with when(self._inputs.restart.shape[0] > 0):
            reserves.restart(step, row_of(self._inputs.restart), factor)
        with when(out.due.shape[0] > 0):
            for a in each(len(self._model.payments)):
                row_of(out.due)[a] = self._due.amount[step, a].primal * (1 / factor)
