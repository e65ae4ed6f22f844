"""Those who join on each 1 January."""

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.pension.layout import ACTIVE, MEMBER_FLOWS

from ..basis.steps import to_steps
from ..files.names import SEXES
from .economy import salary_rise_since_stated
from .members import Members
from .projector import Projector


def entrants(projector: Projector, opening: float, present: Floats) -> Members:
    """One member for each year, sex, age and salary.

    `opening` is the number of actives at the valuation date, and `present` what today's members come to in each year.
    """
    spec, first = projector.scheme.spec, int(not projector.calendar.starts_in_january)
    given = spec.entrants
    axes = (
        np.arange(first, len(present)),
        np.arange(2),
        np.arange(len(given.ages.keys)),
        np.arange(len(given.salaries.keys)),
    )
    start, sex, age, salary = (axis.ravel().astype(np.int32) for axis in np.meshgrid(*axes, indexing="ij"))
    ages, amounts, unknown = given.ages.keys[age], given.salaries.keys[salary], np.full(len(start), np.nan)
    if given.salaries_at_age is not None:
        scales = [spec.actives.scale_of(each) for each in SEXES]
        amounts = amounts * np.choose(
            sex, [scale.linear(ages) / scale.linear(given.salaries_at_age) for scale in scales]
        )
    members = Members(
        status=np.full(len(start), ACTIVE, np.int32),
        sex=sex,
        age=to_steps(ages, 12).astype(np.int32),
        count=np.array([given.women, 1 - given.women])[sex] * given.ages.values[age] * given.salaries.values[salary],
        amount=amounts * salary_rise_since_stated(spec, projector.calendar),
        months=np.zeros(len(start)),
        base=unknown,
        partner_sex=np.full(len(start), -1, np.int32),
        partner_age=unknown,
        partner_pension=unknown,
        birth_year=(projector.calendar.first_year + start - np.ceil(ages)).astype(np.int32),
        start=start,
    )
    if given.actives_path is None and given.actives_index is None:
        number = given.number if given.number is not None else opening * (given.share_of_actives or 0)
        members.count *= number * (1.0 + given.growth) ** (start - first)
    elif len(start):
        members.count *= _filling(projector, members, _path(projector, opening) - present)[start]
    return members


def _path(projector: Projector, opening: float) -> Floats:
    """The actives that there are to be at each year's end."""
    given, calendar = projector.scheme.spec.entrants, projector.calendar
    path, years = given.actives_path or given.actives_index, calendar.first_year + np.arange(projector.horizon)
    assert path is not None
    today = calendar.first_year - calendar.first_months / 12
    keys, values = path.keys, path.values
    if given.actives_path and today < keys[0]:
        keys, values = np.append(today, keys), np.append(opening, values)
    dates = np.append(today, years)
    numbers = np.interp(dates, keys, values) * (1.0 + given.growth) ** np.maximum(dates - keys[-1], 0)
    return np.asarray(numbers[1:] * (opening / numbers[0] if given.actives_index else 1))


def _filling(projector: Projector, one_a_year: Members, gaps: Floats) -> Floats:
    """The entrants of each year that close its gap. There are none where the actives are too many already."""
    by_entry = projector.by_row(one_a_year, one_a_year.start, joining=True).members
    lasting = by_entry[: len(gaps), :, MEMBER_FLOWS.index("actives")]
    numbers = np.zeros(len(gaps))
    for year in np.flatnonzero(lasting.diagonal()):
        numbers[year] = max(gaps[year] - (numbers * lasting[:, year]).sum(), 0) / lasting[year, year]
    return numbers
