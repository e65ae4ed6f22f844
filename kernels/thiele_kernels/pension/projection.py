"""The kernel: load each block of members, project it, and store what comes of it."""

from typing import cast

import numpy as np

from ..arrays import Floats, Ints
from ..jit.plain import kernel, routine
from .chances import YearChances
from .layout import Assumptions, Cohort, MemberBlocks, MemberColumns, MemberValues, ProjectionOutputs, Retirement
from .member import project_member
from .records import NEGLIGIBLE, allocate
from .state import BestYear, BlockMembers, BlockState, ServiceRow, Workspace
from .stocks import Award, Pensions

VECTOR = 8  # a block is filled up to a multiple of this, so that no loop ends with members taken one by one


def project(given: Assumptions, blocks: MemberBlocks, members: MemberColumns, out: ProjectionOutputs) -> None:
    """Fill the members' values, and add their flows."""
    rows = len(given.years.months) + 2
    chances = allocate(YearChances, 1)
    work = Workspace(
        state=allocate(BlockState, 1),
        best_years=allocate(BestYear, int(given.years.base_years.max())),
        service=allocate(ServiceRow, rows),
        pensions=allocate(Pensions, 1),
        awards=allocate(Award, 3 * rows),
        chances=chances,
        chance_numbers=cast(Floats, chances).view(np.float64),
    )
    _project(given, blocks, members, work, out)


@kernel
def _project(
    given: Assumptions, blocks: MemberBlocks, members: MemberColumns, work: Workspace, out: ProjectionOutputs
) -> None:
    for b in range(len(blocks.status)):
        chosen = blocks.order[blocks.bounds[b] : blocks.bounds[b + 1]]
        n = -(-len(chosen) // VECTOR) * VECTOR
        start = blocks.start[b]
        cohort = Cohort(
            blocks.status[b], blocks.sex[b], blocks.age[b], start, start + blocks.years[b], blocks.raised[b]
        )
        _load(n, chosen, members, work.state[0].members)
        project_member(n, cohort, given, work, out.members[blocks.row[b]], out.partners)
        _store(chosen, work, out.values)
        _store_retirement(chosen, work.state[0], out.retirement)


@routine
def _load(n: int, chosen: Ints, members: MemberColumns, block: BlockMembers) -> None:
    """Spare places repeat the last member, for no lives."""
    for m in range(n):
        i = chosen[min(m, len(chosen) - 1)]
        block.lives[m] = members.lives[i] if m < len(chosen) else 0.0
        block.amount[m] = members.amount[i]
        block.months[m] = members.months[i]
        block.base[m] = members.base[i]
        block.floor[m] = members.floor[i]
        block.partner_sex[m] = members.partner_sex[i]
        block.partner_age[m] = members.partner_age[i]
        block.partner_row[m] = members.partner_row[i]
        block.partner_paid[m] = members.partner_paid[i]
        block.partner_concurrent[m] = members.partner_concurrent[i]
        block.partner_loaded[m] = members.partner_loaded[i]
    block.alike_until[n - 1] = n
    for m in range(n - 2, -1, -1):
        alike = block.partner_sex[m] == block.partner_sex[m + 1] and block.partner_age[m] == block.partner_age[m + 1]
        block.alike_until[m] = block.alike_until[m + 1] if alike else m + 1


@routine
def _store(chosen: Ints, work: Workspace, out: MemberValues) -> None:
    earned, values, accrued = work.state[0].values, work.pensions[0].whole.values, work.pensions[0].accrued.values
    for m, i in enumerate(chosen):
        out.salaries[i] = earned.salaries[m]
        out.contributions[i] = earned.contributions[m]
        out.old_age[i] = values.old_age[m]
        out.disability[i] = values.disability[m]
        out.survivor[i] = values.survivor[m]
        out.concurrent[i] = values.concurrent[m]
        out.bonuses[i] = values.bonuses[m]
        out.funeral[i] = values.funeral[m]
        pensions = accrued.old_age[m] + accrued.disability[m] + accrued.survivor[m]
        out.accrued[i] = pensions + accrued.bonuses[m] + accrued.funeral[m]


@routine
def _store_retirement(chosen: Ints, state: BlockState, out: Retirement) -> None:
    for m, i in enumerate(chosen):
        chance, salary = state.values.retirements[m], state.members.amount[m]
        retires = chance > NEGLIGIBLE
        out.age[i] = state.values.ages[m] / chance / 12 if retires else np.nan
        out.replacement_rate[i] = state.values.first_pensions[m] / chance / salary if retires and salary > 0 else np.nan
