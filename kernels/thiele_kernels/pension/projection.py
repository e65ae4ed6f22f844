"""The kernel: load each block of members, project it, and store what comes of it."""

from typing import cast

import numpy as np

from ..arrays import Floats, Ints
from ..jit.plain import formula, kernel, routine
from .chances import YearChances
from .layout import Assumptions, Cohort, MemberBlocks, MemberColumns, MemberValues, ProjectionOutputs, Retirement
from .member import project_member
from .records import NEGLIGIBLE, allocate
from .state import BestYear, BlockMembers, BlockState, ServiceRow, Workspace
from .stocks import Award, BenefitValues, Pensions

VECTOR = 8  # a block is filled up to a multiple of this, so that no loop ends with members taken one by one


def project(given: Assumptions, blocks: MemberBlocks, members: MemberColumns, out: ProjectionOutputs) -> None:
    """Fill the members' values, and add their flows."""
    rows = len(given.years.months) + 2
    chances = allocate(YearChances, 1)
    work = Workspace(
        state=allocate(BlockState, 1),
        best_years=allocate(BestYear, int(given.years.base_years.max())),
        service=allocate(ServiceRow, rows),
        pensions=allocate(Pensions, len(given.tables.tranches)),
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
        block.partner_unpensioned[m] = members.partner_unpensioned[i]
        block.partner_pensioned[m] = members.partner_pensioned[i]
    block.alike_until[n - 1] = n
    for m in range(n - 2, -1, -1):
        alike = block.partner_sex[m] == block.partner_sex[m + 1] and block.partner_age[m] == block.partner_age[m + 1]
        block.alike_until[m] = block.alike_until[m + 1] if alike else m + 1


@routine
def _store(chosen: Ints, work: Workspace, out: MemberValues) -> None:
    state = work.state[0]
    for m, i in enumerate(chosen):
        old_age = disability = survivor = concurrent = bonuses = funeral = accrued = 0.0
        for tranche in range(state.first_tranche, state.last_tranche + 1):
            values = work.pensions[tranche].whole.values
            old_age += values.old_age[m]
            disability += values.disability[m]
            survivor += values.survivor[m]
            concurrent += values.concurrent[m]
            bonuses += values.bonuses[m]
            funeral += values.funeral[m]
            accrued += _all_benefits(m, work.pensions[tranche].accrued.values)
        out.salaries[i] = state.values.salaries[m]
        out.contributions[i] = state.values.contributions[m]
        out.old_age[i] = old_age
        out.disability[i] = disability
        out.survivor[i] = survivor
        out.concurrent[i] = concurrent
        out.bonuses[i] = bonuses
        out.funeral[i] = funeral
        out.accrued[i] = accrued


@formula
def _all_benefits(m: int, values: BenefitValues) -> float:
    return float(values.old_age[m] + values.disability[m] + values.survivor[m] + values.bonuses[m] + values.funeral[m])


@routine
def _store_retirement(chosen: Ints, state: BlockState, out: Retirement) -> None:
    for m, i in enumerate(chosen):
        chance, salary = state.values.retirements[m], state.members.amount[m]
        retires = chance > NEGLIGIBLE
        out.chance[i] = chance
        out.age[i] = state.values.ages[m] / chance / 12 if retires else np.nan
        out.replacement_rate[i] = state.values.first_pensions[m] / chance / salary if retires and salary > 0 else np.nan
