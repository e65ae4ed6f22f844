"""The synthetic membership against the published totals that it is drawn from."""

import polars as pl
import pytest

import thiele
from support import MEMBERSHIP, write_basis


def mean(rows, values):
    return rows.select((values * pl.col("count")).sum() / pl.col("count").sum()).item()


@pytest.mark.parametrize("rows", [64, 1000, 300_000])
def test_the_sample_meets_each_published_margin(rows):
    sample = thiele.sample("members", rows, seed=3)
    amount, months = pl.coalesce("monthly_salary", "monthly_pension"), pl.col("months_contributed")
    for status, (heads, women, *means) in MEMBERSHIP.items():
        drawn = sample.filter(status=status)
        assert (drawn["count"].sum(), mean(drawn, pl.col("sex") == "F")) == pytest.approx((heads, women), abs=1e-4)
        assert [mean(drawn.filter(sex=sex), each) for each in (pl.col("age"), amount) for sex in "FM"] == pytest.approx(
            means, abs=0.01
        )
    assert sample.filter(status="inactive")["count"].sum() == pytest.approx(3_520_000 - 2_847_077 + 3_450_000)
    routes = ((0, 480), (60, 360), (65, 180), (70, 120))
    within = [
        pl.any_horizontal((pl.col("age") + years >= age) & (months >= least) for age, least in routes)
        for years in (5, 1)
    ]
    for sex, shares, peak in (("F", (0.330, 0.041, 0.022), (37, 858)), ("M", (0.331, 0.038, 0.016), (50, 909))):
        drawn = sample.filter(status="active", sex=sex)
        assert [mean(drawn, each) for each in (months < 60, *within)] == pytest.approx(shares, abs=5e-4)
        if rows > 100_000:
            assert mean(drawn.filter((pl.col("age") - peak[0]).abs() < 1.5), amount) == pytest.approx(peak[1], rel=0.05)
            assert mean(drawn, pl.col("age").is_between(26, 46)) > 0.5


def test_eight_rows_keep_the_counts_of_the_largest_statuses():
    sample = thiele.sample("members", 8, seed=3)
    assert len(sample) == 8
    for status in ("active", "retired"):
        heads, women, *_ = MEMBERSHIP[status]
        rows = sample.filter(status=status)
        assert (rows["count"].sum(), mean(rows, pl.col("sex") == "F")) == pytest.approx((heads, women), abs=1e-4)
    with pytest.raises(thiele.InputError, match="at least 8 rows"):
        thiele.sample("members", 7)


def test_a_user_can_swap_the_totals(tmp_path):
    groups = {"old_age": {"heads": 1000, "F": {"mean_age": 75}}, "not_paying": {"heads": 0}}
    drawn = thiele.sample("members", 500, population=write_basis(tmp_path / "mine.toml", extends="iess", groups=groups))
    assert drawn.filter(status="retired")["count"].sum() == pytest.approx(1000)
    assert mean(drawn.filter(status="retired", sex="F"), pl.col("age")) == pytest.approx(75, abs=1e-3)
    with pytest.raises(thiele.BasisError, match=r"groups\.old_age\.F: mean_age should lie within"):
        thiele.sample(
            "members",
            500,
            population=write_basis(tmp_path / "odd.toml", extends="iess", groups={"old_age": {"F": {"mean_age": 30}}}),
        )
