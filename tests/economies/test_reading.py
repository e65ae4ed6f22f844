"""An economy, however its files lay it out."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from savings import INTEREST, POLICIES, TERM, unit_linked
from support import doubted, told
from thiele.files.export import table_output
from thiele.files.sheets import write_workbook

KEYS = ["scenario", "time"]
RETURNS = pl.col("equity").pct_change().over("scenario").fill_null(0)


@pytest.fixture(scope="module")
def economy():
    model = {"rate_volatility": 0.01, "indexes": {"equity": 0.25}, "plain": True}
    return thiele.economy(years=TERM, paths=37, rate=INTEREST, **model).drop("cash")


@pytest.fixture
def valued(basis):
    def run(economy, **form):
        return thiele.value(POLICIES, basis(**unit_linked()), economy=economy, economy_format=thiele.FileFormat(**form))

    return run


def across(frame):
    return frame.unpivot(index=KEYS).pivot("time", index=["scenario", "variable"], values="value")


def with_means(frame, label):
    means = frame.group_by("time", maintain_order=True).mean().with_columns(scenario=pl.lit(label))
    return pl.concat([frame, means.select(frame.columns)], how="vertical_relaxed")


def in_months(frame, name):
    return frame.with_columns((pl.col("time") * 12).round().cast(int)).rename({"time": name})


@pytest.mark.parametrize(
    ("reshape", "form"),
    [
        (pl.DataFrame.reverse, {}),
        (lambda frame: across(frame).rename({"1.0": "1e+00"}), {}),
        (
            lambda frame: across(frame).with_columns(
                variable=pl.when(scenario=2).then(pl.col("variable").str.to_uppercase()).otherwise("variable")
            ),
            {},
        ),
        (lambda frame: across(frame.rename({"discount": "ZCB_path"})), {"columns": {"discount": "ZCB_path"}}),
        (lambda frame: across(frame.with_columns(time=pl.format("Month {}", in_months(frame, "m")["m"]))), {}),
        (lambda frame: frame.unpivot(index=KEYS), {}),
        (lambda frame: in_months(frame, "Mes"), {}),
        (lambda frame: in_months(frame, "proj_month"), {"columns": {"time": "proj_month"}}),
        (lambda frame: with_means(frame, "Mean"), {}),
        (lambda frame: with_means(frame, 38).with_columns(weight=(pl.col("scenario") < 38).cast(int)), {}),
        (lambda frame: frame.with_columns(weight="scenario"), {"ignore": "weight"}),
    ],
)
def test_each_layout_gives_the_same(valued, economy, tmp_path, reshape, form):
    reshape(economy).write_csv(tmp_path / "economy.csv")
    run = valued(tmp_path / "economy.csv", **form)
    assert_frame_equal(run.policies, valued(economy).policies, rel_tol=1e-11)
    assert not told(run)


@pytest.mark.parametrize("layout", ["across", "down", "sheets", "by scenario"])
def test_a_file_for_each_variable(valued, economy, tmp_path, layout):
    (place := tmp_path / "esg").mkdir()
    down = {"Deflator": economy.select(*KEYS, valor="discount"), "equity": economy.select(*KEYS, "equity").reverse()}
    parts = down if layout == "down" else {name: across(each).drop("variable") for name, each in down.items()}
    if layout == "by scenario":
        parts = {"first": economy.filter(pl.col("scenario") < 9), "rest": economy.filter(pl.col("scenario") >= 9)}
    for name, part in parts.items():
        part.write_csv(place / f"{name}.csv")
    if layout == "sheets":
        write_workbook(parts, table_output(place := tmp_path / "esg.xlsx"))
    run = valued(place, sheet="*" if layout == "sheets" else None)
    assert_frame_equal(run.policies, valued(economy).policies, rel_tol=1e-11)


def test_files_of_other_scenarios_are_refused(valued, economy, tmp_path):
    economy.drop("equity").write_csv(tmp_path / "discount.csv")
    economy.drop("discount").filter(pl.col("scenario") > 1).write_csv(tmp_path / "equity.csv")
    with pytest.raises(thiele.InputError, match="do not have the same scenarios"):
        valued(tmp_path / "*.csv")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.filter(pl.col("time") <= 4), "too short"),
        (lambda frame: frame.filter((pl.col("scenario") != 2) | (pl.col("time") != 1)), "ragged"),
        (lambda frame: frame.rename({"equity": "equities"}), "no index 'equity'"),
        (lambda frame: frame.with_columns(discount=pl.col("discount") * (pl.col("time") != 2)), "positive"),
        (lambda frame: frame.with_columns(equity=RETURNS), "returns"),
        (lambda frame: frame.with_columns(equity=RETURNS + 1), "returns"),
        (lambda frame: frame.with_columns(equity=(RETURNS + 1).round(2)), "returns"),
        (lambda frame: frame.with_columns(weight="time"), "several weights"),
        (lambda frame: frame.with_columns(weight=-1), "negative"),
    ],
)
def test_a_bad_economy_is_refused(valued, economy, spoil, message):
    with pytest.raises(thiele.InputError, match=message):
        valued(spoil(economy))


@pytest.mark.parametrize(
    ("spoil", "name"),
    [
        (lambda frame: in_months(frame, "time"), "months"),
        (lambda frame: frame.with_columns(prob="scenario"), "unread_column"),
        (lambda frame: with_means(frame, 38), "central_scenario"),
        (lambda frame: with_means(frame, "Central"), "central_scenario"),
        (
            lambda frame: frame.with_columns(
                equity=pl.when(scenario=1).then(1 / pl.col("discount")).otherwise("equity")
            ),
            "central_scenario",
        ),
    ],
)
def test_what_could_change_its_meaning_is_a_doubt(valued, economy, spoil, name):
    with doubted(name):
        valued(spoil(economy))


def test_discount_factors_with_few_decimals_are_still_levels(valued):
    exact = thiele.economy(years=40, paths=1, rate=0.08, indexes={"equity": 0})
    rounded = valued(exact.with_columns(pl.col("discount").round(4))).policies["reserve"]
    assert rounded.to_list() == pytest.approx(valued(exact).policies["reserve"].to_list(), abs=0.1)
