"""Project members under one scheme."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele_kernels.columns.blocks import cut_blocks
from thiele_kernels.pension.layout import OWN_FLOWS, PARTNER_FLOWS, VALUES, Cohorts, Flows, Tables, Years
from thiele_kernels.pension.projection import project

from ..files.batch import Floats, Ints
from .members import ACTIVE, SURVIVOR, Members, by_sex
from .scheme import Scheme
from .tables import Calendar, rules, yearly_economy, yearly_tables

BENEFITS = ("old_age", "disability", "survivor", "bonuses", "funeral")
FIGURES = [*(f"pv_{name}" for name in VALUES), "pv_benefits", "reserve", "equivalence_rate"]
FLOWS = list(dict.fromkeys([*OWN_FLOWS, *PARTNER_FLOWS]))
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
        years = yearly_economy(scheme.spec, calendar, horizon + scheme.spec.last_age + 3)
        return cls(scheme, calendar, horizon, years, yearly_tables(scheme, calendar))

    @property
    def cohorts(self) -> int:
        """For each sex."""
        return BORN_BY + self.scheme.spec.last_age + 2

    def cohort(self, sex: Ints, age: Any, start: Ints) -> Any:
        """A number for the sex and the age at the end of the projection's first year."""
        return sex * self.cohorts + (age + self.years.months[start]) // 12 - start + BORN_BY

    def project(self, members: Members, joining: bool = False) -> tuple[dict[str, Floats], Floats]:
        """Each member's FIGURES, and the flows of all as [cohort][year][FLOWS]."""
        spec, size, last = self.scheme.spec, len(members.age), self.scheme.spec.last_age * 12
        inputs, partner_sex, partner_age = self._with_partners(members)
        row = (members.status == SURVIVOR) * 2 * self.cohorts + self.cohort(members.sex, members.age, members.start)
        classes = ((row * 12 + members.age % 12) * 4 + members.status) * 160 + members.start
        order, bounds = cut_blocks(classes, partner_sex * (last + 1) + partner_age)
        leaders, youngest = order[bounds[:-1]], np.minimum(members.age, np.where(inputs[-1] > 0, partner_age, last))
        cohorts = Cohorts(
            order,
            bounds,
            **{name: getattr(members, name)[leaders] for name in ("status", "sex", "age", "start")},
            years=(last - np.minimum.reduceat(youngest[order], bounds[:-1])) // 12 + 2,
            raised=np.full(len(leaders), self.calendar.starts_in_january and not joining, np.int32),
            row=row[leaders],
        )
        out = Flows(
            np.empty((len(VALUES), size)),
            np.zeros((4 * self.cohorts, self.horizon, len(OWN_FLOWS))),
            np.zeros((2 * self.cohorts, self.horizon, len(PARTNER_FLOWS))),
            self.cohort(partner_sex, partner_age, members.start),
        )
        project(spec.pension.base_years, rules(spec), self.years, self.tables, cohorts, inputs, out)
        return self._figures(members, dict(zip(VALUES, out.values, strict=True))), self._flows(out)

    def _with_partners(self, members: Members) -> tuple[Floats, Ints, Ints]:
        """The kernel's inputs, with the scheme's assumptions for what is unknown of partners."""
        spec, last = self.scheme.spec, self.scheme.spec.last_age * 12
        known = (members.partner_sex >= 0) | ~np.isnan(members.partner_age) | (members.partner_pension > 0)
        married = np.where(known, 1, by_sex(spec.partners.married)[members.sex]) * (members.status != SURVIVOR)
        sex = np.where(members.partner_sex >= 0, members.partner_sex, 1 - members.sex)
        assumed = members.age + np.rint(12 * by_sex(spec.partners.age_gap))[members.sex]
        age = np.where(np.isnan(members.partner_age), assumed, members.partner_age).clip(0, last).astype(np.int32)
        own = np.where(
            np.isnan(members.partner_pension), by_sex(spec.partners.own_pension)[sex], members.partner_pension > 0
        )
        concurrent = married * own * spec.survivor.concurrence
        paid = married * (1 - own) + concurrent
        given = (members.count, members.amount, members.months, np.nan_to_num(members.base), sex * (last + 1) + age)
        return np.array([*given, paid, concurrent, paid + married * spec.survivor.orphans]), sex, age

    def _figures(self, members: Members, values: dict[str, Floats]) -> dict[str, Floats]:
        # The kernel pays a survivor's own pension as if it were an old-age one.
        widowed = np.flatnonzero(members.status == SURVIVOR)
        values["survivor"][widowed], values["old_age"][widowed] = values["old_age"][widowed], 0
        values["concurrent"][widowed] = (
            values["survivor"][widowed] * by_sex(self.scheme.spec.partners.own_pension)[members.sex[widowed]]
        )
        benefits = sum((values[name] for name in BENEFITS[1:]), values[BENEFITS[0]])
        earning = (members.status == ACTIVE) & (values["salaries"] > 0)
        rate = np.divide(benefits, values["salaries"], out=np.full(len(benefits), np.nan), where=earning)
        return dict(zip(FIGURES, [*values.values(), benefits, benefits - values["contributions"], rate], strict=True))

    def _flows(self, out: Flows) -> Floats:
        flows = np.zeros((2 * self.cohorts, self.horizon, len(FLOWS)))
        members, widowed = np.split(out.own, 2)
        flows[..., : len(OWN_FLOWS)] = members
        flows[..., [FLOWS.index(name) for name in PARTNER_FLOWS]] += out.partner
        for own, name in {
            "retired": "survivors",
            "old_age": "survivor",
            "bonuses": "bonuses",
            "pv_pensions": "pv_pensions",
        }.items():
            flows[..., FLOWS.index(name)] += widowed[..., OWN_FLOWS.index(own)]
        share = by_sex(self.scheme.spec.partners.own_pension).repeat(self.cohorts)[:, None]
        flows[..., FLOWS.index("concurrent")] += share * widowed[..., OWN_FLOWS.index("old_age")]
        return flows
