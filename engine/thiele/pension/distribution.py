"""Who gains and who loses under a reform or a scenario: the change in today's members' reserves, group by group."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints

from ..files.names import SEXES
from ..runs.job import in_scenario
from ..runs.series import Series, Term
from .members import STATUSES, Members

DISTRIBUTION = "distribution"
PENSIONERS = "pensioners"
SCHEMA = {"scenario": pl.String, "by": pl.String, "group": pl.String, "members": pl.Float64, "change": pl.Float64}
# Deciles are known only once all members have been read, so until then salaries are kept in bands 0.1% wide.
BANDS_PER_LOG = 1000


class GroupChange(NamedTuple):
    group: str
    members: float
    change: float


def groups_of(members: Members) -> dict[str, Ints]:
    """A code for each member under each cut, in the order of the table. The pensioners have the salary band 0."""
    bands = 1 + (np.log1p(members.amount) * BANDS_PER_LOG).astype(np.int32)
    return {
        "sex": members.sex,
        "status": members.status,
        "birth_decade": members.birth_year // 10,
        "salary_decile": np.where(members.is_working, bands, 0),
    }


def distribution_terms(scenario: str, groups: dict[str, Ints], lives: Floats, change: Floats) -> Iterator[Term]:
    """`change` is each member's, for one life."""
    for by, codes in groups.items():
        sums = np.array([np.bincount(codes, lives), np.bincount(codes, lives * change)], float)
        yield Term(in_scenario(scenario, DISTRIBUTION), (by,), sums)


def distribution_table(scenarios: Iterable[str], series: Series) -> pl.DataFrame:
    rows = []
    for scenario in scenarios:
        sums = {by: values for (by,), values in series.sums(in_scenario(scenario, DISTRIBUTION))}
        if not sums:
            continue
        cuts = {
            "sex": _named(SEXES, sums["sex"]),
            "status": _named(STATUSES, sums["status"]),
            "birth_decade": _named((str(year) for year in range(0, 3000, 10)), sums["birth_decade"]),
            "salary_decile": [*_deciles(*sums["salary_decile"][:, 1:]), *_named([PENSIONERS], sums["salary_decile"])],
        }
        rows += [(scenario, by, *group) for by, groups in cuts.items() for group in groups]
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _named(names: Iterable[str], sums: Floats) -> list[GroupChange]:
    """Those that have anyone."""
    groups = (GroupChange(*each) for each in zip(names, *sums.tolist(), strict=False))
    return [group for group in groups if group.members]


def _deciles(lives: Floats, changes: Floats) -> list[GroupChange]:
    """Each has a tenth of the lives. A band that lies across a boundary, as the basic wage may, is shared pro rata."""
    occupied = lives > 0
    if not occupied.any():
        return []
    lives_below, changes_below = (np.append(0, np.cumsum(each[occupied])) for each in (lives, changes))
    tenth = float(lives_below[-1]) / 10
    shares = np.diff(np.interp(np.linspace(0, lives_below[-1], 11), lives_below, changes_below))
    return [GroupChange(str(decile), tenth, change) for decile, change in enumerate(shares.tolist(), 1)]
