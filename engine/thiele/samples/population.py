"""A synthetic membership that meets published totals, at any size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import polars as pl
from numpy.random import Generator
from pydantic import Field, model_validator

from thiele_kernels.arrays import Floats

from ..basis.documents import Section, read_document
from ..errors import BasisError, InputError
from ..files.locations import Location
from ..files.names import SEXES
from ..pension.members import STATUSES
from ..pension.scheme import Keyed, Share, Size, Sourced, keyed

ByAge = Annotated[Keyed, keyed(0, 1e12)]
FEWEST_ROWS = 8
_WORKING = ("active", "inactive")


class BySex(Section):
    ages: ByAge  # relative numbers, linear between these ages and 0 beyond; they are tilted to meet the mean
    mean_age: Size
    monthly: float = Field(gt=0)  # the mean salary or pension
    salary_by_age: ByAge | None = None
    rights: list[Size] | None = Field(None, min_length=4, max_length=4)  # none, cover, old age in 5 years, in 1


class MemberGroup(Sourced):
    status: Literal["active", "inactive", "retired", "disabled", "special", "survivor", "orphan"]
    heads: Size
    women: Share
    spread: float = Field(ge=0, le=3)  # of the logarithm of the amounts
    density: float = Field(0.5, gt=0, lt=1)  # the mean share of a working life that was contributed, before `rights`
    service_premium: float = Field(0.0, ge=-10, le=10)  # in the log of the salary, for all of it against none
    F: BySex
    M: BySex


class OldAgeRoute(Section):
    age: Size
    months: Size


class Rights(Sourced):
    old_age: list[OldAgeRoute] = Field(min_length=1)
    cover_months: Size
    youngest_age: Size
    years_eligible: float = Field(gt=0)  # that a member who may retire goes on, on average


class PopulationSpec(Section):
    description: str = ""
    rights: Rights
    groups: dict[str, MemberGroup] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, group in self.groups.items():
            for sex in SEXES:
                own = getattr(group, sex)
                if own.rights and abs(sum(own.rights) - 100) > 0.5:
                    raise ValueError(f"groups.{name}.{sex}.rights: add up to {sum(own.rights):g}, not 100")
                if not own.ages.keys[0] < own.mean_age < own.ages.keys[-1] <= 119:
                    raise ValueError(f"groups.{name}.{sex}: mean_age should lie within `ages`, which end by 119")
        return self


@dataclass
class Stratum:
    """Those of one group, sex and kind of rights, on a grid of ages and months that is in order of age."""

    group: MemberGroup
    sex: str
    heads: float
    age: Floats
    months: Floats
    share: Floats
    amount: Floats  # the mean

    def draw(self, rng: Generator, rows: int, heads: float) -> dict[str, Any]:
        """Rows with exactly the stratum's mean age, and amounts with the means that the group needs."""
        mean, cumulated = float(self.share @ self.age), np.cumsum(self.share)
        cells = np.searchsorted(cumulated, (np.arange(rows) + rng.random(rows)) / rows * cumulated[-1])
        age, count = self.age[cells], np.full(rows, heads / rows)
        # The counts lean a little to the young or the old, which makes the mean exact.
        lean = 1 + (mean - age.mean()) * (age - age.mean()) / max(age.var(), 1e-9)
        if age.var() < 1e-9 or lean.min() < 0.2:  # too few for that: take them from just below and above the mean
            beside = self.age.take(
                np.searchsorted(self.age, [mean - 1e-6, mean + 1e-6]).astype(int) - np.array([1, 0]), mode="clip"
            )
            sides = [np.flatnonzero(self.age == each) for each in beside]
            cells = np.array(
                [
                    rng.choice(own, p=self.share[own] / self.share[own].sum())
                    for own in (sides[row % 2] for row in range(rows))
                ]
            )
            age = self.age[cells] if rows > 1 else np.full(1, mean)
            lean = 1 + (mean - age.mean()) * (age - age.mean()) / max(age.var(), 1e-9)
        count *= lean
        amount = self.amount[cells] * _lognormal(rng, rows, self.group.spread)
        amount *= (self.share * self.amount).sum() / np.average(amount, weights=count)
        working = self.group.status in _WORKING
        return {
            "sex": self.sex,
            "age": age.round(4),
            "status": self.group.status,
            "count": count,
            "monthly_salary": amount.round(2) if working else None,
            "months_contributed": self.months[cells].astype(np.int64) if working else None,
            "monthly_pension": None if working else amount.round(2),
        }


def _lognormal(rng: Generator, rows: int, spread: float) -> Floats:
    """Half of the mean is a floor, as the basic wage and the minimum pension are. Neighbours in age even out."""
    normal = rng.standard_normal(rows).clip(-3.5, 3.5)
    normal[1::2] = -normal[: rows - 1 : 2]
    return np.asarray(0.5 + 0.5 * np.exp(spread * normal - spread**2 / 2))


def _fitted(weight: Floats, age: Floats, kind: Any, shares: Floats, mean_age: float) -> Floats:
    """One round of fitting the kinds' shares, and then the mean age."""
    weight = weight * (shares / np.maximum(np.bincount(kind, weight, len(shares)), 1e-300))[kind]
    within = age - (np.bincount(kind, weight * age) / np.maximum(np.bincount(kind, weight), 1e-300))[kind]
    tilt = (mean_age - (weight * age).sum()) / max((weight * within**2).sum(), 1e-9)
    return np.asarray(weight * np.exp(np.clip(tilt, -0.05, 0.05) * within))


def _strata(spec: PopulationSpec, name: str, sex: str) -> Iterator[Stratum]:
    group, rules = spec.groups[name], spec.rights
    own: BySex = getattr(group, sex)
    ages = np.arange(np.ceil(own.ages.keys[0] * 12), own.ages.keys[-1] * 12, 3 if group.status in _WORKING else 1) / 12
    age, months = (
        axis.ravel()
        for axis in np.meshgrid(ages, np.arange(1.0, 640 if group.status in _WORKING else 2, 3), indexing="ij")
    )
    weight, kind, shares = own.ages.linear(age), np.zeros(len(age), int), np.array(own.rights or [100.0])
    worked = months / np.maximum(12 * (age - rules.youngest_age), 1e-9)
    if group.status in _WORKING:
        density = np.where(
            worked < 1,
            worked.clip(0, 1) ** (3 * group.density - 1) * (1 - worked.clip(0, 0.999)) ** (2 - 3 * group.density),
            0,
        )
        totals = density.reshape(len(ages), -1).sum(1).repeat(len(age) // len(ages))
        wait = np.min([np.where(months >= route.months, route.age - age, np.inf) for route in rules.old_age], 0)
        overdue = np.min([np.maximum(route.age - age, (route.months - months) / 12) for route in rules.old_age], 0)
        weight = weight * density / np.maximum(totals, 1e-300) * np.exp(np.minimum(overdue, 0) / rules.years_eligible)
        kind = np.select([wait <= 1, wait <= 5, months >= rules.cover_months], [3, 2, 1]) * bool(own.rights)
    shares = shares / shares.sum()
    # The covered thin out with age until the share near old age is met, so that there is no cliff at five years.
    for _ in range(60 if own.rights and shares[1:].all() else 0):
        weight = _fitted(weight, age, np.minimum(kind, 1), np.array([shares[0], 1 - shares[0]]), own.mean_age)
        weight *= (shares[2:].sum() / weight[kind >= 2].sum()) ** (np.where(kind > 0, np.clip(age - 45, 0, 20), 0) / 20)
    for _ in range(200):
        before, weight = weight, _fitted(weight, age, kind, shares, own.mean_age)
        if np.abs(weight - before).sum() < 1e-10:
            break
    if abs(weight @ age - own.mean_age) > 1e-6 or abs(weight.sum() - 1) > 1e-6:
        raise BasisError(f"groups.{name}.{sex}: no members of these `ages` have that mean_age and those rights")
    heads = round(group.heads * group.women) if sex == "F" else group.heads - round(group.heads * group.women)
    amount = own.salary_by_age.linear(age) if own.salary_by_age else np.ones(len(age))
    by_service = np.exp(group.service_premium * worked.clip(0, 1)).reshape(len(ages), -1)
    at_each_age = weight.reshape(by_service.shape) + 1e-300
    amount *= (by_service / np.average(by_service, 1, at_each_age, keepdims=True)).ravel()
    amount *= own.monthly / (weight * amount).sum()
    for number in np.flatnonzero(shares * heads):
        cells = (kind == number) & (weight > 0)
        yield Stratum(
            group, sex, heads * shares[number], age[cells], months[cells], weight[cells] / shares[number], amount[cells]
        )


class Population:
    def __init__(self, location: Location, rows: int) -> None:
        if rows < FEWEST_ROWS:
            raise InputError(f"a membership needs at least {FEWEST_ROWS} rows")
        spec = read_document(location, "populations").validate(PopulationSpec)
        self._strata = [stratum for name in spec.groups for sex in SEXES for stratum in _strata(spec, name, sex)]
        if not self._strata:
            raise BasisError(f"{location}: groups: none has any heads")
        if rows < len(self._strata):
            self._strata = _largest(self._strata, rows)
        # Small strata get more than their share of the rows, since they hold most of the cost.
        sizes = np.array([stratum.heads for stratum in self._strata])
        sizes = sizes if rows * 2 > sizes.sum() else sizes**0.75
        least = 2 if rows >= 2 * len(sizes) else 1
        spare = np.rint(np.cumsum(sizes) / sizes.sum() * (rows - least * len(sizes))).astype(int)
        self._edges = np.append(0, spare + least * np.arange(1, len(sizes) + 1))

    def rows(self, rng: Generator, start: int, stop: int) -> pl.DataFrame:
        kinds = {"months_contributed": pl.Int64, "monthly_salary": pl.Float64, "monthly_pension": pl.Float64}
        frames = []
        for stratum, first, end in zip(self._strata, self._edges[:-1], self._edges[1:], strict=True):
            if (size := min(end, stop) - max(first, start)) > 0:
                columns = stratum.draw(rng, size, stratum.heads * size / (end - first))
                frames.append(pl.DataFrame(columns, schema_overrides=kinds))
        mixed = pl.concat(frames)[rng.permutation(stop - start)]
        return mixed.select(pl.int_range(start + 1, stop + 1).alias("member_id"), pl.all(), synthetic=True)


def _largest(strata: list[Stratum], rows: int) -> list[Stratum]:
    """With too few rows for all, one stratum stands for each of the largest statuses and sexes."""
    alike: dict[tuple[int, str], list[Stratum]] = {}
    for stratum in strata:
        alike.setdefault((STATUSES.index(stratum.group.status), stratum.sex), []).append(stratum)
    kept = []
    for own in alike.values():
        kept.append(largest := max(own, key=lambda stratum: stratum.heads))
        largest.heads = sum(stratum.heads for stratum in own)
    return sorted(kept, key=lambda stratum: -stratum.heads)[:rows]
