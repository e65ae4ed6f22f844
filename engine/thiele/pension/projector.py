"""Project members under one scheme."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele_kernels.columns.blocks import cut_blocks
from thiele_kernels.jit.processor import WIDTH
from thiele_kernels.pension import layout as at
from thiele_kernels.pension.layout import OWN_FLOWS, PARTNER_FLOWS, VALUES, Cohorts, Flows, Tables, Years
from thiele_kernels.pension.projection import project

from ..files.batch import Floats, Ints
from .economy import Calendar, basic_wage, rules, yearly_economy
from .members import Members, by_sex
from .orphans import Orphanhood
from .scheme import Scheme
from .tables import yearly_tables

BENEFITS = ("old_age", "disability", "survivor", "bonuses", "funeral")
FIGURES = [*(f"pv_{name}" for name in VALUES), "pv_benefits", "reserve", "equivalence_rate"]
FLOWS = list(dict.fromkeys([*OWN_FLOWS, *PARTNER_FLOWS, "orphans"]))
BORN_BY = 200  # years after the first; cohorts are numbered from this one back


@dataclass(frozen=True)
class Projector:
    scheme: Scheme
    calendar: Calendar
    horizon: int
    years: Years
    tables: Tables

    @classmethod
    def of(cls, scheme: Scheme, calendar: Calendar, horizon: int) -> "Projector":
        count = horizon + scheme.spec.last_age + 3
        years = yearly_economy(scheme.spec, calendar, count)
        years = Orphanhood(scheme.spec.orphans, years).priced() if scheme.spec.orphans else years
        return cls(scheme, calendar, horizon, years, yearly_tables(scheme, calendar, count))

    @property
    def cohorts(self) -> int:
        """For each sex."""
        return BORN_BY + self.scheme.spec.last_age + 2

    def cohort(self, sex: Ints, age: Any, start: Ints) -> Any:
        """A number for the sex and the age at the end of the projection's first year."""
        return sex * self.cohorts + (age + self.years.months[start]) // 12 - start + BORN_BY

    def project(self, members: Members, joining: bool = False) -> tuple[dict[str, Floats], Floats]:
        """Each member's FIGURES, and the flows of all as [cohort][year][FLOWS]."""
        out = self.sweep(members, joining)
        return self._figures(members, dict(zip(VALUES, out.values, strict=True))), self._flows(out)

    def sweep(self, members: Members, joining: bool, row: Any = None) -> Flows:
        """Own flows go to each member's `row`: by default, the cohort among members, survivors or orphans."""
        spec, size, last = self.scheme.spec, len(members.age), self.scheme.spec.last_age * 12
        inputs, partner_sex, partner_age = self._with_partners(members)
        if row is None:
            kind = (members.status == at.WIDOWED) + 2 * (members.status == at.ORPHAN)
            row = kind * 2 * self.cohorts + self.cohort(members.sex, members.age, members.start)
        status = members.status + ((members.status == at.ORPHAN) & (members.age < 12 * spec.grown_up))
        classes = (((row * 2 + members.sex) * (last + 1) + members.age) * 8 + status) * 160 + members.start
        served = np.minimum(members.months // 3, 255).astype(int)  # those with like rights skip the same work
        order, bounds = cut_blocks(classes, [(partner_sex * (last + 1) + partner_age) * 256 + served], WIDTH)
        leaders, youngest = order[bounds[:-1]], np.minimum(members.age, np.where(inputs[-1] > 0, partner_age, last))
        cohorts = Cohorts(
            order,
            bounds,
            status[leaders],
            **{name: getattr(members, name)[leaders] for name in ("sex", "age", "start")},
            years=(last - np.minimum.reduceat(youngest[order], bounds[:-1])) // 12 + 2,
            raised=np.full(len(leaders), self.calendar.starts_in_january and not joining, np.int32),
            row=row[leaders],
        )
        out = Flows(
            np.empty((len(VALUES), size)),
            np.zeros((6 * self.cohorts, self.horizon, len(OWN_FLOWS))),
            np.zeros((2 * self.cohorts, self.horizon, len(PARTNER_FLOWS))),
            self.cohort(partner_sex, partner_age, members.start),
        )
        base_years = int(self.years.base_years.max())
        project(base_years, rules(spec, self.calendar), self.years, self.tables, cohorts, inputs, out)
        return out

    def _with_partners(self, members: Members) -> tuple[Floats, Ints, Ints]:
        """The kernel's inputs, with the scheme's assumptions for what is unknown of partners."""
        spec, last = self.scheme.spec, self.scheme.spec.last_age * 12
        known = (members.partner_sex >= 0) | ~np.isnan(members.partner_age) | (members.partner_pension > 0)
        married = np.where(known, 1, by_sex(spec.partners.married)[members.sex]) * ~_bereaved(members)
        sex = np.where(members.partner_sex >= 0, members.partner_sex, 1 - members.sex)
        assumed = members.age + np.rint(12 * by_sex(spec.partners.age_gap))[members.sex]
        age = np.where(np.isnan(members.partner_age), assumed, members.partner_age).clip(0, last).astype(np.int32)
        own = np.where(
            np.isnan(members.partner_pension), by_sex(spec.partners.own_pension)[sex], members.partner_pension > 0
        )
        concurrent = married * own * spec.survivor.concurrence
        paid = married * (1 - own) + concurrent
        # A pension that is below its minimum already keeps its ratio to the basic wage.
        least = np.where(_bereaved(members), spec.survivor.minimum, spec.pension.minimum.steps(members.months // 12))
        floor = np.minimum(least, members.amount / basic_wage(spec, self.calendar.valuation_year))
        given = (
            members.count,
            members.amount,
            members.months,
            np.nan_to_num(members.base),
            floor,
            sex * (last + 1) + age,
        )
        return np.array([*given, paid, concurrent, paid + married * spec.survivor.orphans]), sex, age

    def _figures(self, members: Members, values: dict[str, Floats]) -> dict[str, Floats]:
        # The kernel pays a survivor's own pension as if it were an old-age one.
        bereaved, widowed = np.flatnonzero(_bereaved(members)), np.flatnonzero(members.status == at.WIDOWED)
        values["survivor"][bereaved], values["old_age"][bereaved] = values["old_age"][bereaved], 0
        values["concurrent"][widowed] = (
            values["survivor"][widowed] * by_sex(self.scheme.spec.partners.own_pension)[members.sex[widowed]]
        )
        benefits = sum((values[name] for name in BENEFITS[1:]), values[BENEFITS[0]])
        earning = values["salaries"] > 0
        rate = np.divide(benefits, values["salaries"], out=np.full(len(benefits), np.nan), where=earning)
        return dict(zip(FIGURES, [*values.values(), benefits, benefits - values["contributions"], rate], strict=True))

    def _flows(self, out: Flows) -> Floats:
        flows = np.zeros((2 * self.cohorts, self.horizon, len(FLOWS)))
        members, widowed, orphans = np.split(out.own, 3)
        flows[..., : len(OWN_FLOWS)] = members
        flows[..., [FLOWS.index(name) for name in PARTNER_FLOWS]] += out.partner
        for rows, heads in ((widowed, "survivors"), (orphans, "orphans")):
            for own, name in {
                "retired": heads,
                "old_age": "survivor",
                "bonuses": "bonuses",
                "pv_pensions": "pv_pensions",
            }.items():
                flows[..., FLOWS.index(name)] += rows[..., OWN_FLOWS.index(own)]
        share = by_sex(self.scheme.spec.partners.own_pension).repeat(self.cohorts)[:, None]
        flows[..., FLOWS.index("concurrent")] += share * widowed[..., OWN_FLOWS.index("old_age")]
        return flows

    def add_orphans(self, flows: Floats) -> None:
        """To the flows of all members: the children that their deaths leave, half of them girls."""
        if spec := self.scheme.spec.orphans:
            new = (flows[..., FLOWS.index(name)].sum(0) for name in ("orphaned_families", "orphans_awarded"))
            age, year = np.indices((spec.until_age + 1, self.horizon))
            for name, values in (
                Orphanhood(spec, self.years).flows(next(new), next(new), rules(self.scheme.spec, self.calendar)).items()
            ):
                for sex in (0, 1):
                    flows[sex * self.cohorts + BORN_BY + age - year, year, FLOWS.index(name)] += values / 2


def _bereaved(members: Members) -> Any:
    return (members.status == at.WIDOWED) | (members.status == at.ORPHAN)
