"""The months that a pension needs at some ages, before and after the year of a reform's route."""

import math

import numpy as np
import pytest

import thiele
from support import members, pensioner, project, write_basis
from thiele.pension.law import months_needed
from thiele.pension.overlays import read_scheme
from thiele.pension.scheme import load_scheme

AGES = [55, 60, 63, 65, 68, 70]
TODAY = [480, 360, 360, 180, 180, 120]


def route(age, months, **keys):
    return {"age": age, "months": months, **keys}


ANY_AGE, AT_60, AT_65, AT_70 = route(0, 480), route(60, 360), route(65, 180), route(70, 120)


@pytest.mark.parametrize(
    ("routes", "by_year"),
    [
        ([route({2030: 70}, 120)], {2029: TODAY, 2030: [math.inf] * 5 + [120]}),
        ([ANY_AGE, route({2030: 63}, 360), AT_65, AT_70], {2029: TODAY, 2030: [480, 480, 360, 180, 180, 120]}),
        ([ANY_AGE, AT_60, AT_65, AT_70, route(55, {2030: 400})], {2029: TODAY, 2030: [400, *TODAY[1:]]}),
        (
            [route({2035: 68}, 200), ANY_AGE, route({2030: 63}, {2033: 400}), route(70, 100)],
            {
                2029: [480, 360, 360, 180, 180, 100],
                2030: [480, 480, 360, 180, 180, 100],
                2033: [480, 480, 400, 180, 180, 100],
                2035: [480, 480, 400, 400, 200, 100],
            },
        ),
        (
            [ANY_AGE, AT_60, AT_65, AT_70, route({2030: 55}, 400), route({2035: 68}, 100)],
            {2029: TODAY, 2034: [400, *TODAY[1:]], 2035: [400, 360, 360, 180, 100, 100]},
        ),
        ([route(0, 300, until=2030), route(0, 400, **{"from": 2030})], {2029: [300] * 6, 2030: [400] * 6}),
        ([route({2021: 55, 2030: 60}, 300)], {2021: [300] * 6, 2030: [math.inf] + [300] * 5}),
    ],
)
def test_the_schemes_routes_hold_until_a_dated_one_starts(tmp_path, routes, by_year):
    path = write_basis(tmp_path / "scheme.toml", extends="iess", eligibility={"old_age": routes})
    scheme = load_scheme(read_scheme(path))
    assert not scheme.document.messages
    assert months_needed(scheme.spec, np.array([*by_year]))[:, 12 * np.array(AGES)].tolist() == [*by_year.values()]


def test_the_report_says_when_a_route_is_open(tmp_path):
    path = write_basis(tmp_path / "scheme.toml", extends="iess", eligibility={"old_age": [route({2030: 70}, 120)]})
    run = project(members(pensioner("retired", 70, 300)), path, years=1, out=tmp_path / "out")
    thiele.report(run, tmp_path / "report.html")
    assert "from age 60, with 360 months, before 2030" in (tmp_path / "report.html").read_text()
