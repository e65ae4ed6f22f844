"""A synthetic membership that meets published totals, at any size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.random import Generator
from pydantic import Field, model_validator

from thiele_kernels.arrays import Floats, Ints

from ..basis.documents import GivenDocument, Section, read_document
from ..errors import BasisError, InputError
from ..files.names import SEXES
from ..pension.keyed import Keyed, keyed
from ..pension.members import STATUSES
from ..pension.scheme import Share, Size, Sourced

ByAge = Annotated[Keyed, keyed(0, 1e12)]
FEWEST_ROWS = 8
_WORKING = ("active", "inactive")


class BySex(Section):
    ages: ByAge  # relative numbers, linear between these ages and 0 beyond; they are reweighted to meet the mean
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
                totals = getattr(group, sex)
                if totals.rights and abs(sum(totals.rights) - 100) > 0.5:
                    raise ValueError(f"groups.{name}.{sex}.rights: add up to {sum(totals.rights):g}, not 100")
                if not totals.ages.keys[0] < totals.mean_age < totals.ages.keys[-1] <= 119:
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
        age = self.age[cells]
        if age.var() < 1e-9 or _regression_weights(age, mean).min() < 0.2:  # too few rows to be weighted to the mean
            cells = self._cells_beside(rng, rows, mean)
            age = self.age[cells] if rows > 1 else np.full(1, mean)
        count = heads / rows * _regression_weights(age, mean)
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

    def _cells_beside(self, rng: Generator, rows: int, mean: float) -> Ints:
        """In turn, of the age just below the mean and of that just above."""
        below, above = np.searchsorted(self.age, [mean - 1e-6, mean + 1e-6])
        sides = [np.flatnonzero(self.age == age) for age in self.age.take([below - 1, above], mode="clip")]
        in_turn = (sides[row % 2] for row in range(rows))
        return np.array([rng.choice(side, p=self.share[side] / self.share[side].sum()) for side in in_turn])


def _regression_weights(age: Floats, mean: float) -> Floats:
    """Linear in age and 1 on average, they make the weighted mean of these ages the given one."""
    return np.asarray(1 + (mean - age.mean()) * (age - age.mean()) / max(age.var(), 1e-9))


def _lognormal(rng: Generator, rows: int, spread: float) -> Floats:
    """Half of the mean is a floor, as the basic wage and the minimum pension are. Neighbours in age even out."""
    normal = rng.standard_normal(rows).clip(-3.5, 3.5)
    normal[1::2] = -normal[: rows - 1 : 2]
    return np.asarray(0.5 + 0.5 * np.exp(spread * normal - spread**2 / 2))


def _fitted(weight: Floats, age: Floats, kind: Ints, shares: Floats, mean_age: float) -> Floats:
    """One round of fitting the kinds' shares, and then the mean age."""
    weight = weight * (shares / np.maximum(np.bincount(kind, weight, len(shares)), 1e-300))[kind]
    within = age - (np.bincount(kind, weight * age) / np.maximum(np.bincount(kind, weight), 1e-300))[kind]
    exponent = (mean_age - (weight * age).sum()) / max((weight * within**2).sum(), 1e-9)
    return np.asarray(weight * np.exp(np.clip(exponent, -0.05, 0.05) * within))


class Grid(NamedTuple):
    """Every age with every number of months contributed, in order of age."""

    age: Floats
    months: Floats
    worked: Floats  # the share of the working life so far that was contributed
    ages: int


def _grid(group: MemberGroup, totals: BySex, rules: Rights) -> Grid:
    is_working = group.status in _WORKING
    ages = np.arange(np.ceil(totals.ages.keys[0] * 12), totals.ages.keys[-1] * 12, 3 if is_working else 1) / 12
    contributions = np.arange(1.0, 640 if is_working else 2, 3)
    age, months = (axis.ravel() for axis in np.meshgrid(ages, contributions, indexing="ij"))
    return Grid(age, months, months / np.maximum(12 * (age - rules.youngest_age), 1e-9), len(ages))


def _spread_over_service(weight: Floats, grid: Grid, group: MemberGroup, rules: Rights) -> Floats:
    """The share worked has a beta distribution, and those who could have retired thin out."""
    age, months, worked, ages = grid
    beta = worked.clip(0, 1) ** (3 * group.density - 1) * (1 - worked.clip(0, 0.999)) ** (2 - 3 * group.density)
    density = np.where(worked < 1, beta, 0)
    at_its_age = density.reshape(ages, -1).sum(1).repeat(len(age) // ages)
    years_to_go = np.min([np.maximum(route.age - age, (route.months - months) / 12) for route in rules.old_age], 0)
    still_there = np.exp(np.minimum(years_to_go, 0) / rules.years_eligible)
    return np.asarray(weight * density / np.maximum(at_its_age, 1e-300) * still_there)


def _kind_of_rights(grid: Grid, rules: Rights) -> Ints:
    """Its place in `BySex.rights`."""
    waits = [np.where(grid.months >= route.months, route.age - grid.age, np.inf) for route in rules.old_age]
    wait = np.min(waits, 0)
    return np.select([wait <= 1, wait <= 5, grid.months >= rules.cover_months], [3, 2, 1])


def _raked(weight: Floats, age: Floats, kind: Ints, shares: Floats, mean_age: float) -> Floats:
    # The covered thin out with age until the share near old age is met, so that there is no cliff at five years.
    for _ in range(60 if len(shares) > 1 and shares[1:].all() else 0):
        weight = _fitted(weight, age, np.minimum(kind, 1), np.array([shares[0], 1 - shares[0]]), mean_age)
        weight *= (shares[2:].sum() / weight[kind >= 2].sum()) ** (np.where(kind > 0, np.clip(age - 45, 0, 20), 0) / 20)
    for _ in range(200):
        before, weight = weight, _fitted(weight, age, kind, shares, mean_age)
        if np.abs(weight - before).sum() < 1e-10:
            break
    return weight


def _mean_amounts(weight: Floats, grid: Grid, group: MemberGroup, totals: BySex) -> Floats:
    amount = totals.salary_by_age.linear(grid.age) if totals.salary_by_age else np.ones(len(grid.age))
    by_service = np.exp(group.service_premium * grid.worked.clip(0, 1)).reshape(grid.ages, -1)
    at_each_age = weight.reshape(by_service.shape) + 1e-300
    amount *= (by_service / np.average(by_service, 1, at_each_age, keepdims=True)).ravel()
    amount *= totals.monthly / (weight * amount).sum()
    return amount


def _strata(spec: PopulationSpec, name: str, sex: str) -> Iterator[Stratum]:
    group = spec.groups[name]
    totals: BySex = getattr(group, sex)
    grid = _grid(group, totals, spec.rights)
    weight = totals.ages.linear(grid.age)
    kind: Ints = np.zeros(len(weight), int)
    if group.status in _WORKING:
        weight = _spread_over_service(weight, grid, group, spec.rights)
        if totals.rights:
            kind = _kind_of_rights(grid, spec.rights)
    shares = np.array(totals.rights or [100.0])
    shares = shares / shares.sum()
    weight = _raked(weight, grid.age, kind, shares, totals.mean_age)
    if abs(weight @ grid.age - totals.mean_age) > 1e-6 or abs(weight.sum() - 1) > 1e-6:
        raise BasisError(f"groups.{name}.{sex}: no members of these `ages` have that mean_age and those rights")

    women = round(group.heads * group.women)
    heads = women if sex == "F" else group.heads - women
    amount = _mean_amounts(weight, grid, group, totals)
    for number in np.flatnonzero(shares * heads):
        cells, share = (kind == number) & (weight > 0), shares[number]
        yield Stratum(
            group, sex, heads * share, grid.age[cells], grid.months[cells], weight[cells] / share, amount[cells]
        )


class Population:
    def __init__(self, location: GivenDocument, rows: int) -> None:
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
    for strata_alike in alike.values():
        kept.append(largest := max(strata_alike, key=lambda stratum: stratum.heads))
        largest.heads = sum(stratum.heads for stratum in strata_alike)
    return sorted(kept, key=lambda stratum: -stratum.heads)[:rows]
