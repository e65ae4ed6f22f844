"""Project members under one scheme."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.columns.blocks import cut_blocks
from thiele_kernels.pension.layout import (
    CHILD,
    MEMBER_FLOWS,
    ORPHAN,
    PARTNER_FLOWS,
    WIDOWED,
    Assumptions,
    MemberBlocks,
    MemberColumns,
    MemberFlows,
    MemberValues,
    PartnerFlows,
    ProjectionOutputs,
    Retirement,
    Years,
)
from thiele_kernels.pension.projection import project
from thiele_kernels.pension.records import BLOCK, dtype_of

from .economy import Calendar, basic_wage, scheme_rules, yearly_economy
from .members import Members, by_sex
from .orphans import Orphanhood
from .scheme import Scheme, SchemeSpec
from .tables import yearly_tables

BENEFITS = ("old_age", "disability", "survivor", "bonuses", "funeral")
_PAID = ("salaries", "contributions", "old_age", "disability", "survivor", "concurrent", "bonuses", "funeral")
AMOUNTS = (*(f"pv_{name}" for name in _PAID), "pv_benefits", "reserve", "pv_accrued")  # they add up over members
RETIREMENT = ("retirement_age", "replacement_rate")
FIGURES = (*AMOUNTS[:-1], "equivalence_rate", "pv_accrued", *RETIREMENT)
FLOWS = list(dict.fromkeys([*MEMBER_FLOWS, *PARTNER_FLOWS, "orphans"]))
BORN_BY = 200  # years after the first; generations are numbered from this one back
_STATUSES, _ENTRY_YEARS, _QUARTERS = 8, 160, 256  # more than there can be, to combine them in one number


class Projected(NamedTuple):
    values: MemberValues
    retirement: Retirement
    members: Floats  # [row][year][MEMBER_FLOWS]
    partners: Floats  # [generation][year][PARTNER_FLOWS]


class MemberResults(NamedTuple):
    figures: dict[str, Floats]  # each member's FIGURES
    retiring: Floats  # each member's chance of an old-age pension
    flows: Floats  # of all: [generation][year][FLOWS]


@dataclass(frozen=True)
class Projector:
    scheme: Scheme
    calendar: Calendar
    horizon: int
    assumptions: Assumptions
    awarded_under: SchemeSpec  # the rules that the pensions in payment have their minimums from

    @classmethod
    def of(
        cls, scheme: Scheme, calendar: Calendar, horizon: int, awarded_under: SchemeSpec | None = None
    ) -> "Projector":
        count = horizon + scheme.spec.last_age + 3
        years = yearly_economy(scheme.spec, calendar, count)
        if scheme.spec.orphans:
            years = Orphanhood(scheme.spec.orphans, years, calendar.first_year).priced()
        assumptions = Assumptions(scheme_rules(scheme.spec, calendar), years, yearly_tables(scheme, calendar, count))
        return cls(scheme, calendar, horizon, assumptions, awarded_under or scheme.spec)

    @property
    def years(self) -> Years:
        return self.assumptions.years

    @property
    def generations(self) -> int:
        """For each sex."""
        return BORN_BY + self.scheme.spec.last_age + 2

    @property
    def _last_age(self) -> int:
        """In months."""
        return self.scheme.spec.last_age * 12

    def generation(self, sex: Ints, age: Ints, start: Ints) -> Ints:
        """A number for the sex and the age at the end of the projection's first year."""
        age_at_year_end = (age + self.years.months[start]) // 12
        return np.asarray(sex * self.generations + age_at_year_end - start + BORN_BY)

    def project(self, members: Members, joining: bool = False) -> MemberResults:
        group = np.select([members.status == WIDOWED, members.status == ORPHAN], [1, 2], 0)
        row = group * 2 * self.generations + self.generation(members.sex, members.age, members.start)
        projected = self.by_row(members, row, joining)
        figures = self._figures(members, projected.values, projected.retirement)
        return MemberResults(figures, projected.retirement.chance, self._flows(projected))

    def by_row(self, members: Members, row: Ints, joining: bool) -> Projected:
        """Each member's flows go to the given row. Those who are `joining` have their first year's salary."""
        columns = self._with_partners(members)
        projected = Projected(
            values=MemberValues(*np.empty((len(MemberValues._fields), len(members.age)))),
            retirement=Retirement(*np.empty((len(Retirement._fields), len(members.age)))),
            members=np.zeros((6 * self.generations, self.horizon, len(MEMBER_FLOWS))),
            partners=np.zeros((2 * self.generations, self.horizon, len(PARTNER_FLOWS))),
        )
        out = ProjectionOutputs(
            projected.values,
            projected.retirement,
            cast(Sequence[Sequence[MemberFlows]], projected.members.view(dtype_of(MemberFlows))[..., 0]),
            cast(Sequence[Sequence[PartnerFlows]], projected.partners.view(dtype_of(PartnerFlows))[..., 0]),
        )
        project(self.assumptions, self._blocks(members, columns, row, joining), columns, out)
        return projected

    def _blocks(self, members: Members, columns: MemberColumns, row: Ints, joining: bool) -> MemberBlocks:
        ages = self._last_age + 1
        is_child = (members.status == ORPHAN) & (
            members.age < 12 * self.scheme.spec.grown_up(self.calendar.valuation_year)
        )
        status = np.where(is_child, CHILD, members.status)
        life = (row.astype(np.int64) * 2 + members.sex) * ages + members.age
        classes = (life * _STATUSES + status) * _ENTRY_YEARS + members.start
        # Like partners share a sum, and like contributions reach their rights together.
        quarters = np.minimum(members.months // 3, _QUARTERS - 1).astype(int)
        blocking = cut_blocks(
            classes, [(columns.partner_sex * ages + columns.partner_age) * _QUARTERS + quarters], BLOCK
        )

        may_be_married = columns.partner_unpensioned + columns.partner_pensioned > 0
        partner_age = np.where(may_be_married, columns.partner_age, self._last_age)
        youngest = np.minimum.reduceat(np.minimum(members.age, partner_age)[blocking.order], blocking.bounds[:-1])
        leaders = blocking.leaders
        shared = {
            "status": status[leaders],
            "sex": members.sex[leaders],
            "age": members.age[leaders],
            "start": members.start[leaders],
            "years": (self._last_age - youngest) // 12 + 2,
            "raised": np.full(len(leaders), self.calendar.starts_in_january and not joining),
            "row": row[leaders],
        }
        return MemberBlocks(*blocking, **{name: values.astype(np.int64) for name, values in shared.items()})

    def _with_partners(self, members: Members) -> MemberColumns:
        """With the scheme's assumptions for what is unknown of partners."""
        spec, bereaved = self.scheme.spec, _bereaved(members)
        has_partner = (members.partner_sex >= 0) | ~np.isnan(members.partner_age) | (members.partner_pension > 0)
        married = np.where(has_partner, 1, by_sex(spec.partners.married)[members.sex]) * ~bereaved
        sex = np.where(members.partner_sex >= 0, members.partner_sex, 1 - members.sex).astype(np.int32)
        assumed_age = members.age + np.rint(12 * by_sex(spec.partners.age_gap))[members.sex]
        age = np.where(np.isnan(members.partner_age), assumed_age, members.partner_age)
        age = age.clip(0, self._last_age).astype(np.int32)
        assumed_pension = by_sex(spec.partners.own_pension)[sex]
        has_pension = np.where(np.isnan(members.partner_pension), assumed_pension, members.partner_pension > 0)

        # A pension that is below its minimum already keeps its ratio to the basic wage.
        awarded, year = self.awarded_under, self.calendar.valuation_year
        own_minimum = awarded.pension.minimum.in_year(year).steps(members.months // 12)
        minimum = np.where(bereaved, awarded.survivor.minimum.steps(year), own_minimum)
        floor = np.minimum(minimum, members.amount / basic_wage(awarded, year))
        return MemberColumns(
            lives=np.array(members.count),
            amount=np.array(members.amount),
            months=np.array(members.months),
            base=np.nan_to_num(members.base),
            floor=floor,
            partner_sex=sex,
            partner_age=age,
            partner_row=self.generation(sex, age, members.start),
            partner_unpensioned=married * (1 - has_pension),
            partner_pensioned=married * has_pension,
        )

    def _figures(self, members: Members, values: MemberValues, retirement: Retirement) -> dict[str, Floats]:
        # The kernel pays the pension of a survivor or an orphan as if it were an old-age one.
        bereaved = np.flatnonzero(_bereaved(members))
        values.survivor[bereaved] = values.old_age[bereaved]
        values.old_age[bereaved] = 0
        widowed = np.flatnonzero(members.status == WIDOWED)
        has_pension = by_sex(self.scheme.spec.partners.own_pension)[members.sex[widowed]]
        values.concurrent[widowed] = values.survivor[widowed] * has_pension

        benefits = values.old_age + values.disability + values.survivor + values.bonuses + values.funeral
        rate = np.divide(benefits, values.salaries, out=np.full(len(benefits), np.nan), where=values.salaries > 0)
        return {f"pv_{name}": getattr(values, name) for name in _PAID} | {
            "pv_benefits": benefits,
            "reserve": benefits - values.contributions,
            "equivalence_rate": rate,
            "pv_accrued": np.where(members.is_working, values.accrued, benefits),
            "retirement_age": retirement.age,
            "replacement_rate": retirement.replacement_rate,
        }

    def _flows(self, projected: Projected) -> Floats:
        flows = np.zeros((2 * self.generations, self.horizon, len(FLOWS)))
        members, widowed, orphans = np.split(projected.members, 3)
        flows[..., : len(MEMBER_FLOWS)] = members
        flows[..., [FLOWS.index(name) for name in PARTNER_FLOWS]] += projected.partners
        for bereaved, heads in ((widowed, "survivors"), (orphans, "orphans")):
            counted_as = {"retired": heads, "old_age": "survivor", "bonuses": "bonuses", "pv_pensions": "pv_pensions"}
            for in_kernel, name in counted_as.items():
                flows[..., FLOWS.index(name)] += bereaved[..., MEMBER_FLOWS.index(in_kernel)]
        has_pension = by_sex(self.scheme.spec.partners.own_pension).repeat(self.generations)[:, None]
        flows[..., FLOWS.index("concurrent")] += has_pension * widowed[..., MEMBER_FLOWS.index("old_age")]
        return flows

    def add_orphans(self, flows: Floats) -> None:
        """To the flows of all members: the children that their deaths leave, half of them girls."""
        spec = self.scheme.spec.orphans
        if spec is None:
            return
        families = flows[..., FLOWS.index("orphaned_families")].sum(0)
        awarded = flows[..., FLOWS.index("orphans_awarded")].sum(0)
        orphanhood = Orphanhood(spec, self.years, self.calendar.first_year)
        for name, values in orphanhood.flows(families, awarded, self.assumptions.tables).items():
            age, year = np.indices(values.shape)
            for sex in (0, 1):
                flows[sex * self.generations + BORN_BY + age - year, year, FLOWS.index(name)] += values / 2


def _bereaved(members: Members) -> Mask:
    return np.asarray((members.status == WIDOWED) | (members.status == ORPHAN))
